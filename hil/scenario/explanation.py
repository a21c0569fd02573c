"""The evidence of a failure, in a few lines."""

from collections import defaultdict
from collections.abc import Sequence

from hil.base.durations import SECOND
from hil.engine.memory import Cell
from hil.rig.readout import readout, spelt
from hil.scenario.evidence import Change, Evidence
from hil.scenario.findings import Finding, Step
from hil.scenario.script import Script

_SCANS_SHOWN, _EVENTS_SHOWN, _CHANGES_A_SCAN, _NAMES_LISTED, _OF_A_BUSY_CELL = 8, 5, 6, 6, 4
_STATES_SHOWN = 3
_STARTING_SCANS = 2  # in which a program sets up all its flags


def explain(finding: Finding, script: Script, evidence: Evidence, read: Sequence[Cell], scan: int) -> None:
    finding.details += [_value(script, evidence, cell) for cell in read]
    finding.states = [readout(evidence.memory, cell) for cell in _telling_states(evidence, read)]
    timeline = sorted([*_changes(script, evidence, read), *_events(script, scan)], key=lambda row: row[0])
    finding.history = [Step(at * script.assembly.period_ns / SECOND, words) for at, words in timeline]
    if timeline:
        finding.busy = ", ".join([c.name for c in evidence.watched if c in evidence.busy][:_NAMES_LISTED])


def _value(script: Script, evidence: Evidence, cell: Cell) -> str:
    """With its tag, since a fault makes the PLC see something else."""
    points = script.assembly.wiring.points
    tags = [readout(evidence.memory, point.cell) for point in points if point.device.signal == cell]
    return readout(evidence.memory, cell) + (f" (tag {tags[0]})" if tags else "")


def _telling_states(evidence: Evidence, read: Sequence[Cell]) -> list[Cell]:
    """First those whose names share a part with what was read, then those that changed last."""
    parts = {part for cell in read for part in cell.name.casefold().split(".")} - {"plc"}
    changed = {change.cell: change.scan for change in evidence.changes}
    states = [cell for cell in evidence.watched if cell.labels and cell not in read]
    states.sort(key=lambda cell: (parts.isdisjoint(cell.name.casefold().split(".")), -changed.get(cell, 0)))
    return states[:_STATES_SHOWN]


def _changes(script: Script, evidence: Evidence, read: Sequence[Cell]) -> list[tuple[int, str]]:
    tags = script.assembly.wiring.by_cell
    by_cell: dict[Cell, list[Change]] = defaultdict(list)
    for change in evidence.changes:
        by_cell[change.cell].append(change)
    by_scan: dict[int, list[Change]] = defaultdict(list)
    for cell in sorted(by_cell, key=lambda cell: (cell not in read, not cell.labels)):
        changes, telling = by_cell[cell], cell in read or bool(cell.labels)
        if cell in evidence.busy:
            changes = changes[-_OF_A_BUSY_CELL:] if telling else []
        for change in changes:
            if change.scan > _STARTING_SCANS or telling or cell in tags:
                by_scan[change.scan].append(change)
    rows = []
    for scan in sorted(by_scan)[-_SCANS_SHOWN:]:
        changes = by_scan[scan]
        rows += [
            (scan, f"{c.cell.name}: {spelt(c.old)} -> {spelt(c.new)}") for c in changes[:_CHANGES_A_SCAN]
        ]
        if len(changes) > _CHANGES_A_SCAN:
            rows.append((scan, f"and {len(changes) - _CHANGES_A_SCAN} more"))
    return rows


def _events(script: Script, scan: int) -> list[tuple[int, str]]:
    rows = []
    for event, fired in zip(script.events, script.state.triggers["fired"][1:].tolist(), strict=True):
        rows.append((fired, f"EVENT {event.words}"))
        if event.lasts_ns:
            rows.append((fired + script.timeline.scans_in(event.lasts_ns), f"END OF {event.words}"))
    return sorted((row for row in rows if row[0] < scan), key=lambda row: row[0])[-_EVENTS_SHOWN:]
