"""A scenario with other code in its PLCs. Memory keeps its layout, so nothing else is built again."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from hil.assembly.soft_plc import SoftPlc
from hil.plc.program import Program
from hil.scenario.script import Script


def with_programs(script: Script, programs: Mapping[SoftPlc, Program]) -> Script:
    """It shares its state with `script`, so run one of them at a time."""
    other, period = copy(script), script.assembly.period_ns
    blocks = {id(plc.block): program.block(plc.offset, period) for plc, program in programs.items()}
    other.rig_blocks = tuple(blocks.get(id(block), block) for block in script.rig_blocks)
    other.initial = script.initial.copy()
    for plc, program in programs.items():
        old, new = (np.frombuffer(each.initial, np.uint8) for each in (plc.program, program))
        state = other.initial.view(np.uint8)[plc.offset :][: len(new)]
        if script.from_snapshot and (old != new).any():
            # As after an edit by hand: a variable that still has its declared value takes the new one.
            for cell in program.variables(0).cells():
                own = slice(cell.offset, cell.offset + np.dtype(cell.storage).itemsize)
                if program.initial[own] != plc.program.initial[own] == state[own].tobytes():
                    state[own] = new[own]
        else:
            state[old != new] = new[old != new]
    return other
