"""What came of an exercise, as plain data. Times are simulated seconds from its start."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hil.base.durations import SECOND
from hil.engine.memory import SCAN_WORD, Memory
from hil.field.alarms import ACKNOWLEDGED, NORMAL, SHELVED, STATES
from hil.record.event_log import Event, EventLog, is_new_alarm
from hil.scenario.exercise_proof import score_of
from hil.scenario.exercise_response import handles_alarm
from hil.scenario.outcome import Outcome
from hil.scenario.script import Script
from hil.scenario.state import NEVER, OPEN
from hil.scenario.trends import TrendRecorder
from hil.scenario.verdicts import conclude

_SEEN = (STATES[ACKNOWLEDGED], STATES[NORMAL], STATES[SHELVED])


@dataclass(frozen=True)
class Objective:
    name: str
    words: str
    """Its condition and window."""
    weight: float
    met: bool | None
    """None if it is undecided, which earns nothing."""
    time: float | None
    """When it was decided."""


@dataclass(frozen=True)
class Entry:
    time: float
    kind: str
    """`event` (the exercise's own doing), `alarm`, `trip` or `action` (the trainee's)."""
    words: str


@dataclass
class AlarmResponse:
    name: str
    priority: str
    raised: float
    acknowledged: float | None = None
    """Or shelved."""


@dataclass
class Result:
    """It gives the hidden fault away, so keep it from the trainee until the exercise is over."""

    title: str
    briefing: str
    debriefing: str
    """The file's `description`."""
    duration: float
    elapsed: float
    """Less than `duration` while it runs, or if it was stopped."""
    score: float
    """0 to 100: the share of the weight that the objectives which were met carry. 0 if the run is spoilt."""
    objectives: list[Objective]
    upset: float | None
    """When the exercise's first event after its start changed something."""
    time_to_acknowledge: float | None
    """From the first alarm after the upset to its acknowledgement."""
    time_to_act: float | None
    """From the upset to the trainee's next action, other than on an alarm."""
    outside_limits: dict[str, float]
    """How long each limit alarm was active, shelved or not. Those that never were are left out."""
    time_outside_limits: float
    """How long any was."""
    trips: list[Entry]
    alarms: list[AlarmResponse]
    timeline: list[Entry]
    backtracks: int
    outcome: Outcome = field(repr=False)
    """For the report's charts. It holds NumPy arrays; all else fits JSON."""


class Examiner:
    """Watches one run of an exercise from `start`, by way of its `blocks`."""

    def __init__(self, script: Script, start: Memory) -> None:
        self._script, self._first, alarms = script, int(start[SCAN_WORD]), script.assembly.alarms
        self._limits = {
            cells["active"]: alarm.name
            for alarm, cells in zip(alarms.all, alarms.cells, strict=True)
            if alarm.kind in ("LL", "L", "H", "HH")
        }
        self._log, self._trends = EventLog(script.assembly, list(self._limits)), TrendRecorder(script)
        self.blocks = [*self._log.blocks, self._trends.block]
        quiet = start.copy()  # so that the alarms which stand at the start are logged too
        alarms.start(quiet)
        self._log.rewind(quiet)

    def rewind(self, memory: Memory) -> None:
        self._log.rewind(memory)
        self._trends.rewind(memory)

    def result(self, memory: Memory, actions: Sequence[Event], backtracks: int) -> Result:
        script, config = self._script, self._script.file.config
        outcome = conclude(script, memory, None)
        outcome.trends = self._trends.trends()
        log = [replace(event, time=self._time(event.scan - self._first)) for event in self._log.events()]
        elapsed, alarms = self._time(script.state.now), _alarm_responses(log)
        own, deeds = self._scripted(), self._deeds(actions)
        upset = min((entry.time for entry in own if entry.time), default=None)
        first = next((each for each in alarms if each.raised >= (upset or 0)), None)
        acted = min((each.time for each, acts in deeds if acts and each.time >= (upset or 0)), default=None)
        trips = [Entry(e.time, "trip", f"{e.name.split('.')[-2]}: {e.text}") for e in log if self._trips(e)]
        raised = [
            Entry(each.raised, "alarm", each.name) for each in alarms if not each.name.endswith(".TRIP")
        ]
        outside, any_outside = self._outside_limits(log, elapsed)
        undecided = (script.state.results["verdict"] == OPEN).tolist()
        return Result(
            title=config.title or script.file.toml.path.stem,
            briefing=(config.briefing or "").strip(),
            debriefing=config.description.strip(),
            duration=outcome.duration,
            elapsed=elapsed,
            score=0.0 if outcome.findings.spoilers else score_of(script),
            objectives=[
                Objective(
                    each.name or each.words,
                    each.words,
                    stated.weight,
                    None if open_ else each.passed,
                    each.time,
                )
                for each, stated, open_ in zip(outcome.verdicts, config.expect, undecided, strict=False)
            ],
            upset=upset,
            time_to_acknowledge=_between(first.raised, first.acknowledged) if first else None,
            time_to_act=_between(upset or 0, acted),
            outside_limits=outside,
            time_outside_limits=any_outside,
            trips=trips,
            alarms=alarms,
            timeline=sorted(
                [*own, *raised, *trips, *(each for each, _ in deeds)], key=lambda each: each.time
            ),
            backtracks=backtracks,
            outcome=outcome,
        )

    def _time(self, scans: int) -> float:
        return scans * self._script.assembly.period_ns / SECOND

    def _scripted(self) -> list[Entry]:
        fired = zip(self._script.events, self._script.state.triggers["fired"][1:].tolist(), strict=True)
        return [
            Entry(self._time(at), "event", each.words) for each, at in fired if at != NEVER and each.actions
        ]

    def _deeds(self, actions: Sequence[Event]) -> list[tuple[Entry, bool]]:
        """The trainee's, each with whether it acts on the process."""
        alarms, deeds = {alarm.name.casefold() for alarm in self._script.assembly.alarms.all}, []
        for action in actions:
            if 0 <= (scans := action.scan - self._first) <= self._script.state.now:
                acts = not (action.name.casefold() in alarms or handles_alarm(action.name))
                deeds.append((Entry(self._time(scans), "action", f"{action.name}: {action.text}"), acts))
        return deeds

    def _trips(self, event: Event) -> bool:
        is_cause = event.kind == "state" and event.name.casefold().endswith(".first_out")
        return is_cause and event.text != self._script.assembly.layout.cell(event.name).labels[0][0]

    def _outside_limits(self, log: Sequence[Event], end: float) -> tuple[dict[str, float], float]:
        names = {cell.name: name for cell, name in self._limits.items()}
        changes = [
            (event.time, names[event.name], event.text == "on") for event in log if event.name in names
        ]
        totals: dict[str, float] = {}
        active: set[str] = set()
        overall = before = 0.0
        for time, name, on in [*changes, (end, "", False)]:
            totals |= {each: round(totals.get(each, 0.0) + time - before, 6) for each in sorted(active)}
            overall += time - before if active else 0.0
            active, before = active | {name} if on else active - {name}, time
        return totals, round(overall, 6)


def _between(start: float, end: float | None) -> float | None:
    return None if end is None else round(end - start, 6)


def _alarm_responses(log: Sequence[Event]) -> list[AlarmResponse]:
    """An alarm that comes again before it is acknowledged counts once."""
    responses: list[AlarmResponse] = []
    waiting: dict[str, AlarmResponse] = {}
    for event in log:
        if is_new_alarm(event) and event.name not in waiting:
            waiting[event.name] = AlarmResponse(event.name, event.priority, event.time)
            responses.append(waiting[event.name])
        elif event.kind == "alarm" and event.text in _SEEN and event.name in waiting:
            waiting.pop(event.name).acknowledged = event.time
    return responses
