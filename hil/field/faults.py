"""The faults of sensors, valves and channels, and the writes that set and clear them."""

import numbers
from collections.abc import Mapping
from typing import NamedTuple

from hil.base.durations import SECOND, parse_duration
from hil.base.errors import HilError, suggest
from hil.engine import values
from hil.engine.memory import Cell
from hil.engine.writes import Write, writes_to
from hil.field.channels import Channel
from hil.field.sensors import SensorInstance
from hil.field.valves import ValveInstance

Device = SensorInstance | ValveInstance | Channel

_LARGEST = 1e30  # as for a range; faults that add up must stay finite


class Setting(NamedTuple):
    name: str
    default: float
    """Seconds for a duration, and otherwise a share of the tag's span."""
    duration: bool = False
    signed: bool = False


class FaultKind(NamedTuple):
    settings: tuple[Setting, ...] = ()
    analog_only: bool = False
    needs_span: bool = False


_SENSOR = {
    "stuck": FaultKind(),
    "bias": FaultKind((Setting("size", 0.1, signed=True),), analog_only=True),
    "drift": FaultKind((Setting("rate", 0.01 / 60, signed=True),), analog_only=True),
    "noise": FaultKind((Setting("size", 0.02),), analog_only=True),
    "spikes": FaultKind((Setting("size", 0.3, signed=True), Setting("every", 10, True)), analog_only=True),
    "open_circuit": FaultKind(needs_span=True),
    "short_circuit": FaultKind(needs_span=True),
    "inverted": FaultKind(needs_span=True),
}
_VALVE = {
    "stuck": FaultKind(),
    "stiction": FaultKind((Setting("size", 0.05), Setting("jump", 0.02)), analog_only=True),
    "leaking": FaultKind((Setting("size", 0.05),), analog_only=True, needs_span=True),
    "slow": FaultKind((Setting("stroke", 120, True),), needs_span=True),
    "air_failure": FaultKind(),
}
_CHANNEL = {"lost": FaultKind(), "frozen": FaultKind(), "delayed": FaultKind((Setting("delay", 1, True),))}


def kinds_of(device: Device) -> dict[str, FaultKind]:
    """The faults that this device can have."""
    if isinstance(device, Channel):
        return _CHANNEL
    digital = device.value.boolean
    return {
        name: kind
        for name, kind in (_SENSOR if isinstance(device, SensorInstance) else _VALVE).items()
        if (not kind.analog_only if digital else device.span or not kind.needs_span)
    }


def set_fault(device: Device, kind: str, settings: Mapping[str, object]) -> list[Write]:
    kind = _known_kind(device, kind)
    declared = kinds_of(device)[kind].settings
    allowed = [setting.name for setting in declared] + (["value"] if kind == "stuck" else [])
    for name in settings:
        if name not in allowed:
            takes = f"It takes {' and '.join(allowed)}." if allowed else "It takes none."
            raise HilError(f"The fault {kind} has no setting {name}. {takes}")
    amounts = {
        setting.name: _amount(device, kind, setting, settings.get(setting.name)) for setting in declared
    }
    if kind == "stiction" and amounts["jump"] > amounts["size"]:
        if "jump" in settings:
            raise HilError("Stiction's size includes its jump, so jump must not be larger than size.")
        amounts["jump"] = 0.4 * amounts["size"]
    writes = _set(device.names.field(f"fault.{kind}"), True)
    for name, amount in amounts.items():
        writes += _set(device.names.field(f"fault.{kind}.{name}"), amount)
    if "value" in settings:
        stuck_at = values.encode(device.value, settings["value"])
        if isinstance(device, SensorInstance):
            writes += writes_to(device.names.field("sent"), stuck_at) + writes_to(device.value, stuck_at)
        else:
            writes += writes_to(device.names.field("position"), stuck_at)
    return writes


def clear_fault(device: Device, kind: str | None = None) -> list[Write]:
    """Without a kind, all of the device's faults."""
    kinds = list(kinds_of(device)) if kind is None else [_known_kind(device, kind)]
    writes = [write for name in kinds for write in _set(device.names.field(f"fault.{name}"), False)]
    return writes + (_set(device.names.field("drifted"), 0.0) if "drift" in kinds else [])


def _set(cell: Cell, value: object) -> list[Write]:
    return writes_to(cell, values.encode(cell, value))


def _known_kind(device: Device, kind: str) -> str:
    kinds = kinds_of(device)
    spelled = str(kind).casefold().replace(" ", "_").replace("-", "_")
    if spelled not in kinds:
        raise HilError(
            f"{device.value.name} cannot have the fault {kind}.{suggest(spelled, kinds)} "
            f"It can have: {', '.join(kinds)}."
        )
    return spelled


def _amount(device: Device, kind: str, setting: Setting, given: object) -> float:
    what = f"The {setting.name} of the fault {kind}"
    if setting.duration:
        seconds = setting.default if given is None else parse_duration(given) / SECOND
        if not seconds:
            raise HilError(f"{what} must be longer than 0s.")
        return seconds
    if given is None:
        if isinstance(device, Channel) or not device.span:
            raise HilError(f"{what} must be given, since {device.value.name} has no low and high.")
        return setting.default * (device.span[1] - device.span[0])
    if isinstance(given, bool) or not (
        isinstance(given, numbers.Real) and given < _LARGEST and not given < -_LARGEST
    ):
        raise HilError(f"{what} is a number in the tag's unit, not {repr(given)[:40]}.")
    if float(given) < 0 and not setting.signed:
        raise HilError(f"{what} must not be negative.")
    return float(given)
