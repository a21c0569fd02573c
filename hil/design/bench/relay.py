"""Åström and Hägglund's relay test: a switching output makes the loop swing at its ultimate period."""

import math
from typing import NamedTuple

import numpy as np

from hil.design.bench.bench import Bench
from hil.design.bench.loop import Loop

_CYCLES, _MEASURED = 8, 5
_LOOKS = 25  # in each dead time
_PATIENCE = 30  # dead times, for one switch
_DOUBTFUL_SCANS = 100  # noise may have hidden a dead time that is shorter


class Ultimate(NamedTuple):
    gain: float
    """The KP at which a P controller would swing steadily."""
    period: float
    phase: float = -math.pi
    """The process's at that period, in radians. The relay's hysteresis keeps it a little short of -pi."""


def relay_test(bench: Bench, loop: Loop, size: float, dead_time: float, noise: float) -> Ultimate | None:
    """None if the loop trips or will not swing. `size` has the sign that raises PV.

    `dead_time` is a guess, which may be far too short. The gain is the ratio of the fundamentals of OUT and
    PV, which holds whatever shape PV's wave has.
    """
    guesses = [dead_time]
    while guesses[-1] < _DOUBTFUL_SCANS * bench.period:
        guesses.append(4 * guesses[-1])
    return next(filter(None, (_swing(bench, loop, size, guess, noise) for guess in guesses)), None)


def _swing(bench: Bench, loop: Loop, size: float, dead_time: float, noise: float) -> Ultimate | None:
    bench, cells = bench.copy(), loop.cells
    level = float(bench.run(max(dead_time, 50 * bench.period), [cells["PV"]]).values.mean())
    middle, (low, high) = bench.read(cells["OUT"]), loop.limits(bench, "OUT")
    swing = math.copysign(min(abs(size), middle - low, high - middle), size)
    runs, switches, side = [], [0.0], 1
    bench = bench.copy()
    bench.write(cells["MAN"], middle + swing)
    while len(switches) <= 2 * _CYCLES:
        run = bench.run(dead_time / _LOOKS, [cells["PV"], cells["OUT"]])
        if run.trip or not swing or run.time[-1] - switches[-1] > _PATIENCE * dead_time:
            return None
        runs.append(run)
        # Noise must not throw the relay straight back.
        beyond = side * (run.values[0].mean() - level) > 1.5 * noise / math.sqrt(len(run.time))
        if beyond and run.time[-1] - switches[-1] > dead_time / 2:
            side = -side
            bench.write(cells["MAN"], middle + side * swing)
            switches.append(float(run.time[-1]))
    time, signals = np.concatenate([run.time for run in runs]), np.hstack([run.values for run in runs])
    since = switches[-1 - 2 * _MEASURED]
    period, kept = (switches[-1] - since) / _MEASURED, time > since
    waves = signals[:, kept] - signals[:, kept].mean(axis=1, keepdims=True)
    pv, out = 2 * waves @ np.exp(-2j * np.pi * time[kept] / period) / kept.sum()
    if abs(pv) <= noise or np.diff(switches[-1 - 2 * _MEASURED :: 2]).std() > 0.25 * period:
        return None  # noise threw the relay
    phase = float(np.angle(-pv / out * np.sign(size))) - math.pi
    return Ultimate(float(abs(out / pv)), period, phase)
