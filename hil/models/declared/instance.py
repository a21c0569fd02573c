"""A declared plant in a rig: its table of operations, its steady start, and the length of its step."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.base.durations import SECOND
from hil.base.errors import HilError, notify
from hil.base.files import shown
from hil.engine.block import address_of, job_table
from hil.engine.integrators import PLANT
from hil.engine.layout import Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.native import callable_kernel
from hil.engine.native import kernel as compiled
from hil.engine.stepped import HiddenWords, SteppedInstance, SteppedPlant
from hil.models.declared import kernel, linear
from hil.models.declared.blocks import Diagram, Operation
from hil.models.declared.names import Operand, Reference

MAX_DELAYED_SAMPLES = 200_000

_MOST_STEPS_CHOSEN = 1024
_MOST_STATES = 500  # for which a step is chosen, or a loop is solved
_MODE_TOLERANCE = 0.01
_HEAD = 2 * WORD  # of a job table


class DeclaredInstance(SteppedInstance):
    def __init__(
        self,
        diagram: Diagram,
        name: str,
        model: SteppedPlant,
        layout: Layout,
        period_ns: int,
        max_step: float,
    ) -> None:
        super().__init__(name, model, layout, period_ns, max_step)
        self._diagram, self._layout, self._period = diagram, layout, period_ns / SECOND
        self._chooses_step = (
            diagram.has_feedback and math.isinf(max_step) and len(self.states) <= _MOST_STATES
        )
        self._arrays: list[NDArray[Any]] = []
        self._delayed_scans = 0
        rows = job_table(kernel.OPERATION, [self._row(operation) for operation in diagram.operations])
        self._operations = rows[2:].view(kernel.OPERATION)
        addresses = address_of(self._operations), len(self._operations), self._offsets["x"]
        self._table = np.array(
            [(*addresses, self.steps, compiled(kernel.evaluate), 0, self._period)], kernel.TABLE
        )

    def reads_while_running(self, parameter: Cell) -> bool:
        operands = (  # an integrator's first is its initial value
            operand
            for each in self._diagram.operations
            for operand in each.operands[1 if each.kind == kernel.INTEGRATOR else 0 :]
        )
        return any(
            isinstance(each, Reference) and self._offset(each.name) == parameter.offset for each in operands
        )

    def bypasses_force(self, output: Cell) -> bool:
        return not output.writable and self.reads_while_running(output)

    def _kept(self, array: NDArray[Any]) -> int:
        self._arrays.append(array)
        return address_of(array)

    def _offset(self, name: str) -> int:
        return self._layout.cell(f"{self.name}.{name}").offset if name else 0

    def _operand(self, operand: Operand) -> int:
        if isinstance(operand, Reference):
            return self._offset(operand.name) | operand.negated
        return -self._kept(np.array([operand], np.float64))

    def _row(self, operation: Operation) -> dict[str, float]:
        row: dict[str, float] = {
            **{key: getattr(operation, key) for key in ("kind", "count", "order", "low", "high")},
            "operands": self._kept(np.array(list(map(self._operand, operation.operands)), np.int64)),
            "operand_count": len(operation.operands),
            "output": self._offset(operation.output),
            "state": self._offset(operation.state),
        }
        if operation.kind == kernel.PATH:
            work, width = np.zeros(linear.working_words(operation.order)), operation.order + 1
            work[linear.GIVEN_TOP * width :][: len(operation.numerator)] = operation.numerator
            work[linear.GIVEN_BOTTOM * width :][: len(operation.denominator)] = operation.denominator
            row |= {"work": self._kept(work), "seen": self._kept(np.zeros(len(operation.operands)))}
        elif operation.kind == kernel.DELAY:
            scans = math.ceil(min(max(operation.high, 0) / self._period, MAX_DELAYED_SAMPLES + 1))
            length = scans + 2
            self._delayed_scans += scans
            if self._delayed_scans > MAX_DELAYED_SAMPLES:
                raise HilError(
                    f"{operation.place}: The dead times of {self.name} come to more than "
                    f"{MAX_DELAYED_SAMPLES} scans in all. Shorten them, or lengthen scan.period."
                )
            line = HiddenWords(self._layout, f"{self.name}.{operation.output}.line", length, "f8")
            row |= {"state": line.offset, "count": length}
            self.dead_times.append(self._layout.cell(f"{self.name}.{operation.output}"))
        return row

    def kernels(self) -> dict[str, int]:
        functions = {"integrate": compiled(kernel.advance), "observe": compiled(kernel.observe)}
        return {**functions, "work": address_of(self._table)}

    def start_from(self, memory: Memory, condition: Callable[..., None]) -> None:
        self._come_to_rest(memory)
        if self._chooses_step:
            self._choose_step(memory)

    def _come_to_rest(self, memory: Memory) -> None:
        """A pass carries the inputs one state further. Only a loop that amplifies needs a solver."""
        held, rest = self._operations["held"], callable_kernel(kernel.rest)
        counted = self._operations["kind"] != kernel.INTEGRATOR
        guess = np.zeros(counted.sum())

        def unrest() -> NDArray[np.float64]:
            held[counted] = guess
            rest(address_of(memory), address_of(self._table))
            return np.array(held[counted] - guess)

        def passes(free: NDArray[np.bool_]) -> NDArray[np.bool_]:
            """Until those that are free have come to rest, if they can. Gives those that moved."""
            moved = np.zeros_like(free)
            for _ in range(len(held) + 1):
                if not (moving := free & (unrest() != 0)).any():
                    break
                guess[moving], moved = held[counted][moving], moved | moving
            return moved

        def imbalance(values: NDArray[np.float64]) -> NDArray[np.float64]:
            guess[looped] = values
            return unrest()[looped]

        with np.errstate(all="ignore"):
            passes(everything := np.ones(len(guess), bool))
            if not (looped := passes(everything)).any():
                return
            from scipy.optimize import root

            for start in (np.zeros(looped.sum()), guess[looped]) if looped.sum() <= _MOST_STATES else ():
                guess[looped] = root(imbalance, start, tol=1e-13).x
                passes(~looped)
                if np.isfinite(guess).all() and (abs(unrest()) <= 1e-9 * (1 + abs(guess))).all():
                    return
            guess[looped] = 0.0
            passes(~looped)
        notify(
            f"{shown(self.path)}: no steady state was found for a loop in {self.name}, "
            "so that loop starts off balance."
        )

    def _choose_step(self, memory: Memory) -> None:
        """A loop closes once a step. So halve the step until the plant's modes no longer depend on it."""
        moving = [cell.word for cell in self.states if not cell.boolean]
        job = job_table(PLANT, [self.kernels()])

        def after_a_scan(nudge: float, word: int) -> NDArray[np.float64]:
            trial = memory.copy().view(np.float64)
            trial[word] += nudge
            callable_kernel(kernel.advance)(address_of(trial), address_of(job) + _HEAD)
            return np.array(trial[moving])

        def modes(steps: int) -> NDArray[np.float64]:
            self._table["steps"] = steps
            nudges = 1e-6 * (1 + abs(memory.view(np.float64)[moving]))
            columns = [
                (after_a_scan(nudge, word) - after_a_scan(-nudge, word)) / (2 * nudge)
                for nudge, word in zip(nudges, moving, strict=True)
            ]
            return np.sort(abs(np.linalg.eigvals(np.nan_to_num(np.array(columns)).clip(-1e100, 1e100))))

        with np.errstate(all="ignore"):
            steps, coarse = 1, modes(1)
            while steps < _MOST_STEPS_CHOSEN:
                fine = modes(2 * steps)
                if abs(fine - coarse).max() <= _MODE_TOLERANCE and (coarse[-1] < 1.001 or fine[-1] > 1):
                    break
                steps, coarse = 2 * steps, fine
        self._table["steps"] = self.steps = steps

    def rates_in(self, memory: Memory) -> Callable[[], NDArray[np.float64]]:
        def rates() -> NDArray[np.float64]:
            slope = np.zeros(len(self.states))
            self._table["slope"] = address_of(slope)
            callable_kernel(kernel.rates)(address_of(memory), address_of(self._table))
            return slope

        return rates

    def explain(self, offset: int) -> str | None:
        name = self.name_at(offset)
        return name and (
            f"{name} is no longer finite. Look in {shown(self.path)} for an unstable denominator or loop, "
            "or set a shorter max_step."
        )
