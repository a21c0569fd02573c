"""Padé approximations for the dead times of declared plants, whose rates take each as a plain lag."""

import control
import numpy as np
from scipy.linalg import block_diag
from scipy.signal import tf2ss

from hil.base.errors import notify
from hil.design.process_model import Array

ORDER = 4


def with_pade(matrix: Array, names: list[str], delays: list[int]) -> tuple[Array, list[str]]:
    """`matrix` is [[A, B], [C, D]], and `delays` are the states with dx/dt = (signal - x) / dead time."""
    if not delays:
        return matrix, names
    notify(f"Dead times are Padé approximations of order {ORDER}.")
    times = -1 / matrix[delays, delays]
    signals = matrix[delays] * times[:, None]
    signals[range(len(delays)), delays] = 0.0
    unit_a, unit_b, unit_c, unit_d = tf2ss(*control.pade(1.0, ORDER))
    a, b = (block_diag(*(each / time for time in times)) for each in (unit_a, unit_b))
    c, d = (block_diag(*[each] * len(delays)) for each in (unit_c, unit_d))

    # Each old column in terms of the new ones: Padé's states, then the other states and the inputs.
    others = np.delete(np.eye(matrix.shape[1]), delays, axis=1)
    old = np.hstack((np.zeros((len(others), len(a))), others))
    direct = np.hstack((c, d @ signals @ others))
    old[delays] = np.linalg.solve(np.eye(len(delays)) - d @ signals[:, delays], direct)
    pade_rates = b @ signals @ old
    pade_rates[:, : len(a)] += a
    pade_names = [f"{names[index]}_{term}" for index in delays for term in range(1, ORDER + 1)]
    other_names = [name for index, name in enumerate(names) if index not in delays]
    return np.vstack((pade_rates, np.delete(matrix, delays, axis=0) @ old)), pade_names + other_names
