"""One run of a sweep."""

from pathlib import Path
from typing import Any

from hil.base.errors import HilError
from hil.control.sweep.file import SweepFile
from hil.control.sweep.metrics import Meter
from hil.control.sweep.rigs import Rigs
from hil.control.sweep.variables import Point
from hil.scenario.flat_out import run_once
from hil.scenario.outcome import Trend
from hil.scenario.runner import Settings
from hil.scenario.script import Script
from hil.scenario.trends import TrendRecorder
from hil.scenario.verdicts import conclude, has_passed

MAX_SIGNALS_DRAWN = 4


class Trial:
    """A copy in another process reads the file again, and assembles the rig once."""

    def __init__(self, path: Path, settings: Settings, found: dict[Path, Path]) -> None:
        self._arguments = path, settings, found
        self.file, self._rigs = SweepFile(path), Rigs(settings, found)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trial, self._arguments

    def prepare(self, point: Point) -> tuple[Script, Meter]:
        file, metrics = self.file.at(point)
        script = Script(file, self._rigs.assemble(file))
        return script, Meter(metrics, script)

    def measure(self, number: int) -> list[Any]:
        """The verdict, a message, and the metrics if it ran to its end."""
        try:
            script, meter = self.prepare(self.file.variables.point(number))
        except HilError as error:
            return ["error", str(error)]
        memory, halt = run_once(script, script.timeline.end, [meter.block])
        if halt:
            return ["error", conclude(script, memory, None, halt).findings.found[0].headline]
        if meter.aim_at_final_values():
            run_once(script, script.timeline.end, [meter.block])
        if has_passed(script):
            return ["passed", "", *meter.values()]
        return ["failed", conclude(script, memory, None).findings.found[0].headline, *meter.values()]

    def curves(self, number: int) -> list[Trend]:
        """Of what the metrics measure, or without any, of what the expectations read."""
        script, meter = self.prepare(self.file.variables.point(number))
        recorder = TrendRecorder(script, [metric.cell for metric in meter.metrics])
        run_once(script, script.timeline.end, [recorder.block])
        return recorder.trends()[:MAX_SIGNALS_DRAWN]
