"""From a rig file to a constant program and the memory that it starts on."""

from functools import cached_property

from hil.assembly.alarms import alarms_of
from hil.assembly.names import Names
from hil.assembly.panel import Panel
from hil.assembly.plc_alone import feedbacks, needed_inputs, without_plants
from hil.assembly.plc_group import PlcGroup
from hil.assembly.process import Process
from hil.assembly.status import Status
from hil.assembly.wiring import Point, Wiring
from hil.base.durations import scans_covering
from hil.base.errors import Problems, kept_notes, once_for_each_place
from hil.engine.layout import Layout
from hil.engine.memory import Cell, Memory
from hil.engine.plants import plants_block
from hil.engine.scan import Program, clock_block
from hil.field.alarms import Alarms
from hil.field.channels import Channel, lanes_block
from hil.field.sensors import sensors_block
from hil.field.valves import valves_block
from hil.project.config import RigFile
from hil.project.lock_step import check_lock_step
from hil.project.roles import SERVER_CHANNELS, Roles
from hil.project.tags import names_plc_variable
from hil.project.unit_tags import RigTags


class Assembly:
    """Nothing here changes once it is built, so any number of runs may share it, one at a time."""

    def __init__(self, file: RigFile, *, plc: bool = True, plc_alone: bool = False) -> None:
        """With `plc_alone` there are no plants, and the field lies at the other end of the links."""
        self.plc_alone = plc_alone
        with kept_notes() as notes, once_for_each_place(enabled=bool(file.units)):
            self._build(without_plants(file) if plc_alone else file, plc=plc, plc_alone=plc_alone)
        self.notes = [*file.notes, *notes]
        """All that the user was told while its files were read."""

    def _build(self, file: RigFile, *, plc: bool, plc_alone: bool) -> None:
        self.file, self.config = file, file.config
        self.period_ns = file.config.scan.period
        self.layout = layout = Layout()
        problems = Problems()
        if not (file.config.plants or file.has_plc):
            problems.add(file.toml.place(), 'There is no plant. Add [plants.heater] with model = "heater".')

        self.roles = Roles(file, problems, plc_alone=plc_alone)
        self.status = Status(layout, [*SERVER_CHANNELS, *self.roles.peers])
        self.process = Process(file, layout, problems)
        self._plc_group = PlcGroup()
        if plc and not self._plc_group.build(file, layout, problems):
            self.process.broken.add("plc")
        self.plcs, self.programs_digest = self._plc_group.plcs, self._plc_group.digest
        listed = RigTags(file, problems, self.roles)
        tags, self.strides = listed.tags, listed.strides
        if not plc:
            tags = [tag for tag in tags if not names_plc_variable(tag.signal)]
        self.panel = Panel(file, tags, layout, problems)
        self.wiring = Wiring(file, tags, layout, problems)
        plc_channel = self.roles.named_plc or "plc"
        names = dict.fromkeys((plc_channel, *SERVER_CHANNELS, *self.roles.peers))
        self.channels = {name: Channel(name, layout) for name in names}
        """To controllers. `plc` is the soft PLC's and a client's of that name, or else every other."""
        self.wiring.connect(self.process, problems)
        self._plc_group.bind(self.wiring.points, self.channels[plc_channel], problems, file.rules)
        check_lock_step(file, tags, problems, plc_alone=plc_alone)
        self.feedbacks = feedbacks(tags, self.roles)
        self.needed_inputs = needed_inputs(self.plcs, self.roles, problems) | set(self.feedbacks.values())
        """The tags without which a PLC that runs alone must not start."""
        problems.raise_any()
        self.roles.tell_of_idle_peers(tags)
        self.names = Names(layout, self.plcs, tags)
        self.alarms = Alarms(alarms_of(self.wiring.points, self.plcs), layout)

        self.initial = self.started(self.process)
        """The fresh start. `hil.rig.build.assemble` puts the rig file's snapshot in its place."""
        self.program = self._program()

    def started(self, process: Process) -> Memory:
        """The memory at the start, before any snapshot. `process` is this rig's, perhaps `with_settings`."""
        memory = self.layout.new_memory()
        self.alarms.start(memory)
        self.status.start(memory)
        for soft_plc in self.plcs:
            soft_plc.load(memory)
        process.start(memory)
        self.panel.start(memory)
        self.wiring.start(memory)
        for soft_plc in self.plcs:
            soft_plc.start(memory)
        return memory

    def _program(self) -> Program:
        # Sensors come last, so that between scans every tag shows the same instant as its signal.
        return Program(
            [
                *self._plc_group.blocks(self.period_ns, self.status.cells["plc_stopped"]),
                valves_block(self.wiring.valves),
                plants_block(self.process.plants, self.period_ns),
                lanes_block(self.process.lanes, self.period_ns),
                clock_block(self.status.cells["time"].offset, self.period_ns),
                sensors_block(self.wiring.sensors),
                *self.alarms.blocks(self.period_ns),
            ]
        )

    def point_of(self, cell: Cell) -> Point | None:
        """The tag that it is, that it drives or follows as an output, or that it stands for in a program."""
        return self._points.get(cell.offset)

    def alike(self, cell: Cell) -> set[Cell]:
        """It, and for an output all the cells that show the same thing."""
        if not (point := self.point_of(cell)) or not point.tag.is_output:
            return {cell}
        variables = (each.variable for plc in self.plcs for each in plc.bindings if each.point is point)
        return {cell, point.device.signal, *point.device.names.cells(), *variables}

    @cached_property
    def _points(self) -> dict[int, Point]:
        points = {each.variable.offset: each.point for plc in self.plcs for each in plc.bindings}
        for signal, point in self.wiring.commanded.items():
            travel = map(point.device.names.field, ("position", "open", "closed"))
            points |= {cell.offset: point for cell in (signal, *travel)}
        return points | {point.cell.offset: point for point in self.wiring.points}

    def why_plcs_stopped(self, memory: Memory) -> set[str]:
        """A sentence for each that a fault has stopped."""
        return {plc.why_stopped(memory) for plc in self.plcs} - {""}

    def scans_in(self, nanoseconds: int) -> int:
        return scans_covering(nanoseconds, self.period_ns)
