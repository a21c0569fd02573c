"""The types that operators take and give."""

from collections.abc import Callable

from hil.base.durations import DAY
from hil.plc import tree
from hil.plc.check.coercion import cast, coerce, settled, unify, written_size
from hil.plc.check.folding import operation
from hil.plc.datatypes import (
    ANY_INT,
    ANY_REAL,
    BOOL,
    CLOCK_KINDS,
    ELEMENTARY,
    LINT,
    LREAL,
    DataType,
    Kind,
    Scalar,
    Text,
    is_integer,
    is_number,
    kind_of,
    plain,
)
from hil.plc.source import CompileError, Span

ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "MOD": "mod"}
COMPARISONS = {"=": "eq", "<>": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
LOGIC = {"AND": "and", "&": "and", "OR": "or", "XOR": "xor", "AND_THEN": "and_then", "OR_ELSE": "or_else"}

_CLOCK_RESULTS = {
    **{("add", kind, Kind.TIME): kind for kind in CLOCK_KINDS},
    **{("add", Kind.TIME, kind): kind for kind in CLOCK_KINDS},
    **{("sub", kind, Kind.TIME): kind for kind in CLOCK_KINDS},
    **{("sub", kind, kind): Kind.TIME for kind in CLOCK_KINDS},
    ("add", Kind.DATE, Kind.TOD): Kind.DT,
    ("mod", Kind.TIME, Kind.TIME): Kind.TIME,
}


def require(value: tree.Expression, test: Callable[[DataType], bool], what: str) -> tree.Expression:
    if not test(value.type):
        cause = f"{value.span.brief} is {value.type.name}, but {what} is needed here."
        raise CompileError(value.span, cause, "Convert it, with a function such as TO_INT or TO_REAL.")
    return value


def binary(span: Span, symbol: str, left: tree.Expression, right: tree.Expression) -> tree.Expression:
    if symbol in COMPARISONS:
        return compare(span, COMPARISONS[symbol], [left, right])
    if symbol in LOGIC:
        return logic(span, LOGIC[symbol], left, right)
    return power(span, left, right) if symbol == "**" else arithmetic(span, ARITHMETIC[symbol], left, right)


def combine(
    span: Span, name: str, operands: list[tree.Expression], *first: tree.Expression
) -> tree.Expression:
    """An operation whose result has the common type of `operands`. Those in `first` keep their own."""
    unified = unify(span, operands)
    common = max((operand.type for operand in unified), key=lambda t: t.size)
    result = operation(span, common if name in ("sel", "mux") else plain(common), name, *first, *unified)
    if isinstance(result, tree.Operation) and is_integer(common):
        result.written_size = max(map(written_size, operands))
    return result


def arithmetic(span: Span, name: str, left: tree.Expression, right: tree.Expression) -> tree.Expression:
    if kind_of(left.type) in CLOCK_KINDS or kind_of(right.type) in CLOCK_KINDS:
        return _clock_arithmetic(span, name, left, right)
    if isinstance(left.type, Text):
        raise CompileError(span, "Strings have no arithmetic.", "Join them with CONCAT(a, b).")
    return combine(span, name, [require(side, is_number, "a number") for side in (left, right)])


def _clock_arithmetic(
    span: Span, name: str, left: tree.Expression, right: tree.Expression
) -> tree.Expression:
    if name == "mul" and is_number(left.type):
        left, right = right, left
    kinds = kind_of(left.type), kind_of(right.type)
    if name in ("mul", "div") and kinds[0] is Kind.TIME and is_number(right.type):
        through = LINT if is_integer(right.type) else LREAL
        return cast(operation(span, through, name, cast(left, through), cast(right, through)), left.type)
    if kinds[0] is None or kinds[1] is None or not (kind := _CLOCK_RESULTS.get((name, kinds[0], kinds[1]))):
        hint = "Write a duration like T#5s, or convert with TIME_TO_REAL or TO_TIME."
        raise CompileError(
            span, f"This cannot be worked out for {left.type.name} and {right.type.name}.", hint
        )
    long = left.type.name.startswith("L") or right.type.name.startswith("L")
    result = operation(span, ELEMENTARY[f"L{kind.name}" if long else kind.name], name, left, right)
    if kind is Kind.TOD:  # wraps round at midnight, in either direction
        day = tree.Constant(span, result.type, DAY)
        for step in ("mod", "add", "mod"):
            result = operation(span, result.type, step, result, day)
    return result


def compare(span: Span, name: str, operands: list[tree.Expression]) -> tree.Expression:
    for operand in operands:
        if not isinstance(operand.type, Scalar | Text):
            cause = f"{operand.span.brief} is {operand.type.name}, which cannot be compared."
            raise CompileError(operand.span, cause, "Compare its members or elements.")
    unified = unify(span, operands)
    if unified[0].type is ANY_INT and not all(isinstance(operand, tree.Constant) for operand in unified):
        unified = unify(span, [settled(operand) for operand in unified])
    return operation(span, BOOL, name, *(settled(o) if o.type is ANY_REAL else o for o in unified))


def _has_bits(data_type: DataType) -> bool:
    return is_integer(data_type) or data_type is BOOL


def logic(span: Span, name: str, left: tree.Expression, right: tree.Expression) -> tree.Expression:
    if name in ("and_then", "or_else"):
        return operation(span, BOOL, name, coerce(left, BOOL), coerce(right, BOOL))
    return combine(span, name, [require(side, _has_bits, "BOOL or a bit string") for side in (left, right)])


def real(value: tree.Expression) -> tree.Expression:
    """An integer becomes the kind of real number that its context asks for."""
    return coerce(value, ANY_REAL) if is_integer(require(value, is_number, "a number").type) else value


def power(span: Span, base: tree.Expression, exponent: tree.Expression) -> tree.Expression:
    constants = [side.value for side in (base, exponent) if isinstance(side, tree.Constant)]
    whole = len(constants) == 2 and base.type is ANY_INT and is_integer(exponent.type)
    if whole and 0 <= constants[1] <= 64 and abs(value := constants[0] ** constants[1]) <= 1 << 64:
        return tree.Constant(span, ANY_INT, value)
    return combine(span, "pow", [real(base), real(exponent)])


def unary(span: Span, symbol: str, operand: tree.Expression) -> tree.Expression:
    if symbol == "NOT":
        return combine(span, "not", [require(operand, _has_bits, "BOOL or a bit string")])
    require(operand, lambda t: is_number(t) or kind_of(t) is Kind.TIME, "a number")
    if symbol == "-" and kind_of(operand.type) in (Kind.UNSIGNED, Kind.BITS):
        minus_one = tree.Constant(span, ANY_INT, -1)  # which widens it to a signed type
        return combine(span, "mul", [operand, minus_one])
    return operand if symbol == "+" else combine(span, "neg" if symbol == "-" else "abs", [operand])
