"""Trends of a bounded size that keep every spike: the lowest and highest value in each stretch of scans."""

from collections.abc import Sequence

import numpy as np

from hil.base.durations import SECOND
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.native import kernel
from hil.engine.primitives import pointer
from hil.engine.scan import Program
from hil.engine.transfers import KINDS, load_number, seconds_per_count
from hil.scenario.outcome import Trend
from hil.scenario.script import Script

STRETCHES = 600
MAX_TRENDS = 16

_JOB = fields("now width cell kind extremes")


class TrendRecorder:
    """Of what the conditions read and the events change, unless others are `chosen`."""

    def __init__(self, script: Script, chosen: Sequence[Cell] = ()) -> None:
        self._script = script
        cells = [cell for each in script.conditions for cell in each.cells]
        cells += [
            cell for event in script.events for cell in event.cells if not cell.name.startswith("link.")
        ]
        self._cells = [cell for cell in dict.fromkeys(chosen or cells) if not cell.is_text][:MAX_TRENDS]
        self._width = script.timeline.end // STRETCHES + 1
        self._extremes = np.tile([np.inf, -np.inf], (len(self._cells), STRETCHES, 1))
        jobs = [
            {
                "now": address_of(script.state.clock),
                "width": self._width,
                "cell": cell.offset,
                "kind": KINDS.index(cell.storage),
                "extremes": address_of(extremes),
            }
            for cell, extremes in zip(self._cells, self._extremes, strict=True)
        ]
        self.block = Block(kernel(keep_extremes), job_table(_JOB, jobs), keep=self._extremes)

    def rewind(self, memory: Memory) -> None:
        """To the script's present scan, whose stretch starts afresh from `memory`."""
        self._extremes[:, self._script.state.now // self._width :] = np.inf, -np.inf
        Program([self.block]).run(memory.copy())

    def trends(self) -> list[Trend]:
        step, trends = self._width * self._script.assembly.period_ns / SECOND, []
        for cell, extremes in zip(self._cells, self._extremes, strict=True):
            kept = extremes[: self._script.state.now // self._width + 1] * seconds_per_count(cell)
            labels = (
                {0: "FALSE", 1: "TRUE"} if cell.boolean else {number: name for name, number in cell.labels}
            )
            trends.append(Trend(cell.name, cell.shown_unit, step, kept, labels, self._limits_on(cell)))
        return trends

    def _limits_on(self, cell: Cell) -> list[tuple[int, float]]:
        found = []
        for index, expectation in enumerate(self._script.expectations):
            if (limit := expectation.limit) and limit.cell == cell:
                centre = limit.centre
                levels = [limit.bound] if centre is None else [centre - limit.bound, centre + limit.bound]
                found += [(index, level) for level in levels]
        return found


def keep_extremes(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        value = load_number(memory + job.cell, job.kind)
        pair = pointer(job.extremes + pointer(job.now, np.int64)[0] // job.width * 2 * WORD, np.float64)
        if value < pair[0]:
            pair[0] = value
        if value > pair[1]:
            pair[1] = value
    return 0
