"""For a test of an outside PLC: who writes each output, how regularly, and what went wrong on the links."""

import enum
import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hil.base.errors import listed
from hil.live.peers.caller import Caller, Rhythm
from hil.live.peers.tag_values import TagValues, Updates

_REPEATS_OF_A_CYCLE = 3
_ROUNDS_OF_A_FIGHT = 3
_MOST_OF_A_TROUBLE = 10
_SPARE_WRITINGS = 1000


class Trouble(enum.Enum):
    NOT_A_NUMBER = enum.auto()
    LOST = enum.auto()
    """A client's link was lost."""
    WATCHDOG = enum.auto()
    BAD_QUALITY = enum.auto()
    FIGHT = enum.auto()
    OTHER = enum.auto()


class Mishap(NamedTuple):
    trouble: Trouble
    words: str
    tags: Sequence[int]
    """The outputs that did not follow their peer because of it."""
    scan: int


class Writing:
    """The writes to one set of tags, which a PLC that writes in every poll repeats."""

    def __init__(self, tags: tuple[int, ...], caller: Caller) -> None:
        self.tags, self.caller = tags, caller
        """The caller is the latest to have written."""
        self.values: tuple[float, ...] = ()
        self.last = self.read_before = -math.inf
        """When it last came, and when its caller had last read by then."""
        self.blind = 0
        """How many have come in a row with no read since the one before."""
        self.taken = 0
        """How many took effect."""
        self.is_cyclic = False
        """It comes though nothing has changed, so its end is the end of its PLC."""
        self.rhythm, self._repeats = Rhythm(), 0

    def add(self, caller: Caller, values: tuple[float, ...], *, hold: bool) -> None:
        now, repeated = caller.last_write, values == self.values
        if self.values and (repeated or not self.is_cyclic):
            self.rhythm.gaps.append(now - self.last)
        self._repeats = self._repeats + 1 if repeated and not hold else 0
        self.is_cyclic |= self._repeats >= _REPEATS_OF_A_CYCLE
        self.blind = self.blind + 1 if caller.last_read == self.read_before else 0
        self.caller, self.values, self.last, self.read_before = caller, values, now, caller.last_read
        self.taken += not hold


class Attendance:
    """From the moment at which it is made. Any thread may call it."""

    def __init__(self, values: TagValues) -> None:
        self._values, self._lock = values, values.lock
        self.since = time.monotonic()
        self.newest_readers: dict[str, Caller] = {}
        """For each peer, the last to have connected of the callers that have read."""
        self._writings: dict[tuple[int, ...], Writing] = {}
        self._latest: dict[int, Writing] = {}  # by tag
        self._mishaps: dict[Trouble, dict[str, Mishap]] = {}
        self._fights = Counter[int]()

    def read(self, caller: Caller) -> None:
        if self.newest_readers.get(caller.peer, caller).opened <= caller.opened:
            self.newest_readers[caller.peer] = caller

    def wrote(self, caller: Caller, updates: Updates, *, hold: bool) -> None:
        """With `hold`, `settle` has dropped it."""
        commands = dict(updates)
        tags, caller.last_write = tuple(commands), time.monotonic()
        with self._lock:
            if any(each and each.caller is not caller for each in set(map(self._latest.get, tags))):
                self._note_change_of_hands(caller, commands)
            if len(self._writings) > len(self._latest) + _SPARE_WRITINGS:
                self._writings = {each.tags: each for each in self.writings()}
            if (writing := self._writings.get(tags)) is None:
                writing = self._writings[tags] = Writing(tags, caller)
            writing.add(caller, tuple(commands.values()), hold=hold)
            self._latest.update(dict.fromkeys(tags, writing))
            caller.commands.update(commands)

    def writings(self) -> set[Writing]:
        """Those that have the last word on some tag."""
        with self._lock:
            return set(self._latest.values())

    def held_by(self, writing: Writing) -> list[int]:
        return [index for index in writing.tags if self._latest[index] is writing]

    def note(self, trouble: Trouble, words: str, tags: Sequence[int] = (), topic: str = "") -> None:
        """Only the first on each `topic` is kept, which is by default its words."""
        scan = self._values.read().scan
        with self._lock:
            if len(known := self._mishaps.setdefault(trouble, {})) < _MOST_OF_A_TROUBLE:
                known.setdefault(topic or words, Mishap(trouble, words, tags, scan))

    def take_mishaps(self) -> list[Mishap]:
        """Those since the last call, in order."""
        with self._lock:
            known, self._mishaps = self._mishaps, {}
            self._fights.clear()
        return sorted((each for kind in known.values() for each in kind.values()), key=lambda each: each.scan)

    def _note_change_of_hands(self, caller: Caller, commands: dict[int, float]) -> None:
        others = {
            index: writing.caller
            for index in commands
            if (writing := self._latest.get(index)) and writing.caller is not caller
        }
        regained = [index for index in others if index in caller.commands]
        self._fights.update(
            i for i in regained if commands[i] == caller.commands[i] != others[i].commands.get(i)
        )
        if regained:
            fought = [index for index in regained if self._fights[index] >= _ROUNDS_OF_A_FIGHT]
            names = listed([self._values.tags[index].name for index in fought or regained])
            peers = " and ".join(sorted({caller.peer, others[regained[0]].peer}))
            words = f"Two connections, from {peers}, write {names}. Stop the program that is not under test."
            self.note(Trouble.FIGHT if fought else Trouble.OTHER, words, fought)
        for other in set(others.values()):
            if other.closed is not None and not (other.was_brief or other.is_cut_off):
                self.note(Trouble.OTHER, f"{other.peer} closed its connection, and a new one took over.")
