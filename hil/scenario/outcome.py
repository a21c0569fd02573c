"""What came of a scenario, as plain data that can pass between processes. Times are in seconds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.scenario.findings import Finding, Findings, Kind, Status
from hil.scenario.narration import Narrator

STATUS_WORDS: dict[Status, str] = {"passed": "passed", "failed": "failed", "error": "could not run"}


@dataclass
class Verdict:
    place: str
    name: str
    words: str
    passed: bool
    time: float | None
    """When it was decided."""
    margin: str
    window: tuple[float, float] | None
    reads: list[str]


@dataclass
class Happening:
    place: str
    words: str
    time: float | None
    """None if the event never fired."""


@dataclass
class Trend:
    name: str
    unit: str
    step: float
    extremes: NDArray[np.float64]
    """The lowest and highest value in each step."""
    labels: dict[int, str]
    limits: list[tuple[int, float]]
    """The index of a verdict, and a level that it compares this value with."""


@dataclass
class Outcome:
    path: str
    title: str = ""
    description: str = ""
    findings: Findings = field(default_factory=Findings)
    verdicts: list[Verdict] = field(default_factory=list)
    events: list[Happening] = field(default_factory=list)
    trends: list[Trend] = field(default_factory=list)
    duration: float = 0.0
    wall_seconds: float = 0.0
    conditions: dict[str, str] = field(default_factory=dict)
    """How it was run, by heading."""
    checksums: dict[str, str] = field(default_factory=dict)
    """SHA-256 by file."""
    reached: dict[Path, set[int]] = field(default_factory=dict)
    """With coverage: the probes that it reached in each file of its programs."""

    @property
    def status(self) -> Status:
        return self.findings.status

    @property
    def error(self) -> str:
        """Why it could not run."""
        return "\n".join(finding.headline for finding in self.findings.of(Kind.NOT_RUN))

    @property
    def explanation(self) -> str:
        return Narrator().tell(self.findings)

    def not_run(self, why: str) -> Self:
        self.findings.found.append(Finding(Kind.NOT_RUN, "", why))
        return self


def tally(outcomes: Sequence[Outcome]) -> str:
    """`3 passed, 1 failed`."""
    counts = Counter(outcome.status for outcome in outcomes)
    return ", ".join(f"{counts[status]} {words}" for status, words in STATUS_WORDS.items() if counts[status])
