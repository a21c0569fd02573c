"""The soft PLCs of a rig: its own, and one for each instance of a unit that has programs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hil.assembly.buttons import buttons_block
from hil.assembly.soft_plc import SoftPlc
from hil.assembly.unwired import tell_of_unwired
from hil.assembly.wiring import Point
from hil.base.cache import digest
from hil.base.errors import HilError, Problems
from hil.engine.block import Block, fields, job_at, job_count, job_table
from hil.engine.layout import Layout
from hil.engine.memory import Cell
from hil.engine.native import kernel
from hil.engine.primitives import pointer
from hil.field.channels import Channel, lanes_block
from hil.plc.layout import PREFIX
from hil.plc.program import Program, compile_files
from hil.project.config import RigFile

_JOB = fields("fault stopped")


class PlcGroup:
    """It is also the namespace `plc`, in which a name's prefix tells whose variable it is."""

    def __init__(self) -> None:
        self.plcs: list[SoftPlc] = []
        self._by_prefix: dict[str, SoftPlc] = {}
        self._programs: dict[tuple[tuple[Path, ...], bool], Program] = {}

    def build(self, file: RigFile, layout: Layout, problems: Problems) -> bool:
        """Returns whether every program is sound."""
        broken, programs = set(), {}
        for prefix, part in file.parts:
            if part.config.plc and (key := id(part)) not in broken:
                broken.add(key)
                with problems.at():
                    if key not in programs:
                        programs[key] = self._compile(part)
                    if program := programs[key]:
                        self.plcs.append(SoftPlc(program, layout, file.config.scan.period, prefix))
                    broken.discard(key)
        self._by_prefix = {plc.prefix.casefold(): plc for plc in self.plcs}
        if self.plcs:
            layout.register("plc", self)
        return not broken

    def _compile(self, file: RigFile) -> Program | None:
        section = file.config.plc
        assert section
        if not section.programs:
            if any(part.config.plc for _, part in file.parts[1:]):  # it may be there for `retain`
                return None
            place = file.toml.place("plc")
            raise HilError(f'{place}: [plc] names no program. Add programs = ["control.st"], or remove it.')
        paths, in_seconds = tuple(map(file.resolve, section.programs)), section.time_unit == "s"
        if (paths, in_seconds) not in self._programs:
            self._programs[paths, in_seconds] = compile_files(paths, time_in_seconds=in_seconds)
        return self._programs[paths, in_seconds]

    @property
    def digest(self) -> str:
        """Changes with the text of any program."""
        texts = [source.text for program in self._programs.values() for source in program.sources]
        return digest(*texts) if texts else ""

    def bind(self, points: Sequence[Point], channel: Channel, problems: Problems, rules: int) -> None:
        """The rig's own PLC sees every tag, and an instance's sees that instance's."""
        seen_by = defaultdict(list)
        for point in points:
            for prefix in ("", *point.tag.instances):
                seen_by[prefix].append(point)
        for plc in self.plcs:
            plc.bind(seen_by[plc.prefix], channel, problems, rules)
        if not problems.found:  # a row with an error gives no tag
            for plc in self.plcs:
                tell_of_unwired(plc, seen_by[plc.prefix])

    def blocks(self, period_ns: int, stopped: Cell) -> list[Block]:
        if not self.plcs:
            return []
        faults = [{"fault": plc.fault_cell.offset, "stopped": stopped.offset} for plc in self.plcs]
        buttons = [button for plc in self.plcs for button in plc.buttons]
        return [
            lanes_block([plc.inputs for plc in self.plcs], period_ns),
            *([buttons_block(buttons)] if buttons else []),
            *(plc.block for plc in self.plcs),
            lanes_block([plc.outputs for plc in self.plcs], period_ns),
            Block(kernel(note_any_stopped), job_table(_JOB, faults)),
        ]

    def find(self, name: str) -> Cell | None:
        path = name[len(PREFIX) :].casefold()
        owners = filter(
            None, (self._by_prefix.get(path[:length]) for length in range(min(len(path), 400) + 1))
        )
        return next(filter(None, (plc.variables.find(name) for plc in owners)), None)

    def cells(self) -> Iterator[Cell]:
        return (cell for plc in self.plcs for cell in plc.variables.cells())


def note_any_stopped(memory: int, table: int) -> int:
    stopped = 0.0
    for index in range(job_count(table)):
        if pointer(memory + job_at(table, index, _JOB).fault, np.int64)[0]:
            stopped = 1.0
    pointer(memory + job_at(table, 0, _JOB).stopped, np.float64)[0] = stopped
    return 0
