"""Several scenarios run as one test, with the gates that it must pass besides."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Protocol

from hil.base.errors import HilError, kept_notes
from hil.base.files import shown
from hil.scenario.discovery import find_scenarios
from hil.scenario.findings import Finding, Findings, Kind, Status, worst
from hil.scenario.outcome import Outcome
from hil.scenario.runner import Runner
from hil.scenario.script import Script


@dataclass
class Gate:
    """A demand on the scenarios together, such as a least coverage. It is shut until it is judged."""

    name: str
    words: str = "It was not measured."
    met: bool = False

    @property
    def findings(self) -> Findings:
        return Findings(found=[] if self.met else [Finding(Kind.BELOW_GATE, self.name, self.words)])


@dataclass
class Results:
    outcomes: list[Outcome]
    started: datetime = field(default_factory=lambda: datetime.now().astimezone())
    notes: list[str] = field(default_factory=list)
    """Those that belong to no one scenario."""
    gates: list[Gate] = field(default_factory=list)

    @property
    def status(self) -> Status:
        return worst(each.findings.status for each in list[Outcome | Gate]([*self.outcomes, *self.gates]))

    @property
    def rigs(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (each.findings.rig_words for each in self.outcomes))))

    @property
    def all_notes(self) -> list[str]:
        return list(dict.fromkeys([*self.notes, *(n for each in self.outcomes for n in each.findings.notes)]))


class Audience(Protocol):
    """Whoever follows a suite as it runs."""

    def tell(self, outcome: Outcome) -> None: ...

    def sum_up(self, results: Results, seconds: float) -> None: ...

    def say(self, result: str) -> None: ...

    def remark(self, aside: str) -> None: ...

    def trials(self, title: str, total: int) -> AbstractContextManager[Callable[[], None]]:
        """Gives a function to call as each one ends."""


class Suite:
    def __init__(self, paths: Sequence[Path], runner: Runner) -> None:
        """`paths` are scenarios, or folders of them."""
        with kept_notes() as notes:
            self.files = find_scenarios(paths)
        self.runner, self.scripts = runner, list[Script]()
        self.results = Results([], notes=notes)
        if notes and runner.settings.strict:
            self.results.gates.append(Gate("--strict", "A file was left out. " + " ".join(notes)))
        self._order = {shown(path): number for number, path in enumerate(self.files)}

    def load(self) -> Iterator[Outcome]:
        """Fills `scripts`, and gives the outcomes of those that cannot run."""
        for path in self.files:
            try:
                self.scripts.append(self.runner.load(path))
            except HilError as error:
                yield self.runner.refusal(path, error)

    def add(self, outcome: Outcome) -> Outcome:
        """They may come in any order, and are kept in that of the files."""
        self.results.outcomes.append(outcome)
        self.results.outcomes.sort(key=lambda each: self._order[each.path])
        return outcome

    @property
    def sources(self) -> list[Path]:
        return [*self.files, *(source for script in self.scripts for source in script.sources)]
