"""Finding a rig's faceplates: its loops, its sequences, and the outputs that nobody drives."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from hil.assembly.assembly import Assembly
from hil.assembly.panel import LOOP_FIELDS, PERMISSIVES, SEQUENCE_FIELDS
from hil.engine.memory import Cell
from hil.field.valves import ValveInstance
from hil.project.config.station import FaceplateSection
from hil.station import Data
from hil.station.desk.source import ProgramText

BUTTONS = ("start", "stop", "reset")

_MODES = ("Manual", "Auto", "Cascade")
_PID_FIELDS = (*LOOP_FIELDS, "TRACK", "FAULT", "PV_LOW", "PV_HIGH", "OUT_LOW", "OUT_HIGH")
_WRITABLE = {
    "loop": ("SP", "MODE", "MAN", "KP", "TI", "TD"),
    "sequence": BUTTONS,
    "hand": ("value",),
}


@dataclass(frozen=True)
class Faceplate:
    kind: Literal["loop", "sequence", "hand"]
    name: str
    fields: dict[str, Cell]
    plant: str = ""
    pv: str = ""
    out: str = ""
    """Tags."""
    modes: tuple[str, ...] = ()
    outside: bool = False

    @property
    def writable(self) -> dict[str, Cell]:
        return {name: cell for name, cell in self.fields.items() if name in _WRITABLE[self.kind]}

    def described(self) -> Data:
        causes = self.fields["first_out"].labels if "first_out" in self.fields else ()
        return vars(self) | {
            "healthy": causes[0][0] if causes else 0,
            "title": self.name if self.kind == "hand" else self.name.rpartition(".")[2],
            "fields": {field: cell.name for field, cell in self.fields.items()},
        }


def plant_of(assembly: Assembly, tag: str) -> str:
    """The plant whose signal a tag measures or commands, or empty."""
    point = assembly.wiring.by_cell[assembly.layout.cell(tag)]
    owner = point.device.signal.name.partition(".")[0]
    if owner in assembly.config.plants:
        return owner
    cell = assembly.layout.find(owner)
    other = assembly.wiring.by_cell.get(cell) if cell else None  # a valve's position or limit switch
    return plant_of(assembly, owner) if other and isinstance(other.device, ValveInstance) else ""


def find_faceplates(assembly: Assembly, texts: Sequence[ProgramText]) -> list[Faceplate]:
    found = [faceplate for text in texts for faceplate in _of_soft_plc(assembly, text)]
    taken = {faceplate.name.rpartition(".")[2].casefold() for faceplate in found}
    found += [
        _of_outside_plc(assembly, name) for name in assembly.panel.faceplates if name.casefold() not in taken
    ]
    for point in assembly.wiring.points:
        if isinstance(point.device, ValveInstance) and not (point.driver or point.tag.peer):
            name = point.tag.name
            found.append(Faceplate("hand", name, {"value": point.cell}, plant_of(assembly, name), out=name))
    return found


def _of_soft_plc(assembly: Assembly, text: ProgramText) -> Iterator[Faceplate]:
    loops = []
    for owner, kind in text.types.items():
        if kind == "PID" and (fields := _fields(text, owner, _PID_FIELDS)):
            pv, out, cascaded = text.hookup(owner)
            plant = plant_of(assembly, pv or out) if pv or out else ""
            loops.append(Faceplate("loop", owner, fields, plant, pv, out, _MODES[: 2 + cascaded]))
    for owner in text.types:
        if fields := _fields(text, owner, tuple(SEQUENCE_FIELDS)):
            for cell in text.variables.cells_of(f"{owner}.permissives"):
                if cell.boolean:
                    fields[PERMISSIVES + cell.name.rpartition(".")[2]] = cell
            plants = Counter(loop.plant for loop in loops if loop.name.startswith(f"{owner}."))
            plant = _namesake(assembly, owner) or next((name for name, _ in plants.most_common()), "")
            yield Faceplate("sequence", owner, fields, plant)
    yield from loops


def _fields(text: ProgramText, owner: str, names: Sequence[str]) -> dict[str, Cell]:
    """Empty unless it has them all."""
    fields = {}
    for name in names:
        if owner == "plc" or not (cell := text.variables.find(f"{owner}.{name}")):
            return {}
        fields[name] = cell
    return fields


def _namesake(assembly: Assembly, name: str) -> str:
    short = name.rpartition(".")[2].casefold()
    return next((plant for plant in assembly.config.plants if plant.casefold() == short), "")


def _of_outside_plc(assembly: Assembly, name: str) -> Faceplate:
    sections = assembly.config.station.faceplates if assembly.config.station else {}
    section = next(
        (s for key, s in sections.items() if key.casefold() == name.casefold()), FaceplateSection()
    )
    fields = dict(assembly.panel.faceplates[name])
    for field, words in (("MODE", _MODES), ("state", section.states), ("first_out", section.causes)):
        if field in fields:
            labels = tuple((word, number) for number, word in enumerate(words))
            fields[field] = replace(fields[field], labels=labels, limits=None)
    if not fields.keys() & LOOP_FIELDS.keys():
        return Faceplate("sequence", f"station.{name}", fields, _namesake(assembly, name), outside=True)
    tags = {"PV": section.PV, "OUT": section.OUT}
    wired = {field: assembly.layout.cell(tag) for field, tag in tags.items() if tag}
    pv, out = (wired[field].name if field in wired else "" for field in tags)
    plant = plant_of(assembly, pv or out) if wired else ""
    modes = _MODES[: 2 + ("CAS_SP" in fields)] if "MODE" in fields else ()
    return Faceplate("loop", f"station.{name}", wired | fields, plant, pv, out, modes, outside=True)
