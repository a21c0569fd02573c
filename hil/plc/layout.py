"""Names for the cells of a PLC's state, worked out on demand from the compiler's description of it."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

from hil.base.errors import HilError
from hil.engine.memory import Cell

PREFIX = "plc."
FAULT_NAME = "__fault"
FAULT_OFFSET = 0

_FIRST_STEP = re.compile(r"%\w+(?:\.\d+)*|\w+")
_STEP = re.compile(r"\.(%\w+(?:\.\d+)*|\w+)|\[(-?\d{1,19}(?:,-?\d{1,19})*)\]")


_GLOBAL = "GLOBAL."


class Treatment(StrEnum):
    """What the logic does with a variable."""

    UNUSED = "u"
    READ = "r"
    ASSIGNED = "a"
    OVERWRITTEN = "o"
    """Every scan assigns it before anything reads it."""


class _Entry(NamedTuple):
    """A variable. In a shape, its name and offset are relative to its owner unless it is `static`."""

    name: str
    shape: int
    offset: int
    static: bool
    constant: bool
    retain: bool
    number: int
    """Its place in the treatments, which all instances of a block share."""


class Layout:
    """A `Namespace` for one PLC whose state starts at byte `offset`."""

    def __init__(self, described: dict[str, Any], offset: int, prefix: str = "") -> None:
        self._offset = offset
        self.start = PREFIX + prefix
        """Of every name."""
        self._shapes: list[dict[str, Any]] = described["shapes"]
        self._treatments: str = described["treatments"]
        self._members: dict[int, dict[str, _Entry]] = {}
        self._roots: dict[str, list[_Entry]] = {}  # a global may bear the name of a program
        for row in described["roots"]:
            self._roots.setdefault(row[0].upper(), []).append(_Entry(self.start + row[0], *row[1:]))
        self._programs = [self._roots[name.upper()][-1] for name in described["programs"]]

    def find(self, name: str) -> Cell | None:
        cells = [self._cell(entry) for entry in self._entries(name) if "cell" in self._shapes[entry.shape]]
        if len({cell.offset for cell in cells}) > 1:
            raise HilError(f"{name} may mean {' or '.join(cell.name for cell in cells)}. Use the full name.")
        return cells[0] if cells else None

    def require_one_meaning(self, name: str) -> None:
        """`find` lets a global hide a program's own variable of that name."""
        path, meant = self._path(name), self._entries(name)[0]
        own = [entry for program in self._programs if (entry := self._follow(program, f".{path}"))]
        others = [each.name for each in own if each.offset != meant.offset]
        if others and not any(meant.name.startswith(f"{each.name}.") for each in self._programs):
            whole = f"{self.start}global.{meant.name[len(self.start) :]}"
            raise HilError(f"{name} may mean the global variable or {others[0]}. Write that, or {whole}.")

    def treatment(self, name: str) -> Treatment:
        number = next((entry.number for entry in self._entries(name)), -1)
        return Treatment.READ if number < 0 else Treatment(self._treatments[number])

    def cells(self) -> Iterator[Cell]:
        return (self._cell(leaf) for root in self._all_roots() for leaf in self._leaves(root))

    def cells_of(self, name: str) -> Iterator[Cell]:
        """Those of one variable, which may be an array, a structure or an instance."""
        return (self._cell(leaf) for entry in self._entries(name) for leaf in self._leaves(entry))

    def retained(self) -> Iterator[Cell]:
        """Those declared RETAIN or PERSISTENT."""
        leaves = (leaf for root in self._all_roots() for leaf in self._leaves(root))
        return (self._cell(leaf) for leaf in leaves if leaf.retain and not leaf.constant)

    def type_name(self, name: str) -> str | None:
        """As declared: for an instance, the name of its function block."""
        return next((str(self._shapes[entry.shape]["name"]) for entry in self._entries(name)), None)

    def _all_roots(self) -> Iterator[_Entry]:
        return itertools.chain.from_iterable(self._roots.values())

    def _path(self, name: str) -> str:
        text, length = "".join(name.split()), len(self.start)
        return text[length:].upper() if text[:length].casefold() == self.start.casefold() else ""

    def _entries(self, name: str) -> list[_Entry]:
        path, programs = self._path(name), self._programs
        if path.startswith(_GLOBAL) and _GLOBAL[:-1] not in self._roots:
            path, programs = path.removeprefix(_GLOBAL), []
        if not (first := _FIRST_STEP.match(path)):
            return []
        for starts, rest in (
            (self._roots.get(first[0], []), path[first.end() :]),
            (programs, f".{path}"),
        ):
            found = [entry for start in starts if (entry := self._follow(start, rest))]
            if any(entry not in self._programs for entry in found):
                return found
        return [entry for entry in self._roots.get(path, []) if entry in self._programs]

    def _follow(self, entry: _Entry, path: str) -> _Entry | None:
        position = 0
        while step := _STEP.match(path, position):
            position, shape = step.end(), self._shapes[entry.shape]
            if step[1] and (member := self._members_of(entry.shape).get(step[1])):
                entry = self._member(entry, member)
            elif step[2] and "bounds" in shape and _inside(indices := [*map(int, step[2].split(","))], shape):
                entry = self._element(entry, indices)
            else:
                return None
        return entry if position == len(path) else None

    def _members_of(self, shape: int) -> dict[str, _Entry]:
        if shape not in self._members:
            self._members[shape] = {
                row[0].upper(): _Entry(*row) for row in self._shapes[shape].get("members", ())
            }
        return self._members[shape]

    @staticmethod
    def _member(owner: _Entry, member: _Entry) -> _Entry:
        offset = member.offset + (0 if member.static else owner.offset)
        constant, retain = owner.constant or member.constant, owner.retain or member.retain
        return _Entry(
            f"{owner.name}.{member.name}", member.shape, offset, True, constant, retain, member.number
        )

    def _element(self, array: _Entry, indices: list[int] | tuple[int, ...]) -> _Entry:
        shape, position = self._shapes[array.shape], 0
        for index, (low, high) in zip(indices, shape["bounds"], strict=True):
            position = position * (high - low + 1) + index - low
        name = f"{array.name}[{','.join(map(str, indices))}]"
        offset = array.offset + position * shape["stride"]
        return array._replace(name=name, shape=shape["element"], offset=offset)

    def _leaves(self, entry: _Entry) -> Iterator[_Entry]:
        pending: list[Iterator[_Entry]] = [iter([entry])]
        while pending:
            if (part := next(pending[-1], None)) is None:
                pending.pop()
            elif "cell" in self._shapes[part.shape]:
                yield part
            else:
                pending.append(self._parts(part))

    def _parts(self, entry: _Entry) -> Iterator[_Entry]:
        if bounds := self._shapes[entry.shape].get("bounds"):
            every = itertools.product(*(range(low, high + 1) for low, high in bounds))
            return (self._element(entry, indices) for indices in every)
        return (self._member(entry, member) for member in self._members_of(entry.shape).values())

    def _cell(self, entry: _Entry) -> Cell:
        fields = self._shapes[entry.shape]["cell"]
        cell = Cell(entry.name, self._offset + entry.offset, writable=not entry.constant, **fields)
        if cell.labels or cell.limits:  # JSON made lists of them
            labels = tuple((label, number) for label, number in cell.labels)
            return replace(cell, labels=labels, limits=cell.limits and (cell.limits[0], cell.limits[1]))
        return cell


def _inside(indices: list[int], shape: dict[str, Any]) -> bool:
    bounds = shape["bounds"]
    return len(indices) == len(bounds) and all(
        b[0] <= i <= b[1] for i, b in zip(indices, bounds, strict=True)
    )
