"""What a user may change in a rig, by name, and the writes that do it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hil.assembly.assembly import Assembly
from hil.assembly.wiring import Point
from hil.base.errors import HilError, suggest
from hil.engine import values
from hil.engine.layout import folded
from hil.engine.memory import Cell
from hil.engine.writes import FORCE, RELEASE, SET, Write, writes_to
from hil.field import faults
from hil.field.sensors import broken_values
from hil.field.valves import ValveInstance


class Target(NamedTuple):
    """A cell that takes `value * gain + bias`."""

    cell: Cell
    action: int = SET
    gain: float = 1.0
    bias: float = 0.0


def set_value(assembly: Assembly, name: str, value: object) -> list[Write]:
    return writes_for(set_targets(assembly, name), value)


def set_targets(assembly: Assembly, name: str) -> list[Target]:
    """What setting a name writes to. Its own cell is the first."""
    cell = _changeable(assembly, name)
    if point := assembly.wiring.by_cell.get(cell):
        if not point.tag.is_output:
            signal = point.device.signal
            instead = f"Set {signal.name} to change the process, or f" if signal.writable else "F"
            raise HilError(
                f"{cell.name} is a measurement. {instead}orce {cell.name} to change what the PLC sees."
            )
        _require_no_driver(point)
        return _command_targets(point)
    refuse_constant(assembly, cell)
    if not cell.writable:
        raise HilError(
            f"{cell.name} is computed by the rig, so it cannot be set. Change its cause, or force it."
        )
    if point := assembly.wiring.commanded.get(cell):
        return _place_valve(point, cell)
    _require_not_copied_in(assembly, cell)
    return [Target(cell, FORCE if cell in assembly.process.couplings else SET)]


def refuse_constant(assembly: Assembly, cell: Cell) -> None:
    if not cell.writable and assembly.names.plc_of(cell):
        raise HilError(why_constant(cell))


def why_constant(cell: Cell) -> str:
    return f"{cell.name} is a constant, which is built into the code. Declare it without CONSTANT."


def _require_not_copied_in(assembly: Assembly, cell: Cell) -> None:
    plc = assembly.names.plc_of(cell)
    for binding in plc.bindings if plc else ():
        if binding.variable.offset == cell.offset and not binding.drives:
            tag = binding.point.tag
            raise HilError(
                f"{cell.name} is copied from the tag {tag.name} before each scan, so the logic would never "
                f"see this value. {'Set' if tag.is_output else 'Force'} {tag.name} instead."
            )


def _changeable(assembly: Assembly, name: str) -> Cell:
    cell = assembly.names.cell_in_a_program(name)
    if cell.name in ("rig.scan", "rig.time"):
        raise HilError(f"{cell.name} is the rig's clock, which cannot be forced or set.")
    if not cell.writable and any(cell in plant.structure for plant in assembly.process.plants):
        raise HilError(f"{cell.name} is fixed while the rig runs. Set it in the rig file's parameters.")
    return cell


def writes_for(targets: Sequence[Target], value: Any) -> list[Write]:
    writes = []
    for cell, action, gain, bias in targets:
        scaled = value if gain == 1 and not bias else value * gain + bias
        writes += writes_to(cell, values.encode(cell, scaled), action)
    return writes


def command(point: Point, value: object) -> list[Write]:
    """A write to a tag, from the link that may write it."""
    return writes_for(_command_targets(point), value)


def measurement(point: Point, value: float | None) -> list[Write]:
    """A write to an input of a PLC that runs alone. None is an open circuit."""
    flag = point.device.names.field("fault.open_circuit")
    wire = writes_to(flag, values.encode(flag, value is None))
    return wire + command(point, broken_values(point.tag.span)[0] if value is None else value)


def _command_targets(point: Point) -> list[Target]:
    if isinstance(point.device, ValveInstance):
        return [Target(point.cell)]
    return [Target(point.cell), Target(point.device.signal)]


def _place_valve(point: Point, signal: Cell) -> list[Target]:
    """Setting the plant's input itself skips the valve's travel, and leaves the command there too."""
    _require_no_driver(point)
    valve = point.device
    assert isinstance(valve, ValveInstance)
    cells = valve.value, valve.names.field("demand"), valve.names.field("position")
    return [Target(signal), *(Target(cell, SET, valve.gain, valve.bias) for cell in cells)]


def _require_no_driver(point: Point) -> None:
    if point.driver or (point.tag.peer and point.tag.from_peer):
        raise HilError(why_driven(point))


def why_driven(point: Point) -> str:
    if not point.driver:
        return (
            f"{point.tag.name} is driven by the peer {point.tag.peer}. "
            "Change it there, or take it from that peer in the I/O list, or else force it."
        )
    return (
        f"{point.tag.name} is driven by the soft PLC ({point.driver}). "
        "To drive it from outside, run with --no-plc (in Python, plc=False), or else force it."
    )


def force(assembly: Assembly, name: str, value: object) -> list[Write]:
    return writes_for(force_targets(assembly, name), value)


def force_targets(assembly: Assembly, name: str) -> list[Target]:
    return [Target(_changeable(assembly, name), FORCE)]


def release(assembly: Assembly, name: str) -> list[Write]:
    return writes_to(assembly.layout.cell(name), None, RELEASE)


def set_fault(assembly: Assembly, name: str, kind: str, settings: Mapping[str, object]) -> list[Write]:
    return faults.set_fault(find_device(assembly, name), kind, settings)


def clear_fault(assembly: Assembly, name: str, kind: str | None = None) -> list[Write]:
    return faults.clear_fault(find_device(assembly, name), kind)


def devices(assembly: Assembly) -> list[faults.Device]:
    """All that can have a fault."""
    channels = [*assembly.channels.values(), *assembly.process.couplings.values()]
    return [*(point.device for point in assembly.wiring.points), *channels]


def find_device(assembly: Assembly, name: str) -> faults.Device:
    """By a tag's name, or as `link.NAME`."""
    by_name = {device.value.name.casefold(): device for device in devices(assembly)}
    if device := by_name.get(folded(name)):
        return device
    signal = assembly.layout.find(name)
    wired = [point.tag.name for point in assembly.wiring.points if point.device.signal == signal]
    cure = f" Did you mean {wired[0]}?" if wired else suggest(name, (d.value.name for d in by_name.values()))
    raise HilError(f"Faults belong to tags and links, and there is none named {name}.{cure}")
