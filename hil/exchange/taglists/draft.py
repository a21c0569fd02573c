"""An I/O list in the making."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from hil.base.sheets import Value
from hil.base.tables import Row, Table
from hil.project.iolist.marks import TODO
from hil.project.iolist.rows import MAX_NAME_LENGTH, mended_name


@dataclass
class Entry:
    """One tag of an export."""

    name: str
    """As the other tool has it."""
    cells: dict[str, Value] = field(default_factory=dict)
    """By the columns of an I/O list."""
    is_digital: bool | None = None
    is_output: bool | None = None
    """None where the export does not tell."""
    may_be_input: bool = False
    """It is an output only because it may be written, as a measurement often may."""
    needs_range: bool = False
    """It is a count from or to an analog module, and the export does not say of what."""
    notes: list[str] = field(default_factory=list)

    def leave_open(self, column: str, why: str) -> None:
        self.cells[column] = TODO
        self.notes.append(why)


@dataclass
class Draft:
    entries: list[Entry] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The names of the rows that are no I/O, by what they are."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Dialect:
    """One tool's export."""

    title: str
    signature: tuple[str, ...]
    """The columns by which it is known."""
    other_columns: tuple[str, ...]
    read: Callable[[Table, Draft], None]


def label(table: Table, row: Row, name: str) -> str:
    return name or f"row {row.number} of {table.name}"


def tag_name(name: str) -> str:
    """The nearest name that an I/O list takes, with room left for a number."""
    mended = mended_name(unicodedata.normalize("NFC", name))
    return mended if len(mended) <= MAX_NAME_LENGTH else mended[: MAX_NAME_LENGTH - 8]


def unique_names(pairs: Iterable[tuple[str, str]], taken: Iterable[str] = ()) -> list[str]:
    """For each original and mended name, one that differs from the others in more than letter case.

    A name that needed no mending has the first claim.
    """
    pairs = list(pairs)
    used = {_folded(name) for name in taken}
    counts: dict[str, int] = defaultdict(lambda: 1)
    names = [""] * len(pairs)
    for index in sorted(range(len(pairs)), key=lambda index: pairs[index][0] != pairs[index][1]):
        name = stem = pairs[index][1]
        while _folded(name) in used:
            counts[stem] += 1
            name = f"{stem[: MAX_NAME_LENGTH - 8]}_{counts[stem]}"
        used.add(_folded(name))
        names[index] = name
    return names


def _folded(name: str) -> str:
    return name.upper().casefold()


def kind_of_non_io(data_type: str) -> str:
    """What to call a tag that is neither a bit nor a number."""
    for pattern, kind in (
        (r"\[|\barray\b", "arrays"),
        (r"^w?(string|char)", "strings"),
        (r"^(iec_|fbd_)?l?(timer|counter)$", "timers and counters"),
        (r"^(s5|l)?(time|date|dt|tod)(l|_.*)?$", "times and dates"),
    ):
        if re.search(pattern, data_type, re.IGNORECASE):
            return kind
    return "structures"
