"""Sensors: from a signal to the tag that the PLC sees."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from hil.base.durations import SECOND, scans_nearest
from hil.base.errors import HilError
from hil.engine.block import Block, fields, job_at, job_count, job_table
from hil.engine.layout import Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.native import kernel
from hil.engine.primitives import pointer, record
from hil.engine.transfers import KINDS, load_number, seconds_per_count
from hil.engine.values import raw_view
from hil.field.instruments import Sensor, lag_share
from hil.field.records import RecordNames, state_record

MAX_DEAD_TIME_SCANS = 100_000
MAX_DEAD_TIME_SCANS_IN_ALL = 5_000_000  # each takes a word of memory, which every scan publishes

STATE = state_record(
    flags="fault__open_circuit fault__short_circuit fault__stuck fault__bias fault__drift fault__noise "
    "fault__spikes fault__inverted",
    floats="lagged sent drifted fault__bias__size fault__drift__rate fault__noise__size fault__spikes__size "
    "fault__spikes__every",
    integers="random cursor",
)
_STATE_SIZE = STATE.itemsize
BROKEN_WIRE_MASK = 0xFFFF
"""In the word after a sensor's value: the open and short circuit flags."""

_JOB = fields(
    "signal kind state delay shaped",
    "gain bias lag noise resolution floor ceiling low high open_value short_value period",
)

# The sum of four of these is Gaussian out to 5.7 sigma, and costs a fraction of Box-Muller.
_QUANTILES = np.array([NormalDist().inv_cdf((index + 0.5) / 256) for index in range(256)])
_QUANTILES /= 2 * _QUANTILES.std()


def at_current(span: tuple[float, float], milliamperes: float) -> float:
    """The value that a 4-20 mA loop reports at this current."""
    return span[0] + (milliamperes - 4) / 16 * (span[1] - span[0])


def broken_values(span: tuple[float, float] | None) -> tuple[float, float]:
    """What an open and a short circuit read: within NE 43's failure zones, up to 3.6 and from 21 mA."""
    return (at_current(span, 3.5), at_current(span, 21.5)) if span else (0.0, 1.0)


class SensorInstance:
    def __init__(
        self, tag: Cell, span: tuple[float, float] | None, sensor: Sensor, layout: Layout, period_ns: int
    ) -> None:
        """`tag` describes the cell, which gets its place here."""
        self.span, self._sensor, self._period = span, sensor, period_ns / SECOND
        self.delay = scans_nearest(sensor.dead_time, self._period)
        if self.delay > MAX_DEAD_TIME_SCANS:
            raise HilError(f"dead_time is {self.delay} scans, and the limit is {MAX_DEAD_TIME_SCANS}.")
        self.value = replace(tag, offset=layout.allocate(_STATE_SIZE + self.delay * WORD))
        self.names = RecordNames(self.value, STATE, self.delay)
        layout.register(tag.name, self.names)

    def connect(self, signal: Cell, gain: float, bias: float) -> None:
        self.signal, self._gain, self._bias = signal, gain * seconds_per_count(signal), bias

    def settle(self, memory: Memory, seed: int) -> None:
        """Start as if the signal had always had its present value."""
        value = float(raw_view(memory, self.signal)[0]) * self._gain + self._bias
        state = np.frombuffer(memory.data, STATE, 1, self.value.offset)
        floor, ceiling = self._saturation()
        state["value"] = state["sent"] = min(max(value, floor), ceiling)
        state["lagged"] = value
        # Seeded by name, so that adding a tag leaves the others' noise as it was.
        stream = hashlib.sha256(f"{seed} {self.value.name.casefold()}".encode()).digest()
        state["random"] = int.from_bytes(stream[:WORD], "little", signed=True)
        np.frombuffer(memory.data, np.float64, self.delay, self.value.offset + _STATE_SIZE)[:] = value

    def _saturation(self) -> tuple[float, float]:
        if not (self.span and self._sensor.saturation):
            return -math.inf, math.inf
        if self._sensor.saturation == "range":
            return self.span
        return at_current(self.span, 3.8), at_current(self.span, 20.5)

    def job(self) -> dict[str, float]:
        return {
            "signal": self.signal.offset,
            "kind": KINDS.index(self.signal.storage),
            "state": self.value.offset,
            "delay": self.delay,
            "shaped": self._sensor != Sensor(),
            "gain": self._gain,
            "bias": self._bias,
            "lag": lag_share(self._sensor.lag, self._period),
            "noise": self._sensor.noise,
            "resolution": self._sensor.resolution,
            "period": self._period,
            **dict(zip(("floor", "ceiling"), self._saturation(), strict=True)),
            **dict(zip(("low", "high"), self.span or (0.0, float(self.value.boolean)), strict=True)),
            **dict(zip(("open_value", "short_value"), broken_values(self.span), strict=True)),
        }


def require_room_for_dead_times(sensors: Sequence[SensorInstance]) -> None:
    if (scans := sum(sensor.delay for sensor in sensors)) > MAX_DEAD_TIME_SCANS_IN_ALL:
        raise HilError(
            f"The sensors' dead times add up to {scans} scans, and the limit is "
            f"{MAX_DEAD_TIME_SCANS_IN_ALL}. Shorten them, or lengthen scan.period."
        )


def sensors_block(sensors: Sequence[SensorInstance]) -> Block:
    return Block(kernel(sense), job_table(_JOB, [sensor.job() for sensor in sensors]))


def sense(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _JOB)
        state = record(memory + job.state, STATE)
        value = load_number(memory + job.signal, job.kind) * job.gain + job.bias
        faulty = pointer(memory + job.state, np.int64)[1]
        if not math.isfinite(value):  # a PLC variable can be; the tag keeps its last good value
            continue
        if job.shaped:
            value = _respond(memory, job, state, value)
        if faulty:
            value = _distort(job, state, value)
        if job.shaped:
            if job.resolution:
                value = job.low + np.rint((value - job.low) / job.resolution) * job.resolution
            value = min(max(value, job.floor), job.ceiling)
        if not faulty:
            state.value = state.sent = value
            continue
        if not state.fault__stuck:  # kept apart from the tag, which a broken wire or a force overwrites
            state.sent = value
        if state.fault__open_circuit:
            state.value = job.open_value
        elif state.fault__short_circuit:
            state.value = job.short_value
        else:
            state.value = state.sent
    return 0


def _respond(memory: int, job: Any, state: Any, value: Any) -> Any:
    if job.delay:
        line = pointer(memory + job.state + _STATE_SIZE, np.float64)
        at = state.cursor if 0 <= state.cursor < job.delay else 0
        value, line[at] = line[at], value
        state.cursor = at + 1
    if job.lag < 1.0:
        gap = value - state.lagged
        if abs(gap) > 1e-30:  # else the gap decays into denormal numbers, which are slow
            value = state.lagged + job.lag * gap
    state.lagged = value
    if job.noise:
        value += job.noise * _gaussian(state)
    return value


def _distort(job: Any, state: Any, value: Any) -> Any:
    if state.fault__bias:
        value += state.fault__bias__size
    if state.fault__drift:
        state.drifted += state.fault__drift__rate * job.period
        value += state.drifted
    if state.fault__noise:
        value += state.fault__noise__size * _gaussian(state)
    if (
        state.fault__spikes
        and (_random(state) >> np.uint64(11)) * 2.0**-53 * state.fault__spikes__every < job.period
    ):
        value += state.fault__spikes__size
    if state.fault__inverted:
        value = job.low + job.high - value
    return value


def _random(state: Any) -> Any:
    """64 random bits, by SplitMix64."""
    bits = np.uint64(state.random) + np.uint64(0x9E3779B97F4A7C15)
    state.random = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _gaussian(state: Any) -> Any:
    bits = np.int64(_random(state))
    first, second = _QUANTILES[bits & 255], _QUANTILES[bits >> 8 & 255]
    return first + second + (_QUANTILES[bits >> 16 & 255] + _QUANTILES[bits >> 24 & 255])
