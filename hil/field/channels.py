"""Channels: the paths that carry values to a PLC or between plants, and can be lost, frozen or delayed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.base.durations import SECOND
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.layout import CellTable, Layout
from hil.engine.memory import WORD, Cell
from hil.engine.native import kernel
from hil.engine.primitives import call, pointer, record
from hil.engine.transfers import Transfer, transfer, transfers_block
from hil.field.records import RecordNames, state_record

STATE = state_record(flags="fault__lost fault__frozen fault__delayed", floats="fault__delayed__delay")
_JOB = fields("channel timer transfer direct lost capture deliver", "period")


class Channel:
    """Its faults. The cell `link.NAME` only anchors their names."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.value = Cell(f"link.{name}", layout.allocate(STATE.itemsize), writable=False)
        self.names = RecordNames(self.value, STATE)
        layout.register("link", self.names)


class Carried(NamedTuple):
    transfer: Transfer
    when_lost: float | None
    """What the source seems to be while the channel is lost, or None if the target keeps its value."""


class Lane:
    """One direction of a channel inside the scan.

    Delayed, it acts like a polled connection whose every exchange takes the delay: it takes all its values at
    once, delivers them that much later, and takes the next.
    """

    def __init__(self, channel: Channel, direction: str, carried: Sequence[Carried], layout: Layout) -> None:
        name = f"{channel.value.name}.{direction}"
        self._channel, self._carried = channel, carried
        self._timer = Cell(f"{name}.in_flight", layout.allocate(WORD), writable=False)
        self._buffers = [
            Cell(f"{name}.{item.transfer.target.name}", layout.allocate(WORD), writable=False)
            for item in carried
        ]
        layout.register("link", CellTable([self._timer, *self._buffers]))

    @property
    def transfers(self) -> list[Transfer]:
        """What it carries while it has no fault."""
        return [item.transfer for item in self._carried]

    def job(self, period_ns: int, keep: list[object]) -> dict[str, float]:
        pairs = [(item.transfer, buffer) for item, buffer in zip(self._carried, self._buffers, strict=True)]
        modes = {
            "direct": [direct for direct, _ in pairs],
            "lost": [  # a gain of 0 makes a constant, of any finite source
                Transfer(self._timer, direct.target, 0.0, value * direct.gain + direct.bias)
                for direct, value in self._carried
                if value is not None
            ],
            "capture": [Transfer(direct.source, buffer) for direct, buffer in pairs],
            "deliver": [direct._replace(source=buffer) for direct, buffer in pairs],
        }
        tables = {mode: transfers_block(transfers).table for mode, transfers in modes.items()}
        keep.append(tables)
        return {
            "channel": self._channel.value.offset,
            "timer": self._timer.offset,
            "transfer": kernel(transfer),
            "period": period_ns / SECOND,
            **{mode: address_of(table) for mode, table in tables.items()},
        }


def lanes_block(lanes: Sequence[Lane], period_ns: int) -> Block:
    keep: list[object] = []
    return Block(kernel(carry), job_table(_JOB, [lane.job(period_ns, keep) for lane in lanes]), keep=keep)


def carry(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        channel, in_flight = record(memory + job.channel, STATE), pointer(memory + job.timer, np.float64)
        if channel.fault__lost or channel.fault__frozen or not channel.fault__delayed:
            in_flight[0] = 0.0
            if channel.fault__lost:
                call(job.transfer, memory, job.lost)
            elif not channel.fault__frozen:
                call(job.transfer, memory, job.direct)
            continue
        if in_flight[0] > max(channel.fault__delayed__delay - job.period / 2, 0.0):
            call(job.transfer, memory, job.deliver)
            in_flight[0] = 0.0
        if in_flight[0] == 0.0:
            call(job.transfer, memory, job.capture)
        in_flight[0] += job.period
    return 0
