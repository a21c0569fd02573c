"""A rig's state by name and type, with nothing of where it lay in memory."""

from dataclasses import dataclass, replace

from hil.assembly.assembly import Assembly
from hil.assembly.named_cells import named_cells
from hil.engine.memory import Cell, Memory
from hil.engine.writes import forces_in, writes_to
from hil.model import Flag, Quantity
from hil.plc.layout import PREFIX
from hil.rig.snapshot.stored import Stored, stored_value, type_of


@dataclass(frozen=True, slots=True)
class Entry:
    type: str
    value: Stored
    unit: str = ""
    forced: bool = False
    given: Stored | None = None
    """What the rig's files set it to. Of a PLC variable, only if it has that value still."""


@dataclass(frozen=True)
class State:
    period_ns: int
    scan: int
    programs: str
    """Changes with the text of the PLC's programs."""
    entries: dict[str, Entry]


def capture(assembly: Assembly, memory: Memory) -> State:
    data, declared = memory.tobytes(), declared_bytes(assembly)
    forces = {(force.word, force.mask) for force in forces_in(memory)}
    forced_words = {word for word, _ in forces}
    settings, entries = plant_settings(assembly), {}
    for name, cell in named_cells(assembly.layout).items():
        forced = cell.word in forced_words and writes_to(cell, None)[0][1:3] in forces
        entry = Entry(type_of(cell), stored_value(data, cell), cell.unit, forced, settings.get(cell))
        if is_plc(cell) and not cell.labels and entry.value == stored_value(declared, cell):
            entry = replace(entry, given=entry.value)
        if forced or not is_constant(cell):
            entries[name] = entry
    scan = entries.pop("rig.scan").value
    del entries["rig.time"]
    return State(assembly.period_ns, int(scan), assembly.programs_digest, entries)


def is_plc(cell: Cell) -> bool:
    return cell.name.startswith(PREFIX)


def is_constant(cell: Cell) -> bool:
    is_structure = cell.limits is not None and cell.limits[0] == cell.limits[1]
    return not cell.writable and (is_plc(cell) or is_structure)


def declared_bytes(assembly: Assembly) -> bytes:
    """Memory with only the initial values that the PLC's programs declare."""
    memory = assembly.layout.new_memory()
    for plc in assembly.plcs:
        plc.load(memory)
    return memory.tobytes()


def plant_settings(assembly: Assembly) -> dict[Cell, float]:
    """Every parameter as the model or the rig file gives it, and the inputs that the rig file sets."""
    settings = {}
    for plant in assembly.process.plants:
        numbers = {item.name: item for item in plant.model.parameters if isinstance(item, Quantity | Flag)}
        for cell in plant.parameters:
            settings[cell] = float(numbers[cell.name.partition(".")[2]].default)
        section = assembly.config.plants[plant.name]
        for name, value in (section.parameters | section.inputs).items():
            if (cell := assembly.layout.cell(f"{plant.name}.{name}")).writable:
                settings[cell] = float(value)
    return settings
