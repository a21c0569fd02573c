"""What a snapshot brings into a scenario unseen, and what it would drop from it."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, Problems, notify
from hil.engine import values
from hil.engine.memory import Cell, Memory
from hil.engine.writes import FORCE
from hil.rig.in_effect import faults_in, forced_cells
from hil.rig.readout import readout
from hil.scenario.events import Event
from hil.scenario.expectations import Expectation
from hil.scenario.moments import Moment


def review_start(
    assembly: Assembly,
    memory: Memory,
    events: Sequence[Event],
    expectations: Sequence[Expectation],
    problems: Problems,
) -> list[str]:
    """The forces and faults in `memory`, in words. One that no event takes up is noted, or refused."""
    found = []
    for cell in forced_cells(assembly, memory):
        found.append(words := f"{readout(memory, cell)} is forced")
        if cell in assembly.process.couplings or _is_taken_up((cell, FORCE), events):
            continue  # a linked input that was set is a disturbance like any other
        cure = f'Add an event at "0s" with release = "{cell.name}", or with that force if it is meant.'
        alike = assembly.alike(cell)
        if readers := [each for each in expectations if not alike.isdisjoint(each.condition.cells)]:
            problems.add(readers[0].place, f"{words} in the snapshot, so this would test the force. {cure}")
        else:
            notify(f"{words} in the snapshot that the run starts from. {cure}")
    for fault in faults_in(assembly, memory):
        found.append(fault.words)
        if not _is_taken_up(fault.ending, events):
            cure = f'Add an event at "0s" with clear = "{fault.name}", or with that fault if it is meant.'
            notify(f"{fault.words} in the snapshot that the run starts from. {cure}")
    return found


def _is_taken_up(subject: object, events: Sequence[Event]) -> bool:
    """The first event about it ends it, or gives it anew at the start."""
    about = ((event, action) for event in events for action in event.actions if action.subject == subject)
    event, action = next(about, (None, None))
    return bool(event and action and (not action.words or (event.moment == Moment() and not event.condition)))


def refuse_dropped_overrides(
    assembly: Assembly, memory: Memory, overrides: Mapping[str, str], problems: Problems
) -> None:
    """For a run from a snapshot. `overrides` are spelt as for `--set`, each with its place."""
    for override, place in overrides.items():
        key, _, text = (part.strip() for part in override.partition("="))
        for cure in _cures(assembly, memory, key.replace('"', "").split("."), text):
            problems.add(place, f"The run starts from a snapshot, which outranks {key}. {cure}")


def tell_of_replaced_overrides(
    assembly: Assembly, events: Sequence[Event], overrides: Mapping[str, str]
) -> None:
    """An event at time 0 that sets an input leaves nothing of its override, which a sweep may be varying."""
    at_once = (event for event in events if event.moment == Moment() and not event.condition)
    setters = {a.cell: event for event in at_once for a in event.actions if a.targets and not a.shape}
    for override, place in overrides.items():
        match override.partition("=")[0].strip().replace('"', "").split("."):
            case ["plants", plant, "parameters" | "inputs", name]:
                if event := setters.get(assembly.layout.find(f"{plant}.{name}")):
                    cause = f"{event.place} replaces {plant}.{name} at 0 s"
                    notify(f"{place}: {cause}, so this counts only for the initial state.")


def _cures(assembly: Assembly, memory: Memory, keys: list[str], text: str) -> Iterator[str]:
    match keys:
        case ["plants", _, "initial"] | ["io", "seed"]:
            yield "Leave out one of the two."
        case ["plants", plant, "parameters" | "inputs", name]:
            cell = assembly.layout.find(f"{plant}.{name}")
            if (
                cell
                and cell.writable
                and cell not in assembly.wiring.commanded
                and not _holds(memory, cell, text)
            ):
                yield f'Set {cell.name} in an event at "0s" instead.'


def _holds(memory: Memory, cell: Cell, text: str) -> bool:
    with suppress(HilError, tomllib.TOMLDecodeError):
        return (
            values.encode(cell, tomllib.loads(f"v = {text}")["v"]) == values.raw_view(memory, cell).tobytes()
        )
    return False
