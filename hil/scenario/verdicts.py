"""From the state that a run left to its outcome."""

import math
from typing import Any, NamedTuple

from hil.base.durations import SECOND, format_duration
from hil.engine.memory import Cell, Memory
from hil.rig.guards import Mishap
from hil.scenario.doubts import doubts
from hil.scenario.events import Event
from hil.scenario.evidence import Witness
from hil.scenario.expectations import Expectation
from hil.scenario.explanation import explain
from hil.scenario.findings import Finding, Kind, seconds
from hil.scenario.moments import Moment
from hil.scenario.outcome import Happening, Outcome, Verdict
from hil.scenario.script import Script
from hil.scenario.state import EMPTY, FAULTED, NEVER, OPEN, PASSED

_ARITHMETIC = "it divides by zero, or a number is NaN or leaves its range"
_MISHAPS = {
    Kind.PLC_STOPPED: "the PLC stopped",
    Kind.NOT_A_NUMBER: "an output is NaN",
    Kind.DIVERGED: "a plant diverged",
}


class _Unexplained(NamedTuple):
    finding: Finding
    cells: list[Cell]
    scan: int
    log: int | None
    """As for `Witness.evidence`."""


def conclude(script: Script, memory: Memory, witness: Witness | None, halt: str = "") -> Outcome:
    """`halt` is why the run ended early. Without a witness, failures come with no details."""
    conclusion = Conclusion(script, memory, halt)
    if witness:
        conclusion.explain(witness)
    return conclusion.outcome


class Conclusion:
    """The one judge: every runner's findings come from here."""

    def __init__(self, script: Script, memory: Memory, halt: str) -> None:
        self._script, self._halted = script, bool(halt)
        self._now, self._fired = script.state.now, script.state.triggers["fired"].tolist()
        self._unexplained: list[_Unexplained] = []
        self.outcome = script.outcome()
        self.outcome.duration = self._time(script.timeline.end)
        self.outcome.conditions = {
            "Duration": format_duration(script.file.config.duration),
            "Period": format_duration(script.assembly.period_ns),
        }
        self._add_mishaps(memory)
        if halt:
            summary = f"The rig halted at {self._at(self._now)}: {halt}"
            self._explain(self._fail(Kind.HALTED, self._now, script.name, summary), [], self._now)
        for number, event in enumerate(script.events, 1):
            self._add_event(event, script.state.triggers[number])
        for index, expectation in enumerate(script.expectations):
            self._add_verdict(index, expectation, script.state.results[index])
        self.outcome.findings.found.sort(key=lambda finding: finding.time or 0)
        if not self.outcome.findings.found:
            self.outcome.findings.note(doubts(script, memory))

    @property
    def last_scan_to_explain(self) -> int | None:
        """How far a witness must see. None if it is not needed."""
        return max((each.scan for each in self._unexplained), default=None)

    def explain(self, witness: Witness) -> None:
        for finding, cells, scan, log in self._unexplained:
            explain(finding, self._script, witness.evidence(log), cells, scan)

    def _time(self, scan: int) -> float:
        return int(scan) * self._script.assembly.period_ns / SECOND

    def _at(self, scan: int) -> str:
        return seconds(self._time(scan))

    def _scan_of(self, moment: Moment) -> int:
        return int(self._fired[moment.anchor]) + self._script.timeline.scans_in(moment.offset_ns)

    def _fail(self, kind: Kind, scan: int, place: str, summary: str) -> Finding:
        self.outcome.findings.found.append(finding := Finding(kind, place, summary, time=self._time(scan)))
        return finding

    def _explain(self, finding: Finding, cells: list[Cell], scan: int, log: int | None = None) -> None:
        self._unexplained.append(_Unexplained(finding, cells, scan, log))

    def _add_mishaps(self, memory: Memory) -> None:
        script = self._script
        mishaps = script.guards.mishaps(memory)
        latest = max((each.scan for each in mishaps if each.sign), default=None)
        told = set()
        for mishap in mishaps:
            if mishap.words not in told and not self._is_expected(mishap):
                told.add(mishap.words)
                summary = f"At {self._at(mishap.scan)}: {mishap.words}"
                finding = self._fail(Kind(mishap.kind), mishap.scan, script.name, summary)
                finding.subject = _MISHAPS[finding.kind]
                if mishap.sign and any(mishap.sign in each.condition.cells for each in script.expectations):
                    finding.details.append(
                        f"No expectation on {mishap.sign.name} allows for it at that time."
                    )
                if mishap.scan == latest:
                    self._explain(finding, [], mishap.scan, len(script.expectations))

    def _is_expected(self, mishap: Mishap) -> bool:
        """It came within the window of an expectation that asks about it, and that holds even so."""
        for expectation, result in zip(self._script.expectations, self._script.state.results, strict=True):
            asks = mishap.kind == "plc_stopped" or expectation.awaits_a_nan
            if asks and mishap.sign in expectation.condition.cells and result["verdict"] == PASSED:
                opens = self._script.window(expectation)[0]
                if expectation.kind == "at":  # it has no width, so it answers for the event before it
                    opens = max((fired for fired in self._fired if fired < opens), default=0)
                if (opens < mishap.scan or not opens) and mishap.scan <= result["decided"]:
                    return True
        return False

    def _add_event(self, event: Event, trigger: Any) -> None:
        fired, due = int(trigger["fired"]), self._scan_of(event.moment)
        words = f"when {event.condition.words}: {event.words}" if event.condition else event.words
        self.outcome.events.append(
            Happening(event.place, words, None if fired == NEVER else self._time(fired))
        )
        subject = f"The event {event.name}" if event.name else "This event"
        if action := trigger["outranked"]:
            name = self._script.cues[action - 1].action.targets[0].cell.name
            summary = f"{subject} could not set {name} at {self._at(fired)}, since it was forced."
            self._fail(Kind.UNJUDGED, fired, event.place, f"{summary} Release it first, or force it anew.")
        if fired == self._script.timeline.end and event.actions:
            summary = f"{subject} fired at the very end, so no scan saw it. Lengthen duration."
            self._fail(Kind.UNJUDGED, fired, event.place, summary)
        if fired != NEVER or self._halted:
            return
        read = []
        if due >= NEVER:
            cause = "it waits for an event that never fired"
        elif not event.condition or due >= self._now:
            cause = f"it was not due until {self._at(due)}. Lengthen duration"
        elif trigger["faulted"]:
            when = self._at(trigger["faulted"])
            cause = f"{event.condition.words} could not be evaluated at {when}: {_ARITHMETIC}"
        else:
            cause = f"{event.condition.words} was not true by the end, at {self._at(self._now)}"
            read = event.condition.cells
        finding = self._fail(Kind.UNJUDGED, self._now, event.place, f"{subject} never fired: {cause}.")
        if read:
            self._explain(finding, read, self._now)

    def _add_verdict(self, index: int, expectation: Expectation, result: Any) -> None:
        code, decided = int(result["verdict"]), int(result["decided"])
        opens, closes = self._script.window(expectation)
        judged = code not in (OPEN, EMPTY)
        margin = self._margin(expectation, result, closes) if judged else ""
        self.outcome.verdicts.append(
            Verdict(
                expectation.place,
                expectation.name,
                expectation.words,
                code == PASSED,
                self._time(decided) if judged else None,
                margin,
                (self._time(opens), self._time(min(closes, self._now)))
                if opens <= min(closes, self._now)
                else None,
                [cell.name for cell in expectation.condition.cells],
            )
        )
        if code == PASSED or (code == OPEN and self._halted):
            return
        subject = f"{expectation.name}: expected" if expectation.name else "Expected"
        summary = (
            f"{subject} {expectation.words}, but {self._cause(expectation, code, decided, opens, closes)}."
        )
        kind, scan = (Kind.BROKEN, decided) if judged else (Kind.UNJUDGED, self._now)
        finding = self._fail(kind, scan, expectation.place, summary)
        finding.subject = expectation.title
        if margin and expectation.kind == "eventually":
            finding.details.append(f"{margin[0].upper()}{margin[1:]}.")
        if judged:
            self._explain(finding, expectation.condition.cells, decided, index)

    def _cause(self, expectation: Expectation, code: int, decided: int, opens: int, closes: int) -> str:
        if code == FAULTED:
            return f"it could not be evaluated at {self._at(decided)}: {_ARITHMETIC}"
        if code == EMPTY:
            return f"its window closed at {self._at(closes)}, no later than it opened, at {self._at(opens)}"
        if code != OPEN:
            found = {"never": "true", "eventually": "still false"}.get(expectation.kind, "false")
            return f"it was {found} at {self._at(decided)}"
        if opens >= NEVER:
            return "its window never opened, since its event never fired"
        if opens >= self._now:
            return f"its window never opened: it was not due until {self._at(opens)}. Lengthen duration"
        if closes >= NEVER:
            return "its window never closed, since its event never fired"
        return f"the end of the run cut its window short: it reaches {self._at(closes)}. Lengthen duration"

    def _margin(self, expectation: Expectation, result: Any, closes: int) -> str:
        limit, eventually = expectation.limit, expectation.kind == "eventually"
        if eventually and result["verdict"] == PASSED:
            has_deadline = expectation.has_deadline and closes < NEVER
            return f"{self._at(closes - result['decided'])} to spare" if has_deadline else ""
        if not limit or not math.isfinite(result["extreme"]):
            return ""
        unit = f" {limit.cell.unit}" if limit.cell.unit else ""
        value = float(result["extreme"]) * (-limit.sign if eventually else limit.sign)
        distance, when = f"{abs(value - limit.bound):.4g}{unit}", self._at(result["extreme_at"])
        if eventually:
            return f"at its nearest, at {when}, it was {distance} short"
        return f"{distance} to spare, at {when}" if result["verdict"] == PASSED else ""
