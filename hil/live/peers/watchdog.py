"""The watchdog: what the servers' peers drive fails when they stop writing."""

import logging
import math

from hil.base.durations import SECOND
from hil.live.peers.deadline import Deadline
from hil.live.peers.tag_values import TagValues, Updates

log = logging.getLogger("hil")


class Watchdog:
    """It starts with the first write. Without a timeout it never trips."""

    def __init__(self, values: TagValues, timeout_ns: int | None) -> None:
        self._values, self._timeout = values, timeout_ns / SECOND if timeout_ns else math.inf
        self._deadline = Deadline()
        self.tripped = False
        self.undo: Updates = ()
        """For the next write. A PLC that writes only changes takes its earlier commands to stand."""

    def feed(self) -> None:
        self._deadline.set(self._timeout)

    def check(self) -> bool:
        """Whether it has tripped just now."""
        values = self._values
        with values.lock:
            if not self._deadline.has_passed() or self.tripped or values.gathering:
                return False
            self.undo = values.fail(index for index, tag in enumerate(values.tags) if not tag.peer)
            self.tripped = True
            log.warning("Watchdog: no write for %g s. %s", self._timeout, values.effect_of_failing)
            return True

    def recover(self, peer: str) -> None:
        """Its write has been queued, after `undo`."""
        if self.tripped:
            self.reset()
            log.warning("Watchdog: %s is writing again, so its tags follow it.", peer)

    def reset(self) -> None:
        self.tripped, self.undo = False, ()
