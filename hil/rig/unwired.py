"""Notes on a program's variables that look like I/O, but that no tag stands for."""

import re
from collections.abc import Sequence

from hil.base.errors import listed, notify, suggest
from hil.field.valves import ValveInstance
from hil.plc.layout import PREFIX
from hil.plc.program import Port
from hil.rig.soft_plc import SoftPlc
from hil.rig.tags import names_plc_variable
from hil.rig.wiring import Point

_IF_MEANT = "If an operator or a scenario sets it, give it an initial value."


def tell_of_unwired(plc: SoftPlc, points: Sequence[Point]) -> None:
    """Call it once every PLC is bound."""
    names = [point.tag.name.removeprefix(plc.prefix) for point in points]
    readbacks = {re.sub(r"\W", "_", point.tag.name).casefold() for point in points if point.tag.reports}
    rows = (
        point.device.signal
        for point in points
        if names_plc_variable(point.tag.signal) and point.tag.is_output
    )
    offered = {cell.offset - plc.offset for cell in rows}
    undriven = [point.tag for point in points if _lacks_driver(point)]
    for port in plc.without_tag:
        if port.cell.offset in offered or port.name.casefold() in readbacks:
            continue
        idle = [tag.name for tag in undriven if tag.is_digital == port.cell.boolean]
        if why := _why_unwired(port, names, idle, is_external=port.name in plc.program.externals):
            notify(f"{port.place}: {why}")
    folded = {re.sub(r"\W", "_", name).casefold() for name in names}
    for path, place in plc.program.never_set.items():
        cells = plc.variables.cells_of(plc.variables.start + path.removeprefix(PREFIX))
        name = path.rpartition(".")[2]
        is_namesake = name.casefold() in folded and path in plc.program.inputs  # which has its own note
        if not (is_namesake or any(cell.offset - plc.offset in offered for cell in cells)):
            notify(
                f"{place}: The program reads {name}, which nothing sets, so it is wired to nothing. "
                f"Only a single value in VAR_EXTERNAL or VAR_GLOBAL stands for a tag. {_IF_MEANT}"
            )


def _lacks_driver(point: Point) -> bool:
    tag = point.tag
    return isinstance(point.device, ValveInstance) and not (
        point.driver or tag.reports or (tag.peer and tag.from_peer)
    )


def _why_unwired(port: Port, tag_names: list[str], undriven: list[str], *, is_external: bool) -> str:
    """Empty if it may well be the program's own. `undriven` are the outputs that it could be meant for."""
    name, is_named = port.name, port.name.casefold() in map(str.casefold, tag_names)
    only_read = port.read and not (port.written or port.initialised)
    if port.location[1:2] in ("I", "Q") or (port.location and (is_named or only_read)):
        cure = f"Put {port.location} in the plc column of its row."
        return f"No tag has the address of {name}, so it is wired to nothing. {cure}"
    if is_named:
        if port.read == port.written:
            return ""  # the program scales it to or from the raw word
        cure = "Copy between the two, or use only one."
        return f"The tag {name} goes to the variable at its address, so {name} is wired to nothing. {cure}"
    unnamed = f"No tag is named {name}, so it is wired to nothing."
    near = "" if port.initialised or (port.read and port.written) else suggest(name, tag_names)
    if only_read:
        return f"{unnamed}{near or ' Name it after its tag.'} {_IF_MEANT}"
    if port.written and undriven and (is_external or not (port.read or port.initialised)):
        cure = near or (" If it is the program's own, declare it in VAR_GLOBAL with an initial value.")
        return f"{unnamed} Meanwhile no program drives {listed(undriven)}.{cure}"
    return unnamed + near if near else ""
