"""How bad input is reported: the place, the cause and the cure."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

MAX_PROBLEMS_SHOWN = 100

_told: ContextVar[set[str] | None] = ContextVar("told", default=None)
_silent = ContextVar("silent", default=False)
_kept: ContextVar[tuple[list[str], ...]] = ContextVar("kept", default=())


class HilError(Exception):
    """Something that the user can mend. The message is complete, so commands show no traceback."""


class HilWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


class MishapWarning(HilWarning):
    """What would fail a scenario, such as a stopped PLC. The pytest plugin fails a test for it too."""

    def __init__(self, message: str, kind: str = "", time: float = 0.0) -> None:
        super().__init__(message)
        self.kind, self.time = kind, time
        self.was_looked_at = False
        """The program has since read the value that shows it, so it is foreseen."""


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
        self.messages: list[str] = []
        self._places: set[str] = set()

    def add(self, place: str, message: str) -> None:
        self.messages.append(f"{place}: {message}" if place else message)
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
            self.add(place, str(error))

    def raise_any(self) -> None:
        if not self.messages:
            return
        told: set[str] = set()
        messages = [each for each in self.messages if _told.get() is None or _is_new(each, told)]
        lines = messages[:MAX_PROBLEMS_SHOWN]
        if hidden := len(messages) - len(lines):
            lines.append(f"... and {hidden} more.")
        raise HilError("\n".join(lines))


def listed(names: Sequence[str], most: int = 8, longest: int = 100) -> str:
    """`a, b and 3 more`."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:longest] for name in names[:most]) + more
