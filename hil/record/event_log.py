"""The event log: alarms, digital tags and sequence states at scan resolution, and what people did.

log = EventLog(live.assembly)
live.follow(log)
log.add("operator", "plc.heater.TIC1.SP", "50.25 to 52")
log.events(after=newest_id)
"""

import itertools
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND
from hil.engine import values
from hil.engine.block import Block, address_of, fields
from hil.engine.memory import SCAN_WORD, Cell, Memory, Value
from hil.engine.native import kernel
from hil.engine.primitives import barrier, pointer, record
from hil.engine.writes import writes_to
from hil.field.alarms import STATES, UNACKNOWLEDGED, Alarm

MAX_EVENTS = 20_000
MAX_TEXT = 300

_RING = 1 << 15
_MAX_SEARCHED = 50_000  # of a PLC's variables
_TABLE = fields("watches watched ring count scan")
_WATCH = fields("word mask bits detail")
_ENTRY = fields("scan watch bits detail")
_WATCH_SIZE, _ENTRY_SIZE = _WATCH.itemsize, _ENTRY.itemsize


@dataclass(frozen=True, slots=True)
class Event:
    id: int
    """Rises from 1, and is never used again."""
    scan: int
    time: float
    """Simulated seconds."""
    kind: str
    """`alarm`, `digital`, `state`, `gap` (events came faster than they were read), or as given to `add`."""
    name: str
    """The alarm, tag or variable."""
    text: str
    """An alarm's new state as in `AlarmStatus`; `on` or `off`; a sequence's new state; or as given."""
    priority: str = ""
    """An alarm's."""
    value: Value | None = None
    """What an alarm's source read."""


class EventLog:
    """Keeps the latest `MAX_EVENTS`. Any thread may use it, and none can delay a scan."""

    def __init__(self, assembly: Assembly, bits: Sequence[Cell] = ()) -> None:
        """Further `bits` are logged as digital tags are."""
        self.rewinds = 0
        """Counts backtracks. When it changes, forget the events that you hold, and read them anew."""
        self._period, self._scratch = assembly.period_ns, assembly.layout.new_memory()
        self._watched = [*_watched(assembly), *(("digital", cell, None) for cell in bits)]
        watches = [
            (cell.word, writes_to(cell, None)[0].mask, 0, alarm.source.word if alarm else 0)
            for _, cell, alarm in self._watched
        ]
        self._watches, self._ring = np.array(watches, _WATCH), np.zeros(_RING, _ENTRY)
        self._table = np.array(
            [(address_of(self._watches), len(watches), address_of(self._ring), 0, 0)], _TABLE
        )
        self.blocks = [Block(kernel(note_events), self._table.view(np.int64), keep=self)]
        self._events = deque[Event](maxlen=MAX_EVENTS)
        self._raised: dict[str, float] = {}
        self._taken, self._ids, self._lock = 0, itertools.count(1), threading.Lock()

    def add(self, kind: str, name: str, text: str, scan: int | None = None) -> Event:
        """Note what someone did, by default at the latest scan.

        Exercises count the kind `operator` as the trainee's actions. Name an acknowledgement or a shelving
        by its alarm, and anything else by the variable or tag that was written.
        """
        with self._lock:
            self._take()
            at = int(self._table["scan"][0]) if scan is None else scan
            return self._append(at, kind, name[:MAX_TEXT], text[:MAX_TEXT])

    def events(self, after: int = 0, limit: int = MAX_EVENTS) -> list[Event]:
        """The latest `limit` of those whose id is above `after`, the oldest first."""
        with self._lock:
            self._take()
            newer = itertools.takewhile(lambda event: event.id > after, reversed(self._events))
            return list(itertools.islice(newer, limit))[::-1]

    def newest_id(self) -> int:
        """0 if there is no event."""
        return max((event.id for event in self.events(limit=1)), default=0)

    def raised(self) -> dict[str, float]:
        """When each alarm last came, in simulated seconds, as far as the log knows."""
        with self._lock:
            self._take()
            return dict(self._raised)

    def rewind(self, memory: Memory) -> None:
        with self._lock:
            self._take()
            scan = self._table["scan"] = int(memory[SCAN_WORD])
            self._watches["bits"] = memory[self._watches["word"]] & self._watches["mask"]
            self._events = deque((event for event in self._events if event.scan <= scan), MAX_EVENTS)
            self._raised = {event.name: event.time for event in self._events if is_new_alarm(event)}
            self.rewinds += 1

    def forget_after(self, newest: int) -> None:
        """By id, for what was done after a snapshot but before the next scan, which `rewind` keeps."""
        with self._lock:
            while self._events and self._events[-1].id > newest:
                self._events.pop()
            self.rewinds += 1

    def start_over(self, memory: Memory) -> None:
        """The rig has not come to `memory` by these events. No scan may run meanwhile."""
        with self._lock:
            self._take()
            self._events.clear()
        self.rewind(memory)

    def _take(self) -> None:
        count = int(self._table["count"][0])
        entries = self._ring[np.arange(max(self._taken, count - MAX_EVENTS + 1), count) % _RING]
        overtaken = int(self._table["count"][0]) + 1 - _RING - (count - len(entries))
        entries = entries[max(overtaken, 0) :]
        if lost := count - self._taken - len(entries):
            scan = int(entries["scan"][0] if len(entries) else self._table["scan"][0])
            self._append(scan, "gap", "", f"{lost} events are left out")
        self._taken = count
        for scan, index, bits, detail in entries.tolist():
            kind, cell, alarm = self._watched[index]
            value = self._decoded(cell, bits)
            if alarm:
                reading = self._decoded(alarm.source, detail)
                self._append(scan, kind, alarm.name, str(value), alarm.priority, reading)
            else:
                self._append(
                    scan, kind, cell.name, ("off", "on")[bool(value)] if cell.boolean else str(value)
                )

    def _decoded(self, cell: Cell, bits: int) -> Value:
        self._scratch[cell.word] = bits
        return values.read(self._scratch, cell)

    def _append(
        self, scan: int, kind: str, name: str, text: str, priority: str = "", value: Value | None = None
    ) -> Event:
        event = Event(next(self._ids), scan, scan * self._period / SECOND, kind, name, text, priority, value)
        self._events.append(event)
        if is_new_alarm(event):
            self._raised[name] = event.time
        return event


def is_new_alarm(event: Event) -> bool:
    return event.kind == "alarm" and event.text == STATES[UNACKNOWLEDGED]


def _watched(assembly: Assembly) -> list[tuple[str, Cell, Alarm | None]]:
    variables = (c for plc in assembly.plcs for c in itertools.islice(plc.variables.cells(), _MAX_SEARCHED))
    states = [c for c in variables if c.labels and c.name.casefold().endswith((".state", ".first_out"))]
    alarms = zip(assembly.alarms.all, assembly.alarms.cells, strict=True)
    return [
        *(("state", cell, None) for cell in states),
        *(("digital", point.cell, None) for point in assembly.wiring.points if point.tag.is_digital),
        *(("alarm", cells["state"], alarm) for alarm, cells in alarms),
    ]


def note_events(memory: int, table_address: int) -> int:
    table, words = record(table_address, _TABLE), pointer(memory, np.int64)
    table.scan = words[SCAN_WORD]
    for index in range(table.watched):
        watch = record(table.watches + index * _WATCH_SIZE, _WATCH)
        bits = words[watch.word] & watch.mask
        if bits != watch.bits:
            entry = record(table.ring + (table.count & (_RING - 1)) * _ENTRY_SIZE, _ENTRY)
            entry.scan, entry.watch, entry.detail = table.scan, index, words[watch.detail]
            entry.bits = watch.bits = bits
            barrier()
            table.count += 1
    return 0
