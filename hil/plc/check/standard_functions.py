"""The standard functions that take more than one type. The others are in library/standard.st."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.base.errors import suggest
from hil.plc import limits, syntax, tree
from hil.plc.check import operators
from hil.plc.check.coercion import cast, coerce, settled, unify
from hil.plc.check.conversions import BUILT_IN_TYPES, convert, runtime_call
from hil.plc.check.folding import operation
from hil.plc.check.operators import combine, require
from hil.plc.check.scope import Scope
from hil.plc.datatypes import (
    ANY_INT,
    BOOL,
    DINT,
    ELEMENTARY,
    INT,
    LINT,
    LREAL,
    TIME,
    ULINT,
    Array,
    DataType,
    Kind,
    Scalar,
    Text,
    is_integer,
    is_number,
    kind_of,
    plain,
    text_type,
)
from hil.plc.source import CompileError, Span

Value = tree.Expression
_MOST_ARGUMENTS = 1000
_CODESYS_NAMES = {"STR": "IN", "STR1": "IN1", "STR2": "IN2", "SIZE": "L", "LEN": "L", "POS": "P"}


@dataclass(frozen=True)
class Function:
    parameters: str
    """Their names. A final `...` allows more, numbered on from the last."""
    build: Callable[..., Value]
    """Takes the span and the arguments; before them the scope too, if `needs_scope`."""
    needs_scope: bool = False
    name: str = ""

    def check(
        self,
        scope: Scope,
        span: Span,
        arguments: list[syntax.Argument],
        value_of: Callable[[syntax.Expression], Value],
    ) -> Value:
        values = [value_of(node) for node in self._in_order(span, arguments)]
        return self.build(scope, span, *values) if self.needs_scope else self.build(span, *values)

    def _in_order(self, span: Span, arguments: list[syntax.Argument]) -> list[syntax.Expression]:
        names = self.parameters.removesuffix("...").split()
        if self.parameters.endswith("..."):
            last = int(names[-1].removeprefix("IN"))
            more = min(len(arguments), _MOST_ARGUMENTS) - len(names)
            names += [f"IN{last + 1 + extra}" for extra in range(more)]
        if len(arguments) != len(names):
            cause = f"{self.name} is given too {'few' if len(arguments) < len(names) else 'many'} arguments."
            raise CompileError(span, cause, f"It takes {', '.join(self.parameters.split()) or 'none'}.")
        given = dict(zip(names, (a.value for a in arguments if a.name is None), strict=False))
        for argument in arguments:
            if name := argument.name:
                key = _CODESYS_NAMES.get(name.key, name.key)
                if key not in names or key in given or argument.output:
                    hint = suggest(key, set(names) - set(given)) or f"It takes {', '.join(names)}."
                    raise CompileError(name.span, f"{self.name} has no input {name.text} left to give.", hint)
                given[key] = argument.value
        return [value for name in names if (value := given[name])]


def _count(value: Value) -> Value:
    return cast(require(value, is_integer, "an integer"), LINT)


def _repeated(symbol: str) -> Callable[..., Value]:
    return lambda span, *values: functools.reduce(lambda a, b: operators.binary(span, symbol, a, b), values)


def _comparison(name: str) -> Callable[..., Value]:
    return lambda span, *values: operators.compare(span, name, list(values))


def _mathematical(name: str) -> Callable[..., Value]:
    return lambda span, *values: combine(span, name, [operators.real(value) for value in values])


def _extreme(name: str, span: Span, *values: Value) -> Value:
    ordered = [require(v, lambda t: isinstance(t, Scalar | Text), "a number, time or string") for v in values]
    return combine(span, name, ordered)


def _limit(span: Span, low: Value, value: Value, high: Value) -> Value:
    return _extreme("min", span, _extreme("max", span, value, low), high)


def _mux(span: Span, selector: Value, *values: Value) -> Value:
    return combine(span, "mux", list(values), _count(selector))


def _shift(name: str, span: Span, value: Value, count: Value) -> Value:
    return operation(span, plain(require(value, is_integer, "a bit string").type), name, value, _count(count))


def _truncate(span: Span, value: Value, target: DataType | None = None) -> Value:
    """With no target the result is DINT, or the integer type that it is assigned to."""
    number = settled(require(value, is_number, "a number"))
    number = number if kind_of(number.type) is Kind.REAL else cast(number, LREAL)
    result = operation(
        span, target or (ANY_INT if isinstance(number, tree.Constant) else DINT), "trunc", number
    )
    if isinstance(result, tree.Operation) and target is None:
        result.written_size = 1
    return result


def _texts(span: Span, *values: Value) -> tuple[list[Value], Text]:
    """The values as strings of one width, and a type that holds them all end to end."""
    texts = [coerce(v, text_type(1, v.type.size)) if kind_of(v.type) is Kind.CHAR else v for v in values]
    texts = unify(span, [require(text, lambda t: isinstance(t, Text), "a string") for text in texts])
    length = sum(text.type.length for text in texts if isinstance(text.type, Text))
    return texts, text_type(min(length, limits.STRING_LENGTH), texts[0].type.alignment)


def _on_texts(name: str, texts: int, result: DataType | None = None) -> Callable[..., Value]:
    def build(span: Span, *values: Value) -> Value:
        strings, joined = _texts(span, *values[:texts])
        return operation(span, result or joined, name, *strings, *map(_count, values[texts:]))

    return build


def _bound(upper: bool, span: Span, array: Value, dimension: Value) -> Value:
    require(array, lambda t: isinstance(t, Array), "an array")
    assert isinstance(array.type, Array)
    bounds, number = array.type.bounds, _count(dimension)
    if not isinstance(number, tree.Constant) or not 1 <= number.value <= len(bounds):
        raise CompileError(dimension.span, f"The dimension must be a constant from 1 to {len(bounds)}.")
    if not array.type.open:
        return tree.Constant(span, ANY_INT, bounds[int(number.value) - 1][upper])
    which = tree.Constant(span, LINT, 2 * (number.value - 1) + upper)
    return tree.Operation(span, DINT, "bound", [array, which], written_size=1)


def _size(span: Span, value: Value) -> Value:
    if isinstance(value.type, Array) and value.type.open:
        raise CompileError(span, "ARRAY[*] has no fixed size.", "Use LOWER_BOUND and UPPER_BOUND.")
    return tree.Constant(span, ANY_INT, settled(value).type.size)


def _is_valid(span: Span, value: Value) -> Value:
    magnitude = operators.unary(span, "ABS", cast(operators.real(value), LREAL))
    return operators.compare(span, "lt", [magnitude, tree.Constant(span, LREAL, float("inf"))])


def _clock(name: str, scope: Scope, span: Span) -> Value:
    if not span.source.numbered:
        raise CompileError(span, "A condition has no PLC clock.", "Use rig.time.")
    return operation(span, TIME, name)


def _swapped_bytes(span: Span, value: Value) -> Value:
    value = settled(require(value, is_integer, "an integer"))
    return value if value.type.size == 1 else operation(span, plain(value.type), "swap", value)


def _table() -> dict[str, Function]:
    two, many, partial = "IN1 IN2", "IN1 IN2 ...", functools.partial
    table = {
        "MOVE": Function("IN", lambda span, value: value),
        "ABS": Function("IN", lambda span, value: operators.unary(span, "ABS", value)),
        "NOT": Function("IN", lambda span, value: operators.unary(span, "NOT", value)),
        "ATAN2": Function("Y X", _mathematical("atan2")),
        "SEL": Function(
            "G IN0 IN1", lambda span, g, *values: combine(span, "sel", [*values], coerce(g, BOOL))
        ),
        "MUX": Function("K IN0 IN1 ...", _mux),
        "MIN": Function(many, partial(_extreme, "min")),
        "MAX": Function(many, partial(_extreme, "max")),
        "LIMIT": Function("MN IN MX", _limit),
        "TRUNC": Function("IN", _truncate),
        "IS_VALID": Function("IN", _is_valid),
        "LEN": Function("IN", _on_texts("len", 1, INT)),
        "FIND": Function(two, _on_texts("find", 2, INT)),
        "LEFT": Function("IN L", _on_texts("left", 1)),
        "RIGHT": Function("IN L", _on_texts("right", 1)),
        "MID": Function("IN L P", _on_texts("mid", 1)),
        "CONCAT": Function(many, _on_texts("concat", _MOST_ARGUMENTS)),
        "INSERT": Function("IN1 IN2 P", _on_texts("insert", 2)),
        "DELETE": Function("IN L P", _on_texts("delete", 1)),
        "REPLACE": Function("IN1 IN2 L P", _on_texts("replace", 2)),
        "LOWER_BOUND": Function("ARR DIM", partial(_bound, False)),
        "UPPER_BOUND": Function("ARR DIM", partial(_bound, True)),
        "SIZEOF": Function("IN", _size),
        "TIME": Function("", partial(_clock, "now"), needs_scope=True),
        "LTIME": Function("", lambda *context: cast(_clock("now", *context), ELEMENTARY["LTIME"]), True),
        "CYCLE_TIME": Function("", partial(_clock, "cycle"), needs_scope=True),
    }
    for name in ("SQRT", "LN", "LOG", "EXP", "SIN", "COS", "TAN", "ASIN", "ACOS", "ATAN"):
        table[name] = Function("IN", _mathematical({"LN": "log", "LOG": "log10"}.get(name, name.lower())))
    for name in ("SHL", "SHR", "ROL", "ROR"):
        table[name] = Function("IN N", partial(_shift, name.lower()))
    for name in ("GT", "GE", "EQ", "LE", "LT", "NE"):
        table[name] = Function(two if name == "NE" else many, _comparison(name.lower()))
    for name, symbol in {"ADD": "+", "MUL": "*", "AND": "AND", "OR": "OR", "XOR": "XOR"}.items():
        table[name] = Function(many, _repeated(symbol))
    for symbol, spellings in _TWO_OPERANDS.items():
        table |= dict.fromkeys(spellings.split(), Function(two, _repeated(symbol)))
    for name in ("TO_BIG_ENDIAN", "BIG_ENDIAN_TO"):
        table[name] = Function("IN", _swapped_bytes)
    for name in ("TO_LITTLE_ENDIAN", "LITTLE_ENDIAN_TO"):
        table[name] = table["MOVE"]
    return table | {f"W{name}": table[name] for name in _WIDE_TOO.split()}


_TWO_OPERANDS = {
    "+": "ADD_TIME ADD_LTIME ADD_TOD_TIME ADD_LTOD_LTIME ADD_DT_TIME ADD_LDT_LTIME CONCAT_DATE_TOD "
    "CONCAT_DATE_LTOD",
    "-": "SUB SUB_TIME SUB_LTIME SUB_DATE_DATE SUB_LDATE_LDATE SUB_TOD_TIME SUB_LTOD_LTIME SUB_TOD_TOD "
    "SUB_LTOD_LTOD SUB_DT_TIME SUB_LDT_LTIME SUB_DT_DT SUB_LDT_LDT",
    "*": "MUL_TIME MUL_LTIME MULTIME",
    "/": "DIV DIV_TIME DIV_LTIME DIVTIME",
    "MOD": "MOD",
    "**": "EXPT",
}
_WIDE_TOO = "LEN FIND LEFT RIGHT MID CONCAT INSERT DELETE REPLACE"
_ALSO_TYPED = (
    "ADD SUB MUL DIV MOD MOVE ABS SQRT LN LOG EXP SIN COS TAN ASIN ACOS ATAN AND OR XOR NOT SHL SHR ROL ROR "
    "SEL MUX MIN MAX LIMIT GT GE EQ LE LT NE"
)
_FUNCTIONS = _table()
_TYPE = "|".join(BUILT_IN_TYPES)
_WHOLE = "|".join(name for name, data_type in ELEMENTARY.items() if is_integer(data_type))
_CONVERSIONS = {
    "plain": re.compile(rf"(?:(?P<source>{_TYPE})_|ANY_)?TO_(?P<target>{_TYPE})"),
    "truncating": re.compile(rf"(?:(?P<source>L?REAL)_)?TRUNC_(?P<target>{_WHOLE})"),
    "from BCD": re.compile(rf"(?:(?P<source>{_WHOLE})_)?BCD_TO_(?P<target>{_WHOLE})"),
    "to BCD": re.compile(rf"(?:(?P<source>{_WHOLE})_)?TO_BCD(?:_(?P<target>{_WHOLE}))?"),
}
_TYPED = re.compile(rf"(?P<function>[A-Z]+)_(?P<type>{_TYPE})")
_OF_ANOTHER_TYPE = ("G", "K", "N")
"""The parameters that choose or count."""


def _typed(function: Function, data_type: DataType, span: Span, *values: Value) -> Value:
    """ADD_INT is ADD for INT alone."""
    names = function.parameters.split() + ["IN"] * len(values)
    pairs = zip(names, values, strict=False)
    return function.build(span, *(v if n in _OF_ANOTHER_TYPE else coerce(v, data_type) for n, v in pairs))


def _conversion(form: str, names: re.Match[str], scope: Scope, span: Span, value: Value) -> Value:
    source, target = (BUILT_IN_TYPES.get(names[role]) for role in ("source", "target"))
    value = coerce(value, source) if source else settled(value)
    if form == "truncating":
        return _truncate(span, value, target)
    if form == "plain":
        assert target is not None
        return convert(scope, span, value, target)
    size = require(value, is_integer, "an integer").type.size
    pattern = next(t for t in ELEMENTARY.values() if t.kind is Kind.BITS and t.size == size)
    coded = runtime_call(scope, span, form.upper().replace(" ", "_"), cast(cast(value, pattern), ULINT))
    return cast(coded, target or pattern)


def find(key: str) -> Function | None:
    if key in _FUNCTIONS:
        return replace(_FUNCTIONS[key], name=key)
    for form, pattern in _CONVERSIONS.items():
        if match := pattern.fullmatch(key):
            return Function("IN", functools.partial(_conversion, form, match), needs_scope=True, name=key)
    match = _TYPED.fullmatch(key)
    if match and match["function"] in _ALSO_TYPED.split():
        function, data_type = _FUNCTIONS[match["function"]], BUILT_IN_TYPES[match["type"]]
        return replace(function, build=functools.partial(_typed, function, data_type), name=key)
    return None


def names() -> list[str]:
    """For suggestions."""
    common = ("BOOL", "INT", "UINT", "DINT", "WORD", "DWORD", "REAL", "LREAL", "TIME", "STRING")
    return [*_FUNCTIONS, *(f"{a}_TO_{b}" for a in common for b in common), *(f"TO_{b}" for b in common)]
