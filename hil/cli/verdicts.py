"""Verdicts as commands tell them: on the screen, and in the exit code."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from textwrap import indent

import typer

from hil.base.errors import listed
from hil.cli import console
from hil.cli.errors import COULD_NOT_RUN, FAILED
from hil.cli.progress import progress_bar
from hil.scenario.findings import Findings, Status
from hil.scenario.narration import Narrator
from hil.scenario.outcome import Outcome, tally
from hil.scenario.suite import Results

_MARKS: dict[Status, str] = {"passed": "PASS", "failed": "FAIL", "error": "ERROR"}
_EXIT_CODES: dict[Status, int] = {"passed": 0, "failed": FAILED, "error": COULD_NOT_RUN}
_TRIALS_A_LOG_LINE = 50


def exit_for(status: Status) -> typer.Exit:
    return typer.Exit(_EXIT_CODES[status])


def tell_circumstances(findings: Findings) -> None:
    """Of a study."""
    for note in findings.notes:
        console.note(note)
    console.say("\n".join([f"Rig: {findings.rig_words}", *(f"At the start: {s}" for s in findings.at_start)]))
    for finding in findings.found:
        console.say(finding.headline)


class Scoreboard:
    """A line for each scenario as it ends."""

    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._errors: set[str] = set()
        self._narrator = Narrator()

    def tell(self, outcome: Outcome) -> None:
        findings, self._done = outcome.findings, self._done + 1
        for note in findings.notes:  # those of another process have not been told yet
            console.note(note)
        count = f"[{self._done:{len(str(self._total))}}/{self._total}]"
        title = f"{outcome.title}  (on the shipped rig)".strip() if findings.stand_in else outcome.title
        console.say(f"{count} {_MARKS[outcome.status]:5} {outcome.path}  {title}".rstrip())
        for state in findings.at_start:
            console.say(f"  At the start: {state}")
        if findings.found and outcome.error not in self._errors:
            console.say(f"\n{indent(self._narrator.tell(findings, outcome.path), '  ')}\n")
        self._errors.update(filter(None, [outcome.error]))

    def sum_up(self, results: Results, seconds: float) -> None:
        if results.rigs:
            console.say(f"{'Rigs' if len(results.rigs) > 1 else 'Rig'}: {listed(results.rigs, longest=1000)}")
        count = len(results.all_notes)
        notes = f", with {count} {'note' if count == 1 else 'notes'}" if count else ""
        console.say(f"{tally(results.outcomes)} in {seconds:.1f} s{notes}")

    def say(self, result: str) -> None:
        console.say(result)

    def remark(self, aside: str) -> None:
        console.complain(aside)

    @contextmanager
    def trials(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        counter = itertools.count(1)
        with progress_bar(title, total) as advance:

            def count_one() -> None:
                advance(1)
                if (done := next(counter)) % _TRIALS_A_LOG_LINE == 0 and not console.is_terminal(sys.stderr):
                    console.complain(f"Tried {done} of {total}.")

            yield count_one


def tell_gates(results: Results) -> None:
    for gate in results.gates:
        console.say(f"{_MARKS[gate.findings.status]}  {gate.name}: {gate.words}")
