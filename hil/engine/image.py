"""The published image: a copy of memory as one scan left it, which any thread can read.

The scan fills two buffers in turn and never waits. A reader that was overtaken reads again.
"""

from typing import NamedTuple

import numpy as np

from hil.engine.block import address_of, fields
from hil.engine.memory import WORD, Memory
from hil.engine.native import callable_kernel
from hil.engine.primitives import barrier, copy_bytes, pointer, record

_IMAGE = fields("version buffers size")
_HEADER = 2 * WORD  # of a buffer: its version, or -1 while it is being filled; and the writes applied


class Frame(NamedTuple):
    version: int
    applied: int
    """How many queued writes it shows."""
    memory: Memory


class Image:
    def __init__(self, memory: Memory) -> None:
        self._buffers = np.tile(np.concatenate(([0, 0], memory)), 2)
        self._state = np.array([0, address_of(self._buffers), memory.nbytes], np.int64)
        self.address = address_of(self._state)
        self._copy_latest = callable_kernel(_copy_latest)
        self._frame = Frame(0, 0, memory.copy())

    def latest(self) -> Frame:
        """Callers share the frame, and must not change it."""
        frame = self._frame
        if self._state[0] != frame.version:
            copy = np.empty(len(self._buffers) // 2, np.int64)
            self._copy_latest(self.address, address_of(copy))
            frame = self._frame = Frame(int(copy[0]), int(copy[1]), copy[2:])
        return frame

    def show(self, memory: Memory, applied: int) -> None:
        """As `publish`, while no scan runs."""
        version = self._state[0] + 1
        self._buffers.reshape(2, -1)[version & 1] = np.concatenate(([version, applied], memory))
        self._state[0] = version


def publish(image_address: int, memory: int, applied: int) -> None:
    image = record(image_address, _IMAGE)
    version = image.version + 1
    buffer = image.buffers + (version & 1) * (_HEADER + image.size)
    header = pointer(buffer, np.int64)
    header[0] = -1
    barrier()
    header[1] = applied
    copy_bytes(buffer + _HEADER, memory, image.size)
    barrier()
    header[0] = version
    barrier()
    image.version = version


def _copy_latest(image_address: int, destination: int) -> int:
    image = record(image_address, _IMAGE)
    while True:
        version = image.version
        buffer = image.buffers + (version & 1) * (_HEADER + image.size)
        barrier()
        copy_bytes(destination, buffer, _HEADER + image.size)
        barrier()
        if pointer(buffer, np.int64)[0] == version:
            return 0
