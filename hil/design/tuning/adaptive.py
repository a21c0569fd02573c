"""Direct adaptation: the settings are corrected from the loop's own signals, with no model of the process.

If the closed loop were the reference model M, then M OUT = C (1 - M) PV for any signals that the process
gives. That is linear in the controller's KP and KP / TI, so least squares finds them from one response.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hil.design.bench.loop import Settings
from hil.design.bench.trial import Response
from hil.design.fitting.integration import solve
from hil.design.process_model import ProcessModel, Series, response

_ROUNDS = 3
_SLOWNESS = 3.0  # the reference model's lag, in dead times
_LONGEST_TI = 40.0  # dead times; an integrating process would get no integral action at all


def adapt(try_out: Callable[[Settings], Response], start: Settings, dead_time: float) -> Settings | None:
    reference = ProcessModel(gain=1.0, lag=_SLOWNESS * dead_time, dead_time=dead_time)
    settings = start
    for _ in range(_ROUNDS):
        seen = try_out(settings)
        if len(seen.time) < 10:
            return None
        since = np.append(0.0, seen.time[:-1])
        wanted = response(reference, Series(since, seen.out), seen.time)
        error = seen.pv - response(reference, Series(since, seen.pv), seen.time)
        integral = cumulative_trapezoid(error, seen.time, initial=0)
        kp, ki = solve([error, integral], wanted)
        if not kp:
            return None
        longest = _LONGEST_TI * dead_time
        settings = Settings(abs(kp), kp / ki if ki / kp > 1 / longest else longest)
    return settings
