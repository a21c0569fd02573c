"""A rig file as it has been read: its sections, and the units that it includes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hil.base.toml import TomlFile, read_toml
from hil.base.toml.file import refuse_repeats
from hil.base.toml.section import Section, known_format
from hil.project.config.core import (
    IoSection,
    PlantSection,
    PlcSection,
    ScanSection,
    UnitSection,
    WatchdogSection,
)
from hil.project.config.modbus import ModbusSection
from hil.project.config.opcua import OpcUaSection
from hil.project.config.station import StationSection

FORMAT = 1
RULES = 2
"""Under 1, volumes, their flows and differences are not converted as such, a station's button presses no
variable of the soft PLC, and a name binds a tag even if another variable has the tag's address."""


def flatten_names(table: Any) -> Any:
    """TOML reads an unquoted `heater.G_oil = ...` as nested tables. Give it back as one name."""
    if not isinstance(table, Mapping):
        return table
    flat = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat.update({f"{key}.{inner}": item for inner, item in flatten_names(value).items()})
        else:
            flat[key] = value
    return flat


class RigConfig(Section):
    format: Annotated[int, known_format("rig files", FORMAT)] = FORMAT
    initial: str | None = None
    scan: ScanSection = Field(default_factory=ScanSection)
    plants: dict[str, PlantSection] = Field(default_factory=dict)
    units: dict[str, UnitSection] = Field(default_factory=dict)
    links: Annotated[dict[str, str], BeforeValidator(flatten_names)] = Field(default_factory=dict)
    io: IoSection = Field(default_factory=IoSection)
    plc: PlcSection | None = None
    watchdog: WatchdogSection | None = None
    modbus: ModbusSection = Field(default_factory=ModbusSection)
    opcua: OpcUaSection = Field(default_factory=OpcUaSection)
    station: StationSection | None = None


@dataclass(frozen=True)
class RigFile:
    config: RigConfig
    """Its plants and links include those of the units."""
    toml: TomlFile
    _: KW_ONLY
    units: tuple[Unit, ...] = ()
    origins: Mapping[tuple[str, ...], tuple[RigFile, tuple[str, ...]]] = field(default_factory=dict)
    """Where the keys are written that `toml` lacks."""
    home: Path | None = None
    """Of an included file: the folder of the outermost one."""
    notes: tuple[str, ...] = ()
    """Those that reading it gave."""
    rules: int = RULES
    """The edition of the rules by which it is built. A recording keeps its own, to replay bit for bit."""

    @property
    def parts(self) -> list[tuple[str, RigFile]]:
        """This file, and then each instance of a unit, with its prefix."""
        return [("", self), *((each.prefix, each.unit.file) for each in instances_of(self))]

    @property
    def has_plc(self) -> bool:
        return any(part.config.plc for _, part in self.parts)

    def included(self, written: str) -> TomlFile:
        """The file of a unit."""
        return read_rig_toml(self.resolve(written))

    def place(self, *keys: str) -> str:
        """Of a key of `config`, in whichever file it is written."""
        for length in range(len(keys), 0, -1):
            if origin := self.origins.get(keys[:length]):
                return origin[0].place(*origin[1], *keys[length:])
        return self.toml.place(*keys)

    def resolve(self, written: str) -> Path:
        """A path in the file is relative to the file, and may use either kind of slash."""
        return (self.home or self.toml.path.parent) / written.replace("\\", "/")


@dataclass(frozen=True)
class Unit:
    name: str
    section: UnitSection
    file: RigFile
    """With its own units included, and its paths spelt as from the outermost file."""
    prefixes: tuple[str, ...]

    @cached_property
    def _plants(self) -> set[str]:
        return {name.casefold() for name in self.file.config.plants}

    def renamed(self, name: str, prefix: str) -> str:
        """A name of the included file, as the including one knows it."""
        owner, dot, rest = name.partition(".")
        kind = owner.casefold() if dot else ""
        if kind in ("plc", "station") or (
            kind == "link" and rest.partition(".")[0].casefold() in self._plants
        ):
            return f"{owner}.{prefix}{rest}"
        return name if kind in ("rig", "link") else prefix + name


@dataclass(frozen=True)
class Instance:
    prefix: str
    """With those of the instances around it."""
    unit: Unit
    number: int


def instances_of(file: RigFile, prefix: str = "") -> Iterator[Instance]:
    """Each is followed by those inside it."""
    for unit in file.units:
        for number, own in enumerate(unit.prefixes, 1):
            yield Instance(prefix + own, unit, number)
            yield from instances_of(unit.file, prefix + own)


def read_rig_toml(path: Path) -> TomlFile:
    refuse_repeats(toml := read_toml(path), "plants", "links", "station")
    return toml
