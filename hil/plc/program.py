"""A compiled Structured Text program, ready to run as a block."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.base.errors import Problems
from hil.base.files import shown
from hil.base.text import read_text
from hil.engine.block import Block
from hil.engine.machine_code import MachineCode
from hil.engine.memory import Cell
from hil.plc import limits
from hil.plc.dialect import HIL, Dialect
from hil.plc.layout import FAULT_OFFSET, PREFIX, Layout
from hil.plc.product import Product, cached_product
from hil.plc.source import Source


@dataclass(frozen=True)
class Port:
    """A global, external or located scalar: something that the rig may bind to a tag."""

    name: str
    location: str
    """Such as %IW100 or %QX0.3, or empty."""
    type_name: str
    cell: Cell
    """Its offset is from the start of the PLC's state."""
    written: bool
    """Some statement that a scan can reach assigns it."""
    read: bool
    place: str
    initialised: bool
    """Its declaration gives an initial value."""


class Program:
    fault_offset = FAULT_OFFSET
    """Of an int64 in the state: 0 while the PLC runs, then the code of the fault that stopped it."""

    def __init__(self, product: Product, sources: Sequence[Source] = (), dialect: Dialect = HIL) -> None:
        self.sources, self.dialect = tuple(sources), dialect
        self._described = product.described
        self._object_code = product.object_code
        self.initial = product.initial
        """The whole state at the start. It holds no pointers, so it may lie at any multiple of 8."""
        self.task_intervals: dict[str, int] = product.described["task_intervals"]
        self.instances: list[str] = product.described["programs"]
        self.idle_programs: list[str] = product.described["idle_programs"]
        """Programs that a CONFIGURATION leaves out, so that they never run."""
        self.inputs = [PREFIX + name for name in product.described["inputs"]]
        self.outputs = [PREFIX + name for name in product.described["outputs"]]
        """The VAR_INPUT and VAR_OUTPUT variables of the program instances."""
        self.never_set = {PREFIX + name: place for name, place in product.described["never_set"]}
        """The place of each VAR_INPUT, or global array or structure, that is read but is given no value."""
        self.externals = set(product.described["externals"])
        """The globals that only VAR_EXTERNAL declares."""

    @cached_property
    def _code(self) -> MachineCode:
        return MachineCode(self._object_code)

    @cached_property
    def ports(self) -> list[Port]:
        layout, ports = self.variables(0), []
        for name, location, type_name, path, *use in self._described["ports"]:
            cell = layout.find(PREFIX + path)
            assert cell is not None
            ports.append(Port(name, location, type_name, cell, *use))
        return ports

    @cached_property
    def probe_marks(self) -> NDArray[np.uint8]:
        """A byte for each probe, which a scan sets on its way past. It lives as long as this program."""
        if not (count := self._described["probes"]):
            return np.zeros(0, np.uint8)
        return np.ctypeslib.as_array((ctypes.c_uint8 * count).from_address(self._code.address("marks")))

    def has_layout_of(self, other: "Program") -> bool:
        same_places = all(self._described[key] == other._described[key] for key in ("shapes", "roots"))
        return same_places and len(self.initial) == len(other.initial)

    def block(self, offset: int, period_ns: int) -> Block:
        """One scan of the PLC whose state starts at byte `offset`."""
        return Block(self._code.address("scan"), np.array([offset, period_ns], np.int64), keep=self._code)

    def variables(self, offset: int, prefix: str = "") -> Layout:
        return Layout(self._described, offset, prefix)

    def describe_fault(self, code: int) -> str:
        faults: list[str] = self._described["faults"]
        return (
            faults[code - 1]
            if 0 < code <= len(faults)
            else f"fault {code}, which this program does not have."
        )


def compile_files(paths: Sequence[Path], *, time_in_seconds: bool = False) -> Program:
    problems, sources = Problems(), []
    for path in {path.resolve(): path for path in paths}.values():
        with problems.at():
            sources.append(Source(shown(path), read_text(path, limits.FILE_BYTES)))
    problems.raise_any()
    return compile_sources(sources, time_in_seconds=time_in_seconds)


def compile_sources(sources: Sequence[Source], *, time_in_seconds: bool = False) -> Program:
    dialect = Dialect(time_in_seconds)

    def build() -> Product:
        from hil.plc import compiler

        return compiler.build(sources, dialect)

    product = cached_product(sources, str(dialect), build)
    return Program(product, sources, dialect)
