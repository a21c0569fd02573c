"""Notes on a program's variables that look like I/O, but that no tag stands for."""

import re
from collections.abc import Container, Iterable, Sequence
from difflib import SequenceMatcher

from hil.assembly.soft_plc import SoftPlc
from hil.assembly.wiring import Point
from hil.base.errors import listed, notify, suggest
from hil.field.valves import ValveInstance
from hil.plc.layout import PREFIX
from hil.plc.program import Port
from hil.project.tags import Tag, names_plc_variable, names_station_signal

_IF_MEANT = "If an operator or a scenario sets it, give it an initial value."
_ALL_BUT_ALIKE = 0.8


def tell_of_unwired(plc: SoftPlc, points: Sequence[Point]) -> None:
    """Call it once every PLC is bound."""
    rows = [point for point in points if names_plc_variable(point.tag.signal)]
    shown = {point.device.signal.offset - plc.offset for point in rows}
    offered = {point.device.signal.offset - plc.offset for point in rows if point.tag.is_output}
    tags = {
        re.sub(r"\W", "_", point.tag.name.removeprefix(plc.prefix)): point.tag
        for point in points
        if not names_plc_variable(point.tag.signal)
    }
    namesakes = {name.casefold(): tag for name, tag in tags.items()}
    undriven = [point.tag for point in points if _lacks_driver(point)]
    idle = {is_bit: [tag.name for tag in undriven if tag.is_digital == is_bit] for is_bit in (False, True)}
    bound = {each.point.tag.name for each in plc.bindings}
    unread = [tag for tag in tags.values() if not (tag.is_output or tag.name in bound)]
    for port in plc.without_tag:
        namesake = namesakes.get(port.name.casefold())
        has_row = port.cell.offset in (shown if port.written else offered)
        if port.location:
            why = _why_not_at_address(port, namesake, has_row=has_row)
        elif has_row:
            continue
        elif namesake:
            why = _why_not_by_name(port, namesake)
        else:
            is_external = port.name in plc.program.externals
            why = _why_no_tag(port, tags, idle[port.cell.boolean], is_external=is_external)
            why = why or _why_not_a_setting(port, unread)
        if why:
            notify(f"{port.place}: {why}")
    _tell_of_never_set(plc, namesakes, offered)


def _tell_of_never_set(plc: SoftPlc, namesakes: Container[str], offered: set[int]) -> None:
    """`offered` are the offsets that a row lets others write."""
    for path, place in plc.program.never_set.items():
        cells = plc.variables.cells_of(plc.variables.start + path.removeprefix(PREFIX))
        name = path.rpartition(".")[2]
        has_own_note = name.casefold() in namesakes and path in plc.program.inputs
        if not (has_own_note or any(cell.offset - plc.offset in offered for cell in cells)):
            notify(
                f"{place}: The program reads {name}, which nothing sets, so it is wired to nothing. "
                f"Only a single value in VAR_EXTERNAL or VAR_GLOBAL stands for a tag. {_IF_MEANT}"
            )


def _lacks_driver(point: Point) -> bool:
    tag = point.tag
    is_served = point.driver or tag.reports or (tag.peer and tag.from_peer)
    return isinstance(point.device, ValveInstance) and not is_served


def _is_never_set(port: Port) -> bool:
    return port.read and not (port.written or port.initialised)


def _why_not_at_address(port: Port, namesake: Tag | None, *, has_row: bool) -> str:
    """A read-back has no plc column to put an address in."""
    is_io = port.location[1] in "IQ" or namesake or (_is_never_set(port) and not has_row)
    if not is_io or (namesake and namesake.reports):
        return ""
    cure = f"Put {port.location} in the plc column of its row."
    return f"No tag has the address of {port.name}, so it is wired to nothing. {cure}"


def _why_not_by_name(port: Port, tag: Tag) -> str:
    if port.read == port.written:  # the program may scale it to or from the raw word
        return ""
    if names_station_signal(tag.signal):
        cure = f"For the soft PLC to have it, give plc.{port.name} a row."
        return f"No variable stands for {tag.signal} by name, so {port.name} is wired to nothing. {cure}"
    cure = "Copy between the two, or use only one."
    return (
        f"The tag {tag.name} goes to the variable at its address, so {port.name} is wired to nothing. {cure}"
    )


def _why_not_a_setting(port: Port, unread: Sequence[Tag]) -> str:
    """An initial value marks a setting, unless an input that no program reads is all but named like it."""
    if port.written or not port.read:
        return ""
    for tag in (tag for tag in unread if tag.is_digital == port.cell.boolean):
        own, its = port.name.casefold(), tag.name.casefold()
        is_slip = (
            abs(len(own) - len(its)) < 2
            and own[0] == its[0]
            and SequenceMatcher(None, own, its).ratio() >= _ALL_BUT_ALIKE
        )
        if own == tag.signal.rpartition(".")[2].casefold() or (is_slip and _digits(own) == _digits(its)):
            return f"No tag is named {port.name}, so it keeps its initial value. Did you mean {tag.name}?"
    return ""


def _digits(name: str) -> list[str]:
    return re.findall(r"\d+", name)


def _why_no_tag(port: Port, tag_names: Iterable[str], undriven: list[str], *, is_external: bool) -> str:
    """Empty if it may well be the program's own. `undriven` are the outputs that it could be meant for."""
    unnamed = f"No tag is named {port.name}, so it is wired to nothing."
    near = "" if port.initialised or (port.read and port.written) else suggest(port.name, tag_names)
    if _is_never_set(port):
        return f"{unnamed}{near or ' Name it after its tag.'} {_IF_MEANT}"
    if port.written and undriven and (is_external or not (port.read or port.initialised)):
        cure = near or " If it is the program's own, declare it in VAR_GLOBAL with an initial value."
        return f"{unnamed} Meanwhile no program drives {listed(undriven)}.{cure}"
    return unnamed + near if near else ""
