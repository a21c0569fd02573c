"""Bringing a loop to rest before a test."""

import numpy as np

from hil.base.errors import HilError, notify
from hil.design.bench.bench import MOST_SCANS, Bench
from hil.design.bench.loop import Loop

_STILL = 0.002  # of a signal's span


def at_rest(bench: Bench, loop: Loop) -> Bench:
    """A copy with this loop in manual, at the output that holds its set point."""
    cells, resting = loop.cells, bench.copy()
    resting.trips += [cells["TRACK"], cells["FAULT"]]
    untouched = resting.copy()
    if (output := _resting_output(resting, loop)) is None:
        notify(f"{loop.name} does not come to rest as it is, so the tests start from its first output.")
        resting, output = untouched, untouched.read(cells["OUT"])
    resting.write(cells["MODE"], "Manual")
    resting.write(cells["MAN"], output)
    if trip := resting.run(20 * resting.period).trip:
        raise HilError(f"The rig {trip} before any test of {loop.name}. Start from a calmer state.")
    return resting.copy()


def _resting_output(bench: Bench, loop: Loop) -> float | None:
    length = min(max(5 * loop.settings(bench).ti, 2000 * bench.period), MOST_SCANS / 100 * bench.period)
    spans = np.array([loop.span(bench, "PV"), loop.span(bench, "OUT")])
    for _ in range(4):
        run = bench.run(length, [loop.cells["PV"], loop.cells["OUT"]])
        if run.trip:
            break
        means = np.array([part.mean(axis=1) for part in np.array_split(run.values, 40, axis=1)[20:]])
        if (np.ptp(means, axis=0) < _STILL * spans * [1, 5]).all():
            return float(means[-2:, 1].mean())
        length *= 2
    return None
