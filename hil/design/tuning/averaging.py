"""Averaging control: the calmest PI that keeps a level within its allowed swing."""

import math

from hil.design.bench.loop import Settings
from hil.design.bench.step_test import STEP
from hil.design.process_model import reaction
from hil.design.tuning.judge import Candidate, Judge, rounded

RULE = "Averaging"

_AIM = 0.95  # of the allowed swing
_MOST_TRIALS = 6


def averaging(judge: Judge) -> Candidate:
    """Critically damped, KP TI slope = 4. A load d then moves an integrator by 2 d / (e KP)."""
    trials, allowed, slope = judge.trials, judge.limits.swing, reaction(judge.open_loop.model).slope
    load = STEP * trials.out_span if isinstance(trials.load, list) else abs(trials.load)
    kp, tried = 2 * load / (math.e * _AIM * allowed), []
    for _ in range(_MOST_TRIALS):
        tried.append(last := judge.candidate(RULE, rounded(Settings(kp, 4 / (kp * slope)))))
        if last.failure:
            kp *= 2
        elif 0.9 * allowed <= last.swing <= allowed:
            break
        else:  # the trial knows the true load, and the vessel's shape
            kp *= max(0.25, last.swing / (_AIM * allowed))
    return min(tried, key=lambda each: (bool(each.failure), len(each.exceeds), each.kp))
