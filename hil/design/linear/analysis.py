"""What a linear system tells: steady gains, relative gains, and each channel's poles and zeros."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hil.design.process_model import Array

if TYPE_CHECKING:
    import control

SLOWEST_POLE = 1e-7
"""In 1/s, or about four months. A slower one counts as an integrator."""

MOST_POLES = 12
"""In a transfer function that is worked out."""


@dataclass(frozen=True)
class Gains:
    values: Array
    """For an integrating channel, the output's final rate for each unit of input."""
    integrating: NDArray[np.bool_]


@dataclass(frozen=True)
class Factors:
    """gain (s - zero)... / (s - pole)..."""

    gain: float
    zeros: NDArray[Any]
    poles: NDArray[Any]


def _reach(a: Array, b: Array, c: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """By input, the states that it moves; and by output, the states that move it."""

    def chained(later: NDArray[np.bool_], earlier: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return later.astype(np.float32) @ earlier.astype(np.float32) > 0

    reach = (a != 0) | np.eye(len(a), dtype=bool)
    while ((farther := chained(reach, reach)) != reach).any():
        reach = farther
    return chained(reach, b != 0).T, chained(c != 0, reach)


def connected(a: Array, b: Array, c: Array) -> NDArray[np.bool_]:
    """The states that some input moves, and that move some output."""
    moved, seen = _reach(a, b, c)
    return np.asarray(moved.any(axis=0) & seen.any(axis=0))


def steady_gains(system: "control.StateSpace") -> Gains:
    """The integrators are split from the other modes by an ordered Schur form."""
    if not system.nstates:
        return Gains(system.D, np.zeros(system.D.shape, bool))
    balanced, (scale, _) = linalg.matrix_balance(system.A, permute=False, separate=True)
    a, basis, count = linalg.schur(
        balanced, sort=lambda real, imaginary: abs(real + 1j * imaginary) < SLOWEST_POLE
    )
    b, c = basis.T @ (system.B / scale[:, None]), (system.C * scale) @ basis
    slow, fast = slice(count), slice(count, None)
    coupling = np.zeros((count, len(a) - count))
    if coupling.size:
        coupling = linalg.solve_sylvester(a[slow, slow], -a[fast, fast], -a[slow, fast])
    seen, moved = c[:, slow] @ coupling + c[:, fast], np.linalg.solve(-a[fast, fast], b[fast])
    rates, gains = c[:, slow] @ (b[slow] - coupling @ b[fast]), seen @ moved + system.D

    # What is left of terms that cancel is the error of the differences.
    longest = 1 / np.abs(linalg.eigvals(a[fast, fast])).min() if count < len(a) else 1.0
    terms = np.abs(system.C) @ np.abs(scale[:, None] * (basis[:, fast] @ moved)) + np.abs(system.D)
    terms += np.abs(seen) @ np.abs(moved) + longest * np.abs(c[:, slow]) @ np.abs(b[slow])
    drifts = np.abs(scale[:, None] * (basis[:, slow] @ (b[slow] - coupling @ b[fast]))).max(axis=0)
    leak = 1e-8 * longest * np.outer(np.abs(system.C).sum(axis=1), drifts)
    integrating = np.abs(rates) * longest > 1e-4 * terms + leak
    values = np.where(integrating, rates, np.where(np.abs(gains) > 1e-6 * terms + leak, gains, 0.0))
    by_input, by_output = _reach(system.A, system.B, system.C)
    connected = (by_output @ by_input.T) | (system.D != 0)
    return Gains(np.where(connected, values, 0.0), integrating & connected)


def relative_gains(gains: Gains) -> Array | None:
    """Bristol's array, if the gains are square and independent. An integrating output counts by its rates."""
    matrix = np.where(gains.integrating | ~gains.integrating.any(axis=1, keepdims=True), gains.values, 0.0)
    if not 1 < len(matrix) == matrix.shape[1] or not (matrix.any(axis=0).all() and matrix.any(axis=1).all()):
        return None
    matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    matrix /= np.abs(matrix).max(axis=0)
    return np.asarray(matrix * np.linalg.inv(matrix).T) if np.linalg.cond(matrix) < 1e6 else None


def factors(system: "control.StateSpace") -> list[Factors | None]:
    """Each channel, by output and then input. None for one that has too many poles."""
    a, b, c, d = system.A, system.B, system.C, system.D
    (moved, seen), found = _reach(a, b, c), list[Factors | None]()
    for row, column in np.ndindex(d.shape):
        kept = np.flatnonzero(moved[column] & seen[row])
        if len(kept) > MOST_POLES:
            found.append(None)
        else:
            found.append(_factors(a[np.ix_(kept, kept)], b[kept, column], c[row, kept], d[row, column]))
    return found


def _factors(a: Array, b: Array, c: Array, d: float) -> Factors:
    """With the poles and zeros that cancel left out."""
    gain, excess, direction = float(d), 0, b
    while not gain and excess < len(a):
        gain, excess, direction = float(c @ direction), excess + 1, a @ direction
    if not (gain and len(a)):
        return Factors(gain, np.zeros(0), np.zeros(0))
    pencil = np.block([[a, b[:, None]], [c, d]])
    zeros = sorted(
        linalg.eigvals(pencil, np.diag([1.0] * len(a) + [0.0])),
        key=lambda z: np.nan_to_num(abs(z), nan=np.inf),
    )
    poles, left = list(linalg.eigvals(a)), []
    for zero in zeros[: len(a) - excess]:
        nearest = min(poles, key=lambda pole: abs(pole - zero))
        if abs(nearest - zero) < max(1e-5 * abs(zero), SLOWEST_POLE / 10):
            poles.remove(nearest)
        else:
            left.append(zero)
    return Factors(gain, cleaned(left), cleaned(poles))


def cleaned(roots: Any) -> NDArray[Any]:
    """Slowest first, with integrators at exactly 0."""
    roots = np.array(sorted(roots, key=abs), complex)
    roots = np.where(np.abs(roots.imag) < 1e-4 * np.abs(roots), roots.real, roots)
    return np.where(np.abs(roots) < SLOWEST_POLE, 0, roots)


def speed_range(poles: NDArray[Any]) -> tuple[float, float]:
    """Of those that are no integrators, in 1/s."""
    speeds = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    return float(speeds.min()), float(speeds.max())


def step_responses(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """Times from 0 until all has settled, and the responses by time, output and input.

    Each is exact. The time step doubles again and again, so that fast and slow modes both show.
    """
    slowest, fastest = speed_range(cleaned(np.linalg.eigvals(a)))
    step, size = 0.02 / fastest, len(a)
    advance = linalg.expm(np.block([[a, b], [np.zeros((b.shape[1], size + b.shape[1]))]]) * step)
    state, times, outputs = np.eye(len(advance))[:, size:], [0.0], [d]
    while times[-1] < 6 / slowest:
        state = advance @ state
        times.append(times[-1] + step)
        outputs.append(c @ state[:size] + d)
        if not len(times) % 24:
            advance, step = advance @ advance, 2 * step
    return np.array(times), np.array(outputs)
