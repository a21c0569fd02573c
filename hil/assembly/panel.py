"""`station.NAME.FIELD`: signals that join the faceplates to an outside PLC, through the I/O list."""

import re
from collections.abc import Sequence

from hil.base.errors import HilError, Problems, suggest
from hil.engine import values
from hil.engine.layout import CellTable, Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.project.config import RigFile
from hil.project.tags import Tag, names_station_signal

# With the type of each one's row, as the PLC sees it.
LOOP_FIELDS = {
    **dict.fromkeys(("SP", "MODE", "MAN", "KP", "TI", "TD"), "AI"),
    **dict.fromkeys(("PV", "OUT", "CAS_SP"), "AO"),
}
SEQUENCE_FIELDS = {
    **dict.fromkeys(("start", "stop", "reset"), "DI"),
    **dict.fromkeys(("state", "first_out"), "AO"),
}
PERMISSIVES = "permissives."

_TYPES = LOOP_FIELDS | SEQUENCE_FIELDS
_SPELLINGS = {field.casefold(): field for field in _TYPES}
_SIGNAL = re.compile(r"station\.(\w+)\.(?:permissives\.(\w+)|(\w+))", re.IGNORECASE)


class Panel:
    def __init__(self, file: RigFile, tags: Sequence[Tag], layout: Layout, problems: Problems) -> None:
        self.faceplates: dict[str, dict[str, Cell]] = {}
        """The fields of each."""
        self._initial: dict[Cell, float] = {}
        for tag in tags:
            if names_station_signal(tag.signal):
                with problems.at(tag.place):
                    self._add(tag, layout)
        if self.faceplates:
            layout.register(
                "station", CellTable(c for each in self.faceplates.values() for c in each.values())
            )
        for name, section in (file.config.station.faceplates if file.config.station else {}).items():
            with problems.at(file.toml.place("station", "faceplates", name)):
                self._check(name, [section.PV, section.OUT], tags)
                for field, value in section.initial.items():
                    self._initial[layout.cell(f"station.{name}.{field}")] = value

    def _spelt(self, name: str) -> str:
        return next((known for known in self.faceplates if known.casefold() == name.casefold()), name)

    def _add(self, tag: Tag, layout: Layout) -> None:
        match = _SIGNAL.fullmatch(tag.signal)
        field = match and (PERMISSIVES + match[2] if match[2] else _SPELLINGS.get(match[3].casefold()))
        if not (match and field):
            raise HilError(
                f"{tag.signal[:100]} is no part of a faceplate. Write station.NAME.FIELD, with one of "
                f"{', '.join(_TYPES)} or permissives.WHAT."
            )
        if tag.type != (wanted := _TYPES.get(field, "DO")):
            who = "the PLC reads" if wanted[1] == "I" else "the PLC writes"
            raise HilError(f"{tag.name} is {tag.type}, but {who} {field}. Make it {wanted}.")
        name = self._spelt(match[1])
        fields = self.faceplates.setdefault(name, {})
        if field not in fields:
            fields[field] = Cell(
                f"station.{name}.{field}",
                layout.allocate(WORD),
                boolean=tag.is_digital,
                limits=tag.span,
                unit=tag.unit,
            )
            if field == "MODE":
                self._initial[fields[field]] = 1  # Auto

    def _check(self, name: str, named_tags: list[str | None], tags: Sequence[Tag]) -> None:
        if self._spelt(name) not in self.faceplates:
            cure = suggest(name, self.faceplates) or f" Add rows with signals such as station.{name}.SP."
            raise HilError(f"The I/O list has no faceplate {name}.{cure}")
        known = [tag.name for tag in tags]
        for tag in filter(None, named_tags):
            if tag.casefold() not in map(str.casefold, known):
                raise HilError(f"There is no tag {tag[:100]}.{suggest(tag, known)}")

    def start(self, memory: Memory) -> None:
        for cell, value in self._initial.items():
            values.raw_view(memory, cell)[0] = value
