"""An exercise's model response: events that do only what an operator can."""

from hil.assembly.assembly import Assembly
from hil.base.errors import Problems
from hil.scenario.events import Event, read_events
from hil.scenario.file import ScenarioFile
from hil.scenario.moments import Timeline

_CONTROLS = (".mode", ".sp", ".man", ".start", ".stop", ".reset")
_ALARM_HANDLING = (".acknowledged", ".shelved_for", "rig.acknowledge")


def handles_alarm(name: str) -> bool:
    return name.casefold().endswith(_ALARM_HANDLING)


def read_response(
    file: ScenarioFile, assembly: Assembly, timeline: Timeline, problems: Problems
) -> list[Event]:
    events = read_events(file, assembly, timeline, problems, "response")
    for event, section in zip(events, file.config.response, strict=True):
        names = [cell.name for cell in event.cells if not handles_alarm(cell.name)]
        beyond = [n for n in names if not (n.startswith("plc.") and n.casefold().endswith(_CONTROLS))]
        if beyond or section.force or section.release or section.fault or section.clear:
            deed = f"change {beyond[0]}" if beyond else "force, release, fault or clear"
            problems.add(
                event.place,
                f"An operator cannot {deed}. "
                "A response may set a loop's MODE, SP and MAN, press start, stop and reset, and acknowledge "
                "or shelve alarms. Make the rest an [[event]].",
            )
    return events
