"""Finding and reading a rig file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hil import shipped
from hil.base.errors import HilError, kept_notes
from hil.base.files import is_folder, shown
from hil.base.toml import validate
from hil.project.config.model import RigConfig, RigFile, read_rig_toml
from hil.project.config.units import with_units

FILE_NAME = "config.toml"
_I_O_LIST = "an I/O list, name it under [io] maps in a rig file"
_OTHER_FILES = {
    ".st": "Structured Text, name it under [plc] programs in a rig file, or try hil plc check",
    ".csv": _I_O_LIST,
    ".xlsx": _I_O_LIST,
    ".py": "a plant, hil init DIR --plant FILE writes a rig for it",
    ".rec": "a recording, give it to hil replay",
}


def find_rig_file(path: str | Path | None) -> Path:
    """The given file, or the one in the given folder, else ./config.toml, else the shipped one."""
    if path is None:
        return Path(FILE_NAME) if Path(FILE_NAME).exists() else shipped.ROOT / FILE_NAME
    return Path(path) / FILE_NAME if is_folder(path) else Path(path)


def refuse_other_files(path: Path, wanted: str) -> None:
    """Where a .toml file is wanted, and one of the user's other files is given."""
    if cure := _OTHER_FILES.get(path.suffix.casefold()):
        raise HilError(f"{shown(path)}: this is not {wanted}, which is a .toml file. If it is {cure}.")


def read_rig_file(
    path: str | Path | None, overrides: Sequence[str] = (), places: Mapping[str, str] | None = None
) -> RigFile:
    """Each override reads `a.b=value`. `places` tells where those stand that did not come from `--set`."""
    refuse_other_files(path := find_rig_file(path), "a rig file")
    with kept_notes() as notes:
        file = _read(path, overrides, places or {})
    return replace(file, notes=tuple(notes))


def _read(path: Path, overrides: Sequence[str], places: Mapping[str, str]) -> RigFile:
    toml = read_rig_toml(path)
    if {"event", "expect"} & toml.data.keys() and not {"plants", "plc", "units"} & toml.data.keys():
        raise HilError(f"{shown(path)}: this is a scenario, not a rig file. Run it with hil test.")
    plants = toml.data.get("plants")
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals:
            raise HilError(f"--set {override}: there is no value. Write it like --set scan.period=10ms.")
        place = places.get(override, f"--set {key.strip()}")
        plant, _, name = key.strip().partition(".")
        if name and isinstance(plants, dict) and plant in plants and plant not in RigConfig.model_fields:
            raise HilError(
                f"{place}: a key of the rig file is needed. Write plants.{plant}.inputs.{name} "
                f"for an input, or plants.{plant}.parameters.{name} for a parameter."
            )
        toml.override(key.strip(), value.strip(), place)
    return with_units(RigFile(validate(RigConfig, toml), toml))
