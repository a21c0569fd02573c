"""Telling scenarios from other TOML files. It goes by the text, so that a broken scenario is still one."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hil.base.errors import HilError, notify
from hil.base.files import shown
from hil.base.text import read_text
from hil.base.toml.file import MAX_BYTES
from hil.rig.config.file import refuse_other_files

_LONG_TEXT = re.compile(r"=[ \t]*(\"{3}|'{3}).*?\1", re.S)
# These are for lines with no blanks in them.
_TABLE = re.compile(r"^\[+(expect(ation)?|event)s?\]", re.M | re.I)
_TOP_KEY = re.compile(r"^(duration|rig|expect|event)=", re.M | re.I)
_SWEEP = re.compile(r"^(\[vary[.\]]|vary[.=])", re.M)
_RIG = re.compile(r"^\[?(plants|plc|units)[.\]]", re.M)
_PLANT = re.compile(r"^\[?outputs[.\]]", re.M)
_NOT_SEARCHED = ("node_modules", "site-packages", "__pycache__")


def kind_of(path: Path) -> str:
    """`scenario`, `sweep`, `rig`, `plant` or `other`."""
    try:
        text = read_text(path, MAX_BYTES)
    except HilError:
        return "scenario"  # so that running it says what is wrong
    text = re.sub(r"[^\S\n]+", "", _LONG_TEXT.sub("=", text))
    if _SWEEP.search(text):
        return "sweep"
    before_any_table = re.split(r"^\[", text, maxsplit=1, flags=re.M)[0]
    if _TABLE.search(text) or _TOP_KEY.search(before_any_table):
        return "scenario"
    if _RIG.search(text):
        return "rig"
    if _PLANT.search(text):
        return "plant"
    return "scenario" if path.resolve().parent.name.casefold() == "scenarios" else "other"


def find_scenarios(paths: Iterable[Path]) -> list[Path]:
    """Each file as given, and the scenarios in and below each folder."""
    found: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            inside = list(_scenarios_in(path))
            if not inside:
                raise HilError(
                    f"{shown(path)}: there is no scenario in this folder. "
                    "A scenario is a .toml file with a duration and at least one [[expect]]."
                )
        elif (kind := kind_of(path)) in ("rig", "plant"):
            raise HilError(f"{shown(path)}: this is a {kind} file. Give a scenario, or a folder of them.")
        elif kind == "sweep":
            raise HilError(f"{shown(path)}: this is a sweep, since it has [vary]. Run it with hil sweep.")
        else:
            refuse_other_files(path, "a scenario")
            inside = [path]
        for scenario in inside:
            found.setdefault(scenario.resolve(), scenario)
    return list(found.values())


def _scenarios_in(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise HilError(f"{shown(Path(error.filename))}: cannot be read: {error.strerror}.")

    for folder, folders, names in os.walk(top, onerror=refuse):
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in _NOT_SEARCHED)
        for name in sorted(names):
            if name.casefold().endswith(".toml") and name[0] != "." and name != "pyproject.toml":
                path = Path(folder, name)
                if (kind := kind_of(path)) == "scenario":
                    yield path
                elif kind == "other":
                    notify(f"{shown(path)} is left out: it has no duration, [[event]] or [[expect]].")
