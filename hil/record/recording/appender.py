"""Appending to a file from a thread of its own, so that a full or stalled disk holds nothing else up."""

import os
import queue
import threading
from collections.abc import Callable
from pathlib import Path

from hil.base.files import MEGABYTE, atomic_write, unwritable

MAX_BACKLOG_BYTES = 16 * MEGABYTE
MAX_BACKLOG_PIECES = 20_000
PATIENCE = 10.0  # s, for the disk to take the rest at the end

_STALLED = "the disk does not keep up"


class Appender:
    def __init__(self, path: Path, opening: bytes, on_failure: Callable[[str], None]) -> None:
        """A file that is already there stays until `opening` is safely on disk."""
        self._on_failure, self._regular = on_failure, path.is_file() or not path.exists()
        self._waiting = queue.SimpleQueue[bytes]()
        self._accepted = self._written = 0
        if self._regular:
            with atomic_write(path) as file:
                file.write(opening)
        else:
            self.append(opening)
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise unwritable(path, error) from None
        self._thread = threading.Thread(target=self._work, name="recording file", daemon=True)
        self._thread.start()

    def append(self, data: bytes) -> None:
        if self._accepted - self._written > MAX_BACKLOG_BYTES or self._waiting.qsize() > MAX_BACKLOG_PIECES:
            self._on_failure(_STALLED)
        else:
            self._accepted += len(data)
            self._waiting.put(data)

    def close(self) -> None:
        self._waiting.put(b"")
        self._thread.join(PATIENCE)
        if self._thread.is_alive():
            self._on_failure(_STALLED)

    def _work(self) -> None:
        try:
            with self._file as file:
                while data := self._waiting.get():
                    rest = memoryview(data)
                    while rest:
                        rest = rest[file.write(rest) :]
                    self._written += len(data)
                if self._regular:
                    os.fsync(file.fileno())
        except OSError as error:
            self._on_failure(error.strerror or str(error))
