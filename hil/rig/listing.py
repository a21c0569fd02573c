"""What `hil check` prints: a section for each part of a rig. A row is one line.

Nothing is cut short, but the first of a unit's many instances stands for them all.
"""

import math
import re
import textwrap
from collections.abc import Callable, Iterable

from hil.assembly.assembly import Assembly
from hil.assembly.wiring import Point
from hil.base.display import table
from hil.base.durations import SECOND, format_duration
from hil.engine.memory import Cell
from hil.field.alarms import Alarm
from hil.project.config.modbus import SerialKeys
from hil.project.config.model import Instance, instances_of
from hil.project.tags import Register, Tag, names_plc_variable

_WIDTH = 78  # of 80 columns, after the indent
_INSTANCES_LISTED = 3


def describe(assembly: Assembly) -> str:
    sections = ((title, lines(assembly)) for title, lines in _SECTIONS.items())
    return "\n".join(
        f"{title}\n" + "".join(f"  {line}\n" for line in lines) for title, lines in sections if lines
    )


def _rig(assembly: Assembly) -> list[str]:
    config = assembly.config
    lines = [f"period {format_duration(assembly.period_ns)}, on overrun {config.scan.overrun}"]
    modbus = config.modbus.server
    tcp = modbus if modbus and modbus.on_tcp else None
    for protocol, server in (("Modbus TCP", tcp), ("OPC UA", config.opcua.server)):
        if server:
            lines.append(f"{protocol} server on {server.host}, port {server.port or 'any'}")
    if tcp and tcp.allow_write is not None:
        lines.append(f"Modbus TCP takes writes from {', '.join(map(str, tcp.allow_write)) or 'nobody'}")
    if modbus and modbus.device:
        lines.append(f"Modbus RTU server on {modbus.line}")
    for peer in assembly.roles.peers.values():
        count = sum(point.tag.peer == peer.name for point in assembly.wiring.points)
        keys = peer.section.model_dump(include={"host", "port", "unit", "url"}, exclude_none=True)
        where = ", ".join(f"{key} {value}" for key, value in sorted(keys.items()))
        if isinstance(peer.section, SerialKeys) and peer.section.device:
            where = peer.section.line
        lines.append(f"{peer.heading} {where}: {count} tags, on loss {peer.section.on_loss}")
    if config.station:
        lines.append(f"station on {config.station.host}, port {config.station.port or 'any'}")
    if config.scan.lock_step:
        lines.append("in lock-step: it scans only up to rig.run_to")
    elif config.watchdog:
        lines.append(f"watchdog after {format_duration(config.watchdog.timeout)}")
    cells = [assembly.layout.cell("rig.scan"), *assembly.status.cells.values()]
    channels = tuple(f"link.{name}." for name in (*assembly.roles.servers, *assembly.roles.peers))
    lines += _names("rig.*", (cell for cell in cells if cell.name.startswith("rig.")))
    return lines + _names("link.*", (cell for cell in cells if cell.name.startswith(channels)))


def _is_folded(instance: Instance) -> bool:
    return instance.number > 1 and len(instance.unit.prefixes) > _INSTANCES_LISTED


def _folded(assembly: Assembly) -> set[str]:
    """The prefixes of the instances that are not listed."""
    instances = filter(_is_folded, instances_of(assembly.file))
    return {each.prefix + inner for each in instances for inner, _ in each.unit.file.parts}


def _folded_plants(assembly: Assembly) -> set[str]:
    instances = filter(_is_folded, instances_of(assembly.file))
    return {(each.prefix + name).casefold() for each in instances for name in each.unit.file.config.plants}


def _units(assembly: Assembly) -> list[str]:
    rows = [
        (
            unit.name,
            unit.section.rig,
            str(len(unit.prefixes)),
            " to ".join(dict.fromkeys((unit.prefixes[0], unit.prefixes[-1]))),
            str(unit.section.modbus_offset),
            str(assembly.strides[unit.name] or ""),
        )
        for unit in assembly.file.units
    ]
    lines = table(("unit", "rig", "count", "prefix", "modbus_offset", "modbus_stride"), rows)
    if _folded(assembly):
        lines.append("Below, a first instance stands for the others. hil io export lists every tag.")
    return lines


def _plants(assembly: Assembly) -> list[str]:
    lines, folded = [], _folded_plants(assembly)
    for plant in (plant for plant in assembly.process.plants if plant.name.casefold() not in folded):
        lines += textwrap.wrap(f"{plant.name}.*: {plant.model.description}", _WIDTH, subsequent_indent="  ")
        lines += _names("  inputs", plant.inputs) + _names("  outputs", plant.outputs)
        lines += _names("  states", plant.states) + _names("  parameters", plant.structure + plant.parameters)
    return lines


def _names(label: str, cells: Iterable[Cell]) -> list[str]:
    last_elements = {cell.name.partition("[")[0]: cell for cell in cells}  # an array is listed once
    names = (
        re.sub(r"(?<=[\[,])", "1..", cell.name.partition(".")[2]) + (f"[{cell.unit}]" if cell.unit else "")
        for cell in last_elements.values()
    )
    return _wrapped(label, " ".join(names))


def _wrapped(label: str, text: str) -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=label.ljust(14),
        subsequent_indent=" " * 14,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _couplings(assembly: Assembly) -> list[str]:
    folded = _folded_plants(assembly)
    return [
        f"{target} = {source}"
        for target, source in assembly.config.links.items()
        if ("links", target) not in assembly.file.origins or target.partition(".")[0].casefold() not in folded
    ]


def _tags(assembly: Assembly) -> list[str]:
    rows = [
        (tag.name, tag.type, tag.signal, _range(tag), tag.plc or tag.instance_plc, tag.peer)
        for tag in _all_tags(assembly)
    ]
    return table(("tag", "type", "signal", "range", "plc", "peer"), rows)


def _alarms(assembly: Assembly) -> list[str]:
    folded, owners = _folded(assembly), {tag.name for tag in _all_tags(assembly)}
    plcs = (plc for plc in assembly.plcs if plc.prefix not in folded)
    owners |= {plc.prefix + name for plc in plcs for name in plc.program.instances}
    rows = [
        (
            alarm.name,
            alarm.priority,
            _raised_by(alarm),
            f"{alarm.dead_band:.10g}" if alarm.dead_band else "",
            format_duration(round(alarm.delay * SECOND)) if alarm.delay else "",
        )
        for alarm in assembly.alarms.all
        if alarm.owner in owners or not folded
    ]
    return table(("alarm", "priority", "when", "dead band", "delay"), rows)


def _raised_by(alarm: Alarm) -> str:
    if alarm.kind == "BAD":
        return "a broken wire"
    if alarm.kind == "TRIP":
        return alarm.source.name
    if alarm.kind == "ALARM":
        return "on" if math.isfinite(alarm.high) else "off"
    limit = f"<= {alarm.low:.10g}" if alarm.kind[0] == "L" else f">= {alarm.high:.10g}"
    return f"{limit} {alarm.source.unit}".rstrip()


def _modbus(assembly: Assembly) -> list[str]:
    placed = sorted(
        ((register, tag) for tag in _all_tags(assembly) for register in tag.registers),
        key=lambda pair: (pair[1].modbus_peer, pair[0].reference[0], pair[0].offset),
    )
    rows = [
        (
            tag.modbus_peer,
            register.wire,
            register.reference,
            tag.name,
            register.format,
            "" if register.format == "bit" else register.order,
            _scaling(tag, register),
        )
        for register, tag in placed
    ]
    return table(("peer", "wire", "ref", "tag", "format", "order", "scaling"), rows)


def _opcua(assembly: Assembly) -> list[str]:
    rows = [
        (
            tag.opcua_peer,
            tag.name,
            tag.node_id,
            "the PLC's" if tag.opcua_peer else "Boolean" if tag.is_digital else "Double",
            "read/write" if tag.from_peer != bool(tag.opcua_peer) and tag.peer == tag.opcua_peer else "read",
        )
        for tag in _all_tags(assembly)
        if tag.opcua or tag.opcua_peer or assembly.config.opcua.server
    ]
    return table(("peer", "tag", "node", "type", "access"), rows)


def _plc(assembly: Assembly) -> list[str]:
    lines, folded = [], _folded(assembly)
    for plc in (plc for plc in assembly.plcs if plc.prefix not in folded):
        tasks = (f"{name} every {format_duration(time)}" for name, time in plc.program.task_intervals.items())
        programs = " ".join(plc.prefix + name for name in plc.program.instances)
        lines += _wrapped("programs", programs) + _wrapped("tasks", ", ".join(tasks))
        rows = [
            (
                binding.point.tag.name,
                "<-" if binding.drives else "->",
                binding.variable.name,
                binding.port.type_name,
                binding.port.location,
            )
            for binding in plc.bindings
        ]
        rows += [(each.point.tag.name, "->", each.variable.name, "BOOL", "") for each in plc.buttons]
        lines += table(("tag", "", "variable", "type", "address"), rows)
        lines += [
            f"no tag for {' '.join(filter(None, (port.name, port.location)))} ({port.place})"
            for port in plc.unbound
        ]
    if assembly.plcs:
        bound = {binding.point.tag.name for plc in assembly.plcs for binding in plc.bindings}
        bound |= {button.point.tag.name for plc in assembly.plcs for button in plc.buttons}
        points = [point for point in _points(assembly) if not names_plc_variable(point.tag.signal)]
        unread = (point.tag.name for point in points if not (point.tag.is_output or point.tag.name in bound))
        undriven = (point.tag.name for point in points if point.tag.is_output and not point.driver)
        lines += _wrapped("unbound in", " ".join(unread)) + _wrapped("unbound out", " ".join(undriven))
    return lines


def _points(assembly: Assembly) -> list[Point]:
    folded = _folded(assembly)
    return [point for point in assembly.wiring.points if folded.isdisjoint(point.tag.instances)]


def _all_tags(assembly: Assembly) -> list[Tag]:
    return [point.tag for point in _points(assembly)]


def _range(tag: Tag) -> str:
    return f"{tag.span[0]:.10g}..{tag.span[1]:.10g} {tag.unit}".rstrip() if tag.span else tag.unit


def _scaling(tag: Tag, register: Register) -> str:
    if tag.is_digital:
        return ""
    if register.is_integer and tag.span:
        return f"{tag.raw_span[0]}..{tag.raw_span[1]} = {_range(tag)}"
    return f"unscaled, {tag.unit}" if tag.unit else "unscaled"


_SECTIONS: dict[str, Callable[[Assembly], list[str]]] = {
    "Rig": _rig,
    "Units": _units,
    "Plants": _plants,
    "Links (input = output)": _couplings,
    "Tags": _tags,
    "Alarms": _alarms,
    "Modbus (wire offsets count from 0, references from 1)": _modbus,
    "OPC UA": _opcua,
    "Soft PLC": _plc,
}
