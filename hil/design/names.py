"""Signals by the names that users give them."""

from collections.abc import Sequence

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError, listed, suggest
from hil.engine.memory import Cell


def split_names(given: Sequence[str] | None) -> list[str]:
    """Each text may hold several, between commas. A comma within brackets is part of a name."""
    names: list[str] = []
    for part in (
        part for text in ([given] if isinstance(given, str) else given or ()) for part in text.split(",")
    ):
        if names and names[-1].count("[") > names[-1].count("]"):
            names[-1] += f",{part.strip()}"
        elif part.strip():
            names.append(part.strip())
    return names


def signal_among(assembly: Assembly, name: str, cells: Sequence[Cell], role: str) -> Cell:
    """By its full name, its name within its plant, or its tag."""
    found = assembly.layout.find(name)
    if found and (point := assembly.wiring.by_cell.get(found)):
        found = point.device.signal
    if found and found in cells:
        return found
    matches = [cell for cell in dict.fromkeys(cells) if cell.name.casefold().endswith(f".{name.casefold()}")]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise HilError(f"{name} may mean {listed([cell.name for cell in matches])}. Use the full name.")
    known = [cell.name.partition(".")[2] for cell in cells]
    cure = suggest(name.rpartition(".")[2], known) or f" Choose among {listed(known, 20)}."
    raise HilError(f"{name[:100]} is no numeric {role} of a plant here.{cure}")
