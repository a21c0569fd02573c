"""Whether the scans can follow what an event does."""

from collections.abc import Iterable

import numpy as np

from hil.base.durations import SECOND, format_duration
from hil.base.errors import HilError
from hil.scenario.actions import Action
from hil.scenario.moments import Timeline
from hil.scenario.shapes import PULSE, SINE, Shape


def require_sampled(shape: Shape, period_ns: int) -> None:
    period = format_duration(period_ns)
    if shape.kind == SINE and shape.time_ns <= 2 * period_ns:
        raise HilError(
            f"Scans that are {period} apart cannot follow a sine of period {format_duration(shape.time_ns)}. "
            "Make it longer than two scans, or shorten scan.period."
        )
    if shape.points is not None and (missed := _missed_row(shape, period_ns / SECOND)) is not None:
        raise HilError(
            f"What {shape.words} does at {missed:g} s falls between two scans, which are {period} apart. "
            "Make it last longer, or shorten scan.period."
        )


def _missed_row(shape: Shape, period: float) -> float | None:
    """The time of a row that lies further from the scans on both sides than half of the table's range."""
    assert shape.points is not None
    times, levels = shape.points
    moments = np.array([np.floor(times / period + 1e-9), np.ceil(times / period - 1e-9)]) * period
    if shape.stepwise:
        seen = levels[np.maximum(np.searchsorted(times, moments + 1e-9 * period, "right") - 1, 0)]
    else:
        seen = np.interp(moments, times, levels)
    distance = np.maximum(levels - seen.max(axis=0), seen.min(axis=0) - levels)
    lasts = np.append(np.diff(times) > 0, True)  # two rows at one time draw a jump
    return next(iter(times[lasts & (distance > np.ptp(levels) / 2)].tolist()), None)


def stretching(actions: Iterable[Action], lasts_ns: int, timeline: Timeline) -> str:
    """A note, if whole scans make an event last over a tenth longer than it says."""
    pulses = [each.shape.time_ns for each in actions if each.shape and each.shape.kind == PULSE]
    for length in filter(None, (lasts_ns, *pulses)):
        if (whole := timeline.scans_in(length) * timeline.period_ns) > 1.1 * length:
            return (
                f"{format_duration(length)} lasts {format_duration(whole)} here, in whole scans of "
                f"{format_duration(timeline.period_ns)}. Write that, or shorten scan.period."
            )
    return ""
