"""What spoils any run, whatever is expected of it: a stopped PLC, an output that is NaN, a diverged plant."""

import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from hil.assembly.assembly import Assembly
from hil.assembly.soft_plc import SoftPlc
from hil.engine import values
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.memory import SCAN_WORD, WORD, Cell, Memory
from hil.engine.native import kernel
from hil.engine.primitives import pointer
from hil.engine.transfers import F4, F8, KINDS
from hil.rig.divergence import StepWatch

_NEVER = -1
_ONSETS_KEPT = 16  # of each; the last place holds the latest
_JOB = fields("cell kind onsets latest was_sound")
_MAX_SEARCHED = 50_000


class Mishap(NamedTuple):
    kind: Literal["plc_stopped", "not_a_number", "diverged"]
    scan: int
    """Counted from the latest `reset`."""
    words: str
    sign: Cell | None = None
    """A test that reads this may mean it to happen."""


class Guards:
    """Their blocks keep their state outside the rig's memory, so they serve one run at a time."""

    def __init__(self, assembly: Assembly, changes: int = 0) -> None:
        """`changes` is as for `StepWatch`."""
        self._assembly, self._start = assembly, 0
        self._watched = [
            (plc, cell) for plc in assembly.plcs for cell in (plc.fault_cell, *_real_outputs(plc))
        ]
        self._onsets = np.full((len(self._watched), _ONSETS_KEPT), _NEVER, np.int64)
        self.latest = np.full(1, _NEVER, np.int64)
        """The rig's count of scans when a PLC last stopped, or an output last became NaN."""
        jobs = [
            {
                "cell": cell.offset,
                "kind": KINDS.index(cell.storage),
                "onsets": address_of(self._onsets[index]),
                "latest": address_of(self.latest),
            }
            for index, (_, cell) in enumerate(self._watched)
        ]
        self.on_plcs = Block(kernel(guard), job_table(_JOB, jobs), keep=(self._onsets, self.latest))
        self._steps = StepWatch(assembly, changes)
        self.on_plants = self._steps.block

    def reset(self, memory: Memory) -> None:
        """For a run that starts from `memory`."""
        self._start = int(memory[SCAN_WORD])
        self._onsets[:] = self.latest[:] = _NEVER
        self.on_plcs.table[2:].view(_JOB)["was_sound"] = 1
        self._steps.reset()

    def rewind(self, memory: Memory) -> None:
        self._onsets[self._onsets > memory[SCAN_WORD]] = _NEVER
        self.on_plcs.table[2:].view(_JOB)["was_sound"] = 1
        self._steps.rewind(int(memory[SCAN_WORD]))

    def mishaps(self, memory: Memory) -> list[Mishap]:
        """So far, the earliest first. `memory` is the run's latest."""
        found = [Mishap("diverged", scan - self._start, words) for scan, words in self._steps.divergences()]
        for index, onset in np.argwhere(self._onsets != _NEVER):
            (plc, cell), scan = self._watched[index], int(self._onsets[index, onset]) - self._start
            if cell is plc.fault_cell:
                words = plc.why_stopped(memory) or "The PLC stopped on a fault."
                found.append(Mishap("plc_stopped", scan, words, self._assembly.status.cells["plc_stopped"]))
            else:
                words = (
                    f"The program's output {cell.name} is NaN or infinite, which its tag cannot show. "
                    "Look for a division by zero, or the root or logarithm of a negative number."
                )
                found.append(Mishap("not_a_number", scan, words, cell))
        return sorted(found, key=lambda mishap: mishap.scan)


def _real_outputs(plc: SoftPlc) -> Iterator[Cell]:
    return (each.variable for each in plc.bindings if each.drives and each.variable.is_float)


def inner_nans(assembly: Assembly, memory: Memory) -> list[Cell]:
    """The PLCs' variables that hold a NaN. Every comparison with one is FALSE, so a trip on it never acts."""
    found = []
    for plc in assembly.plcs:
        state = memory[plc.offset // WORD :][: len(plc.program.initial) // WORD]
        # Most runs have no such pattern of bits, which saves listing the variables.
        if np.isnan(state.view(np.float32)).any():
            cells = itertools.islice(plc.variables.cells(), _MAX_SEARCHED)
            found += [c for c in cells if c.is_float and math.isnan(values.raw_view(memory, c)[0])]
    return found


def guard(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        if job.kind == F4:
            sound = math.isfinite(pointer(memory + job.cell, np.float32)[0])
        elif job.kind == F8:
            sound = math.isfinite(pointer(memory + job.cell, np.float64)[0])
        else:  # a PLC's fault code
            sound = pointer(memory + job.cell, np.int64)[0] == 0
        if sound != job.was_sound:
            job.was_sound = sound
            if not sound:
                onsets, free = pointer(job.onsets, np.int64), 0
                while free < _ONSETS_KEPT - 1 and onsets[free] != _NEVER:
                    free += 1
                onsets[free] = pointer(job.latest, np.int64)[0] = pointer(memory, np.int64)[SCAN_WORD]
    return 0
