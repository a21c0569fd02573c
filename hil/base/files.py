"""Reading users' files within a size limit, and writing files atomically."""

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hil.base.errors import HilError, suggest

MEGABYTE = 1_000_000
LARGEST_COPY = 500 * MEGABYTE


class Copy(NamedTuple):
    """A file for a process that may not see our disk."""

    real: Path
    shown: str
    data: bytes


Copies = Mapping[Path, Copy]
"""By each way in which a file's path is spelt."""

_copies: Copies | None = None


def copies_of(paths: Iterable[Path]) -> Copies:
    copies: dict[Path, Copy] = {}
    for path in dict.fromkeys(paths):
        real = path.resolve()
        data = copies[real].data if real in copies else read_bytes(path, LARGEST_COPY)
        for spelt in (path, path.absolute(), real, Path(shown(path))):
            copies[spelt] = Copy(real, shown(spelt), data)
    return copies


def read_only_from(copies: Copies) -> None:
    """From now on these are all the users' files that this process has, under the names they had at home."""
    global _copies
    _copies = copies


def real_path(path: Path) -> Path:
    return _copies[path].real if _copies and path in _copies else path.resolve()


def is_file(path: Path) -> bool:
    """False too for a path that is too long or out of bounds. Reading it tells why."""
    return os.path.isfile(path) if _copies is None else path in _copies  # noqa: PTH113


def is_folder(path: str | Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112  (`Path.is_dir` may raise)


def shown(path: Path) -> str:
    """A path as messages give it: relative to the current folder if it lies inside."""
    if _copies and path in _copies:
        return _copies[path].shown
    with suppress(ValueError, OSError):
        return str(path.resolve().relative_to(Path.cwd()))
    return str(path)


def way_to(path: Path, folder: Path) -> Path:
    """From `folder`, or the whole path if it is on another drive."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:
        return path.resolve()


def read_bytes(path: Path, limit: int) -> bytes:
    if _copies is not None:
        if path not in _copies:
            raise HilError(f"{path}: there is no such file among those that were sent. Check the path.")
        return _copies[path].data
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        cure = suggest(path.name, beside) or " Check the path."
        raise HilError(f"{shown(path)}: there is no such file.{cure}") from None
    except OSError as error:
        raise HilError(f"{shown(path)}: cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise HilError(f"{shown(path)}: the file is larger than the limit of {limit / MEGABYTE:g} MB.")
    return data


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only when the body ends well.

    It is opened at once, so a bad path shows before any long work in the body.
    """
    try:
        if path.exists() and not path.is_file():  # a device or pipe must not be replaced
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> HilError:
    cure = "Choose another place, or close the program that holds it."
    return HilError(f"{shown(path)}: cannot be written: {error.strerror}. {cure}")
