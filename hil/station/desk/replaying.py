"""A recording, shown in place of the live rig, with trends and an event log of its own."""

import bisect
import threading
import time
from collections.abc import Sequence

from hil.engine.memory import Memory
from hil.record.event_log import MAX_EVENTS, Event, is_new_alarm
from hil.record.history import History
from hil.record.recording.playback import Playback
from hil.station import Data

_LONGEST_STEP = 1.0  # s


class EventsSoFar:
    """Reads as an `EventLog` that has got as far as `time`."""

    def __init__(self, events: Sequence[Event], time: float) -> None:
        self._events, self.time, self.rewinds = events, time, 0

    def events(self, after: int = 0, limit: int = MAX_EVENTS) -> list[Event]:
        end = bisect.bisect_right(self._events, self.time, key=lambda event: event.time)
        return [event for event in self._events[max(0, end - limit) : end] if event.id > after]

    def raised(self) -> dict[str, float]:
        return {event.name: event.time for event in self.events() if is_new_alarm(event)}


class Replaying:
    """The live rig's history and log will not do: it may have been taken back since, and run again."""

    def __init__(self, playback: Playback, events: Sequence[Event], trended: Sequence[str]) -> None:
        self.log, self.history = EventsSoFar(events, playback.start), History(playback.assembly, trended)
        playback.run_through(self.history)
        self._playback, self._lock = playback, threading.Lock()
        self.go(playback.start, 0.0)

    def go(self, moment: float, speed: float) -> None:
        with self._lock:
            self._move_to(moment)
            self._speed = speed
            self.log.rewinds += 1

    def memory(self) -> Memory:
        if self._lock.acquire(blocking=False):  # a long seek must not hold up the frames
            try:
                passed = min(time.monotonic() - self._looked, _LONGEST_STEP)
                self._move_to(self.log.time + self._speed * passed)
            finally:
                self._lock.release()
        return self._memory

    def _move_to(self, moment: float) -> None:
        moment = min(max(moment, self._playback.start), self._playback.end)
        self._memory, self._looked = self._playback.memory_at(moment), time.monotonic()
        self.log.time = moment
        if moment == self._playback.end:
            self._speed = 0.0

    def described(self) -> Data:
        return {"start": self._playback.start, "end": self._playback.end, "speed": self._speed}
