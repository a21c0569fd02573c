"""The matrices of a rig's plants around their present state."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import control
import numpy as np
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, listed, notify, suggest
from hil.design.linear.analysis import Gains, cleaned, connected, steady_gains
from hil.design.linear.dead_times import ORDER, with_pade
from hil.design.names import signal_among, split_names
from hil.design.process_model import Array
from hil.engine.jacobian import slopes
from hil.engine.memory import Cell, Memory
from hil.engine.plants import PlantInstance, plants_block
from hil.engine.scan import Program
from hil.engine.stepped import SteppedInstance
from hil.engine.transfers import Transfer, transfers_block
from hil.engine.writes import FORCE_COUNT_WORD, forces_in
from hil.rig.rig import Rig, parts_of

MOST_STATES = 2000
MOST_CHANNELS = 100_000

_NUDGE = 1e-5
_ROUND_OFF = 1e-9  # of the largest term in the same equation
_KINK = 0.02
_STEADY = 1e-7  # of a state's size, in each second


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    value: float
    """At the operating point."""


@dataclass(frozen=True)
class Linearization:
    system: control.StateSpace
    inputs: list[Signal]
    outputs: list[Signal]
    steady: bool

    @cached_property
    def poles(self) -> NDArray[Any]:
        return cleaned(self.system.poles())

    @cached_property
    def gains(self) -> Gains:
        return steady_gains(self.system)


def linearize(
    rig: Rig,
    plant: str | None = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> control.StateSpace:
    """One plant, or all with their couplings, around the rig's present state, without instruments or PLC.

    Signals are changes from that state, in the plants' own units, and time is in seconds.
    """
    return linearization(rig, plant, inputs, outputs).system


def linearization(
    rig: Rig,
    plant: str | None,
    inputs: Sequence[str] | None,
    outputs: Sequence[str] | None,
) -> Linearization:
    assembly, memory = parts_of(rig)
    plants = _plants(assembly, plant)
    forced = {write.word for write in forces_in(memory)}
    memory = memory.copy()
    memory[FORCE_COUNT_WORD] = 0  # a force would undo a nudge

    states = _numbers(plants, "states")
    dead_times = {cell for each in plants if isinstance(each, SteppedInstance) for cell in each.dead_times}
    if (size := len(states) + (ORDER - 1) * len(dead_times)) > MOST_STATES:
        cure = "Choose one --plant." if len(plants) > 1 else "Split the plant, or use hil identify."
        raise HilError(f"There are {size} states, and the limit is {MOST_STATES}. {cure}")
    u, y, couplings = _boundary(assembly, plants, inputs, outputs, forced)

    observe = Program([plants_block(plants, assembly.period_ns, advance=False), transfers_block(couplings)])
    rates = [each.rates_in(memory) for each in plants]
    is_number = np.array([not cell.boolean for each in plants for cell in each.states], bool)
    values, read = memory.view(np.float64), [cell.word for cell in y]

    def evaluate() -> Array:
        observe.run(memory, 1 + min(len(couplings), len(plants)))
        return np.concatenate((np.concatenate([each() for each in rates])[is_number], values[read]))

    at_point, count = evaluate(), len(states)
    matrix, kinked = _slopes(evaluate, memory, len(at_point), [*states, *u])
    kept = np.flatnonzero(connected(matrix[:count, :count], matrix[:count, count:], matrix[count:, :count]))
    rows, columns = (np.append(kept, np.arange(count, end)) for end in matrix.shape)
    if kinks := [(*states, *u)[column].name for column in columns[kinked[np.ix_(rows, columns)].any(axis=0)]]:
        notify(f"The equations have a kink in {listed(kinks)} here. The model takes the mean of both slopes.")
    moving = [states[index] for index in kept]
    steady = _is_steady(moving, values, at_point[kept])
    delays = [index for index, cell in enumerate(moving) if cell in dead_times]
    matrix, state_names = with_pade(matrix[np.ix_(rows, columns)], _labels(moving), delays)

    n = len(state_names)
    system = control.ss(
        *(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]),
        inputs=_labels(u),
        outputs=_labels(y),
        states=state_names,
        name="_".join(each.name for each in plants),
    )

    def described(cells: list[Cell]) -> list[Signal]:
        labelled = zip(_labels(cells), cells, strict=True)
        return [Signal(label, cell.unit, float(values[cell.word])) for label, cell in labelled]

    return Linearization(system, described(u), described(y), steady)


def _numbers(plants: list[PlantInstance], *groups: str) -> list[Cell]:
    return [cell for group in groups for each in plants for cell in getattr(each, group) if not cell.boolean]


def _boundary(
    assembly: Assembly,
    plants: list[PlantInstance],
    inputs: Sequence[str] | None,
    outputs: Sequence[str] | None,
    forced: set[int],
) -> tuple[list[Cell], list[Cell], list[Transfer]]:
    """The model's inputs and outputs, and the couplings that lie inside it."""
    numbers = partial(_numbers, plants)
    own = set(numbers("outputs", "states", "inputs"))
    u = [
        signal_among(assembly, name, numbers("inputs", "parameters"), "input") for name in split_names(inputs)
    ]
    y = [
        signal_among(assembly, name, numbers("outputs", "states"), "output") for name in split_names(outputs)
    ]
    couplings = [
        each
        for lane in assembly.process.lanes
        for each in lane.transfers
        if {each.source, each.target} <= own and each.target not in u and each.target.word not in forced
    ]
    driven = {coupling.target for coupling in couplings}
    u = list(dict.fromkeys(u or [cell for cell in numbers("inputs") if cell not in driven]))
    y = list(
        dict.fromkeys(y or [cell for cell in numbers("outputs") if "[" not in cell.name] or numbers("states"))
    )
    if not (u and y):
        raise HilError("A linear model needs an input and an output that are numbers, and there is none.")
    if len(u) * len(y) > MOST_CHANNELS:
        raise HilError(
            f"{len(u)} inputs and {len(y)} outputs make more than the limit of {MOST_CHANNELS} channels. "
            "Choose with --plant, --input and --output."
        )
    return u, y, couplings


def _plants(assembly: Assembly, name: str | None) -> list[PlantInstance]:
    plants = assembly.process.plants
    if chosen := [each for each in plants if name is None or each.name.casefold() == name.casefold()]:
        return chosen
    names = [each.name for each in plants]
    cure = f"{suggest(name or '', names)} It has {listed(names) or 'none'}."
    raise HilError(f"The rig has no plant {name or 'at all'}.{cure}")


def _labels(cells: list[Cell]) -> list[str]:
    """python-control allows no dot in a name, so the plant's is left out, or joined on if needed."""
    short = [cell.name.partition(".")[2] for cell in cells]
    uses = Counter(short)
    return [
        (name if uses[name] == 1 else cell.name).replace(".", "_")
        for name, cell in zip(short, cells, strict=True)
    ]


def _slopes(evaluate: Callable[[], Array], memory: Memory, rows: int, by: list[Cell]) -> tuple[Array, Array]:
    """The mean of the slopes on either side, or the one slope at a limit; and where the two disagree."""
    point = memory.view(np.float64)[[cell.word for cell in by]]
    low, high = np.array([cell.limits or (-np.inf, np.inf) for cell in by]).T
    below, above = (
        slopes(
            evaluate,
            rows,
            memory,
            [replace(cell, limits=ends) for cell, ends in zip(by, sides, strict=True)],
            nudge=_NUDGE,
        )
        for sides in (zip(low, point, strict=True), zip(point, high, strict=True))
    )
    evaluate()
    sizes = np.maximum(np.abs(point), 0.01)
    below = np.where(point - low >= _NUDGE * sizes, below, above)
    above = np.where(high - point >= _NUDGE * sizes, above, below)
    if not (finite := np.isfinite(below + above).all(axis=0)).all():
        raise HilError(
            f"The equations have no finite slope in {by[finite.argmin()].name} here. Choose another point."
        )
    mean = (below + above) / 2
    largest = (np.maximum(np.abs(below), np.abs(above)) * sizes).max(axis=1, keepdims=True)
    mean[np.abs(mean) * sizes < _ROUND_OFF * largest] = 0.0
    gap = np.abs(above - below)
    return mean, (gap > _KINK * np.abs(mean)) & (gap * sizes > 1e-3 * largest)


def _is_steady(states: list[Cell], values: Array, rates: Array) -> bool:
    shares = np.abs(rates) / np.maximum(np.abs(values[[cell.word for cell in states]]), 1.0)
    if steady := bool((shares < _STEADY).all()):
        return steady
    worst = int(shares.argmax())
    notify(
        f"The point is not steady: {states[worst].name} moves by {rates[worst]:.3g} {states[worst].unit}/s. "
        "The model holds only for this moment, and its steady gains may mislead."
    )
    return steady
