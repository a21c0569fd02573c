"""One run of a sweep."""

from pathlib import Path
from typing import Any

from hil.base.errors import HilError
from hil.scenario.findings import Kind
from hil.scenario.flat_out import judged_run, run_once
from hil.scenario.outcome import Trend
from hil.scenario.reach import idle_among
from hil.scenario.runner import ChosenRig, Settings
from hil.scenario.script import Script
from hil.scenario.trends import TrendRecorder
from hil.study.sweep.file import SweepFile
from hil.study.sweep.metrics import Meter
from hil.study.sweep.rigs import Rigs
from hil.study.sweep.variables import Point

MAX_SIGNALS_DRAWN = 4
_NOTHING_JUDGED = "It has no expectation, and no metric with a figure, so nothing was judged."


class Trial:
    """A copy in another process reads the file again, and assembles the rig once."""

    def __init__(self, path: Path, settings: Settings, found: dict[Path, ChosenRig]) -> None:
        self._arguments = path, settings, found
        self.file, self._rigs = SweepFile(path), Rigs(settings, found)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trial, self._arguments

    def prepare(self, point: Point) -> tuple[Script, Meter]:
        file, metrics = self.file.at(point)
        script = self._rigs.script(file)
        return script, Meter(metrics, script)

    def measure(self, number: int) -> list[Any]:
        """The verdict, a message and the metrics, and last a list of the run's notes."""
        try:
            script, meter = self.prepare(self.file.variables.point(number))
        except HilError as error:
            return ["error", str(error)]
        findings = judged_run(script, [meter.block]).outcome.findings
        if spoilt := findings.of(Kind.HALTED, Kind.DIVERGED):  # its figures are not the plant's
            return ["error", spoilt[0].headline, findings.notes]
        if meter.aim_at_final_values():
            run_once(script, script.timeline.end, [meter.block])
        findings.found += meter.flaws()
        idle = idle_among(script, (metric.cell for metric in meter.metrics))
        findings.note(f"{script.name}: Nothing drives {cell.name}, which a metric measures." for cell in idle)
        values = meter.values()
        if findings.found:
            return ["failed", findings.found[0].headline, *values, findings.notes]
        if not script.expectations and all(value is None for value in values):
            return ["unjudged", _NOTHING_JUDGED, *values, findings.notes]
        return ["passed", "", *values, findings.notes]

    def curves(self, number: int) -> list[Trend]:
        """Of what the metrics measure, or without any, of what the expectations read."""
        script, meter = self.prepare(self.file.variables.point(number))
        recorder = TrendRecorder(script, [metric.cell for metric in meter.metrics])
        run_once(script, script.timeline.end, [recorder.block])
        return recorder.trends()[:MAX_SIGNALS_DRAWN]
