"""Where a tag's Modbus value lies in OpenPLC, and the text that makes a number of it, or it of a number."""

import functools
import re
from dataclasses import dataclass

from hil.base.errors import HilError
from hil.exchange.taglists.declarations import about_tag
from hil.plc.datatypes import BOOL, LREAL, Kind, Scalar
from hil.plc.portable.document import Code, comment
from hil.plc.portable.helpers import helper
from hil.plc.portable.operations import bitwise, converted, shifted
from hil.plc.portable.scalars import literal, sized
from hil.project.tags import Register, Tag

_AREAS = {
    "CO": [(0, 8192, "%QX")],
    "DI": [(0, 8192, "%IX")],
    "IR": [(0, 1024, "%IW")],
    "HR": [(0, 1024, "%QW"), (1024, 2048, "%MW"), (2048, 4096, "%MD"), (4096, 8192, "%ML")],
}
"""Of OpenPLC's own Modbus server: from which offset up to which each area lies."""
BYTES = {"X": 1, "B": 1, "W": 2, "D": 4, "L": 8}


def served_at(tag: Tag) -> list[str]:
    """The addresses in OpenPLC's program of a row that the rig's client carries, in the wire's order."""
    register = tag.registers[0]
    for first, end, area in _AREAS[register.space]:
        if first <= register.offset and register.offset + register.width <= end:
            if area[2] == "X":
                return [f"{area}{register.offset // 8}.{register.offset % 8}"]
            words = BYTES[area[2]] // 2
            number, beside = divmod(register.offset - first, words)
            if not (beside or register.width % words):
                return [f"{area}{number + step}" for step in range(register.width // words)]
    raise HilError(
        f"{tag.name} ({register.wire}, {register.format}) is no whole variable of OpenPLC's Modbus server. "
        "Use CO0 to CO8191 for a bit, and HR0 to HR2047 for a number."
    )


def _number_type(register: Register) -> Scalar:
    if register.format == "bit":
        return BOOL
    kind = {"i": Kind.SIGNED, "u": Kind.UNSIGNED, "f": Kind.REAL}[register.format[0]]
    return sized(kind, 2 * register.width)


@dataclass(eq=False)
class Wire:
    """The located variables of one tag, in the main program."""

    tag: Tag
    locations: list[str]
    code: Code

    def __post_init__(self) -> None:
        register = self.tag.registers[0]
        self.type = _number_type(register)
        """Of the number that they carry."""
        self.gain, self.bias = self.tag.raw_scale if register.is_integer else (1.0, 0.0)
        """That number is `tag * gain + bias`."""
        self._swaps_words = register.width > 1 and register.order in ("CDAB", "DCBA")
        self._swaps_bytes = self.type is not BOOL and register.order in ("BADC", "DCBA")
        self._bits = sized(Kind.UNSIGNED, self.type.size)
        is_coded = self.type.kind is Kind.REAL or self._swaps_words or self._swaps_bytes
        self._is_direct = len(self.locations) == 1 and not is_coded
        self._part = self.type if self._is_direct else sized(Kind.UNSIGNED, BYTES[self.locations[0][2]])
        self.names = [self.code.document.names.new("io", self.tag.name) for _ in self.locations]

    def declarations(self, at_start: float) -> list[str]:
        """An output has its value before the first scan, since OpenPLC may send it by then."""
        about = comment(about_tag(self.tag, is_raw=self.tag.registers[0].is_integer) or self.tag.name)
        return [
            f"  {name} AT {location} : {self._part.name}"
            f"{f' := {literal(value, self._part)}' if value and self.tag.is_output else ''};  {about}"
            for name, location, value in zip(self.names, self.locations, self.parts_of(at_start), strict=True)
        ]

    def hold_at(self, value: float) -> None:
        for name, part in zip(self.names, self.parts_of(value), strict=True):
            self.code.assign(name, literal(part, self._part))

    def parts_of(self, value: float) -> list[int]:
        """What the variables hold while the tag has this value."""
        number = value * self.gain + self.bias
        if self.type.kind is not Kind.REAL:
            number = min(max(round(number), self.type.range[0]), self.type.range[1])
        data = self.type.pack(number)[::-1]
        words = re.findall(b"..?", data, re.DOTALL)[:: -1 if self._swaps_words else 1]
        data, size = b"".join(word[:: -1 if self._swaps_bytes else 1] for word in words), self._part.size
        return [int(self._part.unpack(data[at : at + size][::-1])) for at in range(0, len(data), size)]

    @property
    def is_not_zero(self) -> str:
        tests = [converted(self.code.document, name, self._part, BOOL) for name in self.names]
        return tests[0] if len(tests) == 1 else f"({' OR '.join(tests)})"

    def read(self) -> str:
        """The number, as an LREAL."""
        document = self.code.document
        if self._is_direct:
            return converted(document, self.names[0], self.type, LREAL)
        parts = (
            shifted(document, "shl", self._bits, converted(document, name, self._part, self._bits), shift)
            for name, shift in self._shifts()
        )
        bits = self._reordered(functools.reduce(lambda a, b: bitwise("or", self._bits, a, b), parts))
        if self.type.kind is Kind.REAL:
            return helper(document, "real_from", self._bits, bits)
        return converted(document, converted(document, bits, self._bits, self.type), self.type, LREAL)

    def write(self, number: str) -> None:
        """From an LREAL."""
        document = self.code.document
        if self.type.kind is Kind.REAL:
            rounded = converted(document, converted(document, number, LREAL, self.type), self.type, LREAL)
            value = helper(document, "real_as", self._bits, rounded)
        else:
            value = converted(document, number, LREAL, self.type)
            if self._is_direct:
                self.code.assign(self.names[0], value)
                return
            value = converted(document, value, self.type, self._bits)
        bits = self.code.temporary(self._bits, self._reordered(value))
        for name, shift in self._shifts():
            part = shifted(document, "shr", self._bits, bits, shift)
            self.code.assign(name, converted(document, part, self._bits, self._part))

    def _shifts(self) -> list[tuple[str, int]]:
        return [(name, self._part.bits * after) for after, name in enumerate(reversed(self.names))]

    def _reordered(self, bits: str) -> str:
        """Between the wire's order and the number's, either way."""
        if not (self._swaps_words or self._swaps_bytes):
            return bits
        document, kind, whole = self.code.document, self._bits, self.code.temporary(self._bits, bits)
        change = (kind.size - 2 if self._swaps_words else 0) | self._swaps_bytes
        moved = []
        for position in range(kind.size):
            byte = bitwise(
                "and", kind, shifted(document, "shr", kind, whole, 8 * position), literal(255, kind)
            )
            moved.append(shifted(document, "shl", kind, byte, 8 * (position ^ change)))
        return functools.reduce(lambda a, b: bitwise("or", kind, a, b), moved)
