"""How a scenario can hide the very failure that a campaign adds to it."""

from hil.engine.writes import FORCE
from hil.field.sensors import SensorInstance
from hil.scenario.actions import Action
from hil.scenario.script import Script
from hil.scenario.state import NEVER


def why_untried(script: Script, failure: int) -> str:
    """After a run. `failure` is the index of its event. Empty if it was in effect to the end."""
    event, fired = script.events[failure], script.state.triggers["fired"][1:].tolist()
    [fault], began = event.actions, fired[failure]
    if began == NEVER:
        return "The failure never began, since its event never fired."
    if began >= script.state.results["decided"].max() > 0 and script.state.results["verdict"].all():
        return "Every expectation was decided before the failure began."
    for number, other in enumerate(script.events):
        if number == failure or fired[number] == NEVER:
            continue
        ends = fired[number] + script.timeline.scans_in(other.lasts_ns) if other.lasts_ns else NEVER
        for action in other.actions:
            later = fired[number] > began
            if (later and action.subject == fault.subject) or _hides(
                script, action, fault, later, ends > began
            ):
                deed = action.words or f"clear {fault.cell and fault.cell.name}"
                return f"The scenario undoes the failure, with {deed} at {other.place}."
    forced = (state for state in script.at_start if fault.cell and state.startswith(f"{fault.cell.name} = "))
    return next((f"The failure is hidden, since {state} at the start." for state in forced), "")


def _hides(script: Script, action: Action, fault: Action, later: bool, lasts: bool) -> bool:
    """A value that is put in beyond the failed device, on its way to the logic or to the plant."""
    point = script.assembly.point_of(fault.cell) if fault.cell else None
    if not (point and action.targets and action.cell and script.assembly.point_of(action.cell) is point):
        return False
    is_beyond = isinstance(point.device, SensorInstance) or action.cell == point.device.signal
    if action.targets[0].action != FORCE:
        return is_beyond and later
    return is_beyond and lasts
