"""A cache of build products in the user's cache folder, keyed by content.

Losing it only costs time: an entry that is missing, damaged or cannot be stored is built again.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from hil.base.errors import HilError
from hil.base.files import MEGABYTE, atomic_write

MAX_BYTES = 200 * MEGABYTE
_DIGEST_SIZE = 32

_room = 0  # bytes that this process may store before it looks through the folder again


def cache_folder() -> Path:
    return Path(os.environ.get("HIL_CACHE_DIR") or platformdirs.user_cache_dir("hil", appauthor=False))


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        total.update(len(data).to_bytes(8, "little") + data)
    return total.hexdigest()


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """What `build` gives, built at most once for this key, which is a `digest` of all that it depends on."""
    path = cache_folder() / "built" / key
    if (product := read_entry(path)) is not None:
        with suppress(OSError):
            path.touch()
        return product
    product = build()
    with suppress(OSError, HilError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_entry(path, product)
        _keep_within_limit(path.parent, _DIGEST_SIZE + len(product))
    return product


def read_entry(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(product := stored[_DIGEST_SIZE:]).digest() == stored[:_DIGEST_SIZE]:
            return product
    return None


def write_entry(path: Path, product: bytes) -> None:
    with atomic_write(path) as file:
        file.write(hashlib.sha256(product).digest() + product)


def _keep_within_limit(folder: Path, stored: int) -> None:
    """The least recently used go first. A full folder is slow to look through, so this leaves some room."""
    global _room
    _room -= stored
    if _room >= 0:
        return
    total = _room = MAX_BYTES // 100
    entries = [(entry.stat(), entry) for entry in folder.iterdir()]
    for stat, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        total += stat.st_size
        if total > MAX_BYTES:
            entry.unlink(missing_ok=True)
