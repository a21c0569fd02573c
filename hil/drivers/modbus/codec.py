"""Tags' values as Modbus bits and registers, and back. It serves either end of any link."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.project.tags import Format, Order, Register, Space, Tag

Words = NDArray[np.uint16]
"""One item an address: a register, or a bit as 0 or 1."""

_STRUCT_CODES: dict[Format, str] = {
    "bit": "H",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}


class Slot(NamedTuple):
    """One view of a tag."""

    tag_index: int
    tag: Tag
    register: Register

    @property
    def end(self) -> int:
        return self.register.offset + self.register.width

    def decode(self, words: Sequence[int]) -> float:
        """The value in engineering units."""
        if self.tag.is_digital:
            return float(words[0] != 0)  # PLCs differ on whether TRUE is 1 or 65535
        register = self.register
        word_step, byte_order = _arrangement(register.order)
        data = struct.pack(f"{byte_order}{len(words)}H", *words[::word_step])
        raw: float = struct.unpack(">" + _STRUCT_CODES[register.format], data)[0]
        if not register.is_integer:
            return raw
        gain, bias = self.tag.raw_scale
        return (raw - bias) / gain


class Table:
    """One peer's tags in one address space. It reaches from 0 to the last address that a tag takes."""

    def __init__(self, tags: Sequence[Tag], space: Space, peer: str = "") -> None:
        slots = [
            Slot(index, tag, register)
            for index, tag in enumerate(tags)
            if tag.modbus_peer.casefold() == peer.casefold()
            for register in tag.registers
            if register.space == space
        ]
        self.space = space
        self.size = max((slot.end for slot in slots), default=0)
        self._owners = {offset: slot for slot in slots for offset in range(slot.register.offset, slot.end)}
        alike: dict[tuple[Format, Order], list[Slot]] = defaultdict(list)
        for slot in slots:
            alike[slot.register.format, slot.register.order].append(slot)
        self._batches = [_Batch(batch) for batch in alike.values()]

    def encode(self, values: NDArray[np.float64]) -> Words:
        """The whole table, from the values of all tags. Gaps are 0."""
        words = np.zeros(self.size, np.uint16)
        with np.errstate(over="ignore"):
            for batch in self._batches:
                words[batch.offsets] = batch.encode(values)
        return words

    def decode(self, offset: int, words: Sequence[int]) -> list[tuple[int, float]]:
        """The index and value of each tag that lies wholly in these words, in address order."""
        return [
            (slot.tag_index, slot.decode(words[at : slot.end - offset]))
            for at in range(len(words))
            if (slot := self._owners.get(offset + at))
            and slot.register.offset == offset + at
            and slot.end <= offset + len(words)
        ]

    def cut_by(self, span: range) -> Slot | None:
        """A value of several registers of which the span holds only a part."""
        if (first := self._owners.get(span.start)) and first.register.offset < span.start:
            return first
        if (last := self._owners.get(span.stop - 1)) and last.end > span.stop:
            return last
        return None


class _Batch:
    """Slots of one format and order, which are encoded together."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        register = slots[0].register
        word_step, byte_order = _arrangement(register.order)
        self._type = np.dtype(">" + _STRUCT_CODES[register.format])
        self._word_type = np.dtype(byte_order + "H")
        self._indices = np.array([slot.tag_index for slot in slots])
        self._gains, self._biases = np.array([slot.tag.raw_scale for slot in slots]).T
        starts = np.array([slot.register.offset for slot in slots])
        self.offsets = np.add.outer(starts, np.arange(register.width)[::word_step]).ravel()
        self._is_float = self._type.kind == "f"
        limits = np.finfo(self._type) if self._is_float else np.iinfo(self._type)
        self._least, self._most = limits.min, limits.max

    def encode(self, values: NDArray[np.float64]) -> Words:
        own = values[self._indices]
        if self._is_float:
            raw = own.clip(self._least, self._most).astype(self._type)
        else:
            scaled = np.rint(own * self._gains + self._biases)
            # As a float, a 64-bit maximum rounds up and would wrap, so it is put in after the cast.
            too_high = scaled >= float(self._most)
            scaled[too_high | np.isnan(scaled)] = 0
            raw = np.maximum(scaled, float(self._least)).astype(self._type)
            raw[too_high] = self._most
        return np.frombuffer(raw, self._word_type)


def named(space: Space, span: range) -> str:
    first = f"{space}{span.start}"
    return first if len(span) == 1 else f"{first} to {space}{span[-1]}"


def _arrangement(order: Order) -> tuple[int, str]:
    """The step through a value's words from the most significant, and the byte order within each word."""
    return -1 if order in ("CDAB", "DCBA") else 1, "<" if order in ("BADC", "DCBA") else ">"
