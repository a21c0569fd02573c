"""Candidates: how each does, and which limits it breaks."""

import math
from dataclasses import dataclass

from hil.design.bench.loop import Settings
from hil.design.bench.trial import Response, Trials
from hil.design.tuning.frequency import OpenLoop, margins


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """PID settings, and how they did. What a failed trial did not measure is NaN."""

    rule: str
    kp: float
    ti: float
    td: float
    overshoot: float = math.nan
    """In % of the set point's step."""
    settling_time: float = math.nan
    set_point_error: float = math.nan
    load_error: float = math.nan
    """Both are integrals of the absolute error."""
    swing: float = math.nan
    """The largest error after the load."""
    travel: float = math.nan
    """Of the valve in both trials, in % of its range."""
    ms: float
    gain_margin: float
    phase_margin: float
    failure: str = ""
    """Why a trial came to no result: a trip, instability, or no settling."""
    exceeds: tuple[str, ...] = ()
    """The limits that it breaks: "ms", "noise", "overshoot", "settling" and "swing"."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    ms: float
    overshoot: float
    settling: float
    noise: float = 0.5
    """The standard deviation that noise may give the output, in % of its span."""
    swing: float = math.inf
    """Finite for averaging control."""


def settings_of(candidate: Candidate) -> Settings:
    return Settings(candidate.kp, candidate.ti, candidate.td)


def error_of(candidate: Candidate) -> float:
    """The geometric mean, so that the sizes of the step and the load do not weigh in."""
    return math.sqrt(candidate.set_point_error * max(candidate.load_error, 1e-9 * candidate.set_point_error))


def rounded(settings: Settings) -> Settings:
    """To the digits that are printed, so that what is pasted is what was tried."""
    return Settings(*(float(f"{value:.3g}") for value in settings))


class Judge:
    def __init__(self, trials: Trials, open_loop: OpenLoop, limits: Limits, noise: float) -> None:
        self.trials, self.open_loop, self.limits, self._noise = trials, open_loop, limits, noise

    def most_kp(self, *, derivative: bool) -> float:
        """The gain at which noise moves the output as much as it may."""
        fast_gain = 1 + derivative * max(self.open_loop.filter, 1)
        jitter = self.limits.noise / 100 * self.trials.out_span
        return jitter / (self._noise * fast_gain) if self._noise else math.inf

    def responses(self, settings: Settings) -> list[Response]:
        first = self.trials.set_point_response(settings)
        return [first] if first.failure else [first, self.trials.load_response(settings)]

    def candidate(self, rule: str, settings: Settings) -> Candidate:
        ms, gain, phase = margins(self.open_loop, settings)
        responses = self.responses(settings)
        measured = {}
        if not (failure := responses[-1].failure):
            step, load = responses
            measured = {
                "overshoot": 100 * step.overshoot / abs(self.trials.step),
                "settling_time": step.settling_time,
                "set_point_error": step.error,
                "load_error": load.error,
                "swing": load.swing,
                "travel": step.travel + load.travel,
            }
        broken = {
            "ms": ms > self.limits.ms,
            "noise": settings.kp > self.most_kp(derivative=bool(settings.td)),
            "overshoot": measured.get("overshoot", 0) > self.limits.overshoot,
            "settling": measured.get("settling_time", 0) > self.limits.settling,
            "swing": measured.get("swing", 0) > self.limits.swing,
        }
        return Candidate(
            rule=rule,
            **settings._asdict(),
            **measured,
            ms=ms,
            gain_margin=gain,
            phase_margin=phase,
            failure=failure,
            exceeds=tuple(name for name, is_broken in broken.items() if is_broken),
        )
