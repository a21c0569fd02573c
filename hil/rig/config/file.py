"""Finding and reading a rig file."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hil import shipped
from hil.base.errors import HilError, kept_notes
from hil.base.files import is_folder, shown
from hil.base.toml import TomlFile, read_toml, validate
from hil.base.toml.file import refuse_repeats
from hil.base.toml.section import Section, known_format
from hil.rig.config.core import IoSection, PlantSection, PlcSection, ScanSection, UnitSection, WatchdogSection
from hil.rig.config.modbus import ModbusSection
from hil.rig.config.opcua import OpcUaSection
from hil.rig.config.station import StationSection
from hil.rig.config.units import Unit, instances_of, with_units

FILE_NAME = "config.toml"
FORMAT = 1
RULES = 2
"""Under 1, volumes, their flows and differences are not converted as such, a station's button presses no
variable of the soft PLC, and a name binds a tag even if another variable has the tag's address."""
_I_O_LIST = "an I/O list, name it under [io] maps in a rig file"
_OTHER_FILES = {
    ".st": "Structured Text, name it under [plc] programs in a rig file, or try hil plc check",
    ".csv": _I_O_LIST,
    ".xlsx": _I_O_LIST,
    ".py": "a plant, hil init DIR --plant FILE writes a rig for it",
    ".rec": "a recording, give it to hil replay",
}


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
    origins: Mapping[tuple[str, ...], tuple["RigFile", tuple[str, ...]]] = field(default_factory=dict)
    """Where the keys are written that `toml` lacks."""
    home: Path | None = None
    """Of an included file: the folder of the outermost one."""
    notes: tuple[str, ...] = ()
    """Those that reading it gave."""
    rules: int = RULES
    """The edition of the rules by which it is built. A recording keeps its own, to replay bit for bit."""

    @property
    def parts(self) -> list[tuple[str, "RigFile"]]:
        """This file, and then each instance of a unit, with its prefix."""
        return [("", self), *((each.prefix, each.unit.file) for each in instances_of(self))]

    @property
    def has_plc(self) -> bool:
        return any(part.config.plc for _, part in self.parts)

    def included(self, written: str) -> TomlFile:
        """The file of a unit."""
        return _read_toml(self.resolve(written))

    def place(self, *keys: str) -> str:
        """Of a key of `config`, in whichever file it is written."""
        for length in range(len(keys), 0, -1):
            if origin := self.origins.get(keys[:length]):
                return origin[0].place(*origin[1], *keys[length:])
        return self.toml.place(*keys)

    def resolve(self, written: str) -> Path:
        """A path in the file is relative to the file, and may use either kind of slash."""
        return (self.home or self.toml.path.parent) / written.replace("\\", "/")


def find_rig_file(path: str | Path | None) -> Path:
    """The given file, or the one in the given folder, else ./config.toml, else the shipped one."""
    if path is None:
        return Path(FILE_NAME) if Path(FILE_NAME).exists() else shipped.ROOT / FILE_NAME
    return Path(path) / FILE_NAME if is_folder(path) else Path(path)


def refuse_other_files(path: Path, wanted: str) -> None:
    """Where a .toml file is wanted, and one of the user's other files is given."""
    if cure := _OTHER_FILES.get(path.suffix.casefold()):
        raise HilError(f"{shown(path)}: this is not {wanted}, which is a .toml file. If it is {cure}.")


def read_rig_file(path: str | Path | None, overrides: Sequence[str] = ()) -> RigFile:
    """Each override reads `a.b=value`."""
    refuse_other_files(path := find_rig_file(path), "a rig file")
    with kept_notes() as notes:
        file = _read(path, overrides)
    return replace(file, notes=tuple(notes))


def _read_toml(path: Path) -> TomlFile:
    refuse_repeats(toml := read_toml(path), "plants", "links", "station")
    return toml


def _read(path: Path, overrides: Sequence[str]) -> RigFile:
    toml = _read_toml(path)
    if {"event", "expect"} & toml.data.keys() and not {"plants", "plc", "units"} & toml.data.keys():
        raise HilError(f"{shown(path)}: this is a scenario, not a rig file. Run it with hil test.")
    plants = toml.data.get("plants")
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals:
            raise HilError(f"--set {override}: there is no value. Write it like --set scan.period=10ms.")
        plant, _, name = key.strip().partition(".")
        if name and isinstance(plants, dict) and plant in plants and plant not in RigConfig.model_fields:
            raise HilError(
                f"--set {key.strip()}: a key of the rig file is needed. Write plants.{plant}.inputs.{name} "
                f"for an input, or plants.{plant}.parameters.{name} for a parameter."
            )
        toml.override(key.strip(), value.strip())
    return with_units(RigFile(validate(RigConfig, toml), toml))
