"""Figures of merit, gathered in every scan."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hil.base.durations import SECOND
from hil.base.errors import HilError, Problems
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.memory import Cell
from hil.engine.native import kernel
from hil.engine.primitives import pointer, record
from hil.engine.transfers import KINDS, load_number, seconds_per_count
from hil.scenario.findings import Finding, Kind
from hil.scenario.moments import Moment
from hil.scenario.script import Script
from hil.scenario.state import row_address
from hil.study.sweep.file import MetricSection

_PLAIN = ("min", "max", "final", "mean", "travel")
_AIMED = ("integral_error", "overshoot", "settling_time")
_BAND = 0.02  # of the step

_JOB = fields("now sums opener opens closer closes cell kind", "gain band")
_SUMS = fields("samples unsettled unsound", "target first final min max area error travel")


class Metric(NamedTuple):
    kind: str
    cell: Cell
    section: MetricSection
    opens: Moment
    closes: Moment

    @property
    def unit(self) -> str:
        own = self.cell.shown_unit
        units = {"overshoot": "%", "settling_time": "s", "integral_error": f"{own} s".strip()}
        return units.get(self.kind, own)


class Meter:
    """The metrics of one script."""

    def __init__(self, sections: Mapping[str, MetricSection], script: Script) -> None:
        problems, state, timeline = Problems(), script.state, script.timeline
        self._script, self._names = script, list(sections)
        self.metrics: list[Metric] = []
        for name, section in sections.items():
            with problems.at(script.file.toml.place("metrics", name)):
                self.metrics.append(_read(section, script))
        problems.raise_any()
        self._period = timeline.period_ns / SECOND
        self._sums = np.zeros(len(self.metrics), _SUMS)
        self._sums["target"] = [metric.section.target or 0.0 for metric in self.metrics]
        jobs = [
            {
                "now": address_of(state.clock),
                "sums": row_address(self._sums, index),
                "opener": row_address(state.triggers, metric.opens.anchor),
                "opens": timeline.scans_in(metric.opens.offset_ns),
                "closer": row_address(state.triggers, metric.closes.anchor),
                "closes": timeline.scans_in(metric.closes.offset_ns),
                "cell": metric.cell.offset,
                "kind": KINDS.index(metric.cell.storage),
                "gain": seconds_per_count(metric.cell),
                "band": metric.section.band or 0.0,
            }
            for index, metric in enumerate(self.metrics)
        ]
        self.block = Block(kernel(gather), job_table(_JOB, jobs), keep=self._sums)

    def aim_at_final_values(self) -> bool:
        """After a run: whether a metric had no target. If so the meter is set for the same run again."""
        unaimed = np.array([m.kind in _AIMED and m.section.target is None for m in self.metrics], bool)
        if unaimed.any():
            targets = np.where(unaimed, self._sums["final"], self._sums["target"])
            self._sums.view(np.int64)[:] = 0
            self._sums["target"] = targets
        return bool(unaimed.any())

    def values(self) -> list[float | None]:
        """None for one that has a flaw, or that the run never settles."""
        each = zip(self.metrics, self._sums, strict=True)
        found = (math.nan if self._flaw(m, sums) else self._value(m.kind, sums) for m, sums in each)
        return [float(value) if math.isfinite(value) else None for value in found]

    def flaws(self) -> Iterator[Finding]:
        for name, metric, sums in zip(self._names, self.metrics, self._sums, strict=True):
            if flaw := self._flaw(metric, sums):
                place = self._script.file.toml.place("metrics", name)
                yield Finding(flaw[0], place, f"{name} has no figure, since {flaw[1]}.")

    def _flaw(self, metric: Metric, sums: Any) -> tuple[Kind, str] | None:
        state, timeline = self._script.state, self._script.timeline
        closes = int(state.triggers["fired"][metric.closes.anchor]) + timeline.scans_in(
            metric.closes.offset_ns
        )
        if sums["unsound"]:
            return Kind.NOT_A_NUMBER, f"{metric.cell.name} was NaN or infinite in its window"
        if not sums["samples"]:
            return Kind.UNJUDGED, "its window never opened"
        if closes > state.now:
            return Kind.UNJUDGED, "the end of the run cut its window short. Lengthen duration"
        return None

    def _value(self, kind: str, sums: Any) -> Any:
        if not (samples := sums["samples"]):
            return math.nan
        if kind == "mean":
            return sums["area"] / (samples - 1) if samples > 1 else sums["final"]
        if kind == "integral_error":
            return sums["error"] * self._period
        if kind == "settling_time":
            return round(sums["unsettled"] * self._period, 9) if sums["unsettled"] < samples else math.nan
        if kind == "overshoot":
            step = sums["target"] - sums["first"]
            beyond = sums["max" if step > 0 else "min"] - sums["target"]
            return max(0.0, 100 * beyond / step) if step else math.nan
        return sums[kind]


def _read(section: MetricSection, script: Script) -> Metric:
    kinds = [kind for kind in (*_PLAIN, *_AIMED) if getattr(section, kind) is not None]
    if len(kinds) != 1:
        raise HilError(f'A metric takes exactly one of {", ".join(_PLAIN + _AIMED)}, as in max = "T_out".')
    [kind], timeline = kinds, script.timeline
    if section.target is not None and kind not in _AIMED:
        raise HilError(f"{kind} takes no target. That is for {', '.join(_AIMED)}.")
    if section.band is not None and kind != "settling_time":
        raise HilError(f"{kind} takes no band. That is for settling_time.")
    cell = script.assembly.names.cell(getattr(section, kind))
    if cell.is_text:
        raise HilError(f"{cell.name} is a text, so it cannot be measured.")
    opens = Moment() if section.after is None else timeline.moment(section.after)
    closes = (
        Moment(0, script.file.config.duration) if section.until is None else timeline.moment(section.until)
    )
    if max(timeline.earliest(opens), timeline.earliest(closes)) > timeline.end:
        raise HilError("Its window reaches past the end of the run. Lengthen duration.")
    if timeline.is_fixed(closes) and timeline.earliest(closes) < timeline.earliest(opens):
        raise HilError("Its window closes before it opens. Make until later than after.")
    return Metric(kind, cell, section, opens, closes)


def gather(memory: int, table: int) -> int:
    """Integrates by the trapezoid rule, in scans."""
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        now = pointer(job.now, np.int64)[0]
        if now < pointer(job.opener, np.int64)[0] + job.opens:
            continue
        if now > pointer(job.closer, np.int64)[0] + job.closes:
            continue
        sums, value = record(job.sums, _SUMS), load_number(memory + job.cell, job.kind) * job.gain
        error = math.fabs(value - sums.target)
        if sums.samples:
            sums.area += 0.5 * (value + sums.final)
            sums.error += 0.5 * (error + math.fabs(sums.final - sums.target))
            sums.travel += math.fabs(value - sums.final)
            sums.min, sums.max = min(sums.min, value), max(sums.max, value)
        else:
            sums.first = sums.min = sums.max = value
        sums.final = value
        sums.samples += 1
        sums.unsound |= not math.isfinite(value)
        if not error <= (job.band if job.band else _BAND * math.fabs(sums.target - sums.first)):
            sums.unsettled = sums.samples
    return 0
