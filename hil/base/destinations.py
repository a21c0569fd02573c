"""Checking where results will go, before the long work that makes them."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from hil.base.errors import HilError
from hil.base.files import atomic_write, shown


class _OnlyTryingError(Exception):
    pass


def require_writable(option: str, path: Path, in_use: Iterable[Path]) -> None:
    """Refuse a place for a result that cannot be written, or that holds one of the files `in_use`."""
    if os.path.realpath(path) in map(os.path.realpath, in_use):
        raise HilError(
            f"{option} {shown(path)} would overwrite a file that this command uses. Choose another."
        )
    with suppress(OSError):
        if path.is_fifo():  # trying it would end its reader's input
            return
    with suppress(_OnlyTryingError), atomic_write(path):
        raise _OnlyTryingError


def require_all_writable(results: Mapping[str, Path | None], in_use: Iterable[Path | None]) -> None:
    """As `require_writable`, for each option that was given. No two may share a file."""
    taken = list(filter(None, in_use))
    for option, path in results.items():
        if path:
            require_writable(option, path, taken)
            taken.append(path)
