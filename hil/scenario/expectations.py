"""A scenario's expectations, and the block that judges them in every scan."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.base.durations import format_duration
from hil.base.errors import HilError, Problems
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.memory import Cell
from hil.engine.native import kernel
from hil.engine.primitives import call, pointer, record
from hil.engine.transfers import KINDS, load_number
from hil.scenario.conditions import Condition
from hil.scenario.events import Event
from hil.scenario.file import ExpectSection, ScenarioFile
from hil.scenario.moments import Moment, Timeline
from hil.scenario.state import CLOCK, EMPTY, FAILED, FAULTED, PASSED, RESULT, State, row_address

_KINDS = ("always", "never", "eventually", "holds")
_JOB = fields(
    "now result condition opener opens closer closes decisive early late cell cell_kind banded "
    "looks_before has_event",
    "centre sign",
)
NUMBER, NAME = r"[-+]?\d+(?:\.\d+)?(?:E[-+]?\d+)?", r"[^\W\d][\w.]*(?:\[\d+\])?"
_COMPARISON = re.compile(rf"(?:{NAME}|ABS\({NAME}([-+]\d+(?:\.\d+)?)?(\)))([<>])=?({NUMBER})")
_NOT_VALID = re.compile(r"\bNOT[\s(]+IS_VALID\b", re.I)


class Limit(NamedTuple):
    """A condition that compares one value, or its distance from a centre, with a number."""

    cell: Cell
    centre: float | None
    bound: float
    sign: float
    """`sign * (value - bound)` is positive where the expectation is met."""


@dataclass
class Expectation:
    place: str
    name: str
    kind: str
    """always, never, eventually or at."""
    condition: Condition
    opens: Moment
    closes: Moment
    timing: str = ""
    """The window in words. Empty if it is the whole run."""
    has_deadline: bool = False

    @property
    def words(self) -> str:
        if self.kind == "at":
            return f"{self.condition.words} {self.timing}"
        return ", ".join(filter(None, (f"{self.kind} {self.condition.words}", self.timing)))

    @property
    def title(self) -> str:
        return self.name or self.words

    @property
    def awaits_a_nan(self) -> bool:
        return self.kind in ("eventually", "at") and bool(_NOT_VALID.search(self.condition.text))

    def offsets(self, timeline: Timeline) -> tuple[int, int]:
        """The scans from their events to its opening and its close, never rounded in the logic's favour."""
        lasting = self.kind in ("always", "never")
        closes = (timeline.scans_in if lasting else timeline.scans_within)(self.closes.offset_ns)
        opens = timeline.scans_within(self.opens.offset_ns)
        if lasting and self.opens.offset_ns % timeline.period_ns:
            opens -= 1  # it opens between two scans, on the state that the first has left
        return opens, closes

    @property
    def limit(self) -> Limit | None:
        found = _COMPARISON.fullmatch(re.sub(r"\B | \B", "", self.condition.words.upper()))
        if not found or len(self.condition.cells) != 1 or self.condition.cells[0].is_text:
            return None
        centre = -float(found[1] or 0) if found[2] else None
        sign = 1.0 if (found[3] == ">") != (self.kind == "never") else -1.0
        return Limit(self.condition.cells[0], centre, float(found[4]), sign)


def read_expectations(file: ScenarioFile, timeline: Timeline, problems: Problems) -> list[Expectation]:
    if file.config.needs_expectation and not file.config.expect:
        problems.add(
            file.toml.place(),
            'There is no expectation, so nothing can fail. Add [[expect]] with always = "...".',
        )
    read = (_read(file, index, timeline, problems) for index in range(len(file.config.expect)))
    return [expectation for expectation in read if expectation]


def _read(file: ScenarioFile, index: int, timeline: Timeline, problems: Problems) -> Expectation | None:
    section: ExpectSection = file.config.expect[index]

    def place(*keys: str) -> str:
        return file.toml.place("expect", index, *keys)

    given = [kind for kind in _KINDS if getattr(section, kind) is not None]
    if len(given) != 1:
        problems.add(
            place(), "An expectation needs exactly one of always, never, eventually, and at with holds."
        )
        return None
    [key] = given
    condition = Condition(place(key), getattr(section, key))
    kind, whole_run = "at" if key == "holds" else key, Moment(0, file.config.duration)
    expectation = Expectation(place(key), section.name.strip(), kind, condition, Moment(), whole_run)
    timing = {
        key: text for key in ("at", "after", "within", "until") if (text := getattr(section, key)) is not None
    }
    if (kind == "at") != ("at" in timing) or ("at" in timing and len(timing) > 1):
        cure = 'Write at = "60s" and holds = "a condition", or else use after, within and until.'
        problems.add(place("at"), f"at and holds go together, and take no window. {cure}")
        return expectation
    if section.within and section.until is not None:
        problems.add(place("until"), "Both within and until end the window. Keep one.")
        return expectation

    moments, count = {}, len(problems.found)
    for name, text in timing.items():
        if name != "within":
            with problems.at(place(name)):
                moments[name] = timeline.moment(text)
    if len(problems.found) > count:
        return expectation
    expectation.opens = moments.get("at") or moments.get("after") or Moment()
    if section.within:
        timing["within"], expectation.closes = (
            format_duration(section.within),
            expectation.opens.later(section.within),
        )
    else:
        expectation.closes = moments.get("at") or moments.get("until") or whole_run
    expectation.timing = ", ".join(f"{name} {text}" for name, text in timing.items())
    expectation.has_deadline = "within" in timing or "until" in timing
    with problems.at(place(*list(timing)[-1:])):
        _check_window(expectation, timeline, format_duration(file.config.duration))
    return expectation


def _check_window(expectation: Expectation, timeline: Timeline, duration: str) -> None:
    opens, closes = expectation.opens, expectation.closes
    first, last = expectation.offsets(timeline)
    first += timeline.earliest(Moment(opens.anchor)) + (expectation.kind != "at")
    last += timeline.earliest(Moment(closes.anchor))
    if max(first, last) > timeline.end:
        raise HilError(
            f"{expectation.timing} reaches past the end of the run, at {duration}. Lengthen duration."
        )
    if last < first and (timeline.is_fixed(closes) or closes.anchor == opens.anchor):
        raise HilError(
            f"The window {expectation.timing or 'of the whole run'} holds no scan. It must end later than it "
            f"begins, and scans are {format_duration(timeline.period_ns)} apart."
        )


def judge_block(
    expectations: Sequence[Expectation], events: Sequence[Event], state: State, timeline: Timeline
) -> Block:
    jobs = []
    for index, each in enumerate(expectations):
        eventually, (opens, closes) = each.kind == "eventually", each.offsets(timeline)
        job: dict[str, float] = {
            "now": address_of(state.clock),
            "result": row_address(state.results, index),
            "condition": each.condition.address,
            "opener": row_address(state.triggers, each.opens.anchor),
            "opens": opens - (each.kind == "at"),
            "closer": row_address(state.triggers, each.closes.anchor),
            "closes": closes,
            "looks_before": eventually,
            "has_event": bool(each.opens.anchor and events[each.opens.anchor - 1].actions),
            "decisive": eventually or each.kind == "never",  # the value that settles it at once
            "early": PASSED if eventually else FAILED,
            "late": FAILED if eventually else PASSED,
        }
        if limit := each.limit:
            job |= {
                "cell": limit.cell.offset,
                "cell_kind": KINDS.index(limit.cell.storage),
                "banded": limit.centre is not None,
                "centre": limit.centre or 0.0,
                "sign": -limit.sign if eventually else limit.sign,
            }
        jobs.append(job)
    return Block(kernel(judge), job_table(_JOB, jobs), keep=(state, expectations))


def judge(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        clock = record(job.now, CLOCK)
        now = clock.now
        result = record(job.result, RESULT)
        if result.verdict:
            continue
        opens = pointer(job.opener, np.int64)[0] + job.opens
        if now <= opens:
            event = pointer(job.opener, np.int64)[0] if job.has_event else clock.acted
            if job.looks_before and (result.held_before or now == event):
                result.held_before = call(job.condition, memory) > 0
            continue
        closes = pointer(job.closer, np.int64)[0] + job.closes
        if now > closes:
            result.verdict, result.decided = EMPTY, now
            continue
        if job.cell:  # keep the value that came nearest to settling it
            value = load_number(memory + job.cell, job.cell_kind)
            value = job.sign * (math.fabs(value - job.centre) if job.banded else value)
            if value < result.extreme:
                result.extreme, result.extreme_at = value, now
        holds = call(job.condition, memory)
        if holds == job.decisive or holds < 0 or now == closes:
            result.verdict = FAULTED if holds < 0 else job.early if holds == job.decisive else job.late
            result.decided = now
    return 0
