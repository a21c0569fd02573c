"""The rows of the I/O lists, each wired through its instrument to its signal."""

import re
from dataclasses import dataclass, replace

from hil.assembly.process import RESERVED_NAMES, Process
from hil.assembly.scaling import scaling, tell_if_a_difference
from hil.base.errors import HilError, Problems, notify
from hil.engine import values
from hil.engine.layout import Alias, Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.field.instruments import Sensor, Valve
from hil.field.sensors import SensorInstance, require_room_for_dead_times
from hil.field.valves import ValveInstance
from hil.project.config import RigFile
from hil.project.tags import Tag, names_plc_variable, names_station_signal


@dataclass
class Point:
    """A tag in the rig."""

    tag: Tag
    device: SensorInstance | ValveInstance
    """An output to a PLC variable has a sensor: writes go to the variable, and the tag shows it."""
    driver: str = ""
    """The PLC variable that drives this output, if one does."""
    scale: tuple[float, float] = (1.0, 0.0)
    """The gain and bias from its signal's unit to its own."""

    @property
    def cell(self) -> Cell:
        return self.device.value


class Wiring:
    def __init__(self, file: RigFile, tags: list[Tag], layout: Layout, problems: Problems) -> None:
        self._file, self._layout, self._seed = file, layout, file.config.io.seed
        self.points: list[Point] = []
        taken = {*RESERVED_NAMES, *(name.casefold() for name in file.config.plants)}
        for tag in tags:
            with problems.at(tag.place):
                if tag.name.casefold() in taken:
                    raise HilError(
                        f"The name {tag.name} is taken by a plant or by the rig itself. Rename the tag."
                    )
                if file.config.io.ideal or tag.remote:
                    tag = replace(tag, sensor=Sensor(), valve=Valve(fail=tag.valve.fail))
                self.points.append(Point(tag, self._instrument(tag, file.config.scan.period)))
        with problems.at(file.toml.place("io", "maps")):
            require_room_for_dead_times(self.sensors)
        for point in self.points:  # in Structured Text, PT-101 would be a subtraction
            if not layout.find(identifier := re.sub(r"\W", "_", point.tag.name)):
                layout.register(identifier, Alias(point.tag.name, point.device.names))
        self.by_cell = {point.cell: point for point in self.points}
        self.commanded: dict[Cell, Point] = {}
        """The output tag that drives each plant input."""

    def _instrument(self, tag: Tag, period_ns: int) -> SensorInstance | ValveInstance:
        cell = Cell(tag.name, 0, boolean=tag.is_digital, unit=tag.unit)
        is_variable = names_plc_variable(tag.signal) or names_station_signal(tag.signal)
        if tag.is_output and not (is_variable or tag.steps_the_rig):
            return ValveInstance(replace(cell, limits=tag.span), tag.span, tag.valve, self._layout, period_ns)
        return SensorInstance(cell, tag.span, tag.sensor, self._layout, period_ns)

    @property
    def sensors(self) -> list[SensorInstance]:
        return [point.device for point in self.points if isinstance(point.device, SensorInstance)]

    @property
    def valves(self) -> list[ValveInstance]:
        return [point.device for point in self.points if isinstance(point.device, ValveInstance)]

    def connect(self, process: Process, problems: Problems) -> None:
        """Once every name that a row may give as its signal exists."""
        for point in self.points:
            if (tag := point.tag).remote or tag.reports:  # a terminal stands for the signal
                terminal = Cell(tag.name, self._layout.allocate(WORD), boolean=tag.is_digital, unit=tag.unit)
                point.device.connect(terminal, 1.0, 0.0)
            elif not (process.is_broken(point.tag.signal) or problems.is_repeat(tag.place)):
                with problems.at(point.tag.place):
                    self._connect(point, self._layout.cell(point.tag.signal), process)

    def _connect(self, point: Point, signal: Cell, process: Process) -> None:
        tag = point.tag
        if signal.is_text:
            raise HilError(f"{signal.name} is a text, and a tag holds a number or a bit.")
        if tag.is_digital and not signal.boolean:
            cure = f"Make it A{tag.type[1]}."
            raise HilError(f"{tag.name} is {tag.type}, but {signal.name} is a number, not a bit. {cure}")
        if tag.type == "AO" and signal.boolean:
            raise HilError(f"{tag.name} is AO, but {signal.name} is only on or off. Make it DO.")
        if isinstance(point.device, ValveInstance):
            self._claim(point, signal, process)
        elif tag.is_output and not signal.writable:
            raise HilError(f"{signal.name} is a constant, so {tag.name} cannot write it. Make it an input.")
        point.scale = scaling(self._file, signal, tag.unit, tag.name, tag.place)
        point.device.connect(signal, *point.scale)

    def _claim(self, point: Point, signal: Cell, process: Process) -> None:
        tag = point.tag
        if signal not in process.inputs:
            raise HilError(
                f"{tag.name} is {tag.type}, but {signal.name} is not an input of a plant. "
                f"The type is as the PLC sees it: make it {tag.type[0]}I."
            )
        if signal in process.couplings:
            raise HilError(f"{signal.name} is already driven by a link. Remove the link, or this row.")
        if other := self.commanded.get(signal):
            driver = f"{other.tag.name} ({other.tag.place})"
            raise HilError(f"{signal.name} is already driven by {driver}. An input has one driver.")
        self.commanded[signal] = point

    def start(self, memory: Memory) -> None:
        for valve in self.valves:
            value = valve.settle(memory)
            in_range = not valve.span or valve.span[0] <= value <= valve.span[1]
            if not (in_range or self.by_cell[valve.value].tag.remote):
                notify(
                    f"{self.by_cell[valve.value].tag.place}: {valve.signal.name} starts at {value:g}, "
                    f"outside the range of {valve.value.name}, and will jump into it. Widen low and high."
                )
        for sensor in self.sensors:
            sensor.settle(memory, self._seed)
        for point in (point for point in self.points if point.scale[1]):
            signal, tag = point.device.signal, point.tag
            tell_if_a_difference(
                signal, float(values.read(memory, signal)), point.scale[1], tag.unit, tag.place
            )
