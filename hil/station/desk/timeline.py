"""The instants to which the instructor can go back: automatic points, and snapshots with a name."""

import itertools
import threading
import time
from typing import NamedTuple

from hil.base.durations import SECOND
from hil.base.errors import HilError
from hil.base.files import MEGABYTE
from hil.engine.memory import SCAN_WORD
from hil.live.live_rig import LiveRig
from hil.record.event_log import EventLog
from hil.rig.snapshot import Snapshot, take_snapshot
from hil.station import Data

MAX_POINTS = 100
MAX_NAMED = 50
MAX_BYTES = 16 * MEGABYTE  # of each kind

_EVERY = 30.0  # simulated seconds
_LOOK_EVERY = 0.25  # s


class Point(NamedTuple):
    time: float
    name: str
    """Empty for an automatic one."""
    snapshot: Snapshot
    newest_event: int
    past: bool = True
    """The rig has come from there. A snapshot from an attempt that was given up is not."""


class Timeline:
    """When it is full it thins its older points, so that they always reach back to the start."""

    def __init__(self, live: LiveRig, events: EventLog) -> None:
        self._live, self._events = live, events
        self._ids, self._lock = itertools.count(1), threading.RLock()
        self._points: dict[int, Point] = {}
        self._room = max(4, MAX_BYTES // live.assembly.initial.nbytes)
        self._next_look = 0.0
        self._keep_up()
        live.gateway.also_watch(self._keep_up)

    def described(self) -> list[Data]:
        with self._lock:
            points = self._points.items()
            return [{"id": key, "time": p.time, "name": p.name, "past": p.past} for key, p in points]

    def mark(self, name: str) -> None:
        """It takes the place of one with the same name."""
        with self._lock:
            others = {key: point for key, point in self._points.items() if point.name != name}
            if sum(bool(point.name) for point in others.values()) >= (most := min(MAX_NAMED, self._room)):
                raise HilError(f"There is room for {most} snapshots. Delete one first.")
            self._points = others | {next(self._ids): self._now(name)}

    def point(self, key: int) -> Point:
        if not (point := self._points.get(key)):
            raise HilError("That point is no longer on the time line. Choose another.")
        return point

    def delete(self, key: int) -> None:
        with self._lock:
            self._points.pop(key, None)

    def forget_after(self, moment: float) -> None:
        with self._lock:
            self._points = {
                key: point if point.time <= moment else point._replace(past=False)
                for key, point in self._points.items()
                if point.name or point.time <= moment
            }

    def start_over(self) -> None:
        """The rig has gone to a state that has nothing to do with the automatic points."""
        with self._live.pacer.held(), self._lock:  # so that the image shows it
            self.forget_after(-1.0)
            self._points[next(self._ids)] = self._now("")

    def _now(self, name: str) -> Point:
        assembly, memory = self._live.assembly, self._live.pacer.image.latest().memory
        moment = int(memory[SCAN_WORD]) * assembly.period_ns / SECOND
        newest = self._events.newest_id()
        return Point(moment, name, take_snapshot(assembly, memory), newest)

    def _keep_up(self) -> None:
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_EVERY
        with self._lock:
            now = float(self._live["rig.time"])
            automatic = [key for key, point in self._points.items() if not point.name]
            if automatic and now < self._points[automatic[-1]].time + _EVERY:
                return
            if len(automatic) >= min(MAX_POINTS, self._room):
                times = [self._points[key].time for key in automatic]
                older = range(1, max(2, len(times) * 3 // 4))
                del self._points[automatic[min(older, key=lambda i: times[i + 1] - times[i - 1])]]
            self._points[next(self._ids)] = self._now("")
