"""Telling scenarios from other TOML files. It goes by the text, so that a broken scenario is still one."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hil.base.errors import HilError, notify
from hil.base.files import shown
from hil.base.text import quietly_read
from hil.base.toml.file import MAX_BYTES
from hil.project.config.file import refuse_other_files
from hil.project.search import NOT_SEARCHED, rig_beside_symlink

_LONG_TEXT = re.compile(r"=[ \t]*(\"{3}|'{3}).*?\1", re.S)
# These are for lines with no blanks in them.
_TABLE = re.compile(r"^\[+(expect(ation)?|event)s?\]", re.M | re.I)
_TOP_KEY = re.compile(r"^(duration|rig|expect|event)=", re.M | re.I)
_SWEEP = re.compile(r"^(\[vary[.\]]|vary[.=])", re.M)
_RIG = re.compile(r"^\[?(plants|plc|units)[.\]]", re.M)
_PLANT = re.compile(r"^\[?outputs[.\]]", re.M)


def kind_of(path: Path, unreadable: str = "scenario") -> str:
    """`scenario`, `sweep`, `rig`, `plant` or `other`."""
    try:
        text = quietly_read(path, MAX_BYTES)
    except HilError:
        return unreadable  # so that running it says what is wrong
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
    found: dict[tuple[Path, Path | None], Path] = {}
    for path in paths:
        if path.is_dir():
            inside = list(scenarios_in(path))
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
            found.setdefault((scenario.resolve(), rig_beside_symlink(scenario)), scenario)
    return list(found.values())


def scenarios_in(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise HilError(f"{shown(Path(error.filename))}: cannot be read: {error.strerror}.")

    seen = {_identity(top)}
    for folder, folders, names in os.walk(top, onerror=refuse, followlinks=True):
        inner = sorted(name for name in folders if name[0] != "." and name not in NOT_SEARCHED)
        real = {_identity(Path(folder, name)): name for name in inner}
        # A link may lead round in a circle, or up to a folder that holds far more than was asked for.
        folders[:] = [
            n for key, n in real.items() if key not in seen and not top.resolve().is_relative_to(key[0])
        ]
        seen.update(real)
        for path in (Path(folder, name) for name in sorted(names) if name[0] != "."):
            if is_scenario(path):
                yield path


def _identity(folder: Path) -> tuple[Path, Path | None]:
    """A folder that is linked into a second project is another set of tests."""
    other = rig_beside_symlink(folder / "scenario.toml")
    return folder.resolve(), other and other.resolve()


def is_scenario(path: Path) -> bool:
    """With a note for what was perhaps meant as one."""
    name = path.name.casefold()
    if name.endswith(".toml") and name != "pyproject.toml":
        if (kind := kind_of(path)) == "other":
            notify(f"{shown(path)} is left out: it has no duration, [[event]] or [[expect]].")
        return kind == "scenario"
    if name.endswith(".toml.txt"):
        notify(f"{shown(path)} is left out: a scenario's name ends in .toml. Remove the .txt.")
    elif path.is_symlink() and not path.exists():
        notify(f"{path} is left out: it is a link to something that is not there.")
    return False
