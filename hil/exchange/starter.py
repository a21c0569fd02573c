"""An editable rig, made from a shipped one."""

import json
import os
import posixpath
import re
import tomllib
from pathlib import Path, PurePosixPath

from hil import shipped
from hil.assembly.process import RESERVED_NAMES
from hil.base.errors import HilError, listed
from hil.base.files import atomic_write, shown
from hil.base.sheets import csv_bytes
from hil.base.text import read_text
from hil.base.toml import TomlFile, validate
from hil.base.toml.file import MAX_BYTES
from hil.model import Flag, Plant
from hil.models import find_model
from hil.models.imports import PlantFolder
from hil.project.config.file import FILE_NAME
from hil.project.config.model import RigConfig, RigFile
from hil.project.sources import named_files

_TANK = Path(__file__).parents[1] / "templates" / "tank"
_TANK_MODEL = "my_tank.py"
_SECTION_START = re.compile(r"^(?=\[)", re.MULTILINE)
_PATH_LIST = re.compile(r"^(maps|programs) = (\[[^\]]*\])", re.MULTILINE)


def write_starter(folder: Path, plant: str | None = None) -> list[Path]:
    """Writes nothing if any of the files is there already. Returns their paths."""
    if folder.is_file():
        raise HilError(
            f"{shown(folder)} is a file. Name a folder to write the rig in. "
            "For a plant's file, that is hil init DIR --plant FILE."
        )
    files = {folder / name: data for name, data in _starter_files(plant).items()}
    if taken := [shown(path) for path in files if os.path.lexists(path)]:
        raise HilError(f"{listed(taken, 3)}: already there, so nothing was written. Choose another folder.")
    for path, data in files.items():
        with atomic_write(path) as file:
            file.write(data)
    return list(files)


def _starter_files(plant: str | None) -> dict[str, bytes]:
    if plant and plant.casefold() in (_TANK.name, "declared"):
        template = _TANK.with_name(plant.casefold())
        paths = sorted(path for path in template.rglob("*.*") if "__pycache__" not in path.parts)
        return {path.relative_to(template).as_posix(): path.read_bytes() for path in paths}
    if plant and Path(plant).suffix.casefold() in (".py", ".toml", ".fmu"):
        return _round_a_file(Path(plant))
    text = read_text(shipped.ROOT / FILE_NAME, MAX_BYTES)
    files = {_TANK_MODEL: (_TANK / _TANK_MODEL).read_bytes()}
    if plant is not None:
        model, name = find_model(plant), re.sub(r"\W", "_", plant.casefold())
        if name in _parse(text).config.plants:
            text = _keep_only(text, name)
        elif (shipped.ROOT / "plants" / name / FILE_NAME).is_file():
            text = _moved_to_the_top(f"plants/{name}")
        else:
            files[f"io_maps/{name}.csv"] = _io_list(name, model)
            text = _own_rig(name, plant)
    for named in named_files(_parse(text)):
        if named not in files:
            files[named] = (shipped.ROOT / named).read_bytes()
    folders = [f"plants/{name}/scenarios" for name in _parse(text).config.plants]
    if plant is None:
        folders.append("plants/scenarios")  # those that need the whole default rig
    for folder in folders:
        for path in sorted((shipped.ROOT / folder).glob("*.*")):
            files[path.relative_to(shipped.ROOT).as_posix()] = path.read_bytes()
    return {FILE_NAME: text.encode(), **files}


def _round_a_file(path: Path) -> dict[str, bytes]:
    """A copy of a plant's file, its helpers and its drawing, with a list of its signals."""
    model, name = find_model(str(path)), re.sub(r"\W", "_", path.stem.casefold(), flags=re.ASCII)
    signals = {item.name.casefold() for item in (*model.states, *model.outputs, *model.commands)}
    if name[0].isdigit() or name in {*RESERVED_NAMES, *signals}:  # a tag cannot bear a plant's name
        name = f"plant_{name}"
    copied = [path.name, *(drawing.name for drawing in path.parent.glob("mimic.svg"))]
    if path.suffix.casefold() == ".py":
        copied += PlantFolder(path.name, path.parent.joinpath).helpers()
    return {
        FILE_NAME: _own_rig(name, f"plants/{name}/{path.name}").encode(),
        f"io_maps/{name}.csv": _io_list(name, model),
        **{f"plants/{name}/{each}": (path.parent / each).read_bytes() for each in copied},
    }


def _moved_to_the_top(folder: str) -> str:
    """The rig file in a shipped plant's own folder, with its paths as seen from the top."""

    def from_the_top(listed: re.Match[str]) -> str:
        paths = tomllib.loads(listed[0])[listed[1]]
        return f"{listed[1]} = {json.dumps([posixpath.normpath(f'{folder}/{path}') for path in paths])}"

    return _PATH_LIST.sub(from_the_top, read_text(shipped.ROOT / folder / FILE_NAME, MAX_BYTES))


def _parse(text: str) -> RigFile:
    toml = TomlFile(shipped.ROOT / FILE_NAME, tomllib.loads(text))
    return RigFile(validate(RigConfig, toml), toml)


def _keep_only(text: str, name: str) -> str:
    """Edits the text, so that its comments stay. A plant's own files bear its name, or lie in its folder."""
    others = set(_parse(text).config.plants) - {name}

    def without_others(listed: re.Match[str]) -> str:
        paths = tomllib.loads(listed[0])[listed[1]]
        kept = [path for path in paths if others.isdisjoint(PurePosixPath(path).with_suffix("").parts)]
        return f"{listed[1]} = {json.dumps(kept)}"

    dropped = ("[links]", *(f"[plants.{other}{end}" for other in others for end in "]."))
    sections = [section for section in _SECTION_START.split(text) if not section.startswith(dropped)]
    body = _PATH_LIST.sub(without_others, "".join(sections)).partition("\n")[2]
    return f"# The {name} alone. Paths are relative to this file.\n{body}"


def _own_rig(name: str, model: str) -> str:
    return (
        f"# The {name} alone. Paths are relative to this file.\nformat = 1\n\n"
        f'[scan]\nperiod = "50ms"\n\n[plants.{name}]\nmodel = {json.dumps(model)}\n\n'
        f'[io]\nmaps = ["io_maps/{name}.csv"]\n\n'
        "[modbus.server]\nport = 5020\n\n[opcua.server]\nport = 4840\n\n[station]\nport = 8080\n"
    )


def _io_list(name: str, model: Plant) -> bytes:
    """For a plant that brings no list: its outputs, or else states, and commands; no arrays."""
    rows = [["tag", "signal", "type", "unit", "modbus", "format", "description"]]
    for items, direction, bits, words in (
        (model.outputs or model.states, "I", "DI", "IR"),
        (model.commands, "O", "CO", "HR"),
    ):
        for index, flag in enumerate(item for item in items if isinstance(item, Flag)):
            place = [f"D{direction}", "", f"{bits}{index}", ""]
            rows.append([flag.name, f"{name}.{flag.name}", *place, flag.description])
        for index, number in enumerate(n for n in items if not isinstance(n, Flag) and not n.shape):
            place = [f"A{direction}", number.unit, f"{words}{2 * index}", "float32"]
            rows.append([number.name, f"{name}.{number.name}", *place, number.description])
    return csv_bytes(rows)
