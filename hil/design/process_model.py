"""A process as tuning sees it: a gain, a few time constants and a dead time."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import control

Array: TypeAlias = NDArray[np.float64]

_APART = 1e-5  # equal lags are moved this far apart, so that partial fractions hold


@dataclass(frozen=True, kw_only=True)
class ProcessModel:
    """gain (lead s + 1) exp(-dead_time s) / ((lag s + 1) (second_lag s + 1)), over s if it is integrating.

    Times are in seconds.
    """

    gain: float
    lag: float = 0.0
    second_lag: float = 0.0
    lead: float = 0.0
    dead_time: float = 0.0
    integrating: bool = False

    def system(self, pade_order: int = 5) -> "control.TransferFunction":
        """For python-control, with a Padé approximation of the dead time."""
        import control

        below = np.polymul(np.polymul([self.lag, 1], [self.second_lag, 1]), [1, 0] if self.integrating else 1)
        delay = control.tf(*control.pade(self.dead_time, pade_order))
        return control.tf([self.gain * self.lead, self.gain], below) * delay


class Series(NamedTuple):
    time: Array
    values: Array


class Reaction(NamedTuple):
    """The first-order figures that tuning formulas take."""

    slope: float
    """Gain over lag: how fast the output starts to move for each unit of input. Never negative."""
    lag: float
    """Infinite for an integrating process."""
    dead_time: float


def transfer(model: ProcessModel, s: NDArray[Any]) -> NDArray[Any]:
    below = (model.lag * s + 1) * (model.second_lag * s + 1) * (s if model.integrating else 1)
    return np.asarray(model.gain * (model.lead * s + 1) * np.exp(-model.dead_time * s) / below)


def response(model: ProcessModel, held: Series, time: Array) -> Array:
    """Exactly, from rest, for an input that is 0 at first and then holds each of its values."""
    before = np.searchsorted(held.time, time - model.dead_time, side="right") - 1
    index = np.maximum(before, 0)
    since = np.maximum(time - model.dead_time - held.time[index], 0.0)
    now = held.values[index]
    lags = sorted((lag for lag in (model.lag, model.second_lag) if lag), reverse=True)
    if len(lags) == 2:
        lags[1] = min(lags[1], lags[0] * (1 - _APART))
    weights = [(lag - model.lead) / (lag - (sum(lags) - lag)) for lag in lags]
    if model.integrating:
        total = np.concatenate(([0.0], np.cumsum(held.values[:-1] * np.diff(held.time))))
        weights = [-weight * lag for weight, lag in zip(weights, lags, strict=True)]
        result = total[index] + now * since + (0.0 if lags else model.lead) * now
    else:
        result = now * (not lags)
    for weight, lag in zip(weights, lags, strict=True):
        result = result + weight * (now + (_lagged(held, lag)[index] - now) * np.exp(-since / lag))
    return np.where(before < 0, 0.0, model.gain * result)


def step_response(model: ProcessModel, time: Array) -> Array:
    return response(model, Series(np.zeros(1), np.ones(1)), time)


def _lagged(held: Series, lag: float) -> Array:
    """A first-order lag's output at the input's times. The recursion is solved by doubling its stride."""
    kept = np.concatenate(([0.0], np.exp(-np.diff(held.time) / lag)))
    state: Array = (1 - kept) * np.concatenate(([0.0], held.values[:-1]))
    stride = 1
    while stride < len(state) and kept.max() > 1e-17:
        state[stride:] += kept[stride:] * state[:-stride]
        kept[stride:] = kept[stride:] * kept[:-stride]
        stride *= 2
    return state


def without_lead(model: ProcessModel) -> ProcessModel:
    """By Skogestad's rules (2003): an inverse response counts as dead time, and a lead cancels a lag."""
    lead, delay = model.lead, model.dead_time
    lags = [lag for lag in (model.lag, model.second_lag) if lag]
    if lead <= 0 or not lags:
        return replace(model, lead=0.0, dead_time=delay + max(0.0, -lead))
    lags.sort(key=lambda lag: abs(math.log(lag / lead)))
    nearest, other = lags[0], sum(lags[1:])
    if lead >= nearest:
        factor, left = max(1.0, lead / max(nearest, delay)), 0.0
    else:
        shortened = max(lead, min(nearest, 5 * delay))
        factor, left = shortened / nearest, shortened - lead
    slow, fast = max(other, left), min(other, left)
    return replace(model, gain=model.gain * factor, lag=slow, second_lag=fast, lead=0.0)


def reaction(model: ProcessModel) -> Reaction:
    """By the half rule: half of the largest neglected lag counts as dead time, and all of any other."""
    plain = without_lead(model)
    slow, fast = max(plain.lag, plain.second_lag), min(plain.lag, plain.second_lag)
    if plain.integrating:
        return Reaction(abs(plain.gain), math.inf, plain.dead_time + slow / 2 + fast)
    dead_time = plain.dead_time + fast / 2
    lag = max(slow + fast / 2, dead_time / 100)
    return Reaction(abs(plain.gain) / lag, lag, dead_time)


def reverses(model: ProcessModel) -> bool:
    """Whether the output falls as the input rises, so that the controller must act directly."""
    return model.gain < 0


def kind_of(model: ProcessModel) -> str:
    return "integrating" if model.integrating else "second-order" if model.second_lag else "first-order"
