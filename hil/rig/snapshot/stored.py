"""A cell's value as JSON can hold it, exact to the bit, and back into a cell whose type may have changed."""

import json
import math
import re
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

from hil.base.errors import HilError
from hil.base.files import MEGABYTE, atomic_write, shown
from hil.engine.memory import Cell
from hil.engine.values import TEXT_ENCODING, bounds

Stored = bool | int | float | str

MAX_BYTES = 200 * MEGABYTE

_NUMBERS = {
    storage: struct.Struct(f"={code}")
    for storage, code in zip("f4 f8 i1 i2 i4 i8 u1 u2 u4 u8".split(), "fdbhiqBHIQ", strict=True)  # noqa: SIM905
}
_BITS = {"f4": _NUMBERS["u4"], "f8": _NUMBERS["u8"]}
_SUBRANGE = " "


def write_values(path: Path, head: Mapping[str, object], values: Iterable[tuple[str, object]]) -> None:
    """JSON, with a line for each value."""
    lines = (f"{json.dumps(name)}: {json.dumps(fields)}" for name, fields in values)
    text = json.dumps(head)[:-1] + ', "values": {\n' + ",\n".join(lines) + "\n}}\n"
    if len(text) > MAX_BYTES:
        raise HilError(f"{shown(path)}: the file would pass the limit of {MAX_BYTES // MEGABYTE} MB.")
    with atomic_write(path) as file:
        file.write(text.encode("ascii"))


def type_of(cell: Cell) -> str:
    if cell.is_text:
        return "text"
    if cell.labels or cell.boolean or cell.nanoseconds:
        return "enum" if cell.labels else "bool" if cell.boolean else "time"
    if cell.limits and not cell.is_float:
        return f"{cell.storage}{_SUBRANGE}{cell.limits[0]}..{cell.limits[1]}"
    return cell.storage


def stored_value(data: bytes, cell: Cell) -> Stored:
    if cell.is_text:
        text = data[cell.offset : cell.offset + cell.size]
        return text.rstrip(b"\0").decode(TEXT_ENCODING, "surrogateescape")
    number: float = _NUMBERS[cell.storage].unpack_from(data, cell.offset)[0]
    if not math.isfinite(number):
        return hex(_BITS[cell.storage].unpack_from(data, cell.offset)[0])
    if cell.boolean and number in (0, 1):
        return bool(number)
    return next((label for label, labelled in cell.labels if labelled == number), number)


def bytes_for(cell: Cell, stored_type: str, value: Stored) -> bytes | None:
    """None if the cell cannot hold the value. Numbers pass from one type to another where they fit."""
    own_type = type_of(cell)
    retyped = stored_type != own_type
    if retyped and not all(each.partition(_SUBRANGE)[0] in _NUMBERS for each in (stored_type, own_type)):
        return None
    try:
        if isinstance(value, str):
            return None if retyped else _from_text(cell, value)
        if own_type == "text" or (cell.boolean and not cell.is_float and value not in (0, 1)):
            return None
        if retyped and not bounds(cell)[0] <= value <= bounds(cell)[1]:
            return None
        if cell.is_float:
            return _NUMBERS[cell.storage].pack(value)
        return _NUMBERS[cell.storage].pack(int(value)) if value == int(value) else None
    except (struct.error, OverflowError, ValueError):
        return None


def _from_text(cell: Cell, text: str) -> bytes | None:
    if cell.is_text:
        size, data = cell.size, text.encode(TEXT_ENCODING, "surrogateescape")
        if len(data) >= size:  # what follows the terminator is left over from a longer text
            data = data.partition(b"\0")[0]
        return data.ljust(size, b"\0") if len(data) < size else None
    if cell.is_float and re.fullmatch("0x[0-9a-f]+", text):
        return _BITS[cell.storage].pack(int(text, 16))
    numbers = (number for label, number in cell.labels if label.casefold() == text.casefold())
    return next(map(_NUMBERS[cell.storage].pack, numbers), None)
