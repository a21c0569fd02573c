"""A copy of a rig to experiment on. The rig itself never changes."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND, scans_nearest
from hil.design.process_model import Array
from hil.engine import values
from hil.engine.block import Block
from hil.engine.layout import SCAN
from hil.engine.memory import Cell, Memory
from hil.engine.sampler import Sampler
from hil.engine.scan import HaltError, Program
from hil.engine.writes import SET, apply_now, writes_to
from hil.rig.snapshot import require_resumable

MOST_SCANS = 20_000_000
"""In one experiment."""

_MOST_ROWS = 20_000  # in one run


@dataclass(frozen=True)
class Run:
    time: Array
    """Seconds since the bench was copied."""
    values: Array
    """A row for each cell."""
    trip: str = ""
    """Why it was cut short, if it was."""

    def then(self, later: "Run") -> "Run":
        return Run(np.append(self.time, later.time), np.hstack((self.values, later.values)), later.trip)


class Bench:
    def __init__(
        self,
        blocks: Sequence[Block],
        period_ns: int,
        memory: Memory,
        complete: Callable[[Memory], Memory] = np.asarray,
    ) -> None:
        """`complete` makes sure that a memory holds all state, before it is copied."""
        self._blocks, self._complete, self.memory = blocks, complete, complete(memory).copy()
        self.period = period_ns / SECOND
        self.trips: list[Cell] = []
        """A change in one of these ends a run."""
        self._start = int(memory[SCAN.word])

    def copy(self) -> "Bench":
        other = copy.copy(self)
        other.memory, other.trips = self._complete(self.memory).copy(), list(self.trips)
        other._start = int(self.memory[SCAN.word])
        return other

    def read(self, cell: Cell) -> float:
        return float(values.raw_view(self.memory, cell)[0])

    def write(self, cell: Cell, value: object, action: int = SET) -> None:
        apply_now(self.memory, writes_to(cell, values.encode(cell, value), action))

    def run(self, seconds: float, cells: Sequence[Cell] = ()) -> Run:
        """At least one scan. The state before it is no part of the result."""
        scans = scans_nearest(seconds, self.period, least=1)
        every = -(-scans // _MOST_ROWS)
        watched = [SCAN, *cells, *self.trips]
        sampler = Sampler(np.array([cell.word for cell in watched], np.int64), every, scans // every + 2)
        sampler.take_now(self.memory)
        trip = ""
        try:
            Program([*self._blocks, sampler.block]).run(self.memory, scans // every * every)
        except HaltError:
            trip = "halts the rig"
        words = np.ascontiguousarray(sampler.rows.T)
        table = np.array([values.read_column(*pair) for pair in zip(words, watched, strict=True)], float)
        end, states = table.shape[1], table[1 + len(cells) :]
        if (changed := states != states[:, :1]).any():
            end = int(changed.any(axis=0).argmax())
            which = int(changed[:, end].argmax())
            trip = f"trips: {_cause(self.trips[which], states[which, end])}"
        return Run((table[0, 1:end] - self._start) * self.period, table[1 : 1 + len(cells), 1:end], trip)


def _cause(cell: Cell, value: float) -> str:
    return next((label for label, number in cell.labels if number == value), cell.name.removeprefix("plc."))


def bench_of(assembly: Assembly, memory: Memory) -> Bench:
    """It trips when a program's `first_out` changes, or the PLC stops."""
    bench = Bench(assembly.program.blocks, assembly.period_ns, memory, partial(require_resumable, assembly))
    for plc in assembly.plcs:
        causes = (
            plc.variables.find(f"{plc.variables.start}{program}.first_out")
            for program in plc.program.instances
        )
        bench.trips += [*filter(None, causes), plc.fault_cell]
    return bench
