"""Gives every static variable its place in the PLC's state, and describes that state for `layout`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from hil.plc import limits, tree
from hil.plc.check.declared_types import too_large
from hil.plc.check.overwriting import Use, uses_in
from hil.plc.datatypes import (
    BOOL,
    CLOCK_KINDS,
    ELEMENTARY,
    LINT,
    Array,
    DataType,
    Enumeration,
    Scalar,
    Section,
    Structure,
    Subrange,
    Text,
    Variable,
    aligned,
    array_type,
)
from hil.plc.layout import FAULT_NAME, FAULT_OFFSET, Treatment
from hil.plc.source import CompileError, Diagnostics

_MOST_PORTS_OF_AN_ARRAY = 65_536


@dataclass(frozen=True)
class _Address:
    """%IX2.3 is bit 19 of the area %IX. Areas do not overlap, as in OpenPLC."""

    area: str
    number: int
    in_bytes_and_bits: bool = False

    @staticmethod
    def parse(text: str) -> "_Address":
        area = text[:3] if text[2].isalpha() else text[:2] + "X"
        *path, number = map(int, re.findall(r"\d+", text))
        if area.endswith("X") and len(path) == 1 and number < 8:
            return _Address(area + ".", 8 * path[0] + number, in_bytes_and_bits=True)
        return _Address(area + "".join(f"{step}." for step in path), number)

    def text(self, further: int) -> str:
        number = self.number + further
        return (
            f"{self.area[:3]}{number // 8}.{number % 8}" if self.in_bytes_and_bits else f"{self.area}{number}"
        )


def _is_located(variable: Variable) -> bool:
    return bool(variable.location) and not variable.location.endswith("*")


def _unit(variable: Variable) -> DataType:
    """What one address holds: each element of an array takes the next."""
    return variable.type.element if isinstance(variable.type, Array) else variable.type


def allocate(statics: dict[Variable, tree.Pou | None], diagnostics: Diagnostics) -> bytes:
    """The initial state. Sets each variable's offset."""
    state = bytearray(FAULT_OFFSET + 8)

    def store(variable: Variable, offset: int) -> None:
        if offset + variable.type.size > limits.DATA_BYTES:
            diagnostics.add(too_large(variable.span))
            diagnostics.raise_any()
        variable.offset, end = offset, offset + variable.type.size
        state.extend(bytes(max(0, end - len(state))))
        if variable.image.strip(b"\0"):  # of those that share an address, the one with a value sets it
            state[offset:end] = variable.image

    located = [(_Address.parse(v.location), v) for v in statics if _is_located(v)]
    first: tuple[_Address, Variable] | None = None
    for address, variable in sorted(located, key=lambda pair: (pair[0].area, pair[0].number)):
        unit, offset = _unit(variable), aligned(len(state), 8)
        if address.area[2] == "X" and unit is not BOOL:
            cause = f"{variable.location} is one bit, but {variable.name} is {unit.name}."
            diagnostics.add(CompileError(variable.span, cause, "Use B, W, D or L for 8, 16, 32 or 64 bits."))
        shared = first and first[1].offset + (address.number - first[0].number) * _unit(first[1]).size
        if first and shared and first[0].area == address.area and shared < len(state):
            if _unit(first[1]).size == unit.size and shared % unit.alignment == 0:
                offset = shared
            else:
                cause = (
                    f"{variable.name} and {first[1].name} ({first[1].span.place}) share {variable.location}."
                )
                diagnostics.add(CompileError(variable.span, cause, "Give them types of the same size."))
        else:
            first = address, variable
        store(variable, offset)
    for variable in statics:
        if not _is_located(variable):
            store(variable, aligned(len(state), variable.type.alignment))
    return bytes(state).ljust(aligned(len(state), 8), b"\0")


class _Shapes:
    """Types as plain data, each listed once."""

    def __init__(self) -> None:
        self.listed: list[dict[str, Any]] = []
        self._numbers: dict[DataType, int] = {}
        self.variables: dict[Variable, int] = {}
        """A number for each that has been listed."""

    def number(self, data_type: DataType) -> int:
        if data_type not in self._numbers:
            shape = {"name": data_type.name, **self._describe(data_type)}
            self._numbers[data_type] = len(self.listed)
            self.listed.append(shape)
        return self._numbers[data_type]

    def entry(self, name: str, variable: Variable) -> list[Any]:
        flags = [variable.section is Section.STATIC, variable.fixed, variable.retain]
        number = self.variables.setdefault(variable, len(self.variables))
        return [name, self.number(variable.type), variable.offset, *flags, number]

    def _describe(self, data_type: DataType) -> dict[str, Any]:
        if isinstance(data_type, Text) and data_type.alignment == 1:
            return {"cell": {"storage": f"S{data_type.size}"}}
        if isinstance(data_type, Text):
            return self._describe(array_type(ELEMENTARY["WCHAR"], ((0, data_type.length - 1),)))
        if isinstance(data_type, Array):
            element = data_type.element
            return {"element": self.number(element), "stride": element.size, "bounds": data_type.bounds}
        if isinstance(data_type, Structure):
            return {"members": [self.entry(v.name, v) for v in _stored_members(data_type)]}
        assert isinstance(data_type, Scalar)
        cell: dict[str, Any] = {"storage": data_type.storage, "boolean": data_type is BOOL}
        cell["nanoseconds"] = data_type.kind in CLOCK_KINDS
        if isinstance(data_type, Enumeration):
            cell["labels"] = list(data_type.labels.values())
        if isinstance(data_type, Subrange):
            cell["limits"] = data_type.low, data_type.high
        return {"cell": cell}


def _stored_members(structure: Structure) -> Iterator[Variable]:
    for variable in structure.members.values():
        if isinstance(structure, tree.Pou) and variable is structure.eno and not structure.eno_used:
            continue
        shared = variable.section is Section.STATIC and not _shown_in_instance(structure)
        if not shared and (variable.section is not Section.IN_OUT or isinstance(variable.type, Scalar)):
            yield variable


def _shown_in_instance(owner: Structure | None) -> bool:
    return isinstance(owner, tree.Pou) and owner.kind == "PROGRAM"


def describe(
    statics: dict[Variable, tree.Pou | None], instances: list[Variable], pous: list[tree.Pou]
) -> dict[str, Any]:
    """What `layout.Layout` is made from. `pous` are those that a scan can reach."""
    shapes = _Shapes()
    reads = set().union(*(pou.reads for pou in pous))
    writes = set().union(*(pou.writes for pou in pous))
    roots = [[FAULT_NAME, shapes.number(LINT), FAULT_OFFSET, True, False, False, -1]]
    ports, never_set = [], []

    def note_if_never_set(path: str, variable: Variable) -> None:
        has_value = variable.constant or variable.initialised or any(variable.image)
        if variable in reads and variable not in writes and not (has_value or variable.location):
            never_set.append([path, variable.span.place])

    def add_ports(name: str, path: str, variable: Variable) -> None:
        for suffix, location in _port_addresses(variable):
            use = [variable in writes, variable in reads, variable.span.place, variable.initialised]
            ports.append([name + suffix, location, _unit(variable).name, path + suffix, *use])

    for variable, owner in statics.items():
        if _shown_in_instance(owner):
            continue
        name = f"{owner.name}__{variable.name}" if owner and owner.kind != "SCAN" else variable.name
        roots.append(shapes.entry(name, variable))
        if owner is None or (variable.location and owner in pous):
            add_ports(variable.name, name, variable)
        if owner is None and isinstance(variable.type, Array | Structure) and variable not in instances:
            note_if_never_set(name, variable)
    inputs, outputs, seen = [], [], set()
    for instance in instances:
        assert isinstance(instance.type, tree.Pou)
        for variable in instance.type.members.values():
            path = f"{instance.name}.{variable.name}"
            if variable.location and variable not in seen:
                add_ports(variable.name, path, variable)
                seen |= {variable} if variable.section is Section.STATIC else set()
            if variable.section is Section.INPUT:
                inputs.append(path)
                note_if_never_set(path, variable)
            outputs += [path] if variable.section is Section.OUTPUT else []
    programs = [instance.name for instance in instances]
    described: dict[str, Any] = {
        "shapes": shapes.listed,
        "roots": roots,
        "programs": programs,
        "never_set": never_set,
    }
    described["externals"] = [variable.name for variable in statics if variable.external]
    of_programs = (
        v for each in instances if isinstance(each.type, tree.Pou) for v in each.type.members.values()
    )
    unused = {*statics, *of_programs} - reads - writes
    treatments = "".join(_treatments(shapes.variables, uses_in(pous), unused))
    return described | {"ports": ports, "inputs": inputs, "outputs": outputs, "treatments": treatments}


def _treatments(variables: Iterable[Variable], use: Use, unused: set[Variable]) -> Iterator[Treatment]:
    for variable in variables:
        if variable in use.always_assigned and variable not in use.read_first:
            yield Treatment.OVERWRITTEN
        elif variable in use.assigned:
            yield Treatment.ASSIGNED
        else:
            yield Treatment.UNUSED if variable in unused else Treatment.READ


def _port_addresses(variable: Variable) -> Iterator[tuple[str, str]]:
    """The index, if any, and the address of each port that the variable gives."""
    data_type = variable.type
    address = _Address.parse(variable.location) if _is_located(variable) else None
    if isinstance(data_type, Scalar) or (isinstance(data_type, Text) and data_type.alignment == 1):
        yield "", address.text(0) if address else ""
    elif address and isinstance(data_type, Array) and isinstance(data_type.element, Scalar):
        (low, high), *others = data_type.bounds
        for further in range(0 if others else min(high - low + 1, _MOST_PORTS_OF_AN_ARRAY)):
            yield f"[{low + further}]", address.text(further)
