"""First estimates by successive integration.

Integrating dy/dt + a y = b u from the start to each sample gives y + a ∫y = b ∫u, which is linear in a and b
and holds no derivative to magnify noise. Integrating twice does the same for second order. Powers of time
stand in for the unknown starting values and offsets.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hil.design.process_model import Array, ProcessModel, Series, response

_TINY = 1e-30


def by_integration(kind: str, held: Series, output: Series, dead_time: float) -> ProcessModel:
    """`held` is the input's change from its first value. A lag may come out negative if the data are poor."""
    time, y = output.time - output.time[0], output.values - output.values[0]
    u1 = response(ProcessModel(gain=1.0, dead_time=dead_time, integrating=True), held, output.time)
    y1 = cumulative_trapezoid(y, time, initial=0)
    if kind == "first-order":
        a, b, *_ = solve([-y1, u1, time**0, time], y)
        return ProcessModel(gain=b / (a or _TINY), lag=1 / (a or _TINY), dead_time=dead_time)
    u2, y2 = (cumulative_trapezoid(once, time, initial=0) for once in (u1, y1))
    if kind == "integrating":
        a, b, *_ = solve([-y1, u2, time**0, time, time**2], y)
        return ProcessModel(
            gain=b / (a or _TINY), lag=1 / (a or _TINY), dead_time=dead_time, integrating=True
        )
    a1, a0, b, *_ = solve([-y1, -y2, u2, time**0, time, time**2], y)
    fast, slow = sorted(1 / np.maximum(np.abs(np.roots([1, a1, a0])), _TINY))
    return ProcessModel(gain=b / (a0 or _TINY), lag=slow, second_lag=fast, dead_time=dead_time)


def solve(columns: list[Array], wanted: Array) -> list[float]:
    """Least squares, with the columns scaled alike."""
    matrix = np.column_stack(columns)
    sizes = np.maximum(np.linalg.norm(matrix, axis=0), _TINY)
    return [float(each) for each in np.linalg.lstsq(matrix / sizes, wanted, rcond=1e-10)[0] / sizes]
