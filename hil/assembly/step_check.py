"""Whether each plant's step is short enough for its fastest mode."""

import math
from contextlib import nullcontext

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from hil.assembly.assembly import Assembly
from hil.base.durations import MICROSECOND, SECOND, format_duration
from hil.base.errors import notify, once_for_each_place
from hil.engine.jacobian import jacobian
from hil.engine.memory import Memory
from hil.engine.plants import MAX_STEPS_PER_SCAN, PlantInstance

MAX_STATES = 1_000
MARGIN = 1.25
"""A step must be stable even if it were this much longer."""

_ORDERS = {"euler": 1, "heun": 2, "rk4": 4}  # rosenbrock is stable at any step
_TOLERATED_GROWTH = 1e-4  # in one step
# A kink or a root at the initial state looks like a fast mode, but only through a small nudge.
_NUDGES = (1e-6, 1e-2)
_STATES_FOR_ONE_THREAD = 64  # LAPACK starts threads only for more, and they stall on a busy machine


def tell_of_long_steps(assembly: Assembly) -> None:
    memory = assembly.initial.copy()
    with once_for_each_place(enabled=bool(assembly.file.units)):
        for plant in filter(can_be_unstable, assembly.process.plants):
            if words := advice(plant, memory, assembly.period_ns):
                notify(f"{assembly.file.place('plants', plant.name)}: {words}")


def can_be_unstable(plant: PlantInstance) -> bool:
    return plant.method in _ORDERS and 0 < len(plant.states) <= MAX_STATES


def unstable_rate(plant: PlantInstance, memory: Memory, period_ns: int) -> float:
    """That of its fastest mode, in 1/s, if its step amplifies any. Otherwise 0."""
    modes = _modes_if_unstable(plant, memory, period_ns / plant.steps_in(period_ns))
    return float(np.abs(modes).max(initial=0))


def _modes_if_unstable(plant: PlantInstance, memory: Memory, step_ns: float) -> NDArray[np.complex128]:
    """All of them, or none."""
    spectra = []
    for nudge in _NUDGES:
        matrix = np.nan_to_num(jacobian(plant, memory, nudge=nudge), posinf=0.0, neginf=0.0)
        with threadpool_limits(1) if len(matrix) > _STATES_FOR_ONE_THREAD else nullcontext():
            modes = np.linalg.eigvals(matrix).astype(np.complex128)
        if not _amplified(modes, step_ns, _ORDERS[plant.method]).any():
            return modes[:0]
        spectra.append(modes)
    return spectra[0]


def advice(plant: PlantInstance, memory: Memory, period_ns: int) -> str:
    """Empty if its step is short enough in the state that `memory` holds."""
    order, step_ns = _ORDERS[plant.method], period_ns / plant.steps_in(period_ns)
    if not len(modes := _modes_if_unstable(plant, memory, MARGIN * step_ns)):
        return ""
    fastest = np.abs(modes[_amplified(modes, MARGIN * step_ns, order)]).max()
    cause = (
        f"{plant.name} takes steps of {format_duration(round(step_ns))}, too long for {plant.method} on its "
        f"fastest mode, whose time constant is {1 / fastest:.2g} s, so it may oscillate or blow up."
    )
    shortest = max(MICROSECOND, period_ns / MAX_STEPS_PER_SCAN)
    round_steps = (digit * 10**power for power in range(12, 2, -1) for digit in (5, 2, 1))
    for step in round_steps:  # no longer than the time constant, so that it is accurate as well
        if (
            shortest <= step <= min(step_ns, SECOND / fastest)
            and not _amplified(modes, 2 * step, order).any()
        ):
            return f'{cause} Set max_step = "{format_duration(step)}" for it, or integrator = "rosenbrock".'
    return f'{cause} Set integrator = "rosenbrock" for it.'


def _amplified(modes: NDArray[np.complex128], step_ns: float, order: int) -> NDArray[np.bool]:
    """Which modes grow faster in a step of this explicit method than they do in truth."""
    z = modes * (step_ns / SECOND)
    with np.errstate(all="ignore"):
        growth = np.abs(np.polyval([1 / math.factorial(power) for power in range(order, -1, -1)], z))
        return np.asarray(growth > np.exp(np.maximum(z.real, 0.0)) * (1 + _TOLERATED_GROWTH))
