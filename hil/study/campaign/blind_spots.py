"""Notes on a scenario that would let a campaign count a failure as survived without trying it."""

from collections.abc import Collection, Iterator

from hil.base.durations import SECOND
from hil.engine.memory import Cell
from hil.scenario.conditions import Condition
from hil.scenario.findings import seconds
from hil.scenario.script import Script


def blind_spots(script: Script, tags: Collection[str], fault_event: str) -> Iterator[str]:
    """After its run with no failure. `tags` are those that will fail."""
    for each in script.expectations:
        for cell, truth in _read_through(script, each.condition, tags):
            yield (
                f"{each.place}: This reads {cell.name}, which need not show the truth once it has failed, "
                f"so a hazard may go unseen. Write {truth.name}."
            )
    for event in script.events:
        for cell, truth in _read_through(script, event.condition, tags) if event.condition else ():
            cause = f"A failure of {cell.name} may keep this event from firing"
            yield f"{event.place}: {cause}. Write {truth.name}."
    fired = script.state.triggers["fired"][1:].tolist()
    named = (
        at for e, at in zip(script.events, fired, strict=True) if e.name.strip().casefold() == fault_event
    )
    began = next(named, 0)
    for each, decided in zip(script.expectations, script.state.results["decided"].tolist(), strict=True):
        if decided <= began:
            time = seconds(decided * script.assembly.period_ns / SECOND)
            yield f"{each.place}: This is decided by {time}, before the failures begin, so it judges none."


def _read_through(script: Script, condition: Condition, tags: Collection[str]) -> Iterator[tuple[Cell, Cell]]:
    """The cells on the PLC's side of a failing device, each with the plant's own signal."""
    assembly = script.assembly
    for cell in condition.cells:
        point = assembly.point_of(cell)
        if point and point.tag.name in tags and (cell == point.cell or assembly.names.plc_of(cell)):
            yield cell, point.device.signal
