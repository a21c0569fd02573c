"""What a run flat out cannot test, since no outside PLC and no wall clock take part in it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hil.assembly.assembly import Assembly
from hil.base.errors import listed
from hil.engine import values
from hil.engine.memory import Cell
from hil.plc.conditions import compile_conditions
from hil.scenario.expectations import Expectation
from hil.scenario.findings import Finding, Findings, Kind
from hil.scenario.script import Script

_NO_PLC = "No PLC took part, since the rig has no [plc]. To test an outside PLC, add --no-plc."


def add_what_is_out_of_reach(script: Script, findings: Findings) -> None:
    assembly, notes = script.assembly, []
    has_peers = bool(assembly.roles.peers or assembly.roles.servers)
    awaits_a_plc = awaits_an_outside_plc(assembly)
    for expectation in script.expectations:
        if not (idle := idle_among(script, expectation.condition.cells)):
            continue
        names = listed([cell.name for cell in idle])
        if awaits_a_plc and not assembly.status.wall_clock.issuperset(idle):
            summary = f"Nothing drives {names}, so this shows nothing. {_NO_PLC}"
        elif (assembly.plcs or has_peers) and _cannot_fail(script, expectation, idle):
            summary = f"Nothing drives {names}, so this cannot fail. {_cure(script, idle[0])}"
        else:
            notes.append(f"{expectation.place}: Nothing drives {names} in this run. {_cure(script, idle[0])}")
            continue
        findings.found.append(Finding(Kind.UNJUDGED, expectation.place, summary, subject=expectation.title))
    findings.found += _faults_of_idle_channels(script)
    if awaits_a_plc or (has_peers and not assembly.plcs and findings.found):
        notes.append(_NO_PLC)
    findings.note(notes)


def awaits_an_outside_plc(assembly: Assembly) -> bool:
    return bool(
        (assembly.roles.peers or assembly.roles.servers) and assembly.wiring.commanded and not assembly.plcs
    )


def idle_among(script: Script, cells: Iterable[Cell]) -> list[Cell]:
    """Those that neither a program nor an event changes."""
    changed = {cell for event in script.events for cell in event.cells}
    return [c for c in cells if _is_idle(script, c) and script.assembly.alike(c).isdisjoint(changed)]


def _is_idle(script: Script, cell: Cell) -> bool:
    """An output that no program writes, or a figure of the wall clock."""
    assembly = script.assembly
    if cell in assembly.status.wall_clock:
        return True
    if point := assembly.point_of(cell):
        return assembly.wiring.commanded.get(point.device.signal) is point and not point.driver
    commands = (plant.inputs[: len(plant.model.commands)] for plant in assembly.process.plants)
    return cell not in assembly.process.couplings and any(cell in each for each in commands)


def _cure(script: Script, cell: Cell) -> str:
    if cell in script.assembly.status.wall_clock:
        return "It changes only in real time, with --no-plc."
    return "hil check lists which variable drives each output."


def _cannot_fail(script: Script, expectation: Expectation, idle: list[Cell]) -> bool:
    def pinned(name: str) -> Cell:
        cell = script.assembly.names.cell(name)
        value = float(values.raw_view(script.initial, cell)[0]) if cell in idle else None
        return cell if value is None else replace(cell, limits=(value, value))

    [fixed] = compile_conditions([(expectation.place, expectation.condition.text)], pinned).fixed_in_range
    return fixed is (expectation.kind != "never")


def _faults_of_idle_channels(script: Script) -> Iterator[Finding]:
    assembly = script.assembly
    used = (assembly.roles.named_plc or "plc") if assembly.plcs else ""
    unused = {channel.value for name, channel in assembly.channels.items() if name != used}
    for event in script.events:
        for cell in unused.intersection(action.cell for action in event.actions if action.words):
            cure = "The soft PLC's link is link.plc." if used else "To test an outside PLC, add --no-plc."
            yield Finding(Kind.UNJUDGED, event.place, f"{cell.name} carries nothing in this run. {cure}")
