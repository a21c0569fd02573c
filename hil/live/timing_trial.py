"""A short trial of how promptly this machine scans a rig."""

import time
from dataclasses import dataclass

from hil.assembly.assembly import Assembly
from hil.base.durations import MICROSECOND, SECOND
from hil.engine.pacer import Pacer, Pacing

ON_TIME = 0.999
TRIAL = 2 * SECOND

_SHORTEST_INTERVAL = 500 * MICROSECOND  # gives the 99.9th percentile a few scans to stand on
_ROUND_PERIODS: list[int] = [step * 10**power for power in range(4, 13) for step in (1, 2, 5)]


@dataclass(frozen=True)
class Trial:
    has_priority: bool
    lateness_us: float
    execution_us: float
    """Each is what the share `ON_TIME` of the scans kept to."""

    @property
    def needed_ns(self) -> int:
        return round((self.lateness_us + self.execution_us) * MICROSECOND)

    @property
    def shortest_period_ns(self) -> int:
        return next(period for period in _ROUND_PERIODS if period >= self.needed_ns)


def run_trial(assembly: Assembly, *, priority: int | None, cpu: int | None, spin_ns: int) -> Trial:
    """The rig keeps its own period, and so its arithmetic, and is only paced faster or slower."""
    began = time.perf_counter_ns()
    assembly.program.run(assembly.initial.copy(), 10)
    # The thread must sleep most of the time, or the system would punish it.
    interval = max(_SHORTEST_INTERVAL, 4 * (spin_ns + (time.perf_counter_ns() - began) // 10))
    pacing = Pacing(period_ns=interval, overrun="slip", priority=priority, cpu=cpu, spin_ns=spin_ns)
    pacer = Pacer(assembly.initial.copy(), assembly.program, pacing)
    pacer.start()
    try:
        pacer.ended.wait(TRIAL / SECOND)
    finally:
        pacer.stop()
    if pacer.error:
        raise pacer.error
    lateness, execution = (
        pacer.histograms[name].percentiles(ON_TIME)[0] for name in ("lateness", "execution")
    )
    return Trial(pacer.has_priority, lateness, execution)
