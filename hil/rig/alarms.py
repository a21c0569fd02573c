"""A rig's alarms: how they stand, and the writes that acknowledge and shelve them.

for alarm in read_alarms(live.assembly, live.pacer.image.latest().memory): ...
live.apply(acknowledge(live.assembly, "T_bath.H"))
"""

from dataclasses import dataclass

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, suggest
from hil.engine import values
from hil.engine.memory import Cell, Memory, Value
from hil.engine.writes import Write, writes_to
from hil.field.alarms import STATES, Alarm, Priority


@dataclass(frozen=True)
class AlarmStatus:
    name: str
    """`T_bath.H`, `T_bath.BAD`, `puff.ALARM` or `heater.TRIP`."""
    source: str
    """The tag, or for a trip the variable, such as `plc.heater.first_out`."""
    kind: str
    """LL, L, H, HH, BAD, ALARM or TRIP."""
    priority: Priority
    """low, medium or high."""
    description: str
    limit: float | None
    unit: str
    value: Value
    """The source's, now. For a trip, the name of its cause."""
    state: str
    """Normal, Unacknowledged, Acknowledged, Returned (to normal, but unacknowledged) or Shelved."""
    active: bool
    shelved_for: float
    """Simulated seconds left."""


def read_alarms(assembly: Assembly, memory: Memory) -> list[AlarmStatus]:
    """Every alarm, normal ones too. It shows an acknowledgement or a shelving even while the rig is frozen.

    `EventLog.raised` tells when each came.
    """
    return [_status(memory, *pair) for pair in zip(assembly.alarms.all, assembly.alarms.cells, strict=True)]


def _status(memory: Memory, alarm: Alarm, cells: dict[str, Cell]) -> AlarmStatus:
    normal, unacknowledged, acknowledged, returned, shelved = STATES
    active = bool(values.read(memory, cells["active"]))
    shelved_for = float(values.read(memory, cells["shelved_for"]))
    if shelved_for:
        state = shelved
    elif values.read(memory, cells["state"]) == shelved:
        state = unacknowledged if active else normal
    elif values.read(memory, cells["acknowledged"]):
        state = acknowledged if active else normal
    else:
        state = unacknowledged if active else returned
    return AlarmStatus(
        name=alarm.name,
        source=alarm.source.name,
        kind=alarm.kind,
        priority=alarm.priority,
        description=alarm.description,
        limit={"L": alarm.low, "H": alarm.high}.get(alarm.kind[0]),
        unit=alarm.source.unit,
        value=values.read(memory, alarm.source),
        state=state,
        active=active,
        shelved_for=shelved_for,
    )


def acknowledge(assembly: Assembly, name: str) -> list[Write]:
    """The same as setting `NAME.acknowledged` to true."""
    return _set(assembly, name, "acknowledged", True)


def shelve(assembly: Assembly, name: str, duration: str | float) -> list[Write]:
    """For a simulated time of up to 8 hours, as "10min" or in seconds. 0 takes it off the shelf."""
    return _set(assembly, name, "shelved_for", duration)


def _set(assembly: Assembly, name: str, field: str, value: object) -> list[Write]:
    for alarm, cells in zip(assembly.alarms.all, assembly.alarms.cells, strict=True):
        if alarm.name.casefold() == name.casefold():
            return writes_to(cells[field], values.encode(cells[field], value))
    known = (alarm.name for alarm in assembly.alarms.all)
    raise HilError(f"There is no alarm named {name[:100]}.{suggest(name, known)}")
