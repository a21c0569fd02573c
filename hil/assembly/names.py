"""The names in a test, where one that could mean two things would test the wrong one."""

import re
from collections import defaultdict
from collections.abc import Sequence

from hil.assembly.soft_plc import SoftPlc
from hil.base.errors import HilError
from hil.engine.layout import Layout
from hil.engine.memory import Cell
from hil.plc.layout import Treatment
from hil.project.tags import Tag


class Names:
    def __init__(self, layout: Layout, plcs: Sequence[SoftPlc], tags: Sequence[Tag]) -> None:
        self._layout, self._plcs = layout, plcs
        spelt_alike = defaultdict(list)
        for tag in tags:
            spelt_alike[re.sub(r"\W", "_", tag.name).casefold()].append(tag.name)
        self._twins = {spelling: names for spelling, names in spelt_alike.items() if len(names) > 1}

    def cell(self, name: str) -> Cell:
        cell = self._layout.cell(name)
        if (twins := self._twins.get(start := name.partition(".")[0].casefold())) and not any(
            twin.casefold() == start for twin in twins
        ):
            raise HilError(f"{name} may mean the tag {' or '.join(twins)}. Rename one of them.")
        if plc := self.plc_of(cell):
            plc.variables.require_one_meaning(name)
        return cell

    def cell_in_a_program(self, name: str) -> Cell:
        """For Python programs, in which a global's short name stays good for as long as the logic uses it."""
        cell = self._layout.cell(name)
        if (plc := self.plc_of(cell)) and plc.variables.treatment(name) is Treatment.UNUSED:
            plc.variables.require_one_meaning(name)
        return cell

    def plc_of(self, cell: Cell) -> SoftPlc | None:
        holding = (plc for plc in self._plcs if 0 <= cell.offset - plc.offset < len(plc.program.initial))
        return next(holding, None) if cell.name.startswith("plc.") else None
