"""Conditions that are valid Structured Text, but do not mean what they read like."""

import re
from collections.abc import Callable, Iterator

from hil.base.errors import HilError
from hil.engine.memory import Cell
from hil.plc import syntax, tree
from hil.plc.check.expressions import Checker
from hil.plc.check.operators import ARITHMETIC, COMPARISONS, LOGIC
from hil.plc.check.widening import without_widening
from hil.plc.datatypes import ANY_INT, BOOL, Kind, Scalar, is_integer, kind_of, plain
from hil.plc.source import CompileError, Source, Span

_JOINED_WORDS = re.compile(r"'[^']*'|\"[^\"]*\"|(?<![\w.])\w+(?:[^\w\s.'\"(),]\w+)+")
_ORDERS = ("<", "<=", ">", ">=")
_MOST_PARTS_OF_A_NAME = 8


def refuse_joined_names(source: Source, find: Callable[[str], Cell]) -> None:
    """`LT-2` is a subtraction, even where a tag has that name."""
    for joined in _JOINED_WORDS.finditer(source.text):
        words = [] if joined[0][0] in "'\"" else list(re.finditer(r"\w+", joined[0]))
        for index, first in enumerate(words):
            for last in reversed(words[index + 1 : index + _MOST_PARTS_OF_A_NAME]):
                span = Span(source, joined.start() + first.start(), joined.start() + last.end())
                if tag := _found(span.text, find):
                    spelling = re.sub(r"\W", "_", span.text)
                    cure = f"write {spelling}" if _found(spelling, find) == tag else "rename it"
                    raise CompileError(
                        span,
                        f"{span.text} names a tag, but here it would be worked out from its parts.",
                        f"For the tag, {cure}. For the arithmetic, put spaces round the operator.",
                    )


def _found(name: str, find: Callable[[str], Cell]) -> Cell | None:
    try:
        return find(name)
    except HilError:
        return None


def refuse_misread_syntax(condition: syntax.Expression, checker: Checker) -> None:
    for node in _binaries(condition):
        symbol, sides = node.operator.key, (node.left, node.right)
        if symbol in COMPARISONS:
            _refuse_negated_number(node, checker)
            _refuse_chain(node)
        elif symbol in LOGIC and any(map(_is_comparison, sides)) and any(map(_is_number, sides)):
            cause = f"A bare number beside {symbol} counts as TRUE or FALSE."
            raise CompileError(node.span, cause, "Write each comparison in full: x = 0 OR x = 1.")
        elif symbol in LOGIC and all(_is_number(side) and "#" not in side.span.text for side in sides):
            cause = f"{symbol} joins the bits of these numbers into one number."
            raise CompileError(node.span, cause, "Write each comparison in full: x = 10 OR x = 20.")
        elif symbol == "/" and all(map(_is_number, sides)):
            left, right = map(checker.value, sides)
            if left.type is ANY_INT and right.type is ANY_INT and _value(left) % (_value(right) or 1):
                raise _drops_the_fraction(node.span)


def _binaries(condition: syntax.Expression) -> Iterator[syntax.Binary]:
    pending: list[syntax.Expression | None] = [condition]
    while pending:
        match node := pending.pop():
            case syntax.Binary():
                yield node
                pending += [node.right, node.left]
            case syntax.Unary():
                pending.append(node.operand)
            case syntax.Call():
                pending += [argument.value for argument in node.arguments]


def _is_bracketed(node: syntax.Binary | syntax.Unary) -> bool:
    first = node.left if isinstance(node, syntax.Binary) else node.operator
    return node.span.start < first.span.start


def _is_comparison(node: syntax.Expression) -> bool:
    return isinstance(node, syntax.Binary) and node.operator.key in COMPARISONS


def _is_number(node: syntax.Expression) -> bool:
    return isinstance(node, syntax.Literal) and node.kind == "NUMBER" and not node.prefix


def _value(constant: tree.Expression) -> float:
    assert isinstance(constant, tree.Constant)
    return constant.value


def _refuse_negated_number(comparison: syntax.Binary, checker: Checker) -> None:
    first = comparison.left
    while isinstance(first, syntax.Binary) and first.operator.key in ARITHMETIC and not _is_bracketed(first):
        first = first.left
    if not isinstance(first, syntax.Unary) or first.operator.key != "NOT" or _is_bracketed(first):
        return
    if checker.value(first.operand).type is not BOOL:
        rest = Span(first.span.source, first.operand.span.start, comparison.right.span.end).brief
        other = ", or use <>" if comparison.operator.key == "=" else ""
        cause = f"NOT binds to {first.operand.span.brief} alone, and not to the comparison."
        raise CompileError(first.span, cause, f"Write NOT ({rest}){other}.")


def _refuse_chain(comparison: syntax.Binary) -> None:
    """`level > 80.0 = high` is let through, since it compares two truths, and reads so."""
    for inner, other in ((comparison.left, comparison.right), (comparison.right, comparison.left)):
        if isinstance(inner, syntax.Binary) and _is_comparison(inner) and not _is_bracketed(inner):
            alike = (inner.operator.key in _ORDERS) == (comparison.operator.key in _ORDERS)
            if alike or _is_number(other):
                cause = "Comparisons do not chain: the second would get the TRUE or FALSE of the first."
                raise CompileError(comparison.span, cause, "Write a < x AND x < b.")


def refuse_misread_types(condition: tree.Expression) -> None:
    for node in tree.walk(condition):
        match node:
            case tree.Operation(operator="convert", operands=[tree.Operation(operator="div") as inner]):
                if kind_of(node.type) is Kind.REAL and is_integer(inner.type) and node.span == inner.span:
                    raise _drops_the_fraction(inner.span)
            case tree.Operation(operator="mul", operands=factors) if is_integer(node.type):
                _refuse_quotient_among(factors)
            case tree.Operation(operands=[left, right]) if node.operator in COMPARISONS.values():
                _refuse_out_of_type(without_widening(left), right)
                _refuse_out_of_type(without_widening(right), left)


def _refuse_quotient_among(factors: list[tree.Expression]) -> None:
    """`n / m * 100` is 0 for any n below m. `n / 10 * 10` is let through, since it rounds on purpose."""
    for factor in map(without_widening, factors):
        if isinstance(factor, tree.Operation) and factor.operator == "div":
            divisor = factor.operands[1].span.text
            if all(other.span.text != divisor for other in factors):
                raise _drops_the_fraction(factor.span)


def _drops_the_fraction(span: Span) -> CompileError:
    cause = f"{span.brief} divides whole numbers, which drops the fraction."
    return CompileError(span, cause, "Give the divisor a decimal point, as in 4.0, or use TO_REAL.")


def _refuse_out_of_type(variable: tree.Expression, constant: tree.Expression) -> None:
    kind = plain(variable.type)
    if isinstance(variable, tree.Reference) and isinstance(constant, tree.Constant) and is_integer(kind):
        assert isinstance(kind, Scalar)
        low, high = kind.range
        if not low <= constant.value <= high:
            raise CompileError(
                constant.span,
                f"{variable.span.brief} is {kind.name}, so it cannot reach {constant.span.brief}.",
                f"It holds {low} to {high}. Check the number, or give the variable a wider type.",
            )
