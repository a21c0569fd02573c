"""Which files a plant's own Python reads, such as a table of constants. A result rests on them too."""

import functools
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from hil.base.cache import cache_folder

_opened: ContextVar[list[str] | None] = ContextVar("opened", default=None)


@contextmanager
def noting_files(found: dict[Path, None]) -> Iterator[None]:
    """Adds those that this thread opens to read in the body, less Python's, its packages' and our own."""
    _listen()
    opened: list[str] = []
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)
    for path in map(_source_of, dict.fromkeys(opened)):
        if path.is_file() and not _is_installed(path):
            found[path] = None


@functools.cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := _opened.get()) is not None:
            path, _, flags = arguments
            if isinstance(path, str | bytes | os.PathLike) and not flags & (os.O_WRONLY | os.O_CREAT):
                opened.append(os.path.realpath(os.fsdecode(path)))

    sys.addaudithook(hear)


def _source_of(name: str) -> Path:
    with suppress(ValueError):
        return Path(importlib.util.source_from_cache(name) if name.endswith(".pyc") else name)
    return Path(name)


def _is_installed(path: Path) -> bool:
    ours = Path(__file__).parents[1], cache_folder(), Path(os.__file__).parent
    homes = (*ours, *map(Path, ("/proc", "/sys", "/etc", "/usr/lib", "/usr/share")))
    is_package = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return is_package or any(path.is_relative_to(home.resolve()) for home in homes)
