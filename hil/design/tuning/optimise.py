"""A search for the least integral error within the limits. Every point is a trial on the bench."""

import math

import numpy as np
from scipy.optimize import minimize

from hil.design.bench.loop import Settings
from hil.design.process_model import Array
from hil.design.tuning.frequency import is_stable, sensitivity, strongest_pi
from hil.design.tuning.judge import Candidate, Judge, error_of, rounded, settings_of

RULE = "Optimised"

_TRIALS_FOR_EACH_SETTING = 11
_FAILED = 1e3


def optimise(judge: Judge, others: list[Candidate], *, derivative: bool) -> Candidate | None:
    """Nelder and Mead's search, from the best of `others` or from the strongest PI that is robust enough."""
    tried: dict[Settings, Candidate] = {}

    def cost_at(point: Array) -> float:
        if (settings := _made_robust(judge, Settings(*np.exp(point)))) is None:
            return 2 * _FAILED
        if settings not in tried:
            tried[settings] = judge.candidate(RULE, settings)
        # The last term leads the search back from where only the cut in gain keeps it robust.
        return _cost(judge, tried[settings]) + 0.05 * abs(float(point[0]) - math.log(settings.kp))

    def point_of(settings: Settings) -> Array:
        return np.log([settings.kp, settings.ti, settings.td or settings.ti / 20][: 2 + derivative])

    starts = [settings_of(each) for each in sorted(others, key=lambda each: _cost(judge, each)) if each.ti][
        :1
    ]
    if derivative and starts and judge.most_kp(derivative=True) < 0.7 * starts[0].kp:
        derivative = False  # against this noise, it would cost more gain than it is worth
    most_kp = judge.most_kp(derivative=derivative)
    if strongest := strongest_pi(judge.open_loop, sensitivity, judge.limits.ms, most_kp):
        starts += [strongest._replace(ti=strongest.ti * factor) for factor in (1.5, 4)]
    if not starts:
        return None
    start = min(map(point_of, starts), key=cost_at)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag([-0.4, 0.5, 0.6][: len(start)])]),
        "maxfev": _TRIALS_FOR_EACH_SETTING * len(start),
        "xatol": 0.03,
        "fatol": 0.01,
    }
    minimize(cost_at, start, method="Nelder-Mead", options=options)
    return min(
        tried.values(),
        key=lambda each: (bool(each.failure or each.exceeds), _cost(judge, each)),
        default=None,
    )


def _made_robust(judge: Judge, settings: Settings) -> Settings | None:
    """With the gain cut until Ms and noise are within their limits, which takes no trial to see."""
    kp = min(settings.kp, 0.995 * judge.most_kp(derivative=bool(settings.td)))
    s = 1j * judge.open_loop.frequencies()
    shape = judge.open_loop.at(rounded(settings._replace(kp=1.0)), s)
    for cut in np.geomspace(1, 0.1, 60):
        cautious = rounded(settings._replace(kp=kp * cut))
        if sensitivity(loop := cautious.kp * shape).max() <= judge.limits.ms and is_stable(loop):
            return cautious
    return None


def _cost(judge: Judge, candidate: Candidate) -> float:
    if candidate.failure or math.isinf(candidate.ms):
        return _FAILED
    limits = judge.limits
    excess = (
        (candidate.overshoot - limits.overshoot) / 20,
        candidate.settling_time / limits.settling - 1,
        candidate.ms / limits.ms - 1,
    )
    return math.log(error_of(candidate)) + 5 * sum(max(0.0, each) for each in excess)
