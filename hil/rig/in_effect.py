"""The forces and faults that a rig's memory holds."""

from collections.abc import Iterator
from typing import NamedTuple

from hil.assembly.assembly import Assembly
from hil.engine import values
from hil.engine.memory import Cell, Memory
from hil.engine.writes import Write, forces_in, writes_to
from hil.field import faults
from hil.rig.changes import devices


class Fault(NamedTuple):
    name: str
    """Of the tag or link."""
    kind: str
    ending: Write
    """The first of the writes that clear it."""

    @property
    def words(self) -> str:
        return f"{self.name} has the fault {self.kind}"


def forced_cells(assembly: Assembly, memory: Memory) -> list[Cell]:
    left = {(force.word, force.mask) for force in forces_in(memory)}
    words, found = {word for word, _ in left}, []
    for cell in assembly.layout.cells() if left else ():
        if cell.word in words and (place := writes_to(cell, None)[0][1:3]) in left:
            left.remove(place)
            found.append(cell)
    return found


def faults_in(assembly: Assembly, memory: Memory) -> Iterator[Fault]:
    for device in devices(assembly):
        if memory[device.value.word + 1]:  # the word that holds all its flags
            for kind in faults.kinds_of(device):
                if values.read(memory, device.names.field(f"fault.{kind}")):
                    yield Fault(device.value.name, kind, faults.clear_fault(device, kind)[0])
