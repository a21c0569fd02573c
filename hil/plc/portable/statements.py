"""Control flow."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from hil.plc import limits, tree
from hil.plc.datatypes import LINT, ULINT
from hil.plc.portable.document import bare
from hil.plc.portable.expressions import Expressions
from hil.plc.portable.operations import constant, converted, refusal
from hil.plc.portable.scalars import basic, literal

Branch = tuple[Callable[[], str], list[tree.Statement]]
"""What works out its condition, and its body."""


class Statements:
    def __init__(self, values: Expressions) -> None:
        self._values, self._code = values, values.code
        self._loop_ends: list[list[str]] = []
        """For each loop that is open: what ends a pass, which CONTINUE must not skip."""

    def body(self, statements: list[tree.Statement]) -> None:
        for statement in statements:
            with self._values.plc.diagnostics.recover():
                self._statement(statement)

    def _statement(self, node: tree.Statement) -> None:
        match node:
            case tree.Assignment():
                self._values.assign(node)
            case tree.Evaluation():
                self._values.value(node.call)
            case tree.If():
                branches: list[Branch] = [
                    (partial(self._values.value, condition), body) for condition, body in node.branches
                ]
                self._choose(branches, node.otherwise)
            case tree.Case():
                self._case(node)
            case tree.For():
                self._for(node)
            case tree.Loop():
                self._loop(node)
            case tree.Task():
                self._task(node)
            case tree.Jump():
                self._code.add(
                    *(self._loop_ends[-1] if node.keyword == "CONTINUE" else ()), f"{node.keyword};"
                )

    def _choose(self, branches: list[Branch], otherwise: list[tree.Statement]) -> None:
        """A condition that needs statements before it starts a new IF, inside an ELSE."""
        code = self._code
        with ExitStack() as nested:
            for position, (condition, body) in enumerate(branches):
                with code.apart() as before:
                    text = bare(condition())
                if before and position:
                    nested.enter_context(code.block("ELSE", "END_IF;"))
                code.add(*before)
                with code.block(f"{'IF' if before or not position else 'ELSIF'} {text} THEN"):
                    self.body(body)
            if otherwise:
                with code.block("ELSE"):
                    self.body(otherwise)
            code.add("END_IF;")

    def _case(self, node: tree.Case) -> None:
        kind, document = node.selector.type, self._code.document
        selector = self._code.temporary(kind, self._values.value(node.selector))

        def test(branch: tree.CaseBranch) -> str:
            tests = (
                f"{selector} = {constant(document, low, kind)}"
                if low == high
                else f"{selector} >= {literal(low, kind)} AND {selector} <= {literal(high, kind)}"
                for low, high in branch.ranges
            )
            return " OR ".join(tests)

        if node.branches:
            self._choose([(partial(test, each), each.body) for each in node.branches], node.otherwise)
        else:
            self.body(node.otherwise)

    def _passes(self, condition: str, start: list[str], body: list[tree.Statement], end: list[str]) -> None:
        with self._code.block(f"WHILE {bare(condition)} DO", "END_WHILE;"):
            passes = self._code.external(self._values.plc.passes)
            self._code.assign(passes, f"{passes} + LINT#1")
            self._values.stop_if(f"{passes} > {literal(limits.LOOP_PASSES, LINT)}")
            self._code.add(*start)
            self._loop_ends.append(end)
            self.body(body)
            self._loop_ends.pop()
            self._code.add(*end)

    def _loop(self, node: tree.Loop) -> None:
        with self._code.apart() as test:
            condition = self._values.value(node.condition)
        if node.until:
            self._passes("TRUE", [], node.body, [*test, f"IF {bare(condition)} THEN EXIT; END_IF;"])
        elif test:
            self._passes("TRUE", [*test, f"IF NOT {condition} THEN EXIT; END_IF;"], node.body, [])
        else:
            self._passes(condition, [], node.body, [])

    def _for(self, node: tree.For) -> None:
        """As a WHILE, so that its end is worked out once, and a loop up to the counter's limit ends."""
        code, document = self._code, self._code.document
        if ULINT in (basic(node.counter.type), basic(node.last.type)):
            raise refusal(node.counter.span, "a loop that counts in 64 bits with no sign", "Count in LINT.")
        counter = self._values.place(node.counter)
        first, last, step = self._values.values([node.first, node.last, node.step])
        last = code.temporary(LINT, converted(document, last, node.last.type, LINT))
        step = step if isinstance(node.step, tree.Constant) else code.temporary(LINT, step)
        code.assign(counter.text, converted(document, first, node.first.type, counter.type))
        current = converted(document, counter.text, counter.type, LINT)
        if isinstance(node.step, tree.Constant):
            within = f"{current} {'<=' if node.step.value > 0 else '>='} {last}"
        else:
            within = f"SEL_BOOL({step} >= LINT#0, {current} >= {last}, {current} <= {last})"
        with code.apart() as end:
            before = code.temporary(LINT, current)
            following = f"ADD_LINT({before}, {step})"
            code.assign(counter.text, converted(document, following, LINT, counter.type))
            wrapped = f"({current} < {before}) <> ({step} < LINT#0)"
            code.add(
                f"IF {wrapped if counter.type.size == 8 else f'{current} <> {following}'} THEN EXIT; END_IF;"
            )
        self._passes(within, [], node.body, end)

    def _task(self, node: tree.Task) -> None:
        code, clock = self._code, self._values.plc.clock
        if node.interval <= clock.period_ns:
            self.body(node.body)
            return
        interval, period = literal(node.interval, LINT), literal(clock.period_ns, LINT)
        with code.block(f"IF MOD_LINT({code.external(clock.now)}, {interval}) < {period} THEN", "END_IF;"):
            code.assign(code.external(clock.cycle), interval)
            self.body(node.body)
            code.assign(clock.cycle, period)
