"""The units of the portable text, and what writing one needs of the PLC that it belongs to."""

from dataclasses import dataclass, field
from typing import Protocol

from hil.plc import tree
from hil.plc.datatypes import Variable
from hil.plc.portable.places import Path, Place
from hil.plc.source import Diagnostics


@dataclass(frozen=True)
class Clock:
    """The globals behind TIME() and CYCLE_TIME(), which the caller of the scan keeps."""

    now: str
    cycle: str
    period_ns: int


@dataclass(frozen=True)
class Unit:
    name: str
    is_function: bool = False
    """It can stand inside an expression. Any other is a block that keeps nothing between calls."""
    borrows_instance: bool = False
    may_stop: bool = False
    touched: set[Path] = field(default_factory=set)


class Plc(Protocol):
    clock: Clock
    diagnostics: Diagnostics
    stopped: str
    passes: str

    def static(self, variable: Variable) -> Place: ...
    def global_name(self, variable: Variable) -> str: ...
    def unit(self, pou: tree.Pou) -> Unit: ...
