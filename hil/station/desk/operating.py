"""All that an operator can do."""

import math
import time
from collections.abc import Sequence

from hil.base.durations import SECOND, format_duration, parse_duration
from hil.base.errors import HilError
from hil.base.numerals import parse_number
from hil.engine.memory import Cell, Value
from hil.engine.values import read
from hil.live.live_rig import LiveRig
from hil.record.event_log import EventLog
from hil.rig import alarms, changes
from hil.station import Role
from hil.station.desk.faceplates import BUTTONS, Faceplate

_BUTTON_HELD = 1.0  # s, by both clocks, so that an outside PLC's poll cannot miss it
_PLC_IS_PRESENT_FOR = 5.0  # s after its last write
_BITS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


def entered(cell: Cell, text: str) -> Value:
    """What someone has typed for a cell."""
    if cell.boolean:
        return _BITS.get(text.strip().casefold(), text)
    return text.strip() if cell.labels else parse_number(text)


def spoken(value: Value) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return value if isinstance(value, str) else f"{value:.6g}"


class Operating:
    """The log names the role that acted, since only the operator's actions count in an exercise."""

    def __init__(self, live: LiveRig, events: EventLog, faceplates: Sequence[Faceplate], role: Role) -> None:
        self._live, self._events, self._role = live, events, role
        self._faceplates = {faceplate.name: faceplate for faceplate in faceplates}
        self._pressed: dict[str, tuple[float, float]] = {}  # when, by the wall clock and by the rig's
        live.gateway.also_watch(self._release_buttons)

    def operate(self, faceplate: str, field: str, text: str) -> None:
        plate = self._faceplates.get(faceplate)
        if not (plate and (cell := plate.writable.get(field))):
            raise HilError("That is not on a faceplate, so it cannot be operated.")
        memory = self._live.pacer.image.latest().memory
        shown = {name: read(memory, each) for name, each in plate.fields.items()}
        value = True if field in BUTTONS else entered(cell, text)
        if plate.kind == "loop":
            value = _checked_for_loop(plate, field, value, shown)
        elif plate.kind == "hand":
            self._require_no_plc(cell)
        self._set(cell.name, value)
        if plate.outside and field in BUTTONS:
            self._pressed[cell.name] = time.monotonic(), float(self._live["rig.time"])
        if plate.outside and field == "MODE":
            self._transfer_without_bump(plate, shown, leaving=shown["MODE"])
        now = plate.modes[int(value)] if field == "MODE" else value
        change = "pressed" if field in BUTTONS else f"{spoken(shown[field])} to {spoken(now)}"
        self._events.add(self._role, cell.name, change)

    def acknowledge(self, names: list[str]) -> None:
        """By name, so that it cannot swallow an alarm that the page has not shown yet."""
        assembly = self._live.assembly
        wanted = {name: alarms.acknowledge(assembly, name) for name in names}
        standing = alarms.read_alarms(assembly, self._live.pacer.image.latest().memory)
        for alarm in standing:
            if alarm.name in wanted and alarm.state in ("Unacknowledged", "Returned"):
                self._live.apply(wanted[alarm.name])
                self._events.add(self._role, alarm.name, "acknowledged")

    def shelve(self, name: str, duration: str) -> None:
        nanoseconds = parse_duration(duration)
        self._live.apply(alarms.shelve(self._live.assembly, name, nanoseconds / SECOND))
        text = f"shelved for {format_duration(nanoseconds)}" if nanoseconds else "taken off the shelf"
        self._events.add(self._role, name, text)

    def _set(self, name: str, value: Value) -> None:
        self._live.apply(changes.set_value(self._live.assembly, name, value))

    def _require_no_plc(self, cell: Cell) -> None:
        written = self._live.gateway.last_write
        if written is not None and time.monotonic() - written < _PLC_IS_PRESENT_FOR:
            raise HilError(f"An outside PLC is writing the outputs, so {cell.name} cannot be moved by hand.")

    def _transfer_without_bump(self, plate: Faceplate, shown: dict[str, Value], leaving: Value) -> None:
        """An outside PLC cannot write back to the tags that it reads, as the library's PID does."""
        followers = {"MAN": "OUT"} if leaving != "Manual" else {}
        for field, source in (followers | ({"SP": "CAS_SP"} if leaving == "Cascade" else {})).items():
            if field in shown and source in shown:
                low, high = plate.fields[field].limits or (-math.inf, math.inf)
                self._set(plate.fields[field].name, min(max(float(shown[source]), low), high))

    def _release_buttons(self) -> None:
        for name, (wall, simulated) in list(self._pressed.items()):
            if min(time.monotonic() - wall, abs(float(self._live["rig.time"]) - simulated)) >= _BUTTON_HELD:
                self._set(name, False)
                del self._pressed[name]


def _checked_for_loop(plate: Faceplate, field: str, value: Value, shown: dict[str, Value]) -> Value:
    if field == "MODE":
        if value not in plate.modes:
            raise HilError(f"This loop's modes are {', '.join(plate.modes)}.")
        return plate.modes.index(str(value))
    if field == "SP" and shown.get("MODE") == "Cascade":
        raise HilError("In Cascade another loop gives the set point. Choose Auto first.")
    if field == "MAN" and shown.get("MODE", "Manual") != "Manual":
        raise HilError("The loop sets its own output. Choose Manual first.")
    if field in ("SP", "MAN"):
        what, scale = ("set point", "PV") if field == "SP" else ("output", "OUT")
        low, high = float(shown.get(f"{scale}_LOW", -math.inf)), float(shown.get(f"{scale}_HIGH", math.inf))
        slack = 1e-6 * (high - low)  # the limits are float32
        if not low - slack <= float(value) <= high + slack:
            raise HilError(f"The {what} must lie between {low:.6g} and {high:.6g}.")
    elif float(value) < 0:
        raise HilError(f"{field} must not be negative.")
    return value
