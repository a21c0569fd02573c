"""The tags of a running rig, by their index: read from the image, and written through the queue."""

import math
import threading
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.assembly.wiring import Point
from hil.base.errors import HilError
from hil.engine.memory import SCAN_WORD
from hil.engine.pacer import Pacer
from hil.engine.values import bounds
from hil.engine.writes import QueueFullError, Write
from hil.field.sensors import BROKEN_WIRE_MASK, SensorInstance
from hil.field.valves import ValveInstance
from hil.live.peers.health import Reason, RefusedError
from hil.rig import changes

Updates = Sequence[tuple[int, float]]
"""Each is a tag's index, and its value in engineering units."""

_OPEN_CIRCUIT = math.nan  # in place of an input's value


class Reading(NamedTuple):
    """Every tag, in order, as one scan left it. Do not change the arrays."""

    scan: int
    values: NDArray[np.float64]
    """In engineering units. An output shows a write as soon as it is accepted."""
    bad: NDArray[np.bool_]
    """Whether the sensor's wire is broken."""


class TagValues:
    """It does not ask who may write. Any thread may call it; hold `lock` to make several calls one step."""

    def __init__(self, assembly: Assembly, pacer: Pacer) -> None:
        self._pacer, self._points = pacer, assembly.wiring.points
        self.tags = [point.tag for point in self._points]
        self.limits = [_limits(point) for point in self._points]
        self.lock = threading.RLock()
        self.gathering = assembly.plc_alone
        """Meanwhile writes show, but are not queued."""
        self.effect_of_failing = (
            "Inputs read as open circuits." if assembly.plc_alone else "Outputs go to their fail positions."
        )
        self._failed = [_when_failed(point) for point in self._points]
        self._words = np.array([point.cell.word for point in self._points], np.intp)
        self._wire_masks = np.array(
            [BROKEN_WIRE_MASK * isinstance(point.device, SensorInstance) for point in self._points], np.int64
        )
        self._pending: dict[int, tuple[float, float]] = {}  # by tag: when it will have landed, and the value
        self._reading: tuple[object, Reading] | None = None

    def read(self) -> Reading:
        """The very same object until something has changed, so callers can keep what they derive from it."""
        with self.lock:
            frame = self._pacer.image.latest()
            if self._reading is None or self._reading[0] is not frame:
                shown = frame.memory.view(np.float64)[self._words]
                self._pending = {
                    index: entry for index, entry in self._pending.items() if entry[0] > frame.applied
                }
                bad = frame.memory[self._words + 1] & self._wire_masks != 0
                for index, (_, value) in self._pending.items():
                    if self.tags[index].remote:
                        bad[index] = math.isnan(value)
                    if not math.isnan(value):
                        shown[index] = value
                self._reading = frame, Reading(int(frame.memory[SCAN_WORD]), shown, bad)
            return self._reading[1]

    def gathered(self) -> dict[int, float]:
        with self.lock:
            return {index: value for index, (_, value) in self._pending.items()}

    def within_limits(self, index: int, value: float) -> float:
        low, high = self.limits[index]
        value, signal = float(min(max(value, low), high)), self._points[index].device.signal
        return value if signal.is_float or signal.nanoseconds else float(round(value))

    def queue(self, updates: Updates) -> None:
        """All for one scan, or a `RefusedError`."""
        if not updates:
            return
        writes: list[Write] = []
        with self.lock:
            try:
                for index, value in updates:
                    point = self._points[index]
                    if point.tag.remote and point.tag.from_peer:
                        writes += changes.measurement(point, None if math.isnan(value) else value)
                    else:
                        writes += changes.command(point, value)
                landed = math.inf if self.gathering else self._pacer.queue.put(writes)
            except HilError as error:
                reason = Reason.BUSY if isinstance(error, QueueFullError) else Reason.OUT_OF_RANGE
                raise RefusedError(reason, str(error)) from None
            for index, value in updates:
                self._pending[index] = landed, value
            self._reading = None

    def queue_changes(self, updates: Updates) -> None:
        with self.lock:
            if not self.gathering:
                _, shown, bad = self.read()
                updates = [
                    (index, value)
                    for index, value in updates
                    if (not bad[index] if math.isnan(value) else bad[index] or shown[index] != value)
                ]
            self.queue(updates)

    def fail(self, indices: Iterable[int]) -> Updates:
        """Send outputs to their fail positions, and make inputs read as open circuits.

        Returns the updates that would undo it. They leave an input bad that was so before.
        """
        with self.lock:
            failing = [(index, value) for index in indices if (value := self._failed[index]) is not None]
            _, before, bad = self.read()
            self.queue_changes(failing)
            return [(i, self.within_limits(i, before[i])) for i, _ in failing if not bad[i]]


def _limits(point: Point) -> tuple[float, float]:
    if isinstance(point.device, ValveInstance):
        return point.device.limits
    low, high = bounds(point.device.signal)
    # A measurement beyond its range tells of a failed sensor (NE 43), so it must get through.
    span = (None if point.tag.remote else point.tag.span) or (low, high)
    return max(low, span[0]), min(high, span[1])


def _when_failed(point: Point) -> float | None:
    """None if it stays as it is."""
    if point.driver or not point.tag.from_peer:
        return None
    if isinstance(point.device, ValveInstance):
        return point.device.fail
    return _OPEN_CIRCUIT if point.tag.remote else None
