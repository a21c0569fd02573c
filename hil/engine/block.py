"""A block: one native function that the scan calls."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.engine.memory import WORD
from hil.engine.primitives import pointer, record


@dataclass(frozen=True)
class Block:
    """`int64 function(void *memory, int64 *table)` with its constant table.

    The function keeps the rig's state in `memory`, allocates nothing, and returns 0 to go on. A positive
    code ends the run when this scan is complete. A negative code halts the rig at once.
    """

    address: int
    table: NDArray[np.int64]
    explain: Callable[[int], str] | None = None
    """Words for a negative code."""
    keep: object = None
    """Whatever must stay alive for `address`, and any addresses in `table`, to hold."""


def with_jobs(*blocks: Block) -> list[Block]:
    """Of blocks that have a `job_table`, those whose table is not empty. Even an idle call costs."""
    return [block for block in blocks if block.table[0]]


def fields(integers: str = "", floats: str = "") -> np.dtype[Any]:
    """A record type with these int64 and float64 fields, each list separated by spaces."""
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


def job_table(dtype: np.dtype[Any], jobs: Sequence[Mapping[str, float]]) -> NDArray[np.int64]:
    """The table of a block that does the same work many times. A field that a job leaves out is 0."""
    rows = np.array([tuple(job.get(name, 0) for name in dtype.names or ()) for job in jobs], dtype)
    return np.concatenate(([len(jobs), dtype.itemsize], rows.view(np.int64)), dtype=np.int64)


def job_count(table: int) -> Any:
    return pointer(table, np.int64)[0]


def job_address(table: int, index: int) -> Any:
    return table + 2 * WORD + index * pointer(table, np.int64)[1]


def job_at(table: int, index: int, dtype: np.dtype[Any]) -> Any:
    return record(job_address(table, index), dtype)


def address_of(array: NDArray[Any]) -> int:
    return int(array.ctypes.data)
