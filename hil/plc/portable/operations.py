"""Operations on scalars, each with the result that `emit.operations` gives."""

import functools
import itertools
import math

from hil.base.durations import format_duration
from hil.plc import tree
from hil.plc.datatypes import BOOL, LINT, LREAL, DataType, Enumeration, Kind, kind_of
from hil.plc.portable.document import Document, bare, comment
from hil.plc.portable.helpers import helper
from hil.plc.portable.scalars import basic, literal, sized
from hil.plc.source import CompileError, Span

COMPARISONS = {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_REAL_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_REAL_FUNCTIONS = {"log": "LN", "log10": "LOG", "pow": "EXPT"} | {
    name: name.upper() for name in ("sqrt", "exp", "sin", "cos", "tan", "asin", "acos", "atan")
}


def refusal(span: Span, what: str, cure: str) -> CompileError:
    return CompileError(span, f"OpenPLC cannot be given {what} with the same meaning.", cure)


def applied(function: str, *arguments: str) -> str:
    return f"{function}({', '.join(map(bare, arguments))})"


def constant(document: Document, value: float, data_type: DataType) -> str:
    if not math.isfinite(value):
        over_zero = 0.0 if math.isnan(value) else math.copysign(1.0, value)
        return helper(
            document, "quotient", basic(data_type), *(literal(x, data_type) for x in (over_zero, 0))
        )
    if basic(data_type) is LREAL and value and not 1e-37 < abs(value) < 1e38:  # its literals must fit a REAL
        scale = 2.0 ** (-100 if abs(value) > 1 else 100)
        return helper(
            document, "quotient", LREAL, constant(document, value * scale, LREAL), literal(scale, LREAL)
        )
    meaning = ""
    if isinstance(data_type, Enumeration):
        meaning = next((label for label, number in data_type.labels.values() if number == value), "")
    elif kind_of(data_type) is Kind.TIME and value > 0:
        meaning = format_duration(int(value))
    return literal(value, data_type) + (f" {comment(meaning)}" if meaning else "")


def converted(document: Document, value: str, source: DataType, target: DataType, how: str = "round") -> str:
    old, new = basic(source), basic(target)
    if old is new:
        return value
    if new is BOOL:
        return f"({value} <> {literal(0, old)})"
    if old.kind is Kind.REAL and new.kind is not Kind.REAL:
        return helper(document, how, new, bare(converted(document, value, old, LREAL)))
    return applied(f"{old.name}_TO_{new.name}", value)


def bitwise(name: str, data_type: DataType, *values: str) -> str:
    """OpenPLC has these for bit strings only."""
    whole, bits = basic(data_type).name, sized(Kind.BITS, data_type.size).name
    patterns = [applied(f"{whole}_TO_{bits}", value) for value in values]
    text = f"NOT {patterns[0]}" if name == "not" else f" {name.upper()} ".join(patterns)
    return f"{bits}_TO_{whole}({text})"


def shifted(document: Document, name: str, data_type: DataType, value: str, count: int) -> str:
    return helper(document, name, basic(data_type), bare(value), literal(count, LINT)) if count else value


def operation(document: Document, node: tree.Operation, values: list[str]) -> str:
    name, first, result = node.operator, node.operands[0].type, basic(node.type)
    if name in COMPARISONS:
        if basic(first) is BOOL and name not in ("eq", "ne"):
            values = [applied("BOOL_TO_INT", value) for value in values]
        pairs = [f"({a} {COMPARISONS[name]} {b})" for a, b in itertools.pairwise(values)]
        return pairs[0] if len(pairs) == 1 else f"({' AND '.join(pairs)})"
    if name in ("convert", "trunc"):
        return converted(document, values[0], first, result, "round" if name == "convert" else name)
    if result is BOOL:
        return _logic(node, values)
    if name in ("min", "max"):
        return functools.reduce(lambda a, b: helper(document, name, result, bare(a), bare(b)), values)
    return (_real if result.kind is Kind.REAL else _integer)(document, node, values)


def _logic(node: tree.Operation, values: list[str]) -> str:
    if node.operator == "not":
        return f"(NOT {values[0]})"
    word = {"min": "AND", "max": "OR", "and_then": "AND", "or_else": "OR"}.get(node.operator, node.operator)
    left = node.operands[0]
    if isinstance(left, tree.Operation) and left.operator == node.operator:
        values = [bare(values[0]), *values[1:]]
    return f"({f' {word.upper()} '.join(values)})"


def _real(document: Document, node: tree.Operation, values: list[str]) -> str:
    name, real = node.operator, basic(node.type)
    if name == "div" and isinstance(divisor := node.operands[1], tree.Constant) and not divisor.value:
        return helper(document, "quotient", real, *values)  # OpenPLC's compiler would refuse it
    if name in _REAL_SYMBOLS:
        return f"({values[0]} {_REAL_SYMBOLS[name]} {values[1]})"
    if name in ("neg", "abs"):
        return f"(-({bare(values[0])}))" if name == "neg" else applied("ABS", values[0])
    if name not in _REAL_FUNCTIONS:
        what, means = ("ATAN2", "ATAN") if name == "atan2" else ("MOD of real numbers", "TRUNC")
        raise refusal(node.span, what, f"Work it out with {means}.")
    wide = (converted(document, value, real, LREAL) for value in values)
    return converted(document, applied(_REAL_FUNCTIONS[name], *wide), LREAL, real)


def _integer(document: Document, node: tree.Operation, values: list[str]) -> str:
    """As functions, which wrap round in their type. OpenPLC's operators would work in 32 bits."""
    name, whole = node.operator, basic(node.type)
    if name in ("and", "or", "xor", "not"):
        return bitwise(name, whole, *values)
    if name == "swap":
        raise refusal(node.span, "a change of byte order", "Work it out with ROL, SHL and SHR.")
    divisor = node.operands[-1]
    may_trap = whole.signed and not (isinstance(divisor, tree.Constant) and divisor.value > 0)
    if name in ("shl", "shr", "rol", "ror") or (name in ("div", "mod") and may_trap):
        return helper(document, name, whole, *map(bare, values))
    if name == "neg":
        name, values = "sub", [literal(0, whole), *values]
    return applied(f"{name.upper()}_{whole.name}", *values)
