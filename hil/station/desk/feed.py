"""What changes while a page is open. The rig works it out once, however many pages there are."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hil.base.durations import SECOND
from hil.engine.memory import SCAN_WORD, WORD, Cell, Memory
from hil.engine.writes import forces_in, writes_to
from hil.field.sensors import BROKEN_WIRE_MASK, SensorInstance
from hil.live.live_rig import LiveRig
from hil.project.tags import names_plc_variable
from hil.record.event_log import Event, EventLog
from hil.record.history import History
from hil.rig.alarms import read_alarms
from hil.station import Data

if TYPE_CHECKING:
    from hil.station.desk.replaying import EventsSoFar

EVENTS_SHOWN = 300

_OPERATOR_EVENTS = ("alarm", "digital", "state", "gap", "operator")
_FINEST_UPDATE = 0.125  # simulated seconds
_MOST_POINTS_IN_AN_UPDATE = 20
_BINS_PER_DOUBLING = 4


class Watchlist:
    """The rig only gathers the words. `hil.station.web.readings` makes values of them."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self.cells = list({cell.name: cell for cell in cells if not cell.is_text}.values())
        self._words = np.array([cell.word for cell in self.cells], np.intp)

    def formats(self) -> list[Data]:
        return [
            {"name": cell.name, "byte": cell.offset % WORD, "code": np.dtype(cell.storage).char}
            | {"boolean": cell.boolean, "nanoseconds": cell.nanoseconds, "labels": cell.labels}
            for cell in self.cells
        ]

    def gather(self, memory: Memory) -> bytes:
        return memory[self._words].tobytes()


def _event_rows(events: Sequence[Event], *, everything: bool) -> list[tuple[object, ...]]:
    """Without ids, whose gaps would tell the operator that the instructor has done something."""
    return [
        (event.time, event.kind, event.name, event.text, event.priority, event.value)
        for event in events
        if everything or event.kind in _OPERATOR_EVENTS
    ]


class Feed:
    """Parts that cannot have changed are left out."""

    def __init__(self, live: LiveRig, events: EventLog, history: History) -> None:
        self._live, self._history = live, history
        self._events: EventLog | EventsSoFar = events
        alarms = live.assembly.alarms.cells
        self._alarm_flags = np.array([cells["state"].word for cells in alarms], np.intp)
        self._shelves = np.array([cells["shelved_for"].word for cells in alarms], np.intp)
        self._sensors = [p.cell for p in live.assembly.wiring.points if isinstance(p.device, SensorInstance)]
        self._wires = np.array([cell.word + 1 for cell in self._sensors], np.intp)
        self._forceable: dict[tuple[int, int], str] = {}
        self.forget()

    def tell_of(self, events: "EventLog | EventsSoFar", history: History) -> None:
        """The live rig's, or a playback's."""
        if events is not self._events:
            self._events, self._history = events, history
            self.forget()

    def forget(self) -> None:
        """The next call gives every part."""
        self._alarms_seen: object = None
        self._events_seen = 0, -1
        self._trended_until = math.inf

    def clock(self, memory: Memory) -> Data:
        pacer = self._live.pacer
        return {
            "time": self._time(memory),
            "frozen": pacer.paused,
            "ended": pacer.ended.is_set(),
            "speed": pacer.speed,
            "rewinds": self._events.rewinds,
            "plcStopped": any(memory[plc.fault_cell.word] for plc in self._live.assembly.plcs),
        }

    def _time(self, memory: Memory) -> float:
        return int(memory[SCAN_WORD]) * self._live.assembly.period_ns / SECOND

    def bad_tags(self, memory: Memory) -> list[str]:
        """Those with a broken wire, as the field buses report it too."""
        return [self._sensors[index].name for index in np.flatnonzero(memory[self._wires] & BROKEN_WIRE_MASK)]

    def alarms(self, memory: Memory) -> Data:
        minutes = -(-memory[self._shelves] // (60 * SECOND))
        seen = memory[self._alarm_flags].tobytes(), minutes.tobytes(), self._events.rewinds
        if seen == self._alarms_seen:
            return {}
        self._alarms_seen, raised = seen, self._events.raised()
        standing = (alarm for alarm in read_alarms(self._live.assembly, memory) if alarm.state != "Normal")
        return {"alarms": [vars(alarm) | {"raised": raised.get(alarm.name)} for alarm in standing]}

    def events(self) -> tuple[Data, Data]:
        """For the operator, and for the instructor."""
        newest, rewinds = self._events_seen
        if rewinds == self._events.rewinds and not self._events.events(after=newest, limit=1):
            return {}, {}
        rewinds, events = self._events.rewinds, self._events.events(limit=2 * EVENTS_SHOWN)
        self._events_seen = events[-1].id if events else 0, rewinds
        public, whole = (_event_rows(events, everything=each)[-EVENTS_SHOWN:] for each in (False, True))
        return {"events": public}, {"events": whole}

    def whole_log(self, *, everything: bool) -> list[tuple[object, ...]]:
        return _event_rows(self._events.events(), everything=everything)

    def trend(self, names: Sequence[str], start: float, end: float, points: int) -> Data:
        series = self._history.query(names, start, end, points)
        if len(series.time) and not series.time[0]:  # before its first scan, a PLC's variables mean nothing
            for name in filter(names_plc_variable, names):
                series.low[name][0] = series.high[name][0] = math.nan
        return {
            "time": series.time.tolist(),
            "step": series.step,
            "low": {name: column.tolist() for name, column in series.low.items()},
            "high": {name: column.tolist() for name, column in series.high.items()},
        }

    def recent(self, memory: Memory, names: Sequence[str]) -> Data:
        """The lowest and highest values since the last call, so that a live trend misses no spike."""
        now = self._time(memory)
        start, self._trended_until = min(self._trended_until, now), now
        points = min(1 + int((now - start) / _FINEST_UPDATE), _MOST_POINTS_IN_AN_UPDATE)
        return self.trend(names, start, now, points)

    def know_forces_of(self, cells: Iterable[Cell]) -> None:
        self._forceable = {writes_to(cell, None)[0][1:3]: cell.name for cell in cells}

    def forced(self, memory: Memory) -> list[str]:
        return list(filter(None, (self._forceable.get(force[1:3]) for force in forces_in(memory))))

    def health(self) -> Data:
        pacer = self._live.pacer
        histograms = {name: each.coarse(_BINS_PER_DOUBLING) for name, each in pacer.histograms.items()}
        return {
            "timing": dataclasses.asdict(pacer.timing()) | {"histograms": histograms},
            "peers": [vars(peer) | {"link": peer.channel} for peer in self._live.gateway.health.peers()],
        }
