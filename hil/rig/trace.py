"""The values that a run kept."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.base.durations import DAY, HOUR, MINUTE, SECOND, format_duration, scans_nearest
from hil.base.errors import HilError, notify, suggest
from hil.base.files import MEGABYTE
from hil.engine.layout import SCAN, UnknownNameError, folded
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.sampler import Sampler
from hil.engine.values import read_column

DEFAULT_MAX_ROWS = 100_000
DEFAULT_MAX_BYTES = 64 * MEGABYTE
MAX_BYTES = 2_000 * MEGABYTE

_ROUND_INTERVALS = [step * 10**power for power in range(4, 10) for step in (1, 2, 5)] + [
    *(seconds * SECOND for seconds in (10, 30)),
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 30)),
    *(hours * HOUR for hours in (1, 2, 6, 12)),
    DAY,
]


class Trace(Mapping[str, NDArray[Any]]):
    """`trace["P1"]` is an array, with one value for each time in `trace.time`, which is in seconds.

    The first row is the state before the run, and the last the state after it.
    """

    def __init__(self, selection: "Selection", rows: NDArray[np.int64], period_ns: int) -> None:
        self._selection, self._rows, self._period_ns = selection, rows, period_ns
        self.time: NDArray[np.float64] = rows[:, 0] * period_ns / SECOND

    def __getitem__(self, name: str) -> NDArray[Any]:
        if (found := self._selection.columns.get(folded(name))) is None:
            cure = suggest(name, self) or " Name it in signals=[...] when you run."
            raise UnknownNameError(f"The trace does not hold {name}.{cure}")
        column, cell = found
        return read_column(np.ascontiguousarray(self._rows[:, column]), cell)

    def __iter__(self) -> Iterator[str]:
        return iter(self._selection.names)

    def __len__(self) -> int:
        return len(self._selection.names)

    def __repr__(self) -> str:
        return (
            f"<Trace of {len(self)} signals, {len(self.time)} rows, {self.time[0]:g} to {self.time[-1]:g} s>"
        )


def in_pieces(trace: Trace, rows: int) -> Iterator[Trace]:
    """Each of so many rows. It is no method, since every method of a `Trace` is public for good."""
    for start in range(0, len(trace.time), rows):
        yield Trace(trace._selection, trace._rows[start : start + rows], trace._period_ns)


class Selection:
    """Which cells a trace holds. By default: every tag, and the plants' inputs and outputs."""

    def __init__(self, assembly: Assembly, names: Sequence[str] | None = None) -> None:
        if names is None:
            cells = [point.cell for point in assembly.wiring.points]
            cells += [cell for plant in assembly.process.plants for cell in plant.inputs + plant.outputs]
            asked = [cell.name for cell in cells]
        else:
            asked = [names] if isinstance(names, str) else list(names)
            cells = [assembly.layout.cell(name) for name in asked]
        for cell in cells:
            if cell.is_text:
                raise HilError(f"{cell.name} is a text, and a trace holds only numbers.")
        self.cells: list[Cell] = list(dict.fromkeys(cells))
        self.names = [cell.name for cell in self.cells]
        self.words = np.array([cell.word for cell in (SCAN, *self.cells)], np.int64)
        self.columns = {cell.name.casefold(): (index, cell) for index, cell in enumerate(self.cells, 1)}
        for name, cell in zip(asked, cells, strict=True):  # a PLC variable may have been given in short
            self.columns[name.casefold()] = self.columns[cell.name.casefold()]


class Tracer:
    """Gathers one trace: put `block` at the end of the scan, and run at most `scans` scans."""

    def __init__(
        self, assembly: Assembly, selection: Selection, memory: Memory, scans: int, every_ns: int | None
    ) -> None:
        self._selection, self._memory, self._period = selection, memory, assembly.period_ns
        row_bytes = len(selection.words) * WORD
        if every_ns is None:
            self.every = self._thinned(scans, max(2, min(DEFAULT_MAX_ROWS, DEFAULT_MAX_BYTES // row_bytes)))
        else:
            self.every = scans_nearest(every_ns, self._period, least=1)
            if self.every * self._period != every_ns:
                notify(f"Rows are kept every {self._interval()}, the nearest whole number of scans.")
        self._was_thinned = every_ns is None and self.every > 1
        rows = scans // self.every + 2
        if rows * row_bytes > MAX_BYTES:
            raise HilError(
                f"A row every {self._interval()} makes a trace of {rows * row_bytes // MEGABYTE} MB, and the "
                f"limit is {MAX_BYTES // MEGABYTE} MB. Keep rows less often, or fewer signals."
            )
        self._sampler = Sampler(selection.words, self.every, rows)
        self._sampler.take_now(memory)
        self.block = self._sampler.block

    def _interval(self) -> str:
        return format_duration(self.every * self._period)

    def _thinned(self, scans: int, max_rows: int) -> int:
        least = max(1, -(-scans // max_rows))
        round_counts = (
            interval // self._period for interval in _ROUND_INTERVALS if interval % self._period == 0
        )
        return (
            1 if least == 1 else next((count for count in round_counts if least <= count <= 5 * least), least)
        )

    def finish(self, option: str = "--every") -> Trace:
        """`option` is how the user asks for another interval."""
        if self._sampler.rows[-1, 0] != self._memory[SCAN.word]:
            self._sampler.take_now(self._memory)
        if self._was_thinned:
            notify(f"The trace is thinned to a row every {self._interval()}. Choose another with {option}.")
        return Trace(self._selection, self._sampler.rows, self._period)
