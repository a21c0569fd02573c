"""Checks statements. A mistake in one does not hide those in the next."""

import itertools
from collections.abc import Callable

from hil.plc import syntax, tree
from hil.plc.check.calls import check_call
from hil.plc.check.coercion import cast, coerce, settled
from hil.plc.check.expressions import Checker, not_constant
from hil.plc.check.operators import require
from hil.plc.datatypes import ANY_INT, BOOL, DINT, LINT, Array, Enumeration, Kind, is_integer, kind_of, plain
from hil.plc.source import CompileError


def check_body(checker: Checker, nodes: list[syntax.Node], *, in_loop: bool = False) -> list[tree.Statement]:
    statements = []
    for node in nodes:
        with checker.project.diagnostics.recover():
            statements.append(_statement(checker, node, in_loop))
    return statements


def _statement(checker: Checker, node: syntax.Node, in_loop: bool) -> tree.Statement:
    match node:
        case syntax.Assignment():
            target = checker.target(node.target)
            if isinstance(target.type, Array) and target.type.open:
                raise CompileError(
                    node.span, "ARRAY[*] cannot be assigned whole.", "Copy its elements in a loop."
                )
            return tree.Assignment(node.span, target, checker.typed(node.value, target.type))
        case syntax.Call():
            return tree.Evaluation(node.span, settled(check_call(checker, node)))
        case syntax.If():
            branches = [
                (_condition(checker, condition), check_body(checker, body, in_loop=in_loop))
                for condition, body in node.branches
            ]
            return tree.If(node.span, branches, check_body(checker, node.otherwise, in_loop=in_loop))
        case syntax.Case():
            return _case(checker, node, in_loop)
        case syntax.For():
            return _for(checker, node)
        case syntax.Loop():
            condition = _condition(checker, node.condition)
            return tree.Loop(node.span, condition, check_body(checker, node.body, in_loop=True), node.until)
    assert isinstance(node, syntax.Jump)
    if node.keyword != "RETURN" and not in_loop:
        raise CompileError(node.span, f"{node.keyword} is outside any loop.", "RETURN leaves the whole body.")
    return tree.Jump(node.span, node.keyword)


def _attempt(checker: Checker, check: Callable[[], tree.Expression]) -> tree.Expression | None:
    """None after a mistake, so that the statements beneath are still checked."""
    with checker.project.diagnostics.recover():
        return check()
    return None


def _condition(checker: Checker, node: syntax.Expression) -> tree.Expression:
    return _attempt(checker, lambda: checker.typed(node, BOOL)) or tree.Constant(node.span, BOOL, 0)


def _case(checker: Checker, node: syntax.Case, in_loop: bool) -> tree.Statement:
    def check_selector() -> tree.Expression:
        value = checker.value(node.selector)
        if not is_integer(value.type) and kind_of(value.type) not in (Kind.CHAR, Kind.BOOL):
            cause = f"CASE needs an integer or an enumeration, but {value.span.brief} is {value.type.name}."
            raise CompileError(value.span, cause, "Use IF and ELSIF.")
        return settled(value)

    selector = _attempt(checker, check_selector)
    branches, taken = [], []
    for labels, body in node.branches:
        branch = tree.CaseBranch(labels.span, [], check_body(checker, body, in_loop=in_loop))
        branches.append(branch)
        for label in labels.values if selector else ():
            with checker.project.diagnostics.recover():
                assert selector is not None
                branch.ranges.append(_case_range(checker, label, selector))
                taken.append((*branch.ranges[-1], label.span.start, label.span))
    for one, other in itertools.pairwise(sorted(taken, key=lambda entry: entry[:3])):
        if other[0] <= one[1]:
            first, second = sorted((one[3], other[3]), key=lambda span: span.start)
            cause = f"{second.brief} is already covered by {first.brief} in line {first.line}."
            checker.project.diagnostics.add(CompileError(second, cause, "Give each value one branch."))
    otherwise = check_body(checker, node.otherwise, in_loop=in_loop)
    return tree.Case(node.span, selector or tree.Constant(node.span, DINT, 0), branches, otherwise)


def _case_range(
    checker: Checker, label: syntax.Expression | syntax.Range, selector: tree.Expression
) -> tuple[int, int]:
    numbers = []
    for node in (label.low, label.high) if isinstance(label, syntax.Range) else (label,):
        value = checker.value(node, selector.type)
        same_kind = isinstance(value.type, Enumeration) and isinstance(selector.type, Enumeration)
        value = coerce(value, selector.type if same_kind else plain(selector.type))
        if not isinstance(value, tree.Constant):
            raise not_constant(node.span)
        numbers.append(int(value.value))
    if numbers[0] > numbers[-1]:
        raise CompileError(
            label.span, f"The range {label.span.brief} is empty.", "Put the lower bound first."
        )
    return numbers[0], numbers[-1]


def _for(checker: Checker, node: syntax.For) -> tree.Statement:
    body = check_body(checker, node.body, in_loop=True)
    counter = require(checker.target(node.counter), is_integer, "an integer variable")
    if isinstance(counter, tree.Part):
        raise CompileError(counter.span, "A part of a variable cannot count a loop.", "Use a whole variable.")
    checker.note(counter, checker.scope.owner.reads)
    first = checker.typed(node.first, counter.type)
    last = require(checker.value(node.last, counter.type), is_integer, "an integer")
    last = coerce(last, plain(counter.type)) if last.type is ANY_INT else last
    step = cast(checker.integer(node.step), LINT) if node.step else tree.Constant(node.span, LINT, 1)
    if isinstance(step, tree.Constant) and step.value == 0:
        raise CompileError(step.span, "A step of 0 would never end the loop.")
    return tree.For(node.span, counter, first, last, step, body)
