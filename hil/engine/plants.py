"""Plants in memory, and the block that advances them by one period."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.base.durations import SECOND
from hil.base.errors import HilError
from hil.base.files import shown
from hil.engine.block import Block, address_of, job_table
from hil.engine.fingerprint import Fingerprint
from hil.engine.function_check import FUNCTION_NUMBERS, Purpose
from hil.engine.integrators import INTEGRATORS, PLANT, Method
from hil.engine.layout import CellTable, Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.native import callable_kernel, kernel, record_function
from hil.engine.plant_kernels import advance_plants, evaluate_rates
from hil.engine.plant_values import Group, default_structure
from hil.model import Plant, Values

MAX_STEPS_PER_SCAN = 100_000

_SHIPPED = ("hil.shipped.", "plants.")  # checking their indices in a scan would slow the column


class PlantInstance:
    """One use of a model: its cells, and how it is stepped.

    `structure` holds the counts and choices that differ from their defaults.
    """

    def __init__(
        self,
        name: str,
        model: Plant,
        layout: Layout,
        method: Method,
        max_step: float,
        structure: Mapping[str, int] | None = None,
    ) -> None:
        self.name, self.model = name, model
        self.method, self._max_step = method, max_step
        if model.prepare and not model.work:
            raise HilError("prepare needs somewhere to put its results. Declare them under `work`.")
        fixed = {**default_structure(model), **(structure or {})}
        self._counts = tuple(fixed.items())
        self._groups = {
            "x": Group(model.states, fixed),
            "u": Group([*model.commands, *model.disturbances], fixed, arrays=False),
            "d": Group(model.disturbances, fixed),
            "p": Group(model.parameters, fixed, arrays=False),
            "y": Group(model.outputs, fixed),
            "w": Group(model.work, fixed),
        }
        # The disturbances end where the parameters begin, so that one comparison covers both.
        self._offsets = {role: layout.allocate(self._groups[role].words * WORD) for role in "xupy"}
        self.states, self.inputs, parameters, outputs = (
            self._groups[role].cells(name, self._offsets[role]) for role in "xupy"
        )
        parameters = list(map(self._parameter_cell, parameters))
        self.parameters = [cell for cell in parameters if cell.writable]
        self.structure = [cell for cell in parameters if not cell.writable]
        states = {cell.name: cell for cell in self.states}
        self._own_outputs = [replace(cell, writable=False) for cell in outputs]
        self.outputs = [states.get(cell.name, cell) for cell in self._own_outputs]
        layout.register(name, CellTable([*self.states, *self.inputs, *parameters, *self.outputs]))

    @property
    def folder(self) -> Path:
        """Where the model's file lies, and so its drawing and exercises."""
        return Path(inspect.getfile(getattr(self.model.rates, "py_func", self.model.rates))).parent

    def reads_while_running(self, parameter: Cell) -> bool:
        """False only if it is certain that a change to it does nothing."""
        return parameter.name.rpartition(".")[2].partition("[")[0] in self._names_in_equations

    def bypasses_force(self, output: Cell) -> bool:
        """Whether other outputs are known to follow its computed value, even while it is forced."""
        return False

    @functools.cached_property
    def _names_in_equations(self) -> set[str]:
        functions = self.model.rates, self.model.observe, self.model.switch, self.model.prepare
        return {name for each in functions if each for name in Fingerprint(each).names}

    def _parameter_cell(self, cell: Cell) -> Cell:
        return cell

    def _words(self, memory: Memory, role: str) -> Memory:
        start = self._offsets[role] // WORD
        return memory[start : start + self._groups[role].words]

    def set_defaults(self, memory: Memory) -> None:
        for role in "xupy":
            self._groups[role].set_defaults(self._words(memory, role))

    def start_from(self, memory: Memory, condition: Callable[..., None]) -> None:
        """Run an initial condition on what memory holds."""
        groups = {role: self._groups[role].read(self._words(memory, role)) for role in "xup"}
        if len(inspect.signature(condition).parameters) > len(groups):
            from threadpoolctl import threadpool_limits

            # LAPACK's threads would stall on a busy machine, and make the last bits depend on its cores.
            with threadpool_limits(1):
                condition(*groups.values(), self._rates_by_name(memory.copy()))
        else:
            condition(*groups.values())
        for role, values in groups.items():
            if undeclared := sorted(set(vars(values)) - set(self._groups[role].names)):
                raise HilError(f"{condition.__name__} sets {role}.{undeclared[0]}, which is not declared.")
            self._groups[role].writer(self._words(memory, role))(values)

    def rates_in(self, memory: Memory) -> Callable[[], NDArray[np.float64]]:
        """A function that gives the rates at what `memory` then holds, in the order of `states`."""
        keep: list[object] = []
        table = job_table(PLANT, [self._functions(keep)])
        keep += [table, memory]
        evaluate, addresses = callable_kernel(evaluate_rates), (address_of(memory), address_of(table))
        slope = np.zeros(len(self.states))
        slope_address = address_of(slope)

        def rates(_: object = keep) -> NDArray[np.float64]:
            slope.fill(0.0)
            if evaluate(*addresses, slope_address):
                slope.fill(math.nan)
            return slope.copy()

        return rates

    def _rates_by_name(self, memory: Memory) -> Callable[[Values, Values, Values], Values]:
        evaluate = self.rates_in(memory)
        writers = [self._groups[role].writer(self._words(memory, role)) for role in "xup"]

        def rates(x: Values, u: Values, p: Values) -> Values:
            for write, values in zip(writers, (x, u, p), strict=True):
                write(values)
            return self._groups["x"].read(evaluate())

        return rates

    def _compile(self, key: str, roles: str) -> int:
        if (function := getattr(self.model, key)) is None:
            return 0
        roles += "w" if self.model.work else ""
        if len(inspect.signature(function).parameters) != len(roles):
            why = "with `work`, the last is w" if self.model.work else "w comes only with `work`"
            raise HilError(f"{function.__name__} must take {len(roles)} arguments; {why}.")
        purpose = Purpose(key, self._counts, checked=not (function.__module__ or "").startswith(_SHIPPED))
        return record_function(function, tuple(self._groups[role].dtype for role in roles), purpose)

    def _functions(self, keep: list[object]) -> dict[str, float]:
        """The part of a job that it takes to call the plant's functions."""
        disturbances = self._groups["d"].words
        settings = disturbances + self._groups["p"].words
        work, prepared_for = np.zeros(1 + self._groups["w"].words), np.zeros(settings + 1, np.int64)
        keep += [work, prepared_for]
        return {
            "prepare": self._compile("prepare", "dp"),
            "rates": self._compile("rates", "xupx"),
            "switch": self._compile("switch", "xup"),
            "observe": self._compile("observe", "xupy"),
            "work": address_of(work) + WORD,  # the word before it tells of a failed function
            "prepared_for": address_of(prepared_for),
            **self._offsets,
            "disturbances": self._offsets["p"] - disturbances * WORD,
            "settings": settings,
        }

    def steps_in(self, period_ns: int) -> int:
        """The fewest equal steps that are no longer than `max_step`, give or take round-off."""
        steps = max(1, math.ceil(period_ns / SECOND / self._max_step - 1e-9))
        if steps > MAX_STEPS_PER_SCAN:
            raise HilError(
                f"{self.name} would take {steps} steps in each scan, and the limit is {MAX_STEPS_PER_SCAN}. "
                "Shorten scan.period, or lengthen the plant's max_step."
            )
        return steps

    def job(self, period_ns: int, keep: list[object], *, advance: bool) -> dict[str, float]:
        stepping = self._stepping(period_ns, keep)
        bounds = np.array([state.limits or (0.0, 1.0) for state in self.states], np.float64)
        keep += [self, bounds]
        return {
            **stepping,
            "bounds": address_of(bounds),
            "states": len(self.states),
            "outputs": len(self.outputs),
            "steps": stepping["steps"] if advance else 0,
        }

    def _stepping(self, period_ns: int, keep: list[object]) -> dict[str, float]:
        """The part of a job that says where the plant lies, what advances it, and how often in a scan."""
        steps, integrator, count = self.steps_in(period_ns), INTEGRATORS[self.method], len(self.states)
        scratch = np.zeros(count * integrator.scratch_vectors(count))
        keep.append(scratch)
        return {
            **self._functions(keep),
            "integrate": kernel(integrator.function),
            "scratch": address_of(scratch),
            "steps": steps,
            "step": period_ns / SECOND / steps,
        }

    def name_at(self, offset: int) -> str | None:
        return next((cell.name for cell in self.states + self._own_outputs if cell.offset == offset), None)

    def explain(self, offset: int) -> str | None:
        """Words for a halt at this offset, if it is this plant's."""
        for key, number in FUNCTION_NUMBERS.items():
            if offset == self._offsets["x"] + number and (function := getattr(self.model, key)):
                code = getattr(function, "py_func", function).__code__
                return (
                    f"{shown(Path(code.co_filename))}:{code.co_firstlineno}: {code.co_name} of {self.name}, "
                    "or a function that it calls, used an index out of range or an impossible argument. "
                    "Indices count from 0. Limit one that is worked out, as in min(max(i, 0), len(a) - 1)."
                )
        name = self.name_at(offset)
        return name and (
            f"{name} is no longer finite. Check the plant's parameters and equations; "
            'if it is stiff, set a shorter max_step or integrator = "rosenbrock".'
        )

    def why_not_resumable(self, memory: Memory) -> str:
        """Why a run could not go on from a copy of `memory`, or "". An FMU has state outside it."""
        return ""


def plants_block(plants: Sequence[PlantInstance], period_ns: int, *, advance: bool = True) -> Block:
    """Without `advance`, it only brings the outputs up to date."""

    def explain(code: int) -> str:
        return next(filter(None, (plant.explain(-code) for plant in plants)))

    keep: list[object] = []
    jobs = [plant.job(period_ns, keep, advance=advance) for plant in plants]
    return Block(kernel(advance_plants), job_table(PLANT, jobs), explain, keep)
