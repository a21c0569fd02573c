"""Every cell of a rig under a name of its own, for the files that store state."""

from collections.abc import Iterable

from hil.base.errors import HilError
from hil.engine.layout import Layout
from hil.engine.memory import Cell

MAX_VALUES = 1_000_000


def named_cells(layout: Layout) -> dict[str, Cell]:
    return by_unique_name(layout.cells())


def by_unique_name(cells: Iterable[Cell]) -> dict[str, Cell]:
    named: dict[str, Cell] = {}
    taken = set()
    for cell in cells:
        name = cell.name
        while name.casefold() in taken:  # a global structure may bear the name of a program
            name += "'"
        taken.add(name.casefold())
        named[name] = cell
        if len(named) > MAX_VALUES:
            raise HilError(
                f"The rig has more than {MAX_VALUES} values, which is the limit for snapshots in files "
                "and for recordings. Make the PLC's arrays smaller, or dead times shorter, since they "
                "hold a value for each scan."
            )
    return named
