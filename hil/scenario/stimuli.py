"""Whether what an event does can reach the logic. What cannot is refused, and what may not gets a note."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from hil.base.durations import SECOND, format_duration
from hil.base.errors import HilError, Problems
from hil.engine.memory import Cell
from hil.engine.writes import FORCE, SET
from hil.plc.layout import Treatment
from hil.rig.assembly import Assembly
from hil.scenario.actions import Action
from hil.scenario.moments import Timeline
from hil.scenario.shapes import PULSE, SINE, Shape

if TYPE_CHECKING:
    from hil.scenario.events import Event


def doubt_about(assembly: Assembly, verb: str, cell: Cell) -> str:
    """For setting or forcing one of a PLC's variables. Empty if there is none."""
    if not (plc := assembly.names.plc_of(cell)):
        return ""
    if not cell.writable:
        raise HilError(
            f"{cell.name} is a constant, which is built into the code. Declare it without CONSTANT."
        )
    treatment = plc.variables.treatment(cell.name)
    is_bound = any(each.variable.offset == cell.offset for each in plc.bindings)
    if verb == "set" and treatment is Treatment.OVERWRITTEN:
        return f"The program assigns {cell.name} before it reads it, so this never acts. Change its cause."
    if verb == "force" and treatment in (Treatment.OVERWRITTEN, Treatment.ASSIGNED) and not is_bound:
        return (
            f"The program assigns {cell.name}, and uses that value for the rest of the scan. "
            "A force holds only between scans. Force the input that it comes from."
        )
    if treatment is Treatment.UNUSED and not is_bound:
        return f"No program uses {cell.name}, so changing it does not reach the logic."
    return ""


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


def stretching(event: "Event", timeline: Timeline) -> str:
    """A note, if whole scans make it last over a tenth longer than it says."""
    pulses = [each.shape.time_ns for each in event.actions if each.shape and each.shape.kind == PULSE]
    for length in filter(None, (event.lasts_ns, *pulses)):
        if (whole := timeline.scans_in(length) * timeline.period_ns) > 1.1 * length:
            return (
                f"{format_duration(length)} lasts {format_duration(whole)} here, in whole scans of "
                f"{format_duration(timeline.period_ns)}. Write that, or shorten scan.period."
            )
    return ""


def refuse_cancelled(events: Iterable["Event"], timeline: Timeline, problems: Problems) -> None:
    """Of two changes to one thing at one moment, no scan sees the first."""
    given: dict[Hashable, tuple[Event, Action]] = {}
    for number, event in enumerate(events, 1):
        moment = timeline.moment_of_event(number)
        for action in event.actions:
            first, before = given.get((moment, action.subject), (event, None))
            if not before and action.targets and action.targets[0].action == FORCE:
                first, before = given.get((moment, (action.cell, SET)), (event, None))
            if before and _replaces(action, before, in_one_event=first is event):
                where = "This event also has" if first is event else f"{first.place} has"
                cause = f"{where} {before.words}, which is replaced before any scan sees it"
                problems.add(event.place, f"{cause}. Keep one of the two, or move them apart.")
            if action.words:  # after a release or a clear, a new change makes sense
                given[moment, action.subject] = event, action


def _replaces(action: Action, before: Action, *, in_one_event: bool) -> bool:
    if not in_one_event and (action.words == before.words or (action.shape and not before.shape)):
        return False  # a shape starts from the value before it
    # A valve may be placed, by its signal, and then sent elsewhere, by its tag.
    return not action.targets or before.cell in [target.cell for target in action.targets]
