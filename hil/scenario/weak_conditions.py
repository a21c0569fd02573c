"""Notes on expectations that can hardly fail."""

import re
from collections.abc import Sequence

from hil.assembly.assembly import Assembly
from hil.base.errors import notify
from hil.engine.memory import Cell
from hil.engine.values import bounds
from hil.scenario.expectations import NAME, NUMBER, Expectation

_EQUALITY = re.compile(rf"(?<![\w.])({NAME}) ?(=|<>) ?({NUMBER})(?![\w.#])", re.I)


def tell_of_weak_conditions(expectations: Sequence[Expectation], assembly: Assembly) -> None:
    for each in expectations:
        if each.condition.fixed_in_range is (each.kind != "never"):
            limited = [cell for cell in each.condition.cells if cell.limits]
            held = ", and ".join(f"{c.name} to {bounds(c)[0]:g}..{bounds(c)[1]:g}" for c in limited)
            notify(f"{each.place}: This cannot fail, since the rig holds {held}. Test a value inside that.")
        for name, symbol, number in _EQUALITY.findall(each.condition.words) if each.condition.cells else ():
            cell = assembly.layout.find(name)
            is_avoided = (each.kind, symbol) in (("never", "="), ("always", "<>"))
            if (
                cell
                and is_avoided
                and _is_measured(assembly, cell)
                and float(number) not in (0, *bounds(cell))
            ):
                notify(
                    f"{each.place}: {cell.name} can pass {number} between two scans, and never equal it. "
                    "Compare it with >= or <=."
                )


def _is_measured(assembly: Assembly, cell: Cell) -> bool:
    """A plant's state or output, or what shows one."""
    point = assembly.point_of(cell)
    signal = point.device.signal if point else cell
    of_a_plant = any(signal in plant.states or signal in plant.outputs for plant in assembly.process.plants)
    return of_a_plant and cell.is_real
