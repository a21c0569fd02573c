"""How each peer fares: noted at every request, and worked out only when someone looks."""

import enum
import statistics
import threading
import time
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

from hil.base.errors import HilError

MAX_PEERS = 200
_POLLS_KEPT = 32
_POLLS_FOR_A_VERDICT = 4
_REQUESTS_IN_A_POLL = 2000
_LONGEST_TEXT = 300
POLLS_MISSED, LONGEST_SILENCE = 5, 2.0  # then, in s, a peer that polled steadily counts as gone
_LONGEST_PAUSE = 5.0  # s between the connections of a peer that opens one for each poll


class Reason(enum.Enum):
    """Why a write was refused. Users' programs read the numbers, in `link.NAME.refusal`."""

    NOT_AN_OUTPUT = 1
    DRIVEN = 2
    NOT_FINITE = 3
    OUT_OF_RANGE = 4
    BUSY = 5
    BAD_REQUEST = 6
    """No such address or node, half of a value, or the wrong type."""
    BY_PEER = 7
    """The peer's server refused our client."""
    NOT_ALLOWED = 8


class RefusedError(HilError):
    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class PeerHealth:
    """Plain data. Times are wall-clock seconds, and None until they are known."""

    channel: str
    """`modbus`, `opcua` or a client's name."""
    peer: str
    connected: bool
    problem: str
    """Why it is not connected."""
    polls: int
    poll_period: float | None
    """The median of the last polls."""
    jitter: float | None
    """Their standard deviation."""
    response_time: float | None
    """From the start of a poll to the next write, as a median."""
    since_write: float | None
    refusal_code: int
    """A `Reason`, or 0."""
    refusal: str
    since_refusal: float | None


class PeerRecord:
    """Each note takes a moment, and may come from any thread."""

    def __init__(self, channel: str, peer: str) -> None:
        self.channel, self.peer, self._is_client = channel, peer, channel == peer
        self.connections, self.problem = 0, ""
        self.last_seen = time.monotonic()
        self._polls = 0
        self._requests: set[Hashable] = set()
        self._periods: deque[float] = deque(maxlen=_POLLS_KEPT)
        self._responses: deque[float] = deque(maxlen=_POLLS_KEPT)
        self._poll_began: float | None = None
        self._unanswered = self._broken_off = False
        self._last_write: float | None = None
        self._refusal: tuple[int, str, float | None] = 0, "", None

    def polled(self, request: Hashable) -> None:
        """A new poll begins when a request comes round again."""
        now = self.last_seen = time.monotonic()
        if self._poll_began is not None and self._broken_off and now - self._poll_began > _LONGEST_PAUSE:
            self._poll_began = None
        self._broken_off = False
        if self._poll_began is None or request in self._requests:
            if self._poll_began is not None:
                self._periods.append(now - self._poll_began)
            self._polls, self._poll_began, self._unanswered = self._polls + 1, now, True
            self._requests.clear()
        if len(self._requests) < _REQUESTS_IN_A_POLL:
            self._requests.add(request)

    def interrupted(self, why: str) -> None:
        self.problem, self._broken_off = why[:_LONGEST_TEXT], True
        if self._is_client:  # the gap until its next poll is no poll period
            self._poll_began = None

    def wrote(self) -> None:
        now = self._last_write = self.last_seen = time.monotonic()
        if self._unanswered and (began := self._poll_began) is not None:
            self._responses.append(now - began)
            self._unanswered = False

    def refused(self, reason: Reason, message: str) -> None:
        self._refusal = reason.value, message[:_LONGEST_TEXT], time.monotonic()

    def health(self) -> PeerHealth:
        periods, responses = self._periods.copy(), self._responses.copy()
        code, refusal, refused_at = self._refusal
        known, mean = len(periods) >= _POLLS_FOR_A_VERDICT, statistics.fmean(periods or [0])
        period = statistics.median(periods) if known else None
        problem = self._why_gone(period, steady=len(periods) == _POLLS_KEPT)
        return PeerHealth(
            channel=self.channel,
            peer=self.peer,
            connected=problem is None,
            problem=problem or "",
            polls=self._polls,
            poll_period=period,
            jitter=statistics.fmean((each - mean) ** 2 for each in periods) ** 0.5 if known else None,
            response_time=statistics.median(responses) if responses else None,
            since_write=_since(self._last_write),
            refusal_code=code,
            refusal=refusal,
            since_refusal=_since(refused_at),
        )

    def _why_gone(self, period: float | None, *, steady: bool) -> str | None:
        if period is None or self._is_client:
            return None if self.connections else self.problem
        silence = time.monotonic() - self.last_seen
        if not self.connections:  # it may open a connection for each poll
            return None if silence < 2 * period else self.problem
        # A pulled cable closes no connection.
        return (
            "it has gone silent."
            if steady and silence > max(POLLS_MISSED * period, LONGEST_SILENCE)
            else None
        )


class Health:
    """All peers of all links. Past `MAX_PEERS`, the one that is least missed is forgotten."""

    def __init__(self) -> None:
        self._records: dict[tuple[str, str], PeerRecord] = {}
        self._lock = threading.Lock()

    def record(self, channel: str, peer: str) -> PeerRecord:
        if found := self._records.get((channel, peer)):
            return found
        with self._lock:
            if len(self._records) >= MAX_PEERS:
                visitors = (each for each in self._records.values() if each.peer != each.channel)
                stale = min(visitors, key=lambda each: (each.connections > 0, each.last_seen))
                del self._records[stale.channel, stale.peer]
            return self._records.setdefault((channel, peer), PeerRecord(channel, peer))

    def peers(self) -> list[PeerHealth]:
        with self._lock:
            records = list(self._records.values())
        return [record.health() for record in records]


def _since(moment: float | None) -> float | None:
    return None if moment is None else time.monotonic() - moment
