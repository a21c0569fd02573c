"""The soft PLC in a rig: its place in memory, and which tag each of its variables stands for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hil.assembly.buttons import Button
from hil.assembly.wiring import Point
from hil.base.durations import format_duration
from hil.base.errors import HilError, Problems, listed, notify
from hil.engine import values
from hil.engine.layout import CellTable, Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.scan import Program as Scan
from hil.engine.transfers import Transfer, transfers_block
from hil.engine.writes import Write, writes_to
from hil.field.channels import Carried, Channel, Lane
from hil.field.sensors import broken_values
from hil.field.valves import ValveInstance
from hil.plc.layout import PREFIX
from hil.plc.program import Port, Program
from hil.project.tags import Tag, names_plc_variable, names_station_signal


@dataclass(frozen=True)
class Binding:
    port: Port
    point: Point
    variable: Cell
    gain: float
    bias: float
    """The variable is `tag * gain + bias`."""
    raw: bool
    """Bound by its address rather than its name."""

    @property
    def drives(self) -> bool:
        return self.port.written and self.point.tag.is_output

    @property
    def preset(self) -> bool:
        """Whether the variable starts at the tag's value."""
        return not (self.drives and (self.raw or self.port.initialised))

    @property
    def inward(self) -> Transfer:
        return Transfer(self.point.cell, self.variable, self.gain, self.bias)

    @property
    def outward(self) -> Transfer:
        return Transfer(self.variable, self.point.cell, 1 / self.gain, -self.bias / self.gain)


class SoftPlc:
    def __init__(self, program: Program, layout: Layout, period_ns: int, prefix: str = "") -> None:
        self.program, self._layout = program, layout
        self.prefix = prefix
        """That of the unit's instance that it belongs to."""
        self.offset = layout.allocate(len(program.initial))
        self.variables = program.variables(self.offset, prefix)
        self.block = program.block(self.offset, period_ns)
        self.fault_cell = Cell("the PLC's fault", self.offset + program.fault_offset, "i8")
        self._by_offset: dict[int, Binding] = {}
        self.without_tag: list[Port] = []
        self.buttons: list[Button] = []
        for task, interval in program.task_intervals.items():
            if interval % period_ns:
                notify(
                    f"Task {task} is due every {format_duration(interval)}, but can run only in a scan, "
                    f"every {format_duration(period_ns)}. Choose a scan.period that divides its interval."
                )
        for name in program.idle_programs:
            notify(f"PROGRAM {name} never runs, because the CONFIGURATION has no instance of it.")

    @property
    def bindings(self) -> Iterable[Binding]:
        return self._by_offset.values()

    @property
    def unbound(self) -> list[Port]:
        """Variables that look like I/O, which no tag stands for."""
        return [p for p in self.without_tag if p.location[1:2] in ("I", "Q") or not (p.read and p.written)]

    def bind(self, points: list[Point], channel: Channel, problems: Problems, rules: int) -> None:
        """`rules` are those of the rig file."""
        field_points = [point for point in points if not names_plc_variable(point.tag.signal)]
        field_points = [point for point in field_points if not names_station_signal(point.tag.signal)]
        by_address = {address: point for point in field_points if (address := self._address_of(point.tag))}
        named = [(point.tag.name.removeprefix(self.prefix), point) for point in field_points]
        by_name = {re.sub(r"\W", "_", name).casefold(): point for name, point in named}
        by_name |= {name.casefold(): point for name, point in named}
        ports = [port for port in self.program.ports if port.cell.writable]
        if rules > 1:
            located = {port.location for port in ports if port.location}
            by_name = {name: p for name, p in by_name.items() if self._address_of(p.tag) not in located}
            self._bind_buttons(points, channel)
        for port in ports:
            addressed = by_address.get(port.location)
            # An integer at an address that no row has would be raw, so its name alone cannot bind it.
            is_raw_number = port.location and not port.cell.is_float and not port.cell.boolean
            point = addressed or (None if is_raw_number else by_name.get(port.name.casefold()))
            if point:
                with problems.at(port.place):
                    self._bind(port, point, raw=addressed is not None)
            else:
                self.without_tag.append(port)
        bound = {each.point.tag.name for each in self.bindings}
        self._tell_of_namesakes([name for name, point in named if point.tag.name not in bound])
        self._lay_lanes(channel)

    def _lay_lanes(self, channel: Channel) -> None:
        inward = [Carried(each.inward, _when_lost(each)) for each in self.bindings if not each.drives]
        outward = [Carried(each.outward, _when_lost(each)) for each in self.bindings if each.drives]
        self.inputs = Lane(channel, f"{self.prefix}in", inward, self._layout)
        self.outputs = Lane(channel, f"{self.prefix}out", outward, self._layout)

    def _address_of(self, tag: Tag) -> str:
        return tag.instance_plc if tag.instances[-1:] == (self.prefix,) else tag.plc

    def _tell_of_namesakes(self, tag_names: list[str]) -> None:
        """A program's own variable stands for no tag, whatever its name."""
        ports = {self.offset + port.cell.offset for port in self.program.ports}
        names = [re.sub(r"\W", "_", name) for name in tag_names]
        for program in self.program.instances:
            cells = {name: self.variables.find(f"{self.variables.start}{program}.{name}") for name in names}
            if own := [name for name, cell in cells.items() if cell and cell.offset not in ports]:
                notify(
                    f"The program {program} has its own {listed(own)}, wired to nothing. To stand for the "
                    "tag of its name, a variable must be in VAR_EXTERNAL, not VAR, VAR_INPUT or VAR_OUTPUT."
                )

    def _bind_buttons(self, points: list[Point], channel: Channel) -> None:
        """A tag of `station.heater.start` presses `plc.heater.start`."""
        for point in points:
            _, _, path = point.tag.signal.partition(".")
            if point.tag.type == "DI" and names_station_signal(point.tag.signal):
                variable = self.variables.find(self.variables.start + path.removeprefix(self.prefix))
                if variable and variable.boolean and variable.writable:
                    name = f"{channel.value.name}.{self.prefix}pressed.{point.tag.name}"
                    before = Cell(name, self._layout.allocate(WORD), boolean=True, writable=False)
                    self.buttons.append(Button(point, variable, before))
        self._layout.register("link", CellTable(each.before for each in self.buttons))

    def _bind(self, port: Port, point: Point, *, raw: bool) -> None:
        tag, name = point.tag, self.variables.start + port.cell.name.removeprefix(PREFIX)
        variable = replace(port.cell, name=name, offset=self.offset + port.cell.offset)
        if tag.is_digital != variable.boolean or variable.is_text:
            cure = "BOOL" if tag.is_digital else "INT" if raw else "REAL"
            raise HilError(
                f"{port.name} stands for the tag {tag.name} ({tag.place}), which is {tag.type}, so it cannot "
                f"be {port.type_name}. Declare it {cure}, or give it another {'address' if raw else 'name'}."
            )
        gain, bias = 1.0, 0.0
        if raw and not tag.is_digital and not variable.is_float:
            gain, bias = tag.raw_scale
            variable = _as_on_the_wire(variable, point)
            low, high = values.bounds(variable)
            if tag.span and not all(low <= end <= high for end in tag.raw_span):
                notify(
                    f"{port.place}: {port.name} is {port.type_name}, which cannot hold the raw range of "
                    f"{tag.name}, {tag.raw_span[0]} to {tag.raw_span[1]}. Give it a wider type."
                )
        binding = Binding(port, point, variable, gain, bias, raw)
        other = self._by_offset.get(variable.offset)  # two names for one address
        if other and (other.port.written or not port.written):
            return
        if binding.drives:
            if point.driver:
                raise HilError(
                    f"{port.name} and {point.driver} both write {tag.name}. An output has one driver."
                )
            if tag.peer and tag.from_peer:
                raise HilError(
                    f"{port.name} and the peer {tag.peer} both drive {tag.name} ({tag.place}). An output has "
                    f"one driver: run with --no-plc, or name {tag.peer} in the peer column of its rows only."
                )
            point.driver = variable.name
            assert isinstance(point.device, ValveInstance)
            point.device.driver_stopped = self.fault_cell.offset
        elif port.written:
            notify(
                f"{port.place}: The program writes {port.name}, but the tag {tag.name} is an input, "
                "which sets it again in each scan."
            )
        self._by_offset[variable.offset] = binding

    def load(self, memory: Memory) -> None:
        state = np.frombuffer(self.program.initial, np.int64)
        memory[self.offset // WORD :][: len(state)] = state

    def start(self, memory: Memory) -> None:
        """An output bound by name starts where its valve is, so that a program can take over with no bump."""
        Scan([transfers_block([each.inward for each in self.bindings if each.preset])]).run(memory)

    def taking_over(self, outputs: Mapping[str, float]) -> list[Write]:
        """As `start`, for outputs whose positions, by tag, have come over a link."""
        writes = []
        for each in self.bindings:
            if each.preset and (value := outputs.get(each.point.tag.name)) is not None:
                low, high = values.bounds(each.variable)
                number = min(max(value * each.gain + each.bias, low), high)
                is_whole = each.variable.is_whole
                writes += writes_to(
                    each.variable, values.encode(each.variable, round(number) if is_whole else number)
                )
        return writes

    def why_stopped(self, memory: Memory) -> str:
        """Empty while it runs."""
        if not (code := int(values.read(memory, self.fault_cell))):
            return ""
        cause = self.program.describe_fault(code)
        whose = f" of {self.prefix.rstrip('_')}" if self.prefix else ""
        return f"The PLC{whose} has stopped: {cause} Its outputs go to their fail positions."


def _as_on_the_wire(variable: Cell, point: Point) -> Cell:
    """A WORD gets the bits of the row's format, so that WORD_TO_INT gives a negative raw value back."""
    for register in point.tag.registers[:1]:
        if register.is_integer and np.dtype(register.format).itemsize == np.dtype(variable.storage).itemsize:
            return replace(variable, storage=np.dtype(register.format).str[1:])
    return variable


def _when_lost(binding: Binding) -> float | None:
    device = binding.point.device
    if isinstance(device, ValveInstance):
        return (
            device.fail * binding.gain + binding.bias if binding.drives and device.fail is not None else None
        )
    return broken_values(device.span)[0]
