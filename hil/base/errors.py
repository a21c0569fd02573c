"""How bad input is reported: the place, the cause and the cure."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto
from typing import NamedTuple, Self

MAX_PROBLEMS_SHOWN = 100

_told: ContextVar[set[str] | None] = ContextVar("told", default=None)
_silent = ContextVar("silent", default=False)
_kept: ContextVar[tuple[list[str], ...]] = ContextVar("kept", default=())


class Code(Enum):
    """The kinds of problem that some caller treats in a way of its own."""

    OTHER = auto()
    UNKNOWN_NAME = auto()
    NO_SOFT_PLC = auto()
    POINTERS = auto()
    LEFT_OUT = auto()
    """Stands for those past the limit."""


class Problem(NamedTuple):
    """Callers go by the code and the place. Nothing reads or rewrites the words."""

    place: str
    """`config.toml:12`, or an option. Empty if the words hold it, or there is none."""
    words: str
    """The cause and the cure."""
    code: Code = Code.OTHER

    def __str__(self) -> str:
        return f"{self.place}: {self.words}" if self.place else self.words

    def at(self, place: str) -> "Problem":
        return Problem(place, str(self), self.code) if place else self

    def line_in(self, file: str) -> int:
        """0 if it stands in another file, or on no line."""
        name, _, line = self.place.rpartition(":")
        return int(line) if name == file and line.isdecimal() else 0


class HilError(Exception):
    """Something that the user can mend. The message is complete, so commands show no traceback."""

    _problems: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, *problems: Problem) -> Self:
        error = cls("\n".join(map(str, problems)))
        error._problems = problems
        return error

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self._problems or (Problem("", str(self)),)


class HilWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


class MishapWarning(HilWarning):
    """What would fail a scenario, such as a stopped PLC. The pytest plugin fails a test for it too."""

    def __init__(self, message: str, kind: str = "", time: float = 0.0) -> None:
        super().__init__(message)
        self.kind, self.time = kind, time
        self.was_looked_at = False
        """The program has since read the value that shows it, so it is foreseen."""
        self.uses = 0
        """How often its rig has been run or read while it was in effect."""


def notify(note: str | HilWarning) -> None:
    """Tell the user. Commands print this as a note, and Python callers get a `HilWarning`."""
    message = str(note)
    if not _silent.get() and ((told := _told.get()) is None or _is_new(message, told)):
        for notes in _kept.get():
            notes.append(message)
        warnings.warn(note, HilWarning, stacklevel=_levels_to_caller())


@contextmanager
def kept_notes() -> Iterator[list[str]]:
    """The notes that this thread gives in the body, for a record. They are told as well."""
    notes: list[str] = []
    token = _kept.set((*_kept.get(), notes))
    try:
        yield notes
    finally:
        _kept.reset(token)


@contextmanager
def no_notes() -> Iterator[None]:
    """Neither tell nor keep this thread's."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def _levels_to_caller() -> int:
    """From `notify` to the nearest line that is neither ours nor the standard library's."""
    frame, levels = sys._getframe(1), 1
    while frame.f_back:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package != "hil" and package not in sys.stdlib_module_names:
            break
        frame, levels = frame.f_back, levels + 1
    return levels


@contextmanager
def once_for_each_place(*, enabled: bool = True) -> Iterator[None]:
    """Of the notes and problems that differ only in their numbers, as a unit's do, give the first."""
    token = _told.set(set() if enabled else None)
    try:
        yield
    finally:
        _told.reset(token)


def _is_new(message: str, told: set[str]) -> bool:
    place, _, cause = message.partition(": ")
    before = len(told)
    told.add(place + re.sub(r"\d+", "", cause) if cause else re.sub(r"\d+", "", place))
    return len(told) > before


def suggest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the nearest known name in any letter case, or "" if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]}?" if nearest else ""


class Problems:
    """Gathers errors, so that one run reports them all."""

    def __init__(self) -> None:
        self.found: list[Problem] = []
        self._places: set[str] = set()

    def add(self, place: str, words: str) -> None:
        self.found.append(Problem(place, words))
        self._places.add(place)

    def add_error(self, error: HilError, place: str = "") -> None:
        self.found += [problem.at(place) for problem in error.problems]
        self._places.add(place)

    def is_repeat(self, place: str) -> bool:
        """Within `once_for_each_place`: whether it has a problem already, which saves a slow search."""
        return _told.get() is not None and place in self._places

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note a `HilError` raised in the body, and go on after it."""
        try:
            yield
        except HilError as error:
            self.add_error(error, place)

    def raise_any(self) -> None:
        if not self.found:
            return
        told: set[str] = set()
        new = [each for each in self.found if _told.get() is None or _is_new(str(each), told)]
        kept = new[:MAX_PROBLEMS_SHOWN]
        if hidden := len(new) - len(kept):
            kept.append(Problem("", f"... and {hidden} more.", Code.LEFT_OUT))
        raise HilError.of(*kept)


def listed(names: Sequence[str], most: int = 8, longest: int = 100) -> str:
    """`a, b and 3 more`."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:longest] for name in names[:most]) + more
