"""Whether a plant's integration has left its equations, which a limit on its states would hide.

Whenever a plant's states or inputs have moved, a block takes one step and two half steps on a copy of it, and
keeps the states at which they disagree. A kink in the equations does that too. So it counts only if the step
is unstable there, and much shorter steps take another course from there.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.assembly.step_check import advice, can_be_unstable, unstable_rate
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.integrators import PLANT
from hil.engine.memory import SCAN_WORD, WORD, Memory
from hil.engine.native import callable_kernel, kernel
from hil.engine.plant_kernels import advance_plants
from hil.engine.plants import PlantInstance
from hil.engine.primitives import call, copy_bytes, pointer, record

_SCANS_BETWEEN_LOOKS = 1000  # if nothing moves
_MOVE = 0.02  # of a value's size, as below
_TOLERANCE = 0.01  # of a state's largest size so far, or of its range if that is less
_STEPS_COMPARED = 20
_MOST_SHORT_STEPS = 10_000  # to one of the plant's

_JOB = fields(
    "due changes changes_seen advance x size states moving copy whole halves result seen leeway sizes ranges "
    "first worst"
)
_SUSPECT = fields("scan", "error")  # followed by the plant's states, inputs and parameters
_HEAD = _SUSPECT.itemsize


class _Watched:
    def __init__(self, plant: PlantInstance, period_ns: int) -> None:
        self.plant, self._period_ns, self._keep = plant, period_ns, list[object]()
        self._job = plant.job(period_ns, self._keep, advance=True) | {"observe": 0}
        self._x, count = int(self._job["x"]), len(plant.states)
        self._words = (int(self._job["y"]) - self._x) // WORD
        self._count, moving = count, plant.states + plant.inputs
        self._ranges = np.array(
            [np.ptp(cell.limits or (0.0, 1.0 if cell.boolean else np.inf)) for cell in moving]
        )
        self.sizes = np.zeros(len(moving))
        self.suspects = np.zeros((2, _HEAD // WORD + self._words), np.int64)
        """The first and the worst."""

    def _table(self, steps: int, **others: float) -> NDArray[np.int64]:
        """For `advance_plants`: one of the plant's steps, in so many parts."""
        return job_table(PLANT, [self._job | {"steps": steps, "step": self._job["step"] / steps, **others}])

    def job(self) -> dict[str, float]:
        unbounded = np.tile([-np.inf, np.inf], self._count)
        free = {"bounds": address_of(unbounded), "switch": 0}
        arrays: dict[str, NDArray[Any]] = {
            "copy": np.zeros(self._words),
            "whole": self._table(1, **free),
            "halves": self._table(2, **free),
            **{name: np.zeros_like(self.sizes) for name in ("result", "seen", "leeway")},
            "sizes": self.sizes,
            "ranges": self._ranges,
            "first": self.suspects[0],
            "worst": self.suspects[1],
        }
        self._keep += [unbounded, arrays]
        counts = {"x": self._x, "size": self._words * WORD, "states": self._count, "moving": len(self.sizes)}
        return {"advance": kernel(advance_plants), **counts, **{k: address_of(a) for k, a in arrays.items()}}

    def divergence(self, memory: Memory) -> tuple[int, str] | None:
        """The scan and the advice. `memory` is only room to work in."""
        for suspect in self.suspects[self.suspects[:, 1] != 0]:
            memory[self._x // WORD :][: self._words] = suspect[_HEAD // WORD :]
            if (rate := unstable_rate(self.plant, memory, self._period_ns)) and self._strays(memory, rate):
                return int(suspect[0]), advice(self.plant, memory, self._period_ns)
        return None

    def _strays(self, memory: Memory, rate: float) -> bool:
        if (parts := math.ceil(2 * rate * self._job["step"])) > _MOST_SHORT_STEPS:
            return True
        own, true = (self._course(memory.copy(), self._table(steps)) for steps in (1, parts))
        if own is None or true is None:
            return true is not None
        sizes, ranges = self.sizes[: self._count], self._ranges[: self._count]
        scale = np.minimum(np.maximum(sizes, np.abs(true).max(axis=0)), ranges)
        return bool((np.abs(own - true)[_STEPS_COMPARED // 2 :] > _TOLERANCE * scale).any())

    def _course(self, memory: Memory, table: NDArray[np.int64]) -> NDArray[np.float64] | None:
        """None if it halts."""
        states, rows = memory.view(np.float64)[self._x // WORD :][: self._count], []
        for _ in range(_STEPS_COMPARED):
            if callable_kernel(advance_plants)(address_of(memory), address_of(table)):
                return None
            rows.append(states.copy())
        return np.array(rows)


class StepWatch:
    def __init__(self, assembly: Assembly, changes: int = 0) -> None:
        """`changes` is the address of a word that changes when a parameter may have, so that it looks."""
        self._assembly = assembly
        plants = filter(can_be_unstable, assembly.process.plants)
        self._watched = [_Watched(plant, assembly.period_ns) for plant in plants]
        jobs = [each.job() | {"changes": changes} for each in self._watched]
        self.block = Block(kernel(try_half_steps), job_table(_JOB, jobs), keep=self._watched)

    def reset(self) -> None:
        self.block.table[2:].view(_JOB)["due"] = 0
        for each in self._watched:
            each.sizes.fill(0)
            each.suspects.fill(0)

    def rewind(self, scan: int) -> None:
        for each in self._watched:
            each.suspects[each.suspects[:, 0] > scan] = 0

    def divergences(self) -> Iterator[tuple[int, str]]:
        """For each plant that has diverged: the rig's count of scans when that was seen, and what to do."""
        for each in self._watched:
            if each.suspects[0, 1] and (found := each.divergence(self._assembly.layout.new_memory())):
                place = self._assembly.file.place("plants", each.plant.name)
                yield found[0], f"The plant at {place} no longer follows its equations: {found[1]}"


def try_half_steps(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        if not _is_worth_a_look(memory, job):
            continue
        error = _disagreement(memory, job)
        if error > _TOLERANCE and error > record(job.worst, _SUSPECT).error:
            _keep(memory, job, job.worst, error)
            if not record(job.first, _SUSPECT).error:
                _keep(memory, job, job.first, error)
    return 0


def _is_worth_a_look(memory: int, job: Any) -> bool:
    now, seen = pointer(memory + job.x, np.float64), pointer(job.seen, np.float64)
    leeway, sizes = pointer(job.leeway, np.float64), pointer(job.sizes, np.float64)
    changes = pointer(job.changes, np.int64)[0] if job.changes else 0
    job.due -= 1
    moved = False
    for i in range(job.moving):
        moved |= math.fabs(now[i] - seen[i]) > leeway[i]
    if not moved and job.due > 0 and changes == job.changes_seen:
        return False
    job.due, job.changes_seen = _SCANS_BETWEEN_LOOKS, changes
    for i in range(job.moving):
        seen[i], sizes[i] = now[i], max(sizes[i], math.fabs(now[i]))
        leeway[i] = _MOVE * min(sizes[i], pointer(job.ranges, np.float64)[i])
    return True


def _disagreement(memory: int, job: Any) -> float:
    copy_bytes(job.copy, memory + job.x, job.size)
    failed = call(job.advance, job.copy - job.x, job.whole)
    copy_bytes(job.result, job.copy, job.states * WORD)
    copy_bytes(job.copy, memory + job.x, job.size)
    if failed | call(job.advance, job.copy - job.x, job.halves):
        return 1.0
    whole, halves = pointer(job.result, np.float64), pointer(job.copy, np.float64)
    sizes, ranges, worst = pointer(job.sizes, np.float64), pointer(job.ranges, np.float64), 0.0
    for i in range(job.states):
        scale, gap = min(max(sizes[i], math.fabs(halves[i])), ranges[i]), math.fabs(whole[i] - halves[i])
        if scale > 0.0:
            worst = max(worst, gap / scale)
    return worst


def _keep(memory: int, job: Any, address: int, error: float) -> None:
    suspect = record(address, _SUSPECT)
    suspect.scan, suspect.error = pointer(memory, np.int64)[SCAN_WORD], error
    copy_bytes(address + _HEAD, memory + job.x, job.size)
