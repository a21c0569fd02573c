"""History for trends: the lowest and highest value of each name in every stretch of scans.

    history = History(live.assembly, ["heater.T_bath", "plc.heater.TIC1.SP"])
    live.follow(history)
    series = history.query(["T_bath", "heater.T_bath"], 0, 28_800, points=1_000)

Every scan goes into five rings of buckets. The first has a bucket a scan, and each further one has wider
buckets and so reaches further back. A spike of one scan shows in all of them.
"""

import math
import mmap
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND, scans_nearest
from hil.base.errors import HilError, suggest
from hil.base.files import MEGABYTE
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.memory import SCAN_WORD, Memory
from hil.engine.native import callable_kernel, kernel
from hil.engine.primitives import barrier, pointer, record
from hil.engine.transfers import KINDS, load_number, seconds_per_count

MAX_BYTES = 32 * MEGABYTE
MAX_POINTS = 20_000

_TIERS = 5
_MOST_BUCKETS = 1 << 15
_LEAST_REACH = 24 * 3600 * SECOND
_PAIR_BYTES = 8
_TABLE = fields("cells sample rings buckets shift scan")
_CELL = fields("offset kind", "gain")


@dataclass(frozen=True)
class Series:
    time: NDArray[np.float64]
    """When each stretch begins, in simulated seconds."""
    step: float
    """How long each is. At one scan, `low` and `high` are the same."""
    low: dict[str, NDArray[np.float32]]
    """By the names as they were asked for. NaN where the clock has jumped ahead."""
    high: dict[str, NDArray[np.float32]]


class History:
    """Takes at most `MAX_BYTES`, which it touches only as it fills them, and reaches back a day or more.

    Any thread may query it, and none can delay a scan. Bits are 0 and 1, and states their numbers.
    """

    def __init__(self, assembly: Assembly, names: Iterable[str] = ()) -> None:
        """It keeps every tag, and `names`: any signals or PLC variables."""
        own = [point.cell for point in assembly.wiring.points]
        cells = list(dict.fromkeys([*own, *map(assembly.layout.cell, names)]))
        if texts := [cell.name for cell in cells if cell.is_text]:
            raise HilError(f"{texts[0]} is a text, so it has no trend.")
        self.names = [cell.name for cell in cells]
        self._layout, self._period = assembly.layout, assembly.period_ns
        self._columns = {cell: column for column, cell in enumerate(cells)}
        row_bytes = _PAIR_BYTES * max(len(cells), 1)
        self._buckets = buckets = max(2, min(_MOST_BUCKETS, MAX_BYTES // (_TIERS * row_bytes)))
        widest = _LEAST_REACH / self._period / (buckets - 1)
        self._shift = max(3, math.ceil(math.log2(widest) / (_TIERS - 1)))
        # A pair is minus the lowest and the highest, so that both merge by maximum. NumPy's own allocation
        # asks for huge pages, whose first touch would stall a scan.
        pages = mmap.mmap(-1, _TIERS * buckets * row_bytes)
        self._rings = np.frombuffer(pages, np.float32).reshape(_TIERS, buckets, -1, 2)
        self._sample = np.zeros_like(self._rings[0, 0])
        self._jobs = job_table(
            _CELL,
            [
                {"offset": c.offset, "kind": KINDS.index(c.storage), "gain": seconds_per_count(c)}
                for c in cells
            ],
        )
        addresses = map(address_of, (self._jobs, self._sample, self._rings))
        self._table = np.array([(*addresses, buckets, self._shift, -1)], _TABLE)
        self.blocks = [Block(kernel(keep_scan), self._table.view(np.int64), keep=self)]
        self._keep_now = callable_kernel(keep_scan)
        self._oldest = [0] * _TIERS  # buckets, as of the last rewind
        self._began = 0
        self._lock = threading.Lock()

    def query(self, names: Sequence[str], start: float, end: float, points: int = 1_000) -> Series:
        """What is held between two simulated times, in at most about `points` stretches."""
        columns = [self._column(name) for name in names]
        if not (1 <= points <= MAX_POINTS and start <= end):
            raise HilError(f"A trend takes 1 to {MAX_POINTS} points, and must not end before it starts.")
        with self._lock:
            latest = self._scan
            first, last = (scans_nearest(t * SECOND, self._period, -1, latest + 1) for t in (start, end))
            first, last = max(first, self._began, self._held_from(_TIERS - 1, latest)), min(last, latest)
            if last < first:
                nothing = {name: np.empty(0, np.float32) for name in names}
                return Series(np.empty(0), self._period / SECOND, nothing, dict(nothing))
            wanted = -(-(last - first + 1) // points)
            tier = self._tier_for(first, wanted, latest)
            shift = tier * self._shift
            buckets = np.arange(max(first >> shift, self._oldest_bucket(tier, latest)), (last >> shift) + 1)
            pairs = self._rings[tier][np.ix_(buckets % self._buckets, np.array(columns, np.intp))]
            pairs[buckets < self._oldest_bucket(tier, self._scan + 1)] = -np.inf  # overwritten meanwhile
        merged = -(-wanted >> shift)
        groups, starts = np.unique(buckets // merged, return_index=True)
        pairs = np.maximum.reduceat(pairs, starts) if len(starts) else pairs
        pairs[np.isinf(pairs)] = np.nan
        step = (merged << shift) * self._period
        low = {name: -pairs[:, index, 0] for index, name in enumerate(names)}
        high = {name: pairs[:, index, 1].copy() for index, name in enumerate(names)}
        return Series(groups * float(step) / SECOND, step / SECOND, low, high)

    def rewind(self, memory: Memory) -> None:
        scan = int(memory[SCAN_WORD])
        with self._lock:
            latest = self._scan
            self._began = min(self._began, scan) if latest >= 0 else scan
            for tier, ring in enumerate(self._rings):
                shift = tier * self._shift
                bucket = scan >> shift
                self._oldest[tier] = min(self._oldest_bucket(tier, latest), bucket) if latest >= 0 else bucket
                if scan > latest:
                    unused = max((latest >> shift) + 1, bucket - self._buckets + 1, self._oldest[tier])
                    ring[np.arange(unused, bucket + 1) % self._buckets] = -np.inf
                else:
                    ring[bucket % self._buckets] = self._rebuilt(tier, scan)
            self._keep_now(address_of(memory), address_of(self._table))

    def start_over(self, memory: Memory) -> None:
        """The rig has not come to `memory` by what is held. No scan may run meanwhile."""
        with self._lock:
            self._table["scan"] = -1
        self.rewind(memory)

    def _rebuilt(self, tier: int, scan: int) -> NDArray[np.float32] | float:
        """The bucket around `scan` without what came later, as far as the finer ring still holds it."""
        if not tier:
            return -np.inf
        last = scan >> (tier - 1) * self._shift
        finer = np.arange(max(last >> self._shift << self._shift, self._oldest[tier - 1]), last + 1)
        merged: NDArray[np.float32] = self._rings[tier - 1][finer % self._buckets].max(axis=0)
        return merged

    @property
    def _scan(self) -> int:
        return int(self._table["scan"][0])

    def _column(self, name: str) -> int:
        if (column := self._columns.get(self._layout.cell(name))) is None:
            raise HilError(f"No history is kept of {name}.{suggest(name, self.names)}")
        return column

    def _oldest_bucket(self, tier: int, latest: int) -> int:
        return max(self._oldest[tier], (latest >> tier * self._shift) - self._buckets + 1)

    def _held_from(self, tier: int, latest: int) -> int:
        return self._oldest_bucket(tier, latest) << tier * self._shift

    def _tier_for(self, first: int, wanted: int, latest: int) -> int:
        """The coarsest that is fine enough, or else the finest that reaches back far enough."""
        fine_enough = min((wanted.bit_length() - 1) // self._shift, _TIERS - 1)
        reaching = (t for t in range(fine_enough, _TIERS) if self._held_from(t, latest + 1) <= first)
        return next(reaching, _TIERS - 1)


def keep_scan(memory: int, table_address: int) -> int:
    table, scan = record(table_address, _TABLE), pointer(memory, np.int64)[SCAN_WORD]
    sample, count = pointer(table.sample, np.float32), job_count(table.cells)
    for index in range(count):
        cell = job_at(table.cells, index, _CELL)
        value = load_number(memory + cell.offset, cell.kind) * cell.gain
        known = not math.isnan(value)
        sample[2 * index], sample[2 * index + 1] = (-value, value) if known else (-np.inf, -np.inf)
    for tier in range(_TIERS):
        bucket = scan >> tier * table.shift
        place = tier * table.buckets + bucket % table.buckets
        row = pointer(table.rings + place * count * _PAIR_BYTES, np.float32)
        fresh = bucket << tier * table.shift == scan
        for index in range(2 * count):
            row[index] = sample[index] if fresh or sample[index] > row[index] else row[index]
    barrier()
    table.scan = scan
    return 0
