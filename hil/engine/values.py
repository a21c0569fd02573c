"""Python values to and from the bytes of a cell."""

import functools
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.base.durations import SECOND, parse_duration
from hil.base.errors import HilError
from hil.engine.memory import WORD, Cell, Memory, Value

TEXT_ENCODING = "utf-8"


def raw_view(memory: Memory, cell: Cell) -> NDArray[Any]:
    """The cell as an array of one element, in place."""
    return np.frombuffer(memory.data, cell.storage, 1, cell.offset)


def read(memory: Memory, cell: Cell) -> Value:
    stored: Value | bytes = raw_view(memory, cell).item()
    if isinstance(stored, bytes):
        return stored.partition(b"\0")[0].decode(TEXT_ENCODING, errors="replace")
    if cell.boolean:
        return bool(stored)
    if cell.nanoseconds:
        return int(stored) / SECOND
    return next((label for label, number in cell.labels if number == stored), stored)


def read_column(words: NDArray[np.int64], cell: Cell) -> NDArray[Any]:
    """The cell's values, from a contiguous series of the word that holds it."""
    size = np.dtype(cell.storage).itemsize
    column = words.view(cell.storage)[cell.offset % WORD // size :: WORD // size]
    if cell.boolean:
        return column.astype(bool)
    return column / SECOND if cell.nanoseconds else column


def encode(cell: Cell, value: object) -> bytes:
    """The bytes for a value that a user gave, or an error if the cell cannot hold it."""
    if cell.is_text:
        return _encode_text(cell, value)
    number = _number(cell, value)
    low, high = bounds(cell)
    if cell.nanoseconds:
        number = round(number * SECOND)
    if not low <= number <= high:
        unit = f" {cell.unit}" if cell.unit else ""
        if cell.nanoseconds:
            low, high, unit = low / SECOND, high / SECOND, " s"
        raise HilError(f"{cell.name} takes {low:g} to {high:g}{unit}, not {value}.")
    if not cell.is_float:
        if number != int(number):
            raise HilError(f"{cell.name} takes a whole number, not {value}.")
        number = int(number)
    return np.array(number, cell.storage).tobytes()


def bounds(cell: Cell) -> tuple[float, float]:
    if cell.boolean:
        return 0, 1
    if cell.limits:
        return cell.limits
    return _storage_bounds(cell.storage)


@functools.cache
def _storage_bounds(storage: str) -> tuple[float, float]:
    if np.issubdtype(storage, np.floating):
        largest = float(np.finfo(storage).max)
        return -largest, largest
    whole = np.iinfo(storage)
    return whole.min, whole.max


def _number(cell: Cell, value: object) -> float:
    if type(value) is float and math.isfinite(value) and not (cell.labels or cell.boolean):
        return value
    if cell.labels:
        for label, number in cell.labels:
            if value == number or (isinstance(value, str) and value.casefold() == label.casefold()):
                return number
        raise HilError(f"{cell.name} takes {', '.join(label for label, _ in cell.labels)}, not {value!r}.")
    if cell.nanoseconds and isinstance(value, str):
        return parse_duration(value) / SECOND
    if cell.boolean and not (isinstance(value, numbers.Real | np.bool_) and value in (0, 1)):
        raise HilError(f"{cell.name} takes true or false, not {value!r}.")
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise HilError(f"{cell.name} takes a finite number, not {value!r}.")


def _encode_text(cell: Cell, value: object) -> bytes:
    size = cell.size
    data = value.encode(TEXT_ENCODING, errors="replace") if isinstance(value, str) else None
    if data is None or len(data) >= size:
        raise HilError(f"{cell.name} takes a text of up to {size - 1} bytes, not {value!r}.")
    return data.ljust(size, b"\0")
