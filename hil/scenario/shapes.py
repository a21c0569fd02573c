"""Signal shapes: a value as a function of the time since it began, and of the value that it began from."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.base.durations import SECOND, format_duration, parse_duration
from hil.base.errors import HilError, suggest
from hil.base.tables import Row, Table, read_table
from hil.engine import values
from hil.engine.block import address_of, fields
from hil.engine.memory import Cell
from hil.engine.primitives import pointer, record
from hil.engine.transfers import seconds_per_count

_KEYS = {
    "step": ("to", "by", "from"),
    "pulse": ("to", "by", "from", "over"),
    "ramp": ("to", "by", "from", "over"),
    "decay": ("to", "by", "from", "time_constant"),
    "saturate": ("to", "by", "from", "time_constant"),
    "sine": ("amplitude", "from", "period"),
    "csv": ("file", "column", "time"),
}
STEP, PULSE, RAMP, DECAY, SATURATE, SINE, CSV = range(len(_KEYS))
_TIME_KEYS = ("over", "time_constant", "period")
_BITS = {"true": 1.0, "false": 0.0}

_SHAPE = fields("kind times values rows stepwise", "start to by time")


@dataclass(frozen=True, eq=False)
class Shape:
    kind: int
    words: str
    start: float = math.nan
    """NaN for the present value."""
    to: float = math.nan
    """NaN if it goes `by` an amount instead."""
    by: float = 0.0
    time_ns: int = 0
    """Its width, length, time constant or period."""
    points: NDArray[np.float64] | None = None
    """A row of times and a row of values."""
    stepwise: bool = False
    file: Path | None = None

    @property
    def length_ns(self) -> int | None:
        """From when on it no longer changes."""
        return None if self.kind in (DECAY, SATURATE, SINE) else self.time_ns

    def known_values(self) -> list[float]:
        """Extremes that it reaches, whatever the present value is."""
        if self.points is not None:
            return [float(self.points[1].min()), float(self.points[1].max())]
        found = [self.start, self.to, self.start + self.by, self.start - self.by * (self.kind == SINE)]
        return [value for value in found if not math.isnan(value)]

    def table(self) -> NDArray[Any]:
        """What `shape_value` takes the address of. It holds for as long as the shape lives."""
        columns = (0, 0, 0) if self.points is None else (*map(address_of, self.points), len(self.points[0]))
        numbers = self.start, self.to, self.by, self.time_ns / SECOND
        return np.array([(self.kind, *columns, self.stepwise, *numbers)], _SHAPE)


def is_shape(table: Mapping[str, Any]) -> bool:
    """TO and BY are keywords of Structured Text, so they are no part of a dotted name."""
    return not table or any(key in table for key in ("shape", "to", "by"))


def read_shape(table: Mapping[str, Any], cell: Cell, resolve: Callable[[str], Path]) -> Shape:
    name = _checked_name(table)
    kind, discrete = list(_KEYS).index(name), bool(cell.boolean or cell.labels)
    if cell.is_text:
        raise HilError(f"{cell.name} is a text, so it cannot follow a shape.")
    if discrete and (kind not in (STEP, PULSE, CSV) or "by" in table):
        raise HilError(f"{cell.name} has no values in between. Give it a step or a pulse, with to, or a csv.")
    if kind == CSV:
        path, column = resolve(str(table["file"])), str(table["column"])
        points = _read_points(path, str(table.get("time", "time")), column, cell)
        length = math.ceil(max(points[0, -1], 0.0) * SECOND)
        words = f"column {column} of {path.name}"
        return Shape(
            kind, words, time_ns=length, points=points, stepwise=not cell.is_float or discrete, file=path
        )

    time_ns = next((parse_duration(table[key]) for key in _TIME_KEYS if key in table), None)
    if time_ns == 0:
        raise HilError(f"The time of a {name} must be longer than 0s.")
    by = table.get("by", table.get("amplitude", 0))
    if type(by) not in (int, float) or not abs(by) < 1e300:
        raise HilError(f"The size of a {name} is a number, not {by!r}.")
    low, high = values.bounds(cell)
    if abs(by) * (2 if kind == SINE else 1) > high - low:
        raise HilError(f"{cell.name} takes {low:g} to {high:g}, so a {name} of {by:g} does not fit.")
    start, to = (_number(cell, table[key]) if key in table else math.nan for key in ("from", "to"))
    details = (
        f"{key.replace('_', ' ')} {format_duration(time_ns or 0) if key in _TIME_KEYS else value}"
        for key, value in table.items()
        if key != "shape"
    )
    return Shape(kind, f"{name} {', '.join(details)}", start, to, float(by), time_ns or 0)


def _checked_name(table: Mapping[str, Any]) -> str:
    name = str(table.get("shape", "")).strip().casefold()
    if name not in _KEYS:
        cause = f"There is no shape {name}.{suggest(name, _KEYS)}" if name else 'Add shape = "...".'
        raise HilError(f"{cause} The shapes are {', '.join(_KEYS)}.")
    keys = _KEYS[name]
    if unknown := [key for key in table if key not in ("shape", *keys)]:
        raise HilError(f"The shape {name} has no key {unknown[0]}. It takes {', '.join(keys)}.")
    if "to" in keys and ("to" in table) == ("by" in table):
        raise HilError(f"The shape {name} needs one of to (a value) and by (a change).")
    if missing := [key for key in keys if key not in (*table, "to", "by", "from", "time")]:
        raise HilError(f"The shape {name} needs {' and '.join(missing)}.")
    return name


def _number(cell: Cell, value: object) -> float:
    return float(np.frombuffer(values.encode(cell, value), cell.storage)[0]) * seconds_per_count(cell)


def _read_points(path: Path, time: str, column: str, cell: Cell) -> NDArray[np.float64]:
    table = read_table(path, required=(time, column))
    if stray := [row for row in table.headings if row.cells[0][:1].isdigit()]:
        raise HilError(f"{table.place(stray[0])}: this row has a time but no value. Fill it in or remove it.")
    if not table.rows:
        raise HilError(f"{table.name}: there are no rows under the header.")
    points = np.empty((2, len(table.rows)))
    for index, row in enumerate(table.rows):
        points[:, index] = seconds, value = _entry(table, row, time), _entry(table, row, column)
        try:
            if not 0 <= seconds <= 1e8 or (index and seconds < points[0, index - 1]):
                raise HilError(
                    f"{time} counts seconds from the event, in rising order; {seconds:g} does not."
                )
            values.encode(cell, value)
        except HilError as error:
            raise HilError(f"{table.place(row)}: {error}") from None
    return points


def _entry(table: Table, row: Row, column: str) -> float:
    try:
        bit = _BITS.get(table.text(row, column).casefold())
        return float(table.number(row, column)) if bit is None else bit
    except HilError as error:
        raise HilError(f"{table.place(row)}: {column}: {error}") from None


def shape_value(address: int, present: float, elapsed: float) -> Any:
    """For kernels. `present` is the value when the shape began, `elapsed` seconds ago."""
    shape = record(address, _SHAPE)
    if shape.kind == CSV:
        return _look_up(shape, elapsed)
    start = present if math.isnan(shape.start) else shape.start
    end = start + shape.by if math.isnan(shape.to) else shape.to
    if shape.kind == STEP:
        return end
    if shape.kind == PULSE:
        return end if elapsed < shape.time else start
    if shape.kind == RAMP:
        return start + (end - start) * elapsed / shape.time if elapsed < shape.time else end
    if shape.kind == SINE:
        return start + shape.by * math.sin(2 * math.pi * elapsed / shape.time)
    left = (end - start) * math.exp(-elapsed / shape.time)
    return start + left if shape.kind == DECAY else end - left


def _look_up(shape: Any, elapsed: float) -> Any:
    times, levels = pointer(shape.times, np.float64), pointer(shape.values, np.float64)
    low, high = 0, shape.rows
    while high - low > 1:
        middle = (low + high) >> 1
        if times[middle] <= elapsed:
            low = middle
        else:
            high = middle
    if shape.stepwise or high == shape.rows or elapsed <= times[low]:
        return levels[low]
    return levels[low] + (levels[high] - levels[low]) * (elapsed - times[low]) / (times[high] - times[low])
