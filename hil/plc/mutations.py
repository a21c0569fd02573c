"""Small wrong changes to Structured Text, such as a slip of the hand might make."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from hil.base.durations import SECOND
from hil.plc import syntax, tree
from hil.plc.check.literals import TIME_UNITS, literal_value
from hil.plc.datatypes import ANY_INT, ELEMENTARY
from hil.plc.probes import probes_of, statements_in
from hil.plc.source import Source, Span

_OPPOSITES = {"<": ">=", ">": "<=", "=": "<>", "AND": "OR", "AND_THEN": "OR_ELSE", "TRUE": "FALSE", "S": "R"}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()} | {"XOR": "OR", "&": " OR "}
_OPERATORS = _OPPOSITES | {"+": "-", "-": "+", "*": "/", "/": "*", "MOD": "/", "**": "*"}
_FUNCTIONS = {"GT": "LE", "LT": "GE", "EQ": "NE", "MIN": "MAX", "AND": "OR", "SHL": "SHR", "ROL": "ROR"}
_FUNCTIONS |= {"ADD": "SUB", "MUL": "DIV"}
_FUNCTIONS |= {second: first for first, second in _FUNCTIONS.items()}
_FUNCTIONS |= {"XOR": "OR", "MOD": "DIV", "EXPT": "MUL", "NOT": "MOVE", "ABS": "MOVE", "SQRT": "MOVE"}
_BASE_FORMATS = {"2": "b", "8": "o", "16": "X"}


class Mutation(NamedTuple):
    span: Span
    replacement: str
    probes: tuple[int, ...]
    """A scan meets the change only if it reaches one of these. Empty for a declaration."""

    @property
    def source(self) -> Source:
        """The whole file, changed."""
        name, text = self.span.source.name, self.span.source.text
        return Source(name, text[: self.span.start] + self.replacement + text[self.span.end :])


def mutations_of(unit: syntax.Unit) -> list[Mutation]:
    """Of one file, in the order of its text."""
    numbers = {(probe.statement, probe.arm): number for number, probe in enumerate(probes_of(unit))}
    declarations = [*unit.types, *unit.globals, *unit.settings, *(v for p in unit.pous for v in p.variables)]
    places: list[tuple[object, tuple[int, ...]]] = [(value, ()) for value in _initial_values(declarations)]
    found: list[Mutation] = []
    for node in (node for pou in unit.pous for node in statements_in(pou.body)):
        if isinstance(node, syntax.If):
            arms = tuple(numbers[node.span, arm] for arm in range(len(node.branches) + 1))
            places += [(condition, arms[arm:]) for arm, (condition, _) in enumerate(node.branches)]
        else:
            places.append((_own_parts(node), (numbers[node.span, None],)))
        if isinstance(node, syntax.Assignment | syntax.Call | syntax.Jump):
            found.append(Mutation(node.span, "", (numbers[node.span, None],)))
    found += (Mutation(*change, probes) for part, probes in places for change in _changes_in(part))
    # `a, b : INT := 1` declares two variables with one text.
    return sorted(dict.fromkeys(found), key=lambda mutation: mutation.span.start)


def _initial_values(declarations: list[syntax.Declaration]) -> Iterator[syntax.Node | None]:
    for declaration in declarations:
        yield declaration.initial
        kind = (
            declaration.type.element if isinstance(declaration.type, syntax.ArrayType) else declaration.type
        )
        if isinstance(kind, syntax.StructType):
            yield from _initial_values(kind.members)


def _own_parts(node: syntax.Node) -> object:
    """Without the statements inside it."""
    if isinstance(node, syntax.Case):
        return [node.selector, *(labels for labels, _ in node.branches)]
    return [part for name, part in vars(node).items() if name != "body"]


def _changes_in(part: object) -> Iterator[tuple[Span, str]]:
    pending = [part]  # not by recursion: a long sum is a deep tree
    while pending:
        match node := pending.pop():
            case syntax.Literal():
                yield from _other_values(node)
            case syntax.Repeated():
                pending += node.items
            case syntax.Node():
                yield from _other_operations(node)
                pending += [inner for inner in vars(node).values() if not isinstance(inner, Span)]
            case list() | tuple():
                pending += node


def _other_operations(node: syntax.Node) -> Iterator[tuple[Span, str]]:
    match node:
        case syntax.Binary(operator=operator) if operator.key in _OPERATORS:
            yield operator.span, _OPERATORS[operator.key]
        case syntax.Unary(operator=operator) if operator.key in ("NOT", "-"):
            yield operator.span, ""
        case syntax.Call(callee=syntax.Name() as name):
            yield from _other_functions(node, name)


def _other_functions(call: syntax.Call, name: syntax.Name) -> Iterator[tuple[Span, str]]:
    """Also in the forms for one type, such as GT_REAL."""
    function, underscore, kind = name.key.partition("_")
    if underscore and kind not in ELEMENTARY:
        return
    if function in _FUNCTIONS:
        yield name.span, _FUNCTIONS[function] + underscore + kind
    elif function == "LIMIT" and (values := _inputs(call, "MN", "IN", "MX")):
        low, value, high = (each.text for each in values)
        yield from ((call.span, f"MAX({low}, {value})"), (call.span, f"MIN({value}, {high})"))
    elif function == "SEL" and (values := _inputs(call, "G", "IN0", "IN1")):
        yield values[0], f"NOT ({values[0].text})"


def _inputs(call: syntax.Call, *names: str) -> list[Span]:
    """In the order of `names`. Empty unless the call gives just these."""
    given = {
        each.name.key if each.name else name: each.value
        for each, name in zip(call.arguments, names, strict=False)
    }
    spans = [value.span for name in names if (value := given.get(name))]
    return spans if len(spans) == len(names) == len(call.arguments) else []


def _other_values(node: syntax.Literal) -> Iterator[tuple[Span, str]]:
    """The span leaves out brackets, a type's prefix and a number's sign."""
    if node.span.text.upper() in ("S", "R"):  # of `x S= y`
        yield node.span, _OPPOSITES[node.span.text.upper()]
        return
    text = node.text.lstrip("+-")
    start = node.span.start + node.span.text.rfind(text)
    span = Span(node.span.source, start, start + len(text))
    if node.kind == "BOOLEAN":
        yield span, _OPPOSITES[text.upper()]
    elif node.kind in ("NUMBER", "DURATION"):
        constant = literal_value(node)
        assert isinstance(constant, tree.Constant)
        if node.kind == "DURATION":
            others = _other_times(text, int(constant.value))
        elif constant.type is ANY_INT:
            others = _other_integers(text, abs(int(constant.value)))
        else:
            others = _other_reals(Decimal(text))
        yield from ((span, other) for other in others)


def _other_integers(text: str, value: int) -> list[str]:
    base, mark, _ = text.rpartition("#")
    return [f"{base}{mark}{n:{_BASE_FORMATS.get(base, 'd')}}" for n in (value - 1, value + 1) if n >= 0]


def _other_reals(value: Decimal) -> list[str]:
    return [repr(float(other)) for other in ((value / 2, value * 2) if value else (1,))]


def _other_times(text: str, nanoseconds: int) -> list[str]:
    prefix, others = text.partition("#")[0], []
    for other in (nanoseconds // 2, nanoseconds * 2) if nanoseconds else (SECOND,):
        unit, size = next((unit, size) for unit, size in TIME_UNITS.items() if other % size == 0)
        others.append(f"{prefix}#{other // size}{unit.lower()}")
    return others
