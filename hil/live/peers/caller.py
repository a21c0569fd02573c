"""One connection to a peer. An address would not do: a PLC and a display may share a machine."""

import math
import time
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

RECOVERY = 5.0  # s after a link's fault, since the peer must first give up on its last request

_GAPS_KEPT = 8
_REQUESTS_IN_A_POLL = 2000
_BRIEF = 2.0  # s


class Rhythm:
    """Of something that comes round again."""

    def __init__(self) -> None:
        self.gaps = deque[float](maxlen=_GAPS_KEPT)

    @property
    def period(self) -> float:
        """0 until known. It allows for bursts, but not for a single pause."""
        return sorted(self.gaps.copy() or [0.0])[-2:][0]


@dataclass
class Cut:
    """When a link last had the fault `lost`. Like all times here, it is by `time.monotonic`."""

    last: float = -math.inf
    lasts: bool = False

    @property
    def is_recent(self) -> bool:
        return time.monotonic() - self.last < RECOVERY


class Caller:
    """A TCP connection, an OPC UA session, a serial line, or one of our own clients."""

    def __init__(self, channel: str, peer: str, cut: Cut) -> None:
        self.channel, self.peer, self.cut = channel, peer, cut
        self.opened = time.monotonic()
        self.closed: float | None = None
        self.last_read = self.last_write = self._poll_began = -math.inf
        self.polls, self.rhythm = 0, Rhythm()
        self.commands: dict[int, float] = {}
        """What it last wrote to each tag, while attendance was taken."""
        self._requests: set[Hashable] = set()

    def read(self, request: Hashable) -> None:
        """A new poll begins when a request comes round again."""
        now = self.last_read = time.monotonic()
        if request in self._requests or not self.polls:
            if self.polls:
                self.rhythm.gaps.append(now - self._poll_began)
            self.polls, self._poll_began = self.polls + 1, now
            self._requests.clear()
        if len(self._requests) < _REQUESTS_IN_A_POLL:
            self._requests.add(request)

    def close(self) -> None:
        self.closed = time.monotonic()

    @property
    def is_own_client(self) -> bool:
        return self.channel == self.peer

    @property
    def last_heard(self) -> float:
        return max(self.last_read, self.last_write)

    @property
    def was_brief(self) -> bool:
        """Its peer opens a connection for each poll, or for each request."""
        return self.closed is not None and self.polls <= 1 and self.closed - self.opened < _BRIEF

    @property
    def is_cut_off(self) -> bool:
        """It has not written since its link had the fault `lost`."""
        return self.cut.last > self.last_write
