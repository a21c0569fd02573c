"""A block that ends a run when a condition holds."""

import numpy as np

from hil.assembly.names import Names
from hil.base.errors import HilError
from hil.engine.block import Block, address_of
from hil.engine.memory import Memory
from hil.engine.native import callable_kernel, kernel
from hil.engine.primitives import call, pointer
from hil.plc.conditions import compile_conditions
from hil.rig.readout import readout


class Until:
    def __init__(self, text: str, names: Names) -> None:
        if not isinstance(text, str):
            raise HilError('until takes a condition as text, such as until="NOT heater.flame".')
        compiled = compile_conditions([("until", text)], names.cell_in_a_program)
        self._text, [self.cells] = text, compiled.cells
        if self.cells and compiled.fixed == [True]:
            raise HilError(f"until: {text[:100]} is TRUE whatever it reads. Check its AND, OR and constants.")
        self.block = Block(kernel(stop_when), np.array([*compiled.addresses, 0], np.int64), keep=compiled)

    def holds(self, memory: Memory) -> bool:
        callable_kernel(stop_when)(address_of(memory), address_of(self.block.table))
        holds, self.block.table[1] = self.block.table[1] == 1, 0
        return bool(holds)

    def require_met(self, memory: Memory, time: float) -> None:
        if (result := self.block.table[1]) != 1:
            cause = "could not be evaluated" if result else "was still false at the deadline,"
            shown = "".join(f"\n  {readout(memory, cell)}" for cell in self.cells)
            raise HilError(f"{self._text} {cause} at {time:.12g} s.{shown}")


def stop_when(memory: int, table: int) -> int:
    words = pointer(table, np.int64)
    words[1] = call(words[0], memory)
    return 1 if words[1] else 0
