"""Between a rig's memory and a recording, which knows values by name and nothing of addresses.

A recording lists its names once. Their values, laid end to end in that order, make the *row*. A write or a
force names a stretch of the row.
"""

import functools
import hashlib
import itertools
import struct
import sys
from collections.abc import Sequence

import numpy as np

from hil.base.errors import HilError
from hil.base.files import MEGABYTE
from hil.engine.layout import SCAN
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.writes import FORCE, RELEASE, SET, Write, apply_now, forces_in, writes_to
from hil.record.recording.frames import DamagedError

MAX_ROW_BYTES = 16 * MEGABYTE

_WRITE = struct.Struct("<BI")  # the action and the place in the row; the bytes follow
_FORCE = struct.Struct("<IB")  # the place and the length
_STRETCHES_REMEMBERED = 1 << 16


class Catalog:
    def __init__(self, cells: Sequence[Cell], blank: Memory) -> None:
        """`blank` supplies whatever the cells do not cover."""
        self._blank = blank.copy()
        apply_now(self._blank, [force._replace(action=RELEASE) for force in forces_in(blank)])
        sizes = np.array([np.dtype(cell.storage).itemsize for cell in cells])
        if sizes.sum() > MAX_ROW_BYTES:
            raise HilError(
                f"The rig's values take more than {MAX_ROW_BYTES // MEGABYTE} MB, which is the limit for "
                "recordings. Make the PLC's arrays or strings smaller."
            )
        starts = np.cumsum(sizes) - sizes
        shifts = np.array([cell.offset for cell in cells]) - starts
        self._offsets = np.arange(sizes.sum()) + np.repeat(shifts, sizes)
        """Where in memory each byte of the row lies."""
        self._compared = self._offsets[np.repeat([not cell.opaque for cell in cells], sizes)]
        self._places = np.full(blank.nbytes, -1, np.int32)  # the reverse
        unique, first = np.unique(self._offsets, return_index=True)  # variables may share an address
        self._places[unique] = first
        self._stretch = functools.lru_cache(_STRETCHES_REMEMBERED)(self._find_stretch)
        self._pieces = functools.lru_cache(_STRETCHES_REMEMBERED)(self._find_pieces)

    def checksum(self, memory: Memory) -> bytes:
        forced = sorted({place + i for place, length in self._forces(memory) for i in range(length)})
        row = bytes(memory.view(np.uint8)[self._compared].data)
        return hashlib.sha256(row + np.array(forced, "<u4").tobytes()).digest()[:8]

    def pack_state(self, memory: Memory) -> bytes:
        return self._row(memory) + b"".join(_FORCE.pack(*force) for force in self._forces(memory))

    def unpack_state(self, body: bytes) -> Memory:
        row, forces = body[: len(self._offsets)], body[len(self._offsets) :]
        if len(row) < len(self._offsets) or len(forces) % _FORCE.size:
            raise DamagedError("a state has the wrong size")
        memory = self._blank.copy()
        memory.view(np.uint8)[self._offsets] = np.frombuffer(row, np.uint8)
        for place, length in _FORCE.iter_unpack(forces):
            apply_now(memory, self._writes(FORCE, place, row[place : place + length]))
        return memory

    def pack_write(self, write: Write) -> bytes:
        place, first, length = self._stretch(write.word, write.mask)
        data = write.bits.to_bytes(WORD, sys.byteorder, signed=True)[first : first + length]
        return _WRITE.pack(write.action, place) + data

    def unpack_write(self, body: bytes) -> list[Write]:
        if len(body) <= _WRITE.size or body[0] not in (SET, FORCE, RELEASE):
            raise DamagedError("a write is malformed")
        action, place = _WRITE.unpack_from(body)
        return self._writes(action, place, body[_WRITE.size :])

    def _row(self, memory: Memory) -> bytes:
        return bytes(memory.view(np.uint8)[self._offsets].data)

    def _forces(self, memory: Memory) -> list[tuple[int, int]]:
        return [self._stretch(force.word, force.mask)[::2] for force in forces_in(memory)]

    def _find_stretch(self, word: int, mask: int) -> tuple[int, int, int]:
        """The place in the row, the first byte within the word, and the length."""
        covered = mask.to_bytes(WORD, sys.byteorder, signed=True)
        first = covered.index(0xFF)
        if (place := int(self._places[word * WORD + first])) < 0:
            raise HilError("a write went to a value that has no name")
        return place, first, covered.count(0xFF)

    def _writes(self, action: int, place: int, data: bytes) -> list[Write]:
        return [
            write
            for start, end, cell in self._pieces(place, len(data))
            for write in writes_to(cell, data[start:end], action)
        ]

    def _find_pieces(self, place: int, length: int) -> list[tuple[int, int, Cell]]:
        """A stretch lies in one piece, unless the recording was made with another layout."""
        offsets = self._offsets[place : place + length].tolist()
        if not 0 < len(offsets) == length <= WORD or SCAN.word in (offset // WORD for offset in offsets):
            raise DamagedError("a write goes to no value")
        cuts = [0, *(i for i in range(1, length) if offsets[i] != offsets[i - 1] + 1), length]
        return [(a, b, Cell("", offsets[a], f"S{b - a}")) for a, b in itertools.pairwise(cuts)]
