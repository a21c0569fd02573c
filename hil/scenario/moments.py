"""Moments in a scenario: `90s`, the name of an event, or `name + 10s`."""

from contextlib import suppress
from typing import NamedTuple

from hil.base.durations import parse_duration, scans_covering, scans_within
from hil.base.errors import HilError, suggest


class Moment(NamedTuple):
    anchor: int = 0
    """An event, counted from 1, or 0 for the start."""
    offset_ns: int = 0

    def later(self, nanoseconds: int) -> "Moment":
        return Moment(self.anchor, self.offset_ns + nanoseconds)


class Timeline:
    """The events so far, and what is known of their times before the run. It counts in scans."""

    def __init__(self, period_ns: int, duration_ns: int) -> None:
        self.period_ns = period_ns
        self.names: list[str] = []
        """For messages: those of the events that have been read, or are about to be."""
        self.end = self.scans_in(duration_ns)
        self._named: dict[str, Moment] = {}
        self._earliest, self._moments = [0], [(0, 0)]

    def scans_in(self, nanoseconds: int) -> int:
        return scans_covering(nanoseconds, self.period_ns)

    def scans_within(self, nanoseconds: int) -> int:
        return scans_within(nanoseconds, self.period_ns)

    def moment_of_event(self, number: int) -> tuple[int, int]:
        """Equal for events that are sure to fire together: the `when` that it hangs on, and the scans."""
        return self._moments[number]

    def earliest(self, moment: Moment) -> int:
        return self._earliest[moment.anchor] + self.scans_in(moment.offset_ns)

    def is_fixed(self, moment: Moment) -> bool:
        """Whether it comes at `earliest`, whatever the rig does."""
        return not self._moments[moment.anchor][0]

    def add_event(self, name: str, moment: Moment, *, conditional: bool, acts: bool) -> None:
        root, scans = self._moments[moment.anchor]
        own = (len(self._moments), 0) if conditional else (root, scans + self.scans_in(moment.offset_ns))
        self._earliest.append(self.earliest(moment) + conditional)
        self._moments.append(own)
        if not (key := name.strip().casefold()):
            return
        if key in self._named:
            raise HilError(f"There is already an event named {name}. Rename one.")
        # A mere name for a time keeps that time, which may be a deadline. An event itself is rounded up.
        is_rounded_name = not (conditional or acts) and moment.offset_ns % self.period_ns
        self._named[key] = moment if is_rounded_name else Moment(len(self._earliest) - 1)
        if _is_duration(key):
            raise HilError(f"The name {name} could be taken for a time. Choose another.")

    def moment(self, text: str) -> Moment:
        text = text.strip()
        if named := self._named.get(text.casefold()):
            return named
        name, plus, delay = (part.strip() for part in text.rpartition("+"))
        if not (plus and name):
            if not text[:1].isalpha() or _is_duration(text):
                return Moment(0, parse_duration(text))
            name = text
        if named := self._named.get(name.casefold()):
            return named.later(parse_duration(delay))
        if name.casefold() in (known.strip().casefold() for known in self.names):
            raise HilError(f"An event can refer only to one above it. Move the event {name} further up.")
        cure = suggest(name, filter(None, self.names)) or ' Write "90s", "name" or "name + 10s".'
        raise HilError(f"There is no event named {name[:100]}.{cure}")


def _is_duration(text: str) -> bool:
    with suppress(HilError):
        parse_duration(text)
        return True
    return False
