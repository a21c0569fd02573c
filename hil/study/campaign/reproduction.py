"""A scenario file for one cell of the matrix."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import tomli_w

from hil.base.files import atomic_write, way_to
from hil.base.toml import TomlFile
from hil.scenario.file import FORMAT, leaves
from hil.scenario.script import Script
from hil.scenario.shapes import is_shape
from hil.study.rows import Row


def file_name(row: Row) -> str:
    return f"{quote(row['tag'], safe='')}-{row['fault']}.toml"


def address(target: Path, page: Path) -> str:
    way = way_to(target, page.resolve().parent)
    return way.as_uri() if way.is_absolute() else quote(way.as_posix())


def write_scenario(
    folder: Path, row: Row, data: dict[str, Any], script: Script, overrides: Sequence[str]
) -> None:
    """`data` is `script`'s file with the failure. It also comes to expect the alarm, at its very scan."""
    file, data = script.file, copy.deepcopy(data)

    def moved(path: Path) -> str:
        return way_to(path, folder).as_posix()

    data |= {
        "title": f"{row['tag']} {row['fault']}: {row['outcome']}",
        "rig": moved(script.assembly.file.toml.path),
    }
    if file.config.initial:
        data["initial"] = moved(file.resolve(file.config.initial))
    for event in (*data["event"], *data.get("response", ())):
        for verb in ("set", "force"):
            for _, value in leaves(event.get(verb, {}), is_shape):
                if isinstance(value, dict) and "file" in value:
                    value["file"] = moved(file.resolve(str(value["file"])))
    if overrides:
        merged = TomlFile(file.toml.path, {})
        for override in (*file.overrides, *overrides):
            merged.override(*override.split("=", 1))
        data["override"] = merged.data
    if row["alarm"]:
        alarm = {"name": "The failure raises an alarm", "holds": f"{row['alarm']}.active"}
        data["expect"] = [*data["expect"], alarm | {"at": f"{row['alarm_time']:.12g}s"}]
    with atomic_write(folder / file_name(row)) as target:
        tomli_w.dump({"format": FORMAT, "title": "", **data}, target)
