"""The few elementary types of the portable text, and their literals."""

import math
import re

import numpy as np

from hil.plc.datatypes import BOOL, ELEMENTARY, LINT, DataType, Kind, Scalar

LONGEST_TEXT = 126
"""Bytes in OpenPLC's STRING."""


def sized(kind: Kind, size: int) -> Scalar:
    return next(each for each in ELEMENTARY.values() if (each.kind, each.size) == (kind, size))


def basic(data_type: DataType) -> Scalar:
    """BOOL, an integer or a real. Bit strings are unsigned, and times are LINT."""
    assert isinstance(data_type, Scalar)
    kind = data_type.kind
    if kind not in (Kind.BOOL, Kind.REAL):
        kind = Kind.SIGNED if data_type.signed else Kind.UNSIGNED
    return sized(kind, data_type.size)


def literal(value: float, data_type: DataType) -> str:
    """Of a finite value."""
    scalar = basic(data_type)
    if scalar is BOOL:
        return "TRUE" if value else "FALSE"
    if scalar.kind is Kind.REAL:
        return f"{scalar.name}#{_decimal(float(value), scalar)}"
    if value == LINT.range[0]:  # it would be read as a positive number first
        return f"SUB_LINT(LINT#{int(value) + 1}, LINT#1)"
    return f"{scalar.name}#{int(value)}"


def _decimal(value: float, real: Scalar) -> str:
    assert math.isfinite(value)
    short = float(str(np.float32(value))) if real.size == 4 else value
    digits, _, exponent = repr(short if real.pack(short) == real.pack(value) else value).partition("e")
    return digits + ("" if "." in digits else ".0") + (f"E{int(exponent)}" if exponent else "")


def text_literal(data: bytes) -> str:
    """OpenPLC passes an escape on to C, where it would swallow any hexadecimal digits that follow."""
    escaped = re.sub(
        rb"""(?:[^ -~]|[$'"\\?])[0-9A-Fa-f]*""",
        lambda run: b"".join(b"$%02X" % byte for byte in run[0]),
        data,
    )
    return f"'{escaped.decode()}'"
