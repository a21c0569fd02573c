"""Which rig a test means when it names none. The shipped one must never stand in for the user's own."""

import itertools
import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hil import shipped
from hil.base.errors import HilError, listed, notify
from hil.base.files import shown, way_to
from hil.base.text import quietly_read
from hil.base.toml.file import MAX_BYTES
from hil.project.config.file import FILE_NAME

STAND_IN = "No rig is named, and there is no rig file here, so the shipped rig is tested."
NOT_SEARCHED = ("node_modules", "site-packages", "__pycache__")
_MOST_FOLDERS = 5_000  # the current one may be the top of a disk
_RIG = re.compile(r"^[ \t]*\[?[ \t]*(plants|plc|units)[ \t]*[.\]]", re.M)
_TEST = re.compile(r"^[ \t]*(\[+[ \t]*(override|event|expect|vary)\b|duration[ \t]*=)", re.M)


def nearest_rig(folder: Path) -> Path | None:
    """The config.toml in this folder or above it, or else in the current one."""
    above = (each / FILE_NAME for each in (folder.resolve(), *folder.resolve().parents))
    return next((path for path in (*above, Path(FILE_NAME)) if path.is_file()), None)


def shipped_stand_in(test: Path, cure: str) -> Path:
    """For a test with no `nearest_rig`. `cure` may hold a rig's {path}, and the {way} there from the test."""
    if rigs := rigs_below(folder := test.resolve().parent):
        path, way = Path(shown(rigs[0])).as_posix(), way_to(rigs[0], folder).as_posix()
        raise HilError(
            f"{shown(test)}: No rig is named, and there is no {FILE_NAME} in this folder or above it. "
            f"These are rig files: {listed([shown(rig) for rig in rigs], 4)}. "
            + cure.format(path=path, way=way)
        )
    return shipped.ROOT / FILE_NAME


def tell_of_rigs_nearby() -> None:
    """For a caller that takes the shipped rig where this folder has none."""
    if Path(FILE_NAME).exists():
        return
    own = nearest_rig(Path()) or next(iter(rigs_below()), None)
    if own and own.resolve() != (shipped.ROOT / FILE_NAME).resolve():
        notify(f"This folder has no {FILE_NAME}, so this is the shipped rig, and not {shown(own)}.")


def rig_beside_symlink(test: Path) -> Path | None:
    """The config.toml above a test's path as written, if a symbolic link makes another the nearest."""
    above = (folder / FILE_NAME for folder in Path(os.path.normpath(test.absolute())).parents)
    written, nearest = next(filter(Path.is_file, above), None), nearest_rig(test.resolve().parent)
    return written if written and nearest and not written.samefile(nearest) else None


def named_beside_symlink(named: Path) -> Path | None:
    """What a path reads like, if a symbolic link before a `..` in it leads to another file."""
    written = Path(os.path.normpath(named.absolute()))
    return written if written.is_file() and named.is_file() and not written.samefile(named) else None


def rigs_below(*folders: Path) -> list[Path]:
    """In and below these and the current one, the nearest first."""
    tops = dict.fromkeys(folder.resolve() for folder in (*folders, Path()))
    found = (rig for top in tops for rig in _rigs_in(top))
    return list(dict.fromkeys(found))


def _rigs_in(top: Path) -> list[Path]:
    return [
        path for folder in itertools.islice(_folders(top), _MOST_FOLDERS) for path in folder if _is_rig(path)
    ]


def _folders(top: Path) -> Iterator[list[Path]]:
    """The TOML files of each, breadth first."""
    pending = deque([top])
    while pending:
        with suppress(OSError), os.scandir(pending.popleft()) as listing:
            entries = sorted((e for e in listing if e.name[0] != "."), key=lambda entry: entry.name)
            pending += (Path(e) for e in entries if e.name not in NOT_SEARCHED and e.is_dir())
            yield [Path(e) for e in entries if e.name.casefold().endswith(".toml") and e.is_file()]


def _is_rig(path: Path) -> bool:
    with suppress(HilError):
        text = quietly_read(path, MAX_BYTES)
        return bool(_RIG.search(text)) and not _TEST.search(text)
    return False
