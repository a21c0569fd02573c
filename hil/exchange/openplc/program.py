"""A rig's programs as one file for OpenPLC v3, with a main program that does what the soft PLC's rig does."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hil.assembly.assembly import Assembly
from hil.assembly.plc_group import PlcGroup
from hil.assembly.soft_plc import Binding, SoftPlc
from hil.assembly.wiring import Point
from hil.base.errors import HilError, Problems, listed, notify
from hil.engine import values
from hil.engine.layout import Layout
from hil.engine.memory import Cell
from hil.engine.transfers import seconds_per_count
from hil.exchange.openplc.guard import wait_for_inputs
from hil.exchange.openplc.wires import BYTES, Wire
from hil.field.channels import Channel
from hil.field.valves import ValveInstance
from hil.plc.datatypes import BOOL, LINT, LREAL, Kind, Scalar
from hil.plc.deep_stack import with_deep_stack
from hil.plc.portable.document import Code, Document, bare, comment
from hil.plc.portable.helpers import helper
from hil.plc.portable.operations import constant, converted
from hil.plc.portable.places import Place
from hil.plc.portable.scalars import basic, literal, sized
from hil.plc.portable.translation import Translation
from hil.plc.portable.units import Clock
from hil.plc.program import Port
from hil.project.tags import Tag

_REACHABLE = (
    "Give it a modbus address on the link to OpenPLC. If OpenPLC polls, that is DI, IR or HR for an input, "
    "and CO or HR for an output."
)
_OPENPLC_ADDRESS = re.compile(r"%[IQM](X\d+\.[0-7]|[BWDL]\d+)")


def soft_plcs(rig: Assembly) -> list[SoftPlc]:
    """Bound as if they ran inside `rig`, which was built without them."""
    group, layout, problems = PlcGroup(), Layout(), Problems()
    group.build(rig.file, layout, problems)
    points = [Point(replace(each.tag, peer=""), each.device) for each in rig.wiring.points]
    group.bind(points, Channel("plc", layout), problems, rig.file.rules)
    problems.raise_any()
    return group.plcs


def write_program(rig: Assembly, plcs: Sequence[SoftPlc], locations: Mapping[str, list[str]]) -> bytes:
    """`locations` has the addresses in OpenPLC of each tag that reaches it."""
    text = with_deep_stack(lambda: _Main(rig, plcs, locations).text())
    return text.encode("ascii", "backslashreplace")  # OpenPLC reads it in the encoding of its machine


class _Main:
    def __init__(self, rig: Assembly, plcs: Sequence[SoftPlc], locations: Mapping[str, list[str]]) -> None:
        self._rig, self._document = rig, Document()
        self._code = code = Code(self._document)
        now, cycle = (
            code.external(self._document.new_global("hil", name, "LINT")) for name in ("now", "cycle")
        )
        self._clock = Clock(now, cycle, rig.period_ns)
        self._plcs = {plc: Translation(plc.program, self._document, self._clock, plc.prefix) for plc in plcs}
        self._points = {point.tag.name: point for point in rig.wiring.points}
        self._wires = {name: Wire(self._points[name].tag, at, code) for name, at in locations.items()}
        self._located = [
            line for wire in self._wires.values() for line in wire.declarations(self._at_start(wire.tag))
        ]
        self._own: dict[str, tuple[str, SoftPlc, Port]] = {}
        """The programs' located variables that no tag has, by their address."""
        self._check()

    def _at_start(self, tag: Tag) -> float:
        return float(values.read(self._rig.initial, self._points[tag.name].cell))

    def _check(self) -> None:
        problems = Problems()
        taken: dict[str, Tag] = {at: wire.tag for wire in self._wires.values() for at in wire.locations}
        for plc in self._plcs:
            for each in plc.bindings:
                tag = each.point.tag
                if tag.name not in self._wires and (each.drives or (each.port.read and not tag.is_output)):
                    cause = f"The program uses {tag.name}, which OpenPLC cannot reach."
                    problems.add(tag.place, f"{cause} {_REACHABLE}")
            for port in plc.without_tag:
                with problems.at(port.place):
                    if port.location and port.location not in self._own:
                        self._keep_address(plc, port, taken.get(port.location))
        problems.raise_any()
        if retained := [each.name for translation in self._plcs.values() for each in translation.retained]:
            notify(f"In OpenPLC these RETAIN variables start afresh at each start: {listed(retained)}.")

    def _keep_address(self, plc: SoftPlc, port: Port, rival: Tag | None) -> None:
        if rival:
            raise HilError(
                f"In OpenPLC {port.location} is the tag {rival.name}, but {port.name} has no tag. "
                f"Put {port.location} in the plc column of that row, or move the variable."
            )
        scalar = self._place(plc, port.cell).type
        fits = isinstance(scalar, Scalar) and scalar.size == BYTES[port.location[2]]
        if not (fits and _OPENPLC_ADDRESS.fullmatch(port.location)) or (scalar is BOOL) != (
            "X" in port.location
        ):
            raise HilError(
                f"OpenPLC cannot have {port.name} ({port.type_name}) at {port.location}. Write a bit "
                "like %QX0.1 and a number like %MW2, with B, W, D or L for its 8, 16, 32 or 64 bits."
            )
        name = self._document.names.new("io", port.name)
        self._located.append(f"  {name} AT {port.location} : {basic(scalar).name};")
        self._own[port.location] = name, plc, port

    def _place(self, plc: SoftPlc, cell: Cell) -> Place:
        """Of a cell whose offset counts from the start of that PLC's state."""
        return self._plcs[plc].place_at(cell.offset, self._code)

    def text(self) -> str:
        code, clock = self._code, self._clock
        begun = code.temporary(BOOL)
        code.add(comment("Outputs that are bound by name start where the rig starts"))
        with code.block(f"IF NOT {begun} THEN", "END_IF;"):
            self._begin()
            code.assign(begun, "TRUE")
        self._read_backs()
        inputs = [wire for wire in self._wires.values() if not wire.tag.is_output]
        wait_for_inputs(code, {wire: self._at_start(wire.tag) for wire in inputs}, clock)
        for plc, translation in self._plcs.items():
            with code.block(f"IF NOT {code.external(translation.stopped)} THEN", "END_IF;"):
                self._inputs(plc)
                code.call(translation.scan)
            with code.block(f"IF {translation.stopped} THEN  {comment('a fault: outputs fail')}"):
                self._fail(plc)
            with code.block("ELSE", "END_IF;"):
                self._outputs(plc)
        code.assign(clock.now, f"{clock.now} + {clock.cycle}")
        code.finish("PROGRAM", "hil_main", "VAR", *self._located, "END_VAR")
        heading = [
            "For OpenPLC v3, from hil io export. Change the rig's own files, and export again.",
            "v_ is a variable of yours, t_ a type, do_ the code of a unit, and io_ a value on the wire.",
            "Times are in nanoseconds.",
        ]
        return self._document.text(heading, "hil_main", clock.period_ns)

    def _begin(self) -> None:
        self._code.assign(self._clock.cycle, literal(self._clock.period_ns, LINT))
        for plc, translation in self._plcs.items():
            self._code.call(translation.start)
            for each in plc.bindings:
                if each.preset and each.point.tag.is_output:
                    self._set(plc, each, constant(self._document, self._at_start(each.point.tag), LREAL))
        for name, plc, port in self._own.values():
            self._code.assign(name, self._place(plc, port.cell).text)

    def _read_backs(self) -> None:
        for wire in self._wires.values():
            if source := self._wires.get(wire.tag.reports):
                assert source.tag.readback
                self._code.add(comment(f"{wire.tag.name}, for the loop check"))
                wire.write(_read(source, source.tag.readback.scale or 1.0, 0.0))

    def _inputs(self, plc: SoftPlc) -> None:
        code = self._code
        for each in plc.bindings:
            tag = each.point.tag
            if each.drives:
                continue
            if tag.is_output:  # nothing moves it, and the rig does not report it
                self._set(plc, each, constant(self._document, self._at_start(tag), LREAL))
            elif wire := self._wires.get(tag.name):
                self._set(plc, each, wire)
        for button in plc.buttons:
            if wire := self._wires.get(button.point.tag.name):
                before, now = code.temporary(BOOL), wire.is_not_zero
                variable = self._place(
                    plc, replace(button.variable, offset=button.variable.offset - plc.offset)
                )
                code.add(f"IF {now} <> {before} THEN {before} := {now}; {variable.text} := {now}; END_IF;")
        for name, owner, port in self._own.values():
            if owner is plc:
                code.assign(self._place(plc, port.cell).text, name)

    def _set(self, plc: SoftPlc, binding: Binding, source: Wire | str) -> None:
        """As the soft PLC's transfer does. A text is the tag's value, as an LREAL."""
        code, document, cell = self._code, self._document, binding.variable
        place = self._place(plc, binding.port.cell)
        if cell.boolean:
            truth = (
                source.is_not_zero if isinstance(source, Wire) else converted(document, source, LREAL, BOOL)
            )
            code.assign(place.text, truth)
            return
        gain, bias = (part / seconds_per_count(cell) for part in (binding.gain, binding.bias))
        number = _read(source, gain, bias) if isinstance(source, Wire) else _scaled(source, gain, bias)
        stored = _stored_type(cell)

        def assign(number: str) -> None:
            limited = _within(document, number, *values.bounds(cell)) if cell.limits else number
            code.assign(
                place.text,
                converted(document, converted(document, limited, LREAL, stored), stored, place.type),
            )

        if isinstance(source, Wire) and source.type.kind is Kind.REAL:
            number = code.temporary(LREAL, number)
            with code.block(f"IF {number} = {number} THEN", "END_IF;"):
                assign(number)
        else:
            assign(number)

    def _outputs(self, plc: SoftPlc) -> None:
        code, document = self._code, self._document
        for each in (each for each in plc.bindings if each.drives):
            wire, place = self._wires[each.point.tag.name], self._place(plc, each.port.cell)
            if wire.type is BOOL:
                code.assign(wire.names[0], place.text)
                continue
            stored = _stored_type(each.variable)
            number = converted(document, converted(document, place.text, place.type, stored), stored, LREAL)
            gain = seconds_per_count(each.variable) / each.gain
            number = _scaled(number, gain * wire.gain, wire.bias - each.bias / each.gain * wire.gain)
            if span := wire.tag.span:
                number = _within(document, number, *(end * wire.gain + wire.bias for end in span))
            if stored.kind is Kind.REAL:  # a NaN leaves the output as it is
                with code.block(f"IF {place.text} = {place.text} THEN", "END_IF;"):
                    wire.write(number)
            else:
                wire.write(number)
        for name, owner, port in self._own.values():
            if owner is plc:
                code.assign(name, self._place(plc, port.cell).text)

    def _fail(self, plc: SoftPlc) -> None:
        for each in (each for each in plc.bindings if each.drives):
            device, wire = each.point.device, self._wires[each.point.tag.name]
            if isinstance(device, ValveInstance) and device.fail is not None:
                wire.hold_at(device.fail)


def _stored_type(cell: Cell) -> Scalar:
    """It differs from the declared one where a WORD gets the bits of an int16."""
    kind = {"f": Kind.REAL, "i": Kind.SIGNED, "u": Kind.UNSIGNED}[np.dtype(cell.storage).kind]
    return BOOL if cell.boolean else sized(kind, cell.size)


def _read(wire: Wire, gain: float, bias: float) -> str:
    """`tag * gain + bias`."""
    return _scaled(wire.read(), gain / wire.gain, bias - wire.bias * (gain / wire.gain))


def _scaled(number: str, gain: float, bias: float) -> str:
    number = number if gain == 1 else f"({number} * {literal(gain, LREAL)})"
    return f"({number} {'+' if bias > 0 else '-'} {literal(abs(bias), LREAL)})" if bias else number


def _within(document: Document, number: str, low: float, high: float) -> str:
    raised = helper(document, "max", LREAL, bare(number), literal(low, LREAL))
    return helper(document, "min", LREAL, raised, literal(high, LREAL))
