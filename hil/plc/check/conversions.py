"""X_TO_Y for every pair of elementary types."""

from hil.base.durations import DAY, MILLISECOND, SECOND
from hil.plc import limits, syntax, tree
from hil.plc.check.coercion import cast, coerce, settled
from hil.plc.check.folding import operation
from hil.plc.check.scope import Scope
from hil.plc.datatypes import (
    BOOL,
    CLOCK_KINDS,
    ELEMENTARY,
    LINT,
    LREAL,
    ULINT,
    DataType,
    Kind,
    Scalar,
    Section,
    Text,
    text_type,
)
from hil.plc.source import CompileError, Span

BUILT_IN_TYPES: dict[str, DataType] = {
    **ELEMENTARY,
    "STRING": text_type(limits.DEFAULT_STRING_LENGTH),
    "WSTRING": text_type(limits.DEFAULT_STRING_LENGTH, 2),
}
_SIGNIFICANT_DIGITS = {4: 7, 8: 15}


def runtime_call(scope: Scope, span: Span, name: str, *arguments: tree.Expression) -> tree.Expression:
    """A call of one of the functions in runtime.st."""
    pou = scope.project.pou(syntax.Name(span, f"__{name}"), library=True)
    assert pou is not None
    assert pou.result is not None
    scope.owner.calls.setdefault(pou, span)
    inputs = [(v, coerce(a, v.type)) for v, a in zip(pou.section(Section.INPUT), arguments, strict=True)]
    return tree.Call(span, pou.result.type, pou, None, inputs)


def convert(scope: Scope, span: Span, value: tree.Expression, target: DataType) -> tree.Expression:
    value = settled(value)
    source = value.type
    if not isinstance(source, Scalar | Text):
        raise CompileError(
            value.span, f"{source.name} cannot be converted.", "Convert its members or elements."
        )
    if isinstance(target, Text):
        return _recoded(
            scope, span, value if isinstance(source, Text) else _to_text(scope, span, value), target
        )
    assert isinstance(target, Scalar)
    if isinstance(source, Text):
        return _from_text(scope, span, value, target)
    if source.kind in CLOCK_KINDS and target.kind in CLOCK_KINDS:
        return _between_clocks(span, value, source, target)
    if source.kind in CLOCK_KINDS and target is not BOOL:
        through = LREAL if target.kind is Kind.REAL else LINT
        return cast(_scaled(span, "div", cast(value, through), _unit(scope, source)), target)
    if target.kind in CLOCK_KINDS:
        return _to_clock(span, value, target, _unit(scope, target))
    return operation(span, target, "convert", value)


def _unit(scope: Scope, clock: Scalar) -> int:
    """The nanoseconds that the number 1 stands for."""
    if clock.name.startswith("L"):
        return 1
    in_seconds = scope.project.dialect.time_in_seconds and not scope.library
    return SECOND if in_seconds or clock.kind in (Kind.DATE, Kind.DT) else MILLISECOND


def _scaled(span: Span, name: str, value: tree.Expression, factor: int) -> tree.Expression:
    return operation(span, value.type, name, value, cast(tree.Constant(span, LINT, factor), value.type))


def _to_clock(span: Span, value: tree.Expression, target: Scalar, unit: int) -> tree.Expression:
    assert isinstance(value.type, Scalar)
    if value.type.kind is not Kind.REAL:
        return cast(_scaled(span, "mul", cast(value, LINT), unit), target)
    # REAL's 0.1 is a little over 0.1, which would make a timer wait for one scan more.
    grain = min(unit, 1000) if value.type.size == 4 else 1
    grains = cast(_scaled(span, "mul", cast(value, LREAL), unit // grain), LINT)
    most = LINT.range[1] // grain
    return cast(
        _scaled(span, "mul", _scaled(span, "max", _scaled(span, "min", grains, most), -most), grain), target
    )


def _between_clocks(span: Span, value: tree.Expression, source: Scalar, target: Scalar) -> tree.Expression:
    if target.kind is Kind.TOD:
        value = _scaled(span, "mod", value, DAY)
    elif target.kind is Kind.DATE and source.kind is not Kind.DATE:
        value = _scaled(span, "mul", _scaled(span, "div", value, DAY), DAY)
    return cast(value, target)


def _to_text(scope: Scope, span: Span, value: tree.Expression) -> tree.Expression:
    source = value.type
    assert isinstance(source, Scalar)
    if source.kind is Kind.CHAR:
        return coerce(value, text_type(1, source.size))
    if source.kind is Kind.REAL:
        digits = tree.Constant(span, LINT, _SIGNIFICANT_DIGITS[source.size])
        return runtime_call(scope, span, "REAL_TEXT", value, digits)
    if source.kind in CLOCK_KINDS:
        return runtime_call(scope, span, f"{source.kind.name}_TEXT", cast(value, LINT))
    if source is BOOL:
        return runtime_call(scope, span, "BOOL_TEXT", value)
    name, wide = ("SIGNED_TEXT", LINT) if source.signed else ("UNSIGNED_TEXT", ULINT)
    return runtime_call(scope, span, name, cast(value, wide))


def _recoded(scope: Scope, span: Span, text: tree.Expression, target: DataType) -> tree.Expression:
    if text.type.alignment == target.alignment:
        return text
    return runtime_call(scope, span, "WIDEN" if target.alignment == 2 else "NARROW", text)


def _from_text(scope: Scope, span: Span, text: tree.Expression, target: Scalar) -> tree.Expression:
    if target.kind is Kind.CHAR:
        wide = _recoded(scope, span, text, BUILT_IN_TYPES["WSTRING"])
        return cast(runtime_call(scope, span, "FIRST", wide), target)
    text = _recoded(scope, span, text, BUILT_IN_TYPES["STRING"])
    if target.kind in (Kind.DATE, Kind.TOD, Kind.DT):
        has_date = tree.Constant(span, BOOL, int(target.kind is not Kind.TOD))
        moment = runtime_call(scope, span, "READ_MOMENT", text, has_date)
        return _between_clocks(span, moment, ELEMENTARY["DT"], target)
    reader = target.kind.name if target.kind in (Kind.BOOL, Kind.REAL, Kind.TIME) else "INTEGER"
    return cast(runtime_call(scope, span, f"READ_{reader}", text), target)
