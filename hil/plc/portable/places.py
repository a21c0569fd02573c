"""Variables and their parts, as the portable text names them."""

import itertools
import math
from dataclasses import dataclass

from hil.plc.datatypes import DINT, Array, DataType, Scalar, Section, Structure, Text, Variable
from hil.plc.portable.document import Code, Document, stored_members
from hil.plc.portable.operations import constant, refusal
from hil.plc.portable.scalars import LONGEST_TEXT, text_literal
from hil.plc.source import Span

Path = tuple[Variable | tuple[int, ...] | None, ...]
"""A variable, then members and indices. None is an index that is known only in the scan."""


@dataclass(frozen=True)
class Place:
    text: str
    type: DataType
    path: Path = ()

    def member(self, document: Document, variable: Variable) -> "Place":
        return Place(
            f"{self.text}.{document.field(self.type, variable)}", variable.type, (*self.path, variable)
        )

    def element(self, indices: list[str], known: tuple[int, ...] | None = None) -> "Place":
        assert isinstance(self.type, Array)
        return Place(f"{self.text}[{', '.join(indices)}]", self.type.element, (*self.path, known))

    def part_at(self, document: Document, offset: int) -> "Place":
        """The scalar or text that lies this many bytes in."""
        if isinstance(self.type, Array):
            position, offset = divmod(offset, self.type.element.size)
            indices: list[int] = []
            for low, high in reversed(self.type.bounds):
                position, step = divmod(position, high - low + 1)
                indices.insert(0, low + step)
            return self.element([*map(str, indices)], tuple(indices)).part_at(document, offset)
        if isinstance(self.type, Structure):
            member = next(v for v in _with_values(self.type) if 0 <= offset - v.offset < v.type.size)
            return self.member(document, member).part_at(document, offset - member.offset)
        return self


def may_overlap(one: Path, other: Path) -> bool:
    return all(a is None or b is None or a == b for a, b in zip(one, other, strict=False))


def _with_values(structure: Structure) -> list[Variable]:
    members = stored_members(structure)
    return [v for v in members if v.section is not Section.IN_OUT or isinstance(v.type, Scalar)]


def text_constant(data: bytes, span: Span) -> str:
    if len(data := data.partition(b"\0")[0]) > LONGEST_TEXT:
        raise refusal(span, f"a text of more than {LONGEST_TEXT} bytes", "Shorten it.")
    return text_literal(data)


def initialise(code: Code, place: Place, image: bytes, span: Span, *, is_zero: bool = False) -> None:
    """With statements, since OpenPLC's compiler fails on many initial values of structures and arrays."""
    data_type, document = place.type, code.document
    if is_zero and not any(image):
        return
    if isinstance(data_type, Scalar):
        code.assign(place.text, constant(document, data_type.unpack(image), data_type))
    elif isinstance(data_type, Text):
        code.assign(place.text, text_constant(image, span))
    elif isinstance(data_type, Structure):
        for member in _with_values(data_type):
            part = image[member.offset : member.offset + member.type.size]
            initialise(code, place.member(document, member), part, member.span, is_zero=is_zero)
    else:
        assert isinstance(data_type, Array)
        size, counts = data_type.element.size, (high - low + 1 for low, high in data_type.bounds)
        if image == image[:size] * math.prod(counts):
            _fill(code, place, [], image[:size], span, is_zero=is_zero)
            return
        every = itertools.product(*(range(low, high + 1) for low, high in data_type.bounds))
        for position, indices in enumerate(every):
            part = image[position * size : (position + 1) * size]
            initialise(code, place.element([*map(str, indices)]), part, span, is_zero=is_zero)


def _fill(code: Code, place: Place, counters: list[str], image: bytes, span: Span, *, is_zero: bool) -> None:
    assert isinstance(place.type, Array)
    if len(counters) == len(place.type.bounds):
        initialise(code, place.element(counters), image, span, is_zero=is_zero)
        return
    counter, (low, high) = code.temporary(DINT), place.type.bounds[len(counters)]
    with code.block(f"FOR {counter} := {low} TO {high} DO", "END_FOR;"):
        _fill(code, place, [*counters, counter], image, span, is_zero=is_zero)
