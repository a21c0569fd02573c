"""Events that undo each other before any scan sees them."""

from collections.abc import Hashable, Iterable

from hil.base.errors import Problems
from hil.engine.writes import FORCE, SET
from hil.scenario.actions import Action
from hil.scenario.events import Event
from hil.scenario.moments import Timeline


def refuse_cancelled(events: Iterable[Event], timeline: Timeline, problems: Problems) -> None:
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
