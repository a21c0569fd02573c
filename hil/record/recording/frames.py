"""A recording's container: one compressed stream, in frames that each stand or fall whole."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hil.base.errors import HilError
from hil.base.files import MEGABYTE, read_bytes, shown
from hil.base.formats import require_format

FORMAT = 2
SIGNATURE = b"hil recording\n"
OPENING = SIGNATURE + struct.pack("<H", FORMAT)
MAX_FRAME_BYTES = 200 * MEGABYTE

_HEAD = struct.Struct("<III")  # the length, a CRC of the length, and a CRC of the body


class DamagedError(HilError):
    """Its message is only the cause. The reader knows the place."""


class Framer:
    def __init__(self) -> None:
        self._deflate = zlib.compressobj()

    def frame(self, content: bytes) -> bytes:
        if len(content) > MAX_FRAME_BYTES:  # it could not be read back
            raise HilError(f"The rig's names and files take more than {MAX_FRAME_BYTES // MEGABYTE} MB.")
        body = self._deflate.compress(content) + self._deflate.flush(zlib.Z_SYNC_FLUSH)
        return _HEAD.pack(len(body), _length_check(len(body)), zlib.crc32(body)) + body


def _length_check(length: int) -> int:
    """Tells a damaged length from a frame that was cut short."""
    return zlib.crc32(length.to_bytes(4, "little"))


def read_frames(path: Path) -> Iterator[bytes]:
    """The content of each frame, up to the end or to a torn tail."""
    if not path.is_file():
        if not path.exists():
            read_bytes(path, 0)  # for its message
        raise HilError(f"{shown(path)}: this is not a file, so it cannot be a recording.")
    try:
        with path.open("rb") as file:
            _require_opening(file.read(len(OPENING)), shown(path))
            yield from _contents(file)
    except OSError as error:
        raise HilError(f"{shown(path)}: cannot be read: {error.strerror}.") from None


def _require_opening(opening: bytes, name: str) -> None:
    if not opening.startswith(SIGNATURE) or len(opening) < len(OPENING):
        raise HilError(f"{name}: this is not a recording. `hil run --record FILE` makes one.")
    require_format(int.from_bytes(opening[len(SIGNATURE) :], "little"), FORMAT, "recordings", name)


def _contents(file: BinaryIO) -> Iterator[bytes]:
    inflate = zlib.decompressobj()
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        length, length_check, check = _HEAD.unpack(head)
        sound = length_check == _length_check(length) and length <= MAX_FRAME_BYTES
        body = file.read(length) if sound else head
        if sound and len(body) < length:
            return
        if not sound or zlib.crc32(body) != check:
            if body.endswith(b"\0") and _only_zeros_follow(file):  # as a power cut can leave it
                return
            raise DamagedError("a checksum is wrong")
        try:
            content = inflate.decompress(body, MAX_FRAME_BYTES)
        except zlib.error:
            raise DamagedError("a part cannot be unpacked") from None
        if inflate.unconsumed_tail or inflate.eof:
            raise DamagedError(f"a part is longer than it says, or than {MAX_FRAME_BYTES // MEGABYTE} MB")
        yield content


def _only_zeros_follow(file: BinaryIO) -> bool:
    return not any(chunk.strip(b"\0") for chunk in iter(lambda: file.read(MEGABYTE), b""))
