"""What a run showed. Every runner takes its verdict from this one value, and every report prints it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple, get_args

Status = Literal["passed", "failed", "error"]


class Kind(StrEnum):
    """JUnit files give these as a failure's type."""

    BROKEN = "broken"
    """An expectation is not met."""
    UNJUDGED = "unjudged"
    """A part of the test did not take place, so it shows nothing."""
    PLC_STOPPED = "plc_stopped"
    NOT_A_NUMBER = "not_a_number"
    PEER_LOST = "peer_lost"
    DIVERGED = "diverged"
    """A plant's step was too long, so its values are not those of its equations."""
    HALTED = "halted"
    NOTED = "noted"
    """There is a note, and the run is strict."""
    BELOW_GATE = "below_gate"
    NOT_RUN = "not_run"


class Step(NamedTuple):
    """A line of what led up to a finding."""

    time: float
    words: str


@dataclass
class Finding:
    kind: Kind
    place: str
    summary: str
    details: list[str] = field(default_factory=list)
    time: float | None = None
    subject: str = ""
    """What it is about, in a few words: for an expectation, its name."""
    states: list[str] = field(default_factory=list)
    """The PLC's most telling states at that time."""
    history: list[Step] | None = None
    """None if it was not looked into."""
    busy: str = ""
    """The names whose changes `history` does not hold in full."""

    @property
    def headline(self) -> str:
        return f"{self.place}: {self.summary}" if self.place else self.summary


@dataclass
class Findings:
    rig: str = ""
    """The rig file's path. Empty if the run did not come as far as that."""
    stand_in: bool = False
    """No rig was named or found, so it is the shipped one."""
    found: list[Finding] = field(default_factory=list)
    """Any one of them keeps the run from passing."""
    at_start: list[str] = field(default_factory=list)
    """The forces and faults that were in effect before the first event."""
    notes: list[str] = field(default_factory=list)

    @property
    def status(self) -> Status:
        return "error" if self.of(Kind.NOT_RUN) else "failed" if self.found else "passed"

    @property
    def rig_words(self) -> str:
        return f"the shipped rig, {self.rig}" if self.stand_in else self.rig

    @property
    def spoilers(self) -> list[Finding]:
        """After one of these, an expectation that is met may be met for the wrong reason."""
        return self.of(Kind.PLC_STOPPED, Kind.NOT_A_NUMBER, Kind.DIVERGED, Kind.HALTED, Kind.PEER_LOST)

    def of(self, *kinds: Kind) -> list[Finding]:
        return [finding for finding in self.found if finding.kind in kinds]

    def note(self, notes: Iterable[str]) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *notes]))

    def fail_on_notes(self) -> None:
        self.found += [
            Finding(Kind.NOTED, "", f"With --strict, this note fails: {note}") for note in self.notes
        ]

    def circumstances(self) -> Iterator[str]:
        """What a report states beside the verdict, whichever that is."""
        if self.rig:
            yield f"Rig: {self.rig_words}"
        yield from (f"At the start: {each}" for each in self.at_start)
        yield from (f"Note: {each}" for each in self.notes)


def worst(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=get_args(Status).index, default="passed")


def seconds(time: float) -> str:
    return f"{time:.12g} s"
