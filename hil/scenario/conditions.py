"""A scenario's conditions, compiled together."""

import functools
from dataclasses import dataclass, field

from hil.assembly.names import Names
from hil.base.errors import HilError, Problems
from hil.engine.memory import Cell
from hil.plc.conditions import Conditions, compile_conditions


@dataclass
class Condition:
    place: str
    text: str
    address: int = 0
    cells: list[Cell] = field(default_factory=list)
    code: object = None
    """`address` holds for as long as this lives."""
    fixed_in_range: bool | None = None
    """Its one result, for as long as what it reads stays within its limits."""

    @property
    def words(self) -> str:
        return " ".join(self.text.split())


@functools.lru_cache(maxsize=8)  # the runs of a study share their conditions
def _compiled(sources: tuple[tuple[str, str], ...], names: Names) -> Conditions:
    return compile_conditions(sources, names.cell)


def compile_all(conditions: list[Condition], names: Names, problems: Problems) -> None:
    """Fills in each one's address and cells."""
    try:
        compiled = _compiled(tuple((each.place, each.text) for each in conditions), names)
    except HilError as error:
        if len(conditions) == 1:
            problems.add_error(error)
            return
        half = len(conditions) // 2  # the sound ones have further checks to pass
        compile_all(conditions[:half], names, problems)
        compile_all(conditions[half:], names, problems)
        return
    results = zip(
        conditions, compiled.addresses, compiled.cells, compiled.fixed, compiled.fixed_in_range, strict=True
    )
    for condition, address, cells, fixed, in_range in results:
        condition.fixed_in_range = in_range if fixed is None else None
        condition.address, condition.cells, condition.code = address, cells, compiled.code
        words = condition.words[:100]
        if not cells:
            problems.add(
                condition.place, f"{words} reads nothing, so it cannot change. Name a tag or a signal."
            )
        elif fixed is not None:
            cause = f"{words} is {str(fixed).upper()} whatever it reads, so it tests nothing"
            problems.add(condition.place, f"{cause}. Check its AND, OR and constants, and the types' ranges.")
