"""Notes on a run that has passed, perhaps for the wrong reason."""

from collections.abc import Iterator
from typing import NamedTuple

from hil.base.durations import SECOND
from hil.base.errors import listed
from hil.engine.memory import Cell, Memory
from hil.engine.writes import FORCE
from hil.field.sensors import SensorInstance
from hil.field.valves import ValveInstance
from hil.rig.futile import are_twins
from hil.rig.guards import inner_nans
from hil.scenario.findings import seconds
from hil.scenario.script import Script
from hil.scenario.state import NEVER

_MUCH = 0.25  # of a window


class _Force(NamedTuple):
    cell: Cell
    place: str
    began: int
    ended: int


def doubts(script: Script, memory: Memory) -> Iterator[str]:
    yield from _no_response(script)
    forces = list(_forces(script))
    yield from _outputs_under_forces(script, forces)
    yield from _faults_under_forces(script, forces)
    yield from _endings_of_nothing(script)
    read = {cell for each in script.expectations for cell in each.condition.cells}
    if nans := [cell.name for cell in inner_nans(script.assembly, memory) if cell not in read]:
        yield f"{script.name}: At the end, these are NaN, so no limit on them acts: {listed(nans)}."


def _no_response(script: Script) -> Iterator[str]:
    results, fired = script.state.results, script.state.triggers["fired"]
    if not (script.cues and len(results)) or script.file.config.briefing:  # an exercise has its own proof
        return
    for each, result in zip(script.expectations, results, strict=True):
        if result["held_before"] and result["decided"] == script.window(each)[0] + 1:
            yield (
                f"{each.place}: {each.condition.words} was true before the event could act, so it does "
                "not show a response. Start from a state in which it is false, or use always."
            )
    if min(fired[cue.event] for cue in script.cues) >= (last := int(results["decided"].max())):
        time = seconds(last * script.assembly.period_ns / SECOND)
        yield f"{script.name}: Every expectation was decided by {time}, before any event acted."


def _forces(script: Script) -> Iterator[_Force]:
    """Those that the events gave, in scans."""
    fired, latest = script.state.triggers["fired"].tolist(), dict[object, int]()
    for cue in sorted(script.cues, key=lambda cue: (fired[cue.event], cue.event), reverse=True):
        action, began = cue.action, fired[cue.event]
        if action.cell and action.targets and action.targets[0].action == FORCE:
            ended = min(latest.get(action.subject, NEVER), began + cue.lasts if cue.lasts else NEVER)
            yield _Force(action.cell, script.events[cue.event - 1].place, began, ended)
        latest[action.subject] = began


def _outputs_under_forces(script: Script, forces: list[_Force]) -> Iterator[str]:
    fired = script.state.triggers["fired"]
    first_stimulus = min((fired[cue.event] for cue in script.cues), default=0)
    for force in forces:
        point = script.assembly.point_of(force.cell)
        if not (point and isinstance(point.device, ValveInstance)):
            continue
        alike = script.assembly.alike(force.cell)
        for each, result in zip(script.expectations, script.state.results, strict=True):
            opens = script.window(each)[0]
            tested_from = first_stimulus if opens < first_stimulus < result["decided"] else opens
            decided = int(result["decided"])
            if each.kind in ("eventually", "at"):
                matters = force.began < decided <= force.ended
            else:
                held = min(force.ended, decided) - max(force.began, tested_from)
                matters = held > _MUCH * (decided - tested_from)
            if matters and not alike.isdisjoint(each.condition.cells):
                yield (
                    f"{each.place}: {force.place} forces {force.cell.name} while this is decided, so the "
                    "PLC had no say in it then. Release it first."
                )


def _endings_of_nothing(script: Script) -> Iterator[str]:
    """A `release` or `clear` that misses what another event gave the same tag, as by a mix-up of names."""
    given = [cue.action for cue in script.cues if cue.action.words and cue.action.undo and not cue.lasts]
    ended = {cue.action.subject for cue in script.cues if not cue.action.words}
    for event in script.events if not script.at_start else ():
        endings = [action for action in event.actions if not action.words]
        for cell in dict.fromkeys(action.cell for action in endings if action.cell):
            subjects = {action.subject for action in endings if action.cell == cell}
            if any(cue.action.words and cue.action.subject in subjects for cue in script.cues):
                continue
            for action in (each for each in given if each.subject not in ended):
                if action.cell and are_twins(script.assembly, action.cell, cell):
                    yield f"{event.place}: This ends nothing on {cell.name}. Was it to end {action.words}?"


def _faults_under_forces(script: Script, forces: list[_Force]) -> Iterator[str]:
    fired, point_of = script.state.triggers["fired"], script.assembly.point_of
    for cue in script.cues:
        action, began = cue.action, fired[cue.event]
        point = point_of(action.cell) if action.cell and action.words and not action.targets else None
        if point and isinstance(point.device, SensorInstance):
            ended = began + cue.lasts if cue.lasts else script.timeline.end
            for force in forces:
                if force.began <= began and force.ended >= ended and point_of(force.cell) is point:
                    place = script.events[cue.event - 1].place
                    cause = f"{force.place} forces {force.cell.name}"
                    yield f"{place}: The logic never sees this fault, since {cause}."
