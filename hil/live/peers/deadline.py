"""How long a peer may be silent, by the wall clock."""

import math
import time

_LONGEST_LOOK = 0.25  # s


class Deadline:
    """Ask it many times a second. A longer gap is a stall of this process, and not the peer's silence."""

    def __init__(self) -> None:
        self._due = self._length = self._asked = math.inf

    @property
    def is_set(self) -> bool:
        return self._due < math.inf

    def set(self, seconds: float) -> None:
        self._due, self._length = time.monotonic() + seconds, seconds

    def has_passed(self) -> bool:
        now = time.monotonic()
        if (stall := now - self._asked - _LONGEST_LOOK) > 0:
            self._due = min(self._due + stall, now + self._length)
        self._asked = now
        return now >= self._due
