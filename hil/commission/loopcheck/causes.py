"""Why an input failed. Each usual mistake predicts what the PLC would report, and the best fit is named."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hil.commission.loopcheck.findings import Sample, allowance, steps_of
from hil.drivers.modbus.codec import Slot, Table
from hil.project.tags import Format, Order, Register, Tag

Numbers = NDArray[np.float64]

_ORDERS: tuple[Order, ...] = ("ABCD", "CDAB", "BADC", "DCBA")
_OTHER_SIGN: dict[Format, Format] = {"int16": "uint16", "int32": "uint32", "int64": "uint64"}
_OTHER_SIGN |= {unsigned: signed for signed, unsigned in _OTHER_SIGN.items()}


def probe_for(tag: Tag) -> float | None:
    """A float32 that is still in range with its words swapped. Round values then read as nearly 0."""
    if not (tag.span and any(register.format == "float32" for register in tag.registers)):
        return None
    low, high = tag.span
    if max(-low, high) > float(np.finfo(np.float32).max):
        return None
    halves = [struct.pack(">f", low + share * (high - low))[:2] for share in (0.4, 0.9)]
    return float(struct.unpack(">f", b"".join(halves))[0])


class Evidence:
    def __init__(self, tags: Sequence[Tag], samples: Mapping[int, list[Sample]], tolerance: float) -> None:
        """`samples` are by the input that was being driven."""
        self._tags, self._samples = tags, samples
        self._allowances = np.array([allowance(tag, tolerance) for tag in tags])
        self._moved = {
            driven: np.ptp([each.reported for each in taken], axis=0) > self._allowances
            for driven, taken in samples.items()
        }

    def likely_cause(self, index: int) -> str:
        tag, others = self._tags[index], [other for other in self._samples if other != index]
        sources = [other for other in others if self._moved[other][index]]
        followers = [other for other in others if self._moved[index][other]]
        for other in sources:
            if other in followers and not self._moved[index][index]:
                return (
                    f"Two tags crossed: {tag.name} and {self._tags[other].name} each show the other's value."
                )
        if cause := self._misread(index) or self._misscaled(index):
            return cause
        for other in followers:  # the last of a shifted block reads an empty address, which tells nothing
            if not (sources or self._moved[index][index]) and _are_neighbours(tag, self._tags[other]):
                return f"Address off by one: its value turns up in {self._tags[other].name}, next to it."
        if sources:
            return f"Wrong address: the PLC shows {self._tags[sources[0]].name} in its place."
        reported = self._reported(index)
        if not self._moved[index][index]:
            return (
                f"No response: the PLC kept reporting {reported[-1]:g}. Check its address, its readback, and "
                "that the program copies one to the other."
            )
        return "Unknown: it responds, but fits no usual mistake. If the PLC filters it, raise --settle."

    def _sent(self, index: int) -> Numbers:
        return np.array([sample.sent[index] for sample in self._samples[index]])

    def _reported(self, index: int) -> Numbers:
        return np.array([sample.reported[index] for sample in self._samples[index]])

    def _misread(self, index: int) -> str:
        """The mistakes that are made on the wire."""
        tag, reported, allowed = self._tags[index], self._reported(index), self._allowances[index]
        largest = np.inf
        if tag.readback and tag.readback.scale:  # beyond this, PLCs wrap or saturate
            largest = 32_767 / tag.readback.scale
        fits: list[tuple[float, int, str]] = []
        for register in tag.registers:
            table = Table(self._tags, register.space, tag.modbus_peer)
            images = [[*table.encode(each.sent).tolist(), 0] for each in self._samples[index]]
            for wrong, cause in _mistakes(tag, register):
                slot = Slot(index, tag, wrong)
                predicted = np.array([slot.decode(image[wrong.offset : slot.end]) for image in images])
                known = np.abs(predicted) < largest
                predicted, seen = predicted[known], reported[known]
                errors = np.abs(predicted - seen) / np.maximum(allowed, 1e-5 * np.abs(predicted))
                # A dead input reads 0 too, raw or scaled, so that is no evidence.
                telling = np.minimum(np.abs(predicted), np.abs(predicted - steps_of(tag)[0])) > allowed
                moves = known.any() and np.ptp(predicted) > allowed
                if known.sum() >= 2 and errors.max() <= 1 and (moves or telling.any()):
                    fits.append((float(errors.sum()), len(fits), cause))
        return min(fits)[2] if fits else ""

    def _misscaled(self, index: int) -> str:
        """The mistakes that are made in the program."""
        tag, sent, reported = self._tags[index], self._sent(index), self._reported(index)

        def near(these: Numbers, those: Numbers, slack: float = 1.0) -> bool:
            return bool(np.abs(these - those).max() <= self._allowances[index] * slack)

        if not tag.span:
            return "Wrong sign: the PLC reports it inverted." if near(reported, 1 - sent) else ""
        low, high = tag.span
        if tag.readback and (register := tag.readback.register) and register.format == "float32":
            with np.errstate(all="ignore"):
                words = reported.astype(">f4").view(">u2").reshape(-1, 2)
                if near(words[:, ::-1].copy().view(">f4").ravel().astype(float), sent):
                    return f"Swapped words: the PLC does not write its readback as {register.order}."
        if not self._moved[index][index]:
            return ""
        if near(reported, -sent):
            return "Wrong sign: the PLC reports the negative of the value."
        if near(reported, low + high - sent):
            return f"Wrong sign: the PLC has the range reversed, from {high:g} to {low:g}."
        ends = reported[0], reported[len(steps_of(tag)) - 1]
        gain = (ends[1] - ends[0]) / (high - low)
        if gain and near(reported, ends[0] + gain * (sent - low), max(abs(gain), 1.0)):
            return (
                f"Wrong range: the PLC reports {ends[0]:.5g} to {ends[1]:.5g} for {low:g} to {high:g}. "
                "Check its scaling and its raw range."
            )
        return ""


def _mistakes(tag: Tag, register: Register) -> Iterator[tuple[Register, str]]:
    """How a PLC might take a register instead."""
    for order in _ORDERS if register.width > 1 else ():
        if order != register.order:
            what = "words" if order[:2] == register.order[2:] else "bytes"
            cure = f"Change it, or set order to {order}."
            yield replace(register, order=order), f"Swapped {what}: the PLC reads it as {order}. {cure}"
    if register.width == 1 and not tag.is_digital:
        swapped: Order = "BADC" if register.order in ("ABCD", "CDAB") else "ABCD"
        yield replace(register, order=swapped), f"Swapped bytes: change the PLC, or set order to {swapped}."
    for offset in (register.offset + 1, register.offset - 1):
        if offset >= 0:
            shifted = replace(register, offset=offset)
            hint = f"The offset {register.offset} is the reference {register.reference}."
            yield (
                shifted,
                f"Address off by one: the PLC reads {shifted.wire} in place of {register.wire}. {hint}",
            )
    if register.is_integer and not tag.is_digital:
        other = _OTHER_SIGN[register.format]
        yield replace(register, format=other), f"Wrong sign: the PLC reads this {register.format} as {other}."


def _are_neighbours(one: Tag, other: Tag) -> bool:
    return one.modbus_peer == other.modbus_peer and any(
        first.space == second.space and abs(first.offset - second.offset) == 1
        for first in one.registers
        for second in other.registers
    )
