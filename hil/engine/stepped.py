"""Plants that bring their own way to advance, in place of rates for an integrator."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hil.engine.layout import Layout
from hil.engine.memory import WORD, Cell
from hil.engine.plants import PlantInstance
from hil.model import Plant, Values


def left_to_the_instance(*_: Values) -> None:
    """Stands for the rates and the initial condition, which a stepped plant does not give as functions."""


@dataclass(frozen=True, kw_only=True)
class SteppedPlant(Plant):
    path: Path
    """The file that it was read from."""
    build: "Callable[[str, SteppedPlant, Layout, int, float], SteppedInstance]"
    """Takes the arguments of a `SteppedInstance`."""
    rates: Callable[..., None] = left_to_the_instance
    max_step: float = math.inf


class SteppedInstance(PlantInstance):
    """A subclass gives `start_from`, `rates_in` and `kernels`."""

    def __init__(
        self, name: str, model: SteppedPlant, layout: Layout, period_ns: int, max_step: float
    ) -> None:
        # No integrator runs. This one stands for "stable at any step".
        super().__init__(name, model, layout, "rosenbrock", max_step)
        self.steps, self.path = self.steps_in(period_ns), model.path
        self.dead_times: list[Cell] = []
        """The states that `rates_in` takes as a plain lag."""

    @property
    def folder(self) -> Path:
        return self.path.parent

    def reads_while_running(self, parameter: Cell) -> bool:
        return True

    def kernels(self) -> dict[str, int]:
        """Addresses. `integrate(memory, job)` advances a whole scan, and may return a code that halts.

        `observe(x, u, p, y, work)` follows it. `work` is for both to read.
        """
        raise NotImplementedError

    def _stepping(self, period_ns: int, keep: list[object]) -> dict[str, float]:
        return {**self._offsets, **self.kernels(), "steps": 1}


class HiddenWords:
    """A stretch of memory that snapshots and recordings keep, and that nobody can set by name."""

    def __init__(self, layout: Layout, name: str, count: int, storage: str, *, opaque: bool = False) -> None:
        self.offset, self.count = layout.allocate(count * WORD), count
        self._name, self._storage, self._opaque = name, storage, opaque
        layout.register(name.partition(".")[0], self)

    def find(self, name: str) -> None:
        return None

    def cells(self) -> Iterator[Cell]:
        for index in range(self.count):
            name, offset = f"{self._name}[{index}]", self.offset + index * WORD
            yield Cell(name, offset, self._storage, writable=False, opaque=self._opaque)
