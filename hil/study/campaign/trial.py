"""One run of a campaign: the scenario with one failure, and when it met a hazard and raised its alarms."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hil.base.durations import SECOND
from hil.base.errors import HilError
from hil.base.toml import validate
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.native import kernel
from hil.engine.primitives import pointer
from hil.scenario.file import ScenarioConfig, ScenarioFile
from hil.scenario.findings import Kind
from hil.scenario.flat_out import judged_run
from hil.scenario.outcome import Outcome
from hil.scenario.runner import Runner
from hil.scenario.script import Script
from hil.scenario.state import NEVER, row_address
from hil.study.campaign.failures import Failure, failures_of
from hil.study.campaign.masking import why_untried

FAULT_EVENT = "fault"

_JOB = fields("now active raised")


class Raised(NamedTuple):
    scan: int
    demands: int
    """How many of the scenario's own events had fired before."""


class Trial:
    """A copy in another process loads the scenario again, and assembles its rig once."""

    def __init__(self, runner: Runner, path: Path, tags: Sequence[str]) -> None:
        self._arguments = runner, path, tags
        self.script = runner.load(path)
        self.failures = failures_of(self.script.assembly, tags)
        self._usual_alarms = self._run(self.script)[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Trial, self._arguments

    def data_with(self, failure: Failure) -> dict[str, Any]:
        """The scenario's TOML with one more event."""
        file = self.script.file
        named = any(event.name.strip().casefold() == FAULT_EVENT for event in file.config.event)
        event = {"at": FAULT_EVENT if named else "0s", "fault": failure.fault}
        return {**file.toml.data, "event": [*file.toml.data.get("event", []), event]}

    def __call__(self, number: int) -> dict[str, Any]:
        toml = replace(self.script.file.toml, data=self.data_with(self.failures[number]))
        file = ScenarioFile(validate(ScenarioConfig, toml), toml)
        try:
            script = Script(file, self.script.assembly, options=self.script.options)
        except HilError as error:  # the scenario gives the same fault at the same moment
            return {"outcome": "unjudged", "message": str(error)}
        outcome, alarms = self._run(script)
        new = {name: self._time(each.scan) for name, each in alarms.items() if self._is_new(name, each)}
        row: dict[str, Any] = (
            {"alarm": min(new, key=new.__getitem__), "alarm_time": min(new.values())} if new else {}
        )
        return row | _judgement(
            outcome, row.get("alarm_time"), why_untried(script, len(file.config.event) - 1)
        )

    def _is_new(self, name: str, raised: Raised) -> bool:
        """The fault-free run never raises it, or only on a demand that is still to come."""
        return name not in self._usual_alarms or raised.demands < self._usual_alarms[name].demands

    def _time(self, scan: int) -> float:
        return scan * self.script.assembly.period_ns / SECOND

    def _run(self, script: Script) -> tuple[Outcome, dict[str, Raised]]:
        alarms = script.assembly.alarms
        scans = np.full(len(alarms.all), NEVER, np.int64)
        jobs = [
            {
                "now": address_of(script.state.clock),
                "active": c["active"].offset,
                "raised": row_address(scans, n),
            }
            for n, c in enumerate(alarms.cells)
        ]
        outcome = judged_run(script, [Block(kernel(note_alarms), job_table(_JOB, jobs))]).outcome
        fired = script.state.triggers["fired"][1 : 1 + len(self.script.file.config.event)]
        return outcome, {
            alarm.name: Raised(scan, int((fired < scan).sum()))
            for alarm, scan in zip(alarms.all, scans.tolist(), strict=True)
            if scan != NEVER
        }


def _judgement(outcome: Outcome, alarm_time: float | None, untried: str) -> dict[str, Any]:
    findings = outcome.findings
    broke_down = findings.of(Kind.HALTED, Kind.DIVERGED)
    message = {"message": broke_down[0].summary} if broke_down else {}
    hazards = findings.of(Kind.BROKEN, Kind.PLC_STOPPED, Kind.NOT_A_NUMBER)
    if hazards and not findings.of(Kind.DIVERGED):
        first = hazards[0]
        seen = alarm_time is not None and alarm_time < (first.time or 0)
        row = {"hazard": first.subject, "hazard_time": first.time, **message}
        return row | {"outcome": "hazard_seen" if seen else "hazard_unseen"}
    if broke_down:
        return {"outcome": "error", **message}
    # An event may well not fire: the plant has tripped, say, before its demand can come.
    undecided = [each.headline for each in findings.of(Kind.UNJUDGED) if each.subject]
    if why := untried or next(iter(undecided), ""):
        return {"outcome": "unjudged", "message": why}
    unmade = next((each.headline for each in findings.found), "")
    return {"outcome": "survived" if alarm_time is None else "alarm", "message": unmade}


def note_alarms(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        if pointer(memory + job.active, np.uint8)[0]:
            raised = pointer(job.raised, np.int64)
            raised[0] = min(raised[0], pointer(job.now, np.int64)[0])
    return 0
