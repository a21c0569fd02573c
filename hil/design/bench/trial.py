"""Trying PID settings: a step of the set point, and a load."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from hil.design.bench.bench import MOST_SCANS, Bench, Run
from hil.design.bench.loop import Loop, Settings
from hil.design.process_model import Array
from hil.engine.writes import Write, apply_now

BAND = 0.05
"""A loop has settled once it stays within this share of the set point's step."""

_LOAD_BAND = 0.1  # of the load's own peak


@dataclass(frozen=True)
class Response:
    time: Array
    pv: Array
    out: Array
    """Both as changes from the start."""
    failure: str
    settling_time: float = 0.0
    overshoot: float = 0.0
    swing: float = 0.0
    """The largest error. Both are in the unit of PV."""
    error: float = 0.0
    """The integral of its absolute value."""
    travel: float = 0.0
    """In % of the valve's range, until the loop has settled."""


@dataclass(frozen=True, kw_only=True)
class Trials:
    """Every trial starts from the same state, with the same noise."""

    bench: Bench
    loop: Loop
    level: float
    """PV at rest."""
    step: float
    load: float | list[Write]
    """A step at the controller's output, or the writes that upset the plant."""
    dead_time: float
    noise: float
    out_span: float

    def set_point_response(self, settings: Settings) -> Response:
        bench = self._in_auto(settings)
        bench.write(self.loop.cells["SP"], self.level + self.step)
        return self._follow(bench, settings, self.step, lambda _: BAND * abs(self.step))

    def load_response(self, settings: Settings) -> Response:
        bench, integral = self._in_auto(settings), self.loop.cells["integral"]
        if isinstance(self.load, list):
            apply_now(bench.memory, self.load)
        else:  # the block cannot tell a jump of its integral from a load at its output
            bench.write(integral, bench.read(integral) + self.load)
        return self._follow(bench, settings, 0.0, lambda peak: max(_LOAD_BAND * peak, BAND * abs(self.step)))

    def _in_auto(self, settings: Settings) -> Bench:
        bench, cells = self.bench.copy(), self.loop.cells
        for name, value in zip(("KP", "TI", "TD", "SP"), (*settings, self.level), strict=True):
            bench.write(cells[name], value)
        bench.run(20 * bench.period)
        bench.write(cells["MODE"], "Auto")
        return bench.copy()

    def _follow(
        self, bench: Bench, settings: Settings, target: float, band: Callable[[float], float]
    ) -> Response:
        valve = self.loop.valve
        position = valve.device.names.field("position") if valve else self.loop.cells["OUT"]
        span = abs(valve.tag.span[1] - valve.tag.span[0]) if valve and valve.tag.span else self.out_span
        cells, start = (
            [self.loop.cells["PV"], self.loop.cells["OUT"], position],
            bench.read(self.loop.cells["OUT"]),
        )
        shortest = 16 * self.dead_time
        patience = max(60 * self.dead_time, 8 * settings.ti, 20_000 * bench.period)
        longest = min(patience, MOST_SCANS / 20 * bench.period)
        first_position = bench.read(position)
        run = bench.run(min(max(shortest, (1 if target else 2.5) * settings.ti), longest / 2), cells)
        while True:
            if failure := run.trip:
                break
            smoothed, noise = self._smoothed(run)
            error = smoothed - self.level - target
            outside = np.abs(error) > max(band(float(np.abs(error).max())), 4 * noise)
            settled_at = float(run.time[outside][-1]) if outside.any() else 0.0
            if settled_at < 0.6 * run.time[-1]:
                moves = np.abs(np.diff(run.values[2], prepend=first_position))
                return Response(
                    run.time,
                    run.values[0] - self.level,
                    run.values[1] - start,
                    failure="",
                    settling_time=settled_at,
                    overshoot=max(0.0, float((error * np.sign(target)).max())),
                    swing=float(np.abs(error).max()),
                    error=_absolute_integral(run.time, run.values[0] - self.level - target),
                    travel=100 * float(moves[run.time <= max(settled_at, shortest)].sum()) / span,
                )
            failure = (
                "unstable"
                if _keeps_swinging(error[outside], run.time[outside], run.time[-1])
                else "does not settle"
            )
            if failure == "unstable" or run.time[-1] > longest:
                break
            run = run.then(bench.run(run.time[-1] / 2, cells))
        return Response(run.time, run.values[0] - self.level, run.values[1] - start, failure)

    def _smoothed(self, run: Run) -> tuple[Array, float]:
        """PV, averaged just enough that noise does not pass for overshoot, and the noise that is left."""
        rows = max(1, round(min((self.noise / (0.003 * self.step)) ** 2, len(run.time) / 50)))
        return np.asarray(uniform_filter1d(run.values[0], rows, mode="reflect")), self.noise / rows**0.5


def _absolute_integral(time: Array, error: Array) -> float:
    """Over spans of 2 % of the time so far, within which noise cancels, so that a long run costs nothing."""
    spans = (np.log(time / time[0]) / 0.02).astype(int)
    return float(np.abs(np.bincount(spans, error * np.diff(time, prepend=0.0))).sum())


def _keeps_swinging(error: Array, time: Array, length: float) -> bool:
    """Given the errors outside the band: whether they change sign again and again, and do not shrink."""
    earlier, late = (
        np.abs(error[(time > a * length) & (time <= (a + 1 / 3) * length)]) for a in (1 / 3, 2 / 3)
    )
    turns = np.count_nonzero(np.diff(np.sign(error)))
    if turns < 4 or not (len(earlier) and len(late)):
        return False
    return bool(late.max() > max(0.9 * earlier.max(), 0.15 * np.abs(error).max()))
