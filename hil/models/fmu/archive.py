"""Unpacking an FMU into a private folder, and loading its binary."""

import ctypes
import functools
import io
import lzma
import re
import shutil
import tempfile
import weakref
import zipfile
import zlib
from pathlib import Path

from hil.base.cache import digest
from hil.base.errors import HilError, listed
from hil.base.files import MEGABYTE, read_bytes, shown
from hil.models.fmu.description import read_description

MAX_BYTES = 500 * MEGABYTE
MAX_UNPACKED_BYTES = 1_000 * MEGABYTE
MAX_DESCRIPTION_BYTES = 100 * MEGABYTE
MAX_FILES = 20_000

_DESCRIPTION = "modelDescription.xml"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_shared: "weakref.WeakValueDictionary[str, Archive]" = weakref.WeakValueDictionary()


class Archive:
    """Its folder lasts as long as it does."""

    def __init__(self, data: bytes, key: str) -> None:
        self.key, self.folder = key, Path(tempfile.mkdtemp(prefix="hil-fmu-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        try:
            _unpack(data, self.folder)
        except _DAMAGE as error:
            cause = f"it is damaged, or is no FMU: {str(error)[:200]}"
            raise HilError(f"{cause}. Copy or export it again.") from None
        except OSError as error:
            raise HilError(f"it cannot be unpacked: {error.strerror or error}.") from None
        self.description = read_description(self.folder)
        if not (self.folder / self.description.binary).is_file():
            others = sorted({path.parent.name for path in self.folder.glob("binaries/*/*")})
            raise HilError(
                f"it has no binary for this platform, {self.description.binary}. "
                f"It has {listed(others) or 'none'}. Export it again, on or for this platform."
            )

    @functools.cached_property
    def _library(self) -> ctypes.CDLL:
        try:
            return ctypes.CDLL(str(self.folder / self.description.binary))
        except OSError as error:
            cause = str(error).replace(str(self.folder), "").lstrip("/\\")
            raise HilError(f"its binary cannot be loaded: {cause}. Export it for this system.") from None

    def function(self, name: str) -> int:
        """The address of a function, named without its `fmi2` or `fmi3`."""
        name = f"fmi{self.description.version}{name}"
        if not hasattr(self._library, name):
            raise HilError(f"its binary lacks the function {name}. Export it again.")
        return ctypes.cast(getattr(self._library, name), ctypes.c_void_p).value or 0


def open_archive(path: Path) -> Archive:
    data = read_bytes(path, MAX_BYTES)
    key = digest(data)
    try:
        archive = _shared.get(key) or Archive(data, key)
    except HilError as error:
        raise HilError(f"{shown(path)}: {error}") from None
    if not archive.description.only_once:  # else each rig gets a copy, with global variables of its own
        _shared[key] = archive
    return archive


def _unpack(data: bytes, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        # No more is ever read from a member than the size that it states.
        if len(members) > MAX_FILES or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise HilError(
                f"it unpacks to more than the limit of {MAX_FILES} files or "
                f"{MAX_UNPACKED_BYTES // MEGABYTE} MB. Export it without sources and documentation."
            )
        names = [member.filename.replace("\\", "/") for member in members]
        for name in names:
            if re.search(r"^/|:|(^|/)\.\.[. ]*(/|$)", name):
                raise HilError(
                    f"it holds {name[:200]!r}, which could land outside its folder. Do not use it."
                )
        if _DESCRIPTION not in names:
            raise HilError(f"it has no {_DESCRIPTION} at its top, so it is no FMU. Export it again.")
        for name, member in zip(names, members, strict=True):
            if name == _DESCRIPTION and member.file_size > MAX_DESCRIPTION_BYTES:
                limit = MAX_DESCRIPTION_BYTES // MEGABYTE
                raise HilError(f"its {name} is larger than the limit of {limit} MB. Export fewer variables.")
            target = folder / name
            (target if name.endswith("/") else target.parent).mkdir(parents=True, exist_ok=True)
            if not name.endswith("/"):
                with archive.open(member) as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
                target.chmod(0o700)  # some start a program of their own
