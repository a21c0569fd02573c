"""A loop in the frequency domain, with its dead time exact: margins, and designs that rest on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.design.bench.loop import Settings
from hil.design.bench.relay import Ultimate
from hil.design.process_model import Array, ProcessModel, reaction, transfer

_POINTS_IN_A_DECADE = 120


class Margins(NamedTuple):
    ms: float
    """The peak of the sensitivity. Infinite if the loop is unstable."""
    gain: float
    phase: float
    """In degrees."""


@dataclass(frozen=True)
class OpenLoop:
    model: ProcessModel
    filter: float = 10.0
    """The block's N."""
    feedback: ProcessModel | None = None
    """From OUT to FEEDBACK, if the block uses external reset."""
    extra_lag: float = 0.0
    extra_delay: float = 0.0
    """Corrections of the model's fast end. Either may be negative."""

    def frequencies(self) -> Array:
        model, delay = self.model, reaction(self.model).dead_time
        low, high = 1e-3 / max(model.lag, model.second_lag, abs(model.lead), 30 * delay), 30 / delay
        return np.geomspace(low, high, round(_POINTS_IN_A_DECADE * math.log10(high / low)))

    def process(self, s: NDArray[Any]) -> NDArray[Any]:
        """With a positive gain, since DIRECT sees to the sign."""
        lag = self.extra_lag
        fast = 1 / (lag * s + 1) if lag >= 0 else (1 - lag * s) / (1 - lag * s / 10)
        fast = fast * np.exp(-self.extra_delay * s) * math.copysign(1, self.model.gain)
        return np.asarray(transfer(self.model, s) * fast)

    def through(self, measured: Ultimate) -> "OpenLoop":
        """Corrected to pass through the point that a relay test measured.

        A short model lumps valve, sensor and scan into its dead time, and the margins hang on just those.
        """
        frequency = 2 * math.pi / measured.period
        s = 1j * np.geomspace(frequency / 1e6, frequency, 400)
        excess = float(abs(self.process(s)[-1])) * measured.gain
        lag = math.copysign(math.sqrt(max(excess, 1 / excess) ** 2 - 1), excess - 1) / frequency
        sized = replace(self, extra_lag=lag)
        phase = np.unwrap(np.angle(sized.process(s)))[-1]
        return replace(
            sized, extra_delay=max(float(phase - measured.phase) / frequency, -self.model.dead_time)
        )

    def at(self, settings: Settings, s: NDArray[Any]) -> NDArray[Any]:
        kp, ti, td = settings
        derivative = td * s / (1 + td * s / max(self.filter, 1))
        if ti and self.feedback:
            reset, follows = 1 / (1 + ti * s), transfer(self.feedback, s) / self.feedback.gain
            return np.asarray(kp * (1 + (1 - reset) * derivative) / (1 - reset * follows) * self.process(s))
        return np.asarray(kp * (1 + (1 / (ti * s) if ti else 0) + derivative) * self.process(s))


def is_stable(loop: NDArray[Any]) -> NDArray[np.bool_]:
    """Nyquist's criterion along the last axis, for a process with no unstable pole."""
    turned = np.unwrap(np.angle((1 + loop) * 1j))  # turned, so that two integrators start clear of the cut
    return np.asarray((np.abs(turned[..., -1] - np.pi / 2) < np.pi) & (np.abs(loop[..., -1]) < 1))


def margins(open_loop: OpenLoop, settings: Settings) -> Margins:
    loop = open_loop.at(settings, 1j * open_loop.frequencies())
    size, phase = np.log(np.abs(loop)), np.unwrap(np.angle(loop * 1j)) - np.pi / 2
    gains = np.exp(-_where_falling(phase + np.pi, size))
    phases = np.degrees(_where_falling(size, phase)) + 180
    return Margins(
        float(1 / np.abs(1 + loop).min()) if is_stable(loop) else math.inf,
        float(gains[-1]) if len(gains) else math.inf,
        float(phases.min(initial=math.inf)),
    )


def ultimate_point(open_loop: OpenLoop) -> Ultimate | None:
    frequency = open_loop.frequencies()
    process = open_loop.process(1j * frequency)
    beyond = np.unwrap(np.angle(process)) + np.pi
    at, size = (_where_falling(beyond, np.log(each)) for each in (frequency, np.abs(process)))
    return Ultimate(math.exp(-size[0]), 2 * math.pi * math.exp(-at[0])) if len(at) else None


def _where_falling(through_zero: Array, other: Array) -> Array:
    before = np.flatnonzero((through_zero[:-1] > 0) & (through_zero[1:] <= 0))
    share = through_zero[before] / (through_zero[before] - through_zero[before + 1])
    return np.asarray(other[before] + share * (other[before + 1] - other[before]))


def strongest_pi(
    open_loop: OpenLoop, peak: Callable[[NDArray[Any]], Array], most: float, most_kp: float = math.inf
) -> Settings | None:
    """The stable PI with the largest KP / TI whose `peak`, at every frequency, stays within `most`."""
    figures, s = reaction(open_loop.model), 1j * open_loop.frequencies()[::2]
    usual_kp = min(most_kp, 1 / (figures.slope * min(figures.lag, figures.dead_time)))
    best, centre, reach = None, Settings(usual_kp / 5, 3 * figures.dead_time), 100.0
    for _ in range(7):  # a grid, closing in
        gains, found = np.minimum(centre.kp * np.geomspace(1 / reach, reach, 61), most_kp), []
        for ti in centre.ti * np.geomspace(1 / reach, reach, 11):
            loops = gains[:, None] * open_loop.at(Settings(1.0, ti), s)
            allowed = peak(loops).max(axis=1) <= most
            allowed[allowed] = is_stable(loops[allowed])
            found += [Settings(float(kp), float(ti)) for kp in gains[allowed][-1:]]
        if not found:
            break
        best = centre = max(found, key=lambda each: each.kp / each.ti)
        reach **= 0.55
    return best


def sensitivity(loop: NDArray[Any]) -> Array:
    return np.asarray(1 / np.abs(1 + loop))


def rotach(open_loop: OpenLoop, resonance: float = 1.55) -> Settings | None:
    """The strongest integral action at which the closed loop's resonance peak M is no higher than given."""
    return strongest_pi(open_loop, lambda loop: np.abs(loop / (1 + loop)), resonance)


def dudnikov(open_loop: OpenLoop, degree: float = 0.366) -> Settings | None:
    """The strongest integral action that leaves two poles at s = ω (-m ± j), with m the `degree`.

    Each ω gives one PI, from KP + KI / s = -1 / G(s). That curve's first arc bounds the settings.
    """
    frequency = open_loop.frequencies()
    wanted = -1 / open_loop.process(frequency * (1j - degree))
    ki, kp = -wanted.imag * frequency * (1 + degree**2), wanted.real - degree * wanted.imag
    usable = np.flatnonzero((ki > 0) & (kp > 0))
    if not len(usable):
        return None
    arc = np.split(usable, np.flatnonzero(np.diff(usable) > 1) + 1)[0]
    best = arc[ki[arc].argmax()]
    return Settings(float(kp[best]), float(kp[best] / ki[best]))
