"""Tags that press a soft PLC's start, stop and reset, as they would an outside PLC's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.assembly.wiring import Point
from hil.engine.block import Block, fields, job_at, job_count, job_table
from hil.engine.memory import Cell
from hil.engine.native import kernel
from hil.engine.primitives import pointer

_JOB = fields("tag before variable")


@dataclass(frozen=True)
class Button:
    """The variable is set only when the tag changes, so the program may clear it, and others may write it."""

    point: Point
    variable: Cell
    before: Cell
    """The tag in the last scan."""


def buttons_block(buttons: Sequence[Button]) -> Block:
    jobs = [
        {"tag": each.point.cell.offset, "before": each.before.offset, "variable": each.variable.offset}
        for each in buttons
    ]
    return Block(kernel(pass_changes), job_table(_JOB, jobs))


def pass_changes(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        now, before = pointer(memory + job.tag, np.float64)[0], pointer(memory + job.before, np.float64)
        if now != before[0]:
            before[0] = now
            pointer(memory + job.variable, np.uint8)[0] = 1 if now else 0
    return 0
