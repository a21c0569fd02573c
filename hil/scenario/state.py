"""All that changes in a scenario as it runs, in one array. With a copy of memory, it restores a run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.engine.block import address_of, fields
from hil.engine.memory import WORD

NEVER = 2**60

CLOCK = fields("now acted")
"""Scans since the scenario's start, and their count when an event last changed something, or 0."""
TRIGGER = fields("fired faulted outranked")
"""When an event fired, or NEVER; when its condition faulted, or 0; and the action (counted from 1) whose
`set` met a force, or 0. The first stands for the start."""
RESULT = fields("verdict decided held_before extreme_at", "extreme")
"""`held_before` is whether an `eventually` was true all the way from its event to its window."""
SLOT = fields("owner since")
"""A value or fault, the action that last changed it (counted from 1), and when."""
ORIGIN = fields("", "value")
"""What an action's shape began from."""

OPEN, PASSED, FAILED, FAULTED, EMPTY = range(5)


class State:
    def __init__(self, events: int, expectations: int, slots: int, actions: int) -> None:
        self.journal = np.zeros(1, np.int64)
        """On a live rig, the address of its queue, which then journals what the actions write."""
        parts = [(CLOCK, 1), (TRIGGER, 1 + events), (RESULT, expectations), (SLOT, slots), (ORIGIN, actions)]
        ends = np.cumsum([dtype.itemsize // WORD * count for dtype, count in parts])
        self.words = np.zeros(ends[-1], np.int64)
        self.clock, self.triggers, self.results, self.slots, self.origins = (
            piece.view(dtype)
            for piece, (dtype, _) in zip(np.split(self.words, ends[:-1]), parts, strict=True)
        )
        self.reset()

    def reset(self) -> None:
        self.words[:] = 0
        self.clock["now"] = -1  # the blocks run once before the first scan
        self.triggers["fired"][1:] = NEVER
        self.results["extreme"] = np.inf

    def rewind(self, now: int) -> None:
        """Forget what fired or was decided later. `rewind_slots` completes it."""
        self.clock["now"] = now
        later = self.triggers["fired"] > now
        self.triggers["fired"][later], self.triggers["outranked"][later] = NEVER, 0
        self.triggers["faulted"][self.triggers["faulted"] > now] = 0
        self.results[self.results["decided"] > now] = OPEN, 0, 0, 0, np.inf
        self.results["extreme"][self.results["extreme_at"] > now] = np.inf

    @property
    def now(self) -> int:
        return int(self.clock["now"][0])


def row_address(rows: NDArray[Any], index: int) -> int:
    return address_of(rows) + index * rows.itemsize
