"""A tag's value as the type of a PLC's node, and back."""

import math

from asyncua import ua

from hil.drivers.opcua.messages import Row

_Type = ua.VariantType
_INTEGERS = {
    _Type.SByte: (-(2**7), 2**7 - 1),
    _Type.Byte: (0, 2**8 - 1),
    _Type.Int16: (-(2**15), 2**15 - 1),
    _Type.UInt16: (0, 2**16 - 1),
    _Type.Int32: (-(2**31), 2**31 - 1),
    _Type.UInt32: (0, 2**32 - 1),
    _Type.Int64: (-(2**63), 2**63 - 1),
    _Type.UInt64: (0, 2**64 - 1),
}
_LARGEST_FLOAT = 3.4028234663852886e38
_CAST_TYPES = {kind.value: kind for kind in (_Type.Boolean, _Type.Float, _Type.Double, *_INTEGERS)}


def type_of(data_type: ua.NodeId, value: ua.Variant) -> ua.VariantType:
    """A vendor's own data type, such as WORD or an enumeration, shows what it is in its value."""
    number = data_type.Identifier if data_type.NamespaceIndex == 0 else None
    return _CAST_TYPES.get(number, value.VariantType) if isinstance(number, int) else value.VariantType


def why_unfit(row: Row, kind: ua.VariantType, is_array: bool) -> str:
    if is_array:
        return "is an array. Name one of its elements, or another node."
    if kind == _Type.Boolean and not row.is_digital:
        return "is a Boolean, but the tag is analog. Name another node, or change the row's type."
    if kind.value not in _CAST_TYPES:
        what = "has no value" if kind == _Type.Null else f"has the type {kind.name}"
        return f"{what}. Name a variable that holds a number or a Boolean."
    if kind in _INTEGERS and row.raw_span:
        (least, most), (low, high) = _INTEGERS[kind], row.raw_span
        if low < least or high > most:
            return (
                f"has the type {kind.name}, which cannot hold the raw range {low} to {high}. "
                f"Give raw_low and raw_high within {least} to {most}."
            )
    return ""


def to_node(row: Row, kind: ua.VariantType, value: float) -> ua.DataValue:
    """Bare, since PLCs refuse a write that carries a status or a timestamp."""
    cast: float = value
    if kind == _Type.Boolean:
        cast = bool(value)
    elif kind in _INTEGERS:
        (least, most), (gain, bias) = _INTEGERS[kind], row.raw_scale
        cast = least if math.isnan(value) else round(min(max(value * gain + bias, least), most))
    elif kind == _Type.Float:
        cast = min(max(value, -_LARGEST_FLOAT), _LARGEST_FLOAT)
    return ua.DataValue(ua.Variant(cast, kind), StatusCode=None)


def from_node(row: Row, variant: ua.Variant) -> float:
    """Of a variant that is fit for the row."""
    value = float(variant.Value)
    if row.is_digital and math.isfinite(value):
        return float(value != 0)
    gain, bias = row.raw_scale if variant.VariantType in _INTEGERS else (1.0, 0.0)
    return (value - bias) / gain
