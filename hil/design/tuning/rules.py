"""Tuning formulas. All give the ideal form, KP (1 + 1 / (TI s) + TD s)."""

import math

from hil.design.bench.loop import Settings
from hil.design.bench.relay import Ultimate
from hil.design.process_model import ProcessModel, Reaction, reaction, without_lead

# With L the dead time and T the lag: KP slope L, then TI / L, TI / T and TD / L. First for PI, then for PID.
_Row = tuple[tuple[float, float, float, float], tuple[float, float, float, float]]
_FOR_ANY: dict[str, _Row] = {
    "Ziegler-Nichols step": ((0.9, 1 / 0.3, 0, 0), (1.2, 2, 0, 0.5)),
    "CHR load 0%": ((0.6, 4, 0, 0), (0.95, 2.4, 0, 0.42)),
    "CHR load 20%": ((0.7, 2.3, 0, 0), (1.2, 2, 0, 0.42)),
}
_FOR_SELF_REGULATING: dict[str, _Row] = {
    "CHR set point 0%": ((0.35, 0, 1.2, 0), (0.6, 0, 1, 0.5)),
    "CHR set point 20%": ((0.6, 0, 1, 0), (0.95, 0, 1.4, 0.47)),
    "Kopelovich 0%": ((0.6, 0, 0.6, 0), (0.95, 2.4, 0, 0.4)),
    "Kopelovich 20%": ((0.7, 0, 0.7, 0), (1.2, 2, 0, 0.4)),
    "Kopelovich ISE": ((1.0, 0, 1, 0), (1.4, 1.3, 0, 0.5)),
}
_FOR_INTEGRATING: dict[str, _Row] = {
    "Kopelovich 0%": ((0.4, 6, 0, 0), (0.6, 5, 0, 0.2)),
    "Kopelovich 20%": ((0.7, 3, 0, 0), (1.1, 2, 0, 0.37)),
    "Kopelovich ISE": ((1.0, 4, 0, 0), (1.36, 1.6, 0, 0.5)),
}
# KP / Ku, TI / Tu and TD / Tu.
_FROM_ULTIMATE = {
    "Ziegler-Nichols relay": ((0.45, 1 / 1.2, 0), (0.6, 0.5, 0.125)),
    "Astrom-Hagglund relay": ((0.4, 0.8, 0), None),
    "Tyreus-Luyben relay": ((1 / 3.2, 2.2, 0), (1 / 2.2, 2.2, 1 / 6.3)),
}
# Reference loops with a gain and a dead time of 1, by their lag. Each has the strongest PI for an Ms of 1.4.
REFERENCE_LOOPS = {
    0.1: Settings(0.166, 0.383),
    0.3: Settings(0.185, 0.467),
    0.6: Settings(0.248, 0.658),
    1.0: Settings(0.353, 0.947),
    2.0: Settings(0.62, 1.57),
    4.0: Settings(1.16, 2.5),
    8.0: Settings(2.31, 3.69),
    20.0: Settings(5.5, 4.91),
    1000.0: Settings(277, 6.6),
}


def reaction_rules(figures: Reaction, *, derivative: bool) -> dict[str, Settings]:
    slope, lag, delay = figures
    rules = {}
    for name, row in (_FOR_ANY | (_FOR_INTEGRATING if math.isinf(lag) else _FOR_SELF_REGULATING)).items():
        gain, of_delay, of_lag, td = row[derivative]
        rules[name] = Settings(
            gain / (slope * delay), of_lag * lag if of_lag else of_delay * delay, td * delay
        )
    return rules | {"Cohen-Coon": _cohen_coon(figures, derivative)}


def _cohen_coon(figures: Reaction, derivative: bool) -> Settings:
    slope, lag, delay = figures
    r, unit = delay / lag, 1 / (slope * delay)
    if derivative:
        return Settings(unit * (4 / 3 + r / 4), delay * (32 + 6 * r) / (13 + 8 * r), delay * 4 / (11 + 2 * r))
    return Settings(unit * (0.9 + r / 12), delay * (30 + 3 * r) / (9 + 20 * r))


def ultimate_rules(ultimate: Ultimate, *, derivative: bool) -> dict[str, Settings]:
    return {
        name: Settings(row[0] * ultimate.gain, row[1] * ultimate.period, row[2] * ultimate.period)
        for name, rows in _FROM_ULTIMATE.items()
        if (row := rows[derivative])
    }


def simc(model: ProcessModel, *, derivative: bool, slowness: float = 1.0) -> Settings:
    """Skogestad (2003), for a closed-loop time constant of `slowness` dead times."""
    plain = without_lead(model)
    cancelled = plain.lag if plain.integrating else plain.second_lag
    slope, lag, delay = reaction(model)
    if derivative and cancelled:
        lag, delay = (math.inf if plain.integrating else plain.lag), max(plain.dead_time, delay / 10)
        slope = abs(plain.gain) / (1 if plain.integrating else lag)
    time = (1 + slowness) * delay
    kp, ti, td = 1 / (slope * time), min(lag, 4 * time), cancelled * derivative
    factor = 1 + td / ti  # from the series form
    return Settings(kp * factor, ti * factor, td / factor)


def scaled(figures: Reaction, reference: tuple[Reaction, Settings] | None = None) -> Settings:
    """Carries a reference loop's settings over, by the ratios of gain and of time."""

    def share_of_delay(lag: float, delay: float) -> float:
        return delay / (delay + lag)

    def gain(of: Reaction) -> float:
        """The steady gain, times the dead time's share of the whole response time."""
        return of.slope * of.dead_time / (1 + of.dead_time / of.lag)

    if reference is None:
        own = share_of_delay(figures.lag, figures.dead_time)
        lag = min(REFERENCE_LOOPS, key=lambda each: abs(share_of_delay(each, 1) - own))
        reference = Reaction(1 / lag, lag, 1.0), REFERENCE_LOOPS[lag]
    its, (kp, ti, td) = reference
    slower = figures.dead_time / its.dead_time
    return Settings(kp * gain(its) / gain(figures), ti * slower, td * slower)
