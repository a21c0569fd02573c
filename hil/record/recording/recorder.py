"""Following a live rig's journal of writes into a recording."""

import json
import logging
import threading
from collections import deque
from pathlib import Path
from typing import Self

from hil.assembly.named_cells import named_cells
from hil.base.errors import HilError
from hil.base.files import MEGABYTE, shown
from hil.engine.memory import SCAN_WORD, Memory
from hil.engine.scan import HaltError
from hil.engine.writes import QUEUE_CAPACITY, Change, Write
from hil.live.live_rig import LiveRig
from hil.record.recording.appender import Appender
from hil.record.recording.bundle import Bundle
from hil.record.recording.catalog import Catalog
from hil.record.recording.events import CHECK, END, HALT, STATE, WRITE, Event, Heading, this_installation
from hil.record.recording.frames import OPENING, Framer

log = logging.getLogger("hil")

_POLL = 0.05  # s; the queue must not fill up in this time
_POLLS_IN_A_FRAME = 5
_LARGE_FRAME = MEGABYTE


class LiveRecorder:
    """Enter it before `live.start`. Leaving it stops the scans, and completes the file."""

    def __init__(self, path: Path, live: LiveRig, bundle: Bundle, start: Memory | None = None) -> None:
        """With `start`, the rig may be running, and the recording begins when it is restored to that."""
        self._awaiting = start is not None
        self.failed = False
        """It has given up, and has said why."""
        self._path, self._live, self._pacer = path, live, live.pacer
        cells = named_cells(live.assembly.layout)
        memory = live.pacer.image.latest().memory if start is None else start
        self._catalog, self._framer = Catalog(list(cells.values()), memory), Framer()
        heading = Heading(
            made_with=this_installation(),
            plc=bool(live.assembly.plcs),
            rig=bundle,
            cells=[(name, cell.storage) for name, cell in cells.items()],
        )
        self._content = bytearray()
        self._scan = int(memory[SCAN_WORD])  # the rig's count at the last event
        self._backlog = deque[Change]()
        self._noted: Change | None = None  # the latest
        self._checked: tuple[int, int] | None = None
        self._note_state(self._scan, memory)
        opening = OPENING + self._framer.frame(json.dumps(heading.model_dump()).encode()) + self._frame()
        self._lock, self._done = threading.Lock(), threading.Event()
        self._file = Appender(path, opening, self._give_up)
        self._thread = threading.Thread(target=self._follow, name="recording", daemon=True)

    def __enter__(self) -> Self:
        self._pacer.queue.open_journal(self)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._pacer.stop()
        self.close()

    def close(self) -> None:
        """Complete the file, and let the rig run on."""
        self._done.set()
        self._thread.join()
        self._file.close()

    def _follow(self) -> None:
        polls = 0
        try:
            while not (self._done.wait(_POLL) or self.failed):
                polls += 1
                self._catch_up(check=polls % _POLLS_IN_A_FRAME == 0)
            if not self.failed:
                self._finish()
        except HilError as error:
            self._give_up(str(error))
        finally:
            self._pacer.queue.close_journal(self)

    def _catch_up(self, *, check: bool) -> None:
        frame = self._pacer.image.latest()  # first, so that the journal holds all that it shows
        self._backlog += self._pacer.queue.take_changes(self)
        point = frame.applied, int(frame.memory[SCAN_WORD])
        # Later writes wait for their scan, so that a checksum can go before them.
        while self._backlog and (self._backlog[0].shows_at(*point) or len(self._backlog) > QUEUE_CAPACITY):
            self._note_change(self._backlog.popleft())
        level = not self._awaiting and (self._noted is None or self._noted.shows_at(*point))
        if check and level and point != self._checked:
            self._note(CHECK, point[1], self._catalog.checksum(frame.memory))
            self._checked = point
        if check:
            self._send()

    def _finish(self) -> None:
        ended = self._pacer.ended.is_set()
        self._catch_up(check=True)
        while ended and self._backlog:
            self._note_change(self._backlog.popleft())
        halted = ended and isinstance(self._pacer.error, HaltError)
        self._note(
            HALT if halted else END, self._pacer.final_scan if ended and not self._awaiting else self._scan
        )
        self._send()

    def _note_change(self, entry: Change) -> None:
        if not isinstance(entry.change, Write):
            self._note_state(self._scan if self._awaiting else entry.scan, entry.change)
            self._awaiting = False
        elif not self._awaiting:
            self._note(WRITE, entry.scan, self._catalog.pack_write(entry.change))
        self._noted = entry
        if len(self._content) > _LARGE_FRAME:
            self._send()

    def _note_state(self, scan: int, memory: Memory) -> None:
        self._note(STATE, scan, self._catalog.pack_state(memory))
        self._scan = int(memory[SCAN_WORD])

    def _note(self, kind: int, scan: int, body: bytes = b"") -> None:
        self._content += Event(kind, scan - self._scan, body).to_bytes()
        self._scan = scan

    def _frame(self) -> bytes:
        content, self._content = self._content, bytearray()
        return self._framer.frame(bytes(content))

    def _send(self) -> None:
        if self._content and not self.failed:
            self._file.append(self._frame())

    def _give_up(self, cause: str) -> None:
        with self._lock:
            told, self.failed = self.failed, True
        self._pacer.queue.close_journal(self)
        if not told:
            log.error(
                "%s: the recording ends early, by %g s: %s. What it holds replays, and the rig goes on.",
                shown(self._path),
                self._live["rig.time"],
                cause,
            )
