"""Putting a stored state into a rig whose programs, lists, parameters or period may have changed."""

import enum
from collections import defaultdict

import numpy as np

from hil.assembly.assembly import Assembly
from hil.assembly.named_cells import named_cells
from hil.base.durations import SECOND, format_duration
from hil.base.errors import listed
from hil.engine import values
from hil.engine.memory import SCAN_WORD, Cell, Memory
from hil.engine.writes import FORCE, RELEASE, apply_now, forces_in, require_room_for_forces, writes_to
from hil.field.sensors import SensorInstance
from hil.rig.snapshot.state import Entry, State, declared_bytes, is_constant, is_plc, plant_settings
from hil.rig.snapshot.stored import bytes_for


class Loss(enum.Enum):
    GONE = "No longer variables of the rig"
    NEW = "Not in the snapshot, so they start afresh"
    UNFIT = "Their type, unit or range does not take the saved value, so they start afresh"
    GIVEN = "The rig's files have changed them since, and their values hold"
    DELAY = "Their dead time has changed, so what was under way is stretched or cut"


def carry_over(state: State, assembly: Assembly) -> tuple[Memory, list[str]]:
    carrier = _Carrier(state, assembly)
    return carrier.memory, carrier.notes


class _Carrier:
    def __init__(self, state: State, assembly: Assembly) -> None:
        self._state, self._assembly = state, assembly
        self.memory = assembly.initial.copy()
        self.notes: list[str] = []
        self._bytes = self.memory.data.cast("B")
        self._losses: dict[Loss, list[str]] = defaultdict(list)
        self._left = {name.casefold(): (name, entry) for name, entry in state.entries.items()}
        self._cells = {name.casefold(): cell for name, cell in named_cells(assembly.layout).items()}
        self._forced: list[Cell] = []
        self._settings, self._declared = plant_settings(assembly), declared_bytes(assembly)
        self._bounded = assembly.process.inputs.union(
            *(plant.states + plant.structure for plant in assembly.process.plants)
        )

        apply_now(self.memory, [force._replace(action=RELEASE) for force in forces_in(self.memory)])
        self._set_clock()
        unsettled = self._take_instruments()
        for key, cell in self._cells.items():
            self._take(key, cell)
        self._losses[Loss.GONE] += [name for name, _ in self._left.values()]
        self._settle(unsettled)
        self._take_over_outputs()
        self._restart_edited_plcs()
        self._force()
        self.notes += [_note(loss, self._losses[loss]) for loss in Loss if self._losses[loss]]

    def _set_clock(self) -> None:
        """Never earlier than it was, because the PLC's timers hold the times at which they started."""
        period, time = self._assembly.period_ns, self._state.scan * self._state.period_ns
        scan = self.memory[SCAN_WORD] = self._assembly.scans_in(time)
        del self._cells["rig.scan"]
        values.raw_view(self.memory, self._cells.pop("rig.time"))[0] = scan * period / float(SECOND)
        if scan * period != time:
            self.notes.append(
                f"The period has changed, so the time moves on from {format_duration(time)} "
                f"to the next scan, at {format_duration(scan * period)}."
            )

    def _take_instruments(self) -> set[Cell]:
        """Returns the tags that start afresh: the new ones, and those whose unit or kind has changed."""
        unsettled = set()
        for point in self._assembly.wiring.points:
            device, key = point.device, point.cell.name.casefold()
            keys = [cell.name.casefold() for cell in device.names.cells()]
            telltale = f"{key}.{'lagged' if isinstance(device, SensorInstance) else 'position'}"
            _, entry = self._left.get(key, ("", None))
            if entry and entry.unit == point.cell.unit and telltale in self._left:
                if isinstance(device, SensorInstance):
                    self._fit_delay_line(key, sum(each.endswith("]") for each in keys[1:]))
                continue
            self._losses[Loss.UNFIT if entry else Loss.NEW].append(point.cell.name)
            for each in keys:
                del self._cells[each]
                self._left.pop(each, None)
            unsettled.add(point.cell)
        return unsettled

    def _fit_delay_line(self, tag: str, length: int) -> None:
        """Rewrites the saved line for the present length and period, keeping each sample's age."""
        line: list[Entry] = []
        while saved := self._left.pop(f"{tag}.buffer[{len(line)}]", None):
            line.append(saved[1])
        _, entry = self._left.get(f"{tag}.cursor", ("", Entry("i8", 0)))
        cursor = entry.value
        if type(cursor) is not int or not 0 <= cursor <= len(line):
            self._losses[Loss.UNFIT].append(f"{self._cells[tag].name}.cursor")
            cursor = 0
        ratio = self._assembly.period_ns / self._state.period_ns
        if len(line) != length or ratio != 1:
            if abs(length * ratio - len(line)) >= max(ratio, 1):
                self._losses[Loss.DELAY].append(self._cells[tag].name)
            newest_first = (line[cursor:] + line[:cursor])[::-1] or [self._left[f"{tag}.lagged"][1]]
            ages = (min(round(age * ratio), len(newest_first) - 1) for age in reversed(range(length)))
            line, cursor = [newest_first[age] for age in ages], 0
        fitted = {f"{tag}.buffer[{index}]": sample for index, sample in enumerate(line)}
        fitted[f"{tag}.cursor"] = Entry("i8", cursor)
        self._left.update((key, (key, sample)) for key, sample in fitted.items())

    def _take(self, key: str, cell: Cell) -> None:
        if is_constant(cell) and not (key in self._left and self._left[key][1].forced):
            return
        _, entry = self._left.pop(key, ("", None))
        if cell in self._assembly.status.wall_clock and not (entry and entry.forced):
            return
        if (given := self._newly_given(cell, entry)) is not None:
            self._losses[Loss.GIVEN if entry else Loss.NEW].append(cell.name)
            self._put(cell, given, forced=cell in self._assembly.process.couplings and self._file_sets(cell))
        elif entry is None:
            self._losses[Loss.NEW].append(cell.name)
        elif (data := bytes_for(cell, entry.type, entry.value)) and self._suits(cell, entry, data):
            self._put(cell, data, forced=entry.forced)
        else:
            self._losses[Loss.UNFIT].append(cell.name)

    def _newly_given(self, cell: Cell, entry: Entry | None) -> bytes | None:
        """What the rig's files set it to, if that has changed since the snapshot."""
        if cell in self._settings:
            changed = entry is None or entry.given != self._settings[cell]
            return np.float64(self._settings[cell]).tobytes() if changed else None
        if is_plc(cell) and entry and entry.given == entry.value and not entry.forced:
            before = bytes_for(cell, entry.type, entry.value)
            now = self._declared[cell.offset : cell.offset + len(before or b"")]
            return now if before and not _same_number(cell, before, now) else None
        return None

    def _file_sets(self, cell: Cell) -> bool:
        return any(force.word == cell.word for force in forces_in(self._assembly.initial))

    def _suits(self, cell: Cell, entry: Entry, data: bytes) -> bool:
        if is_plc(cell):  # its code checks every index, and may compute any number
            return True
        number = np.frombuffer(data, cell.storage)[0]
        low, high = values.bounds(cell) if cell in self._bounded else (-np.inf, np.inf)
        in_range = low <= number <= high or number == values.raw_view(self.memory, cell)[0]
        return bool(entry.unit == cell.unit and np.isfinite(number) and in_range)

    def _put(self, cell: Cell, data: bytes, *, forced: bool) -> None:
        self._bytes[cell.offset : cell.offset + len(data)] = data
        self._forced += [cell] if forced else []

    def _settle(self, unsettled: set[Cell]) -> None:
        """On the restored process. That includes a valve whose input the rig file has changed."""
        moved = set(self._losses[Loss.GIVEN])
        for point in self._assembly.wiring.points:
            device = point.device
            if isinstance(device, SensorInstance):
                if point.cell in unsettled:
                    device.settle(self.memory, self._assembly.config.io.seed)
            elif point.cell in unsettled or device.signal.name in moved:
                device.settle(self.memory)

    def _take_over_outputs(self) -> None:
        """A PLC's output that the snapshot lacks starts where its restored tag is, as in any other start."""
        fresh = {*self._losses[Loss.NEW], *self._losses[Loss.UNFIT]}
        for plc in self._assembly.plcs:
            points = [each.point for each in plc.bindings if each.variable.name in fresh]
            outputs = {point.tag.name: float(values.read(self.memory, point.cell)) for point in points}
            apply_now(self.memory, plc.taking_over(outputs))

    def _restart_edited_plcs(self) -> None:
        if self._state.programs == self._assembly.programs_digest:
            return
        for plc in self._assembly.plcs:
            if plc.why_stopped(self.memory):
                for cell in (plc.fault_cell, self._assembly.status.cells["plc_stopped"]):
                    values.raw_view(self.memory, cell)[0] = 0
                self.notes.append("The PLC had stopped. Its program has changed since, so it runs again.")

    def _force(self) -> None:
        held = ((cell, values.raw_view(self.memory, cell).tobytes()) for cell in self._forced)
        writes = [write for cell, data in held for write in writes_to(cell, data, FORCE)]
        require_room_for_forces(self.memory, writes)
        apply_now(self.memory, writes)


def _same_number(cell: Cell, first: bytes, second: bytes) -> bool:
    """0.1 as a REAL is still the 0.1 of an LREAL."""
    if first == second or cell.storage != "f8":
        return first == second
    with np.errstate(over="ignore"):
        return bool(np.frombuffer(first)[0] == np.frombuffer(second).astype(np.float32)[0])


def _note(loss: Loss, names: list[str]) -> str:
    """A tag that is listed stands for its parts."""
    whole = set(names)
    names = [name for name in names if "." not in name or name.partition(".")[0] not in whole]
    return f"{loss.value}: {listed(names)}."
