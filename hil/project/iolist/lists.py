"""Reading a rig's I/O lists together."""

import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from hil.base.errors import HilError, Problems, listed, notify
from hil.base.files import shown
from hil.base.tables import Table, read_tables
from hil.project.iolist.cells import Cells
from hil.project.iolist.clashes import find_clashes
from hil.project.iolist.columns import COLUMNS, REQUIRED
from hil.project.iolist.readbacks import readback_tag
from hil.project.iolist.rows import read_tag
from hil.project.roles import Roles
from hil.project.tags import Tag

MAX_ROWS = 100_000

_OTHER_NAMES = {
    "min": "low",
    "lo": "low",
    "max": "high",
    "hi": "high",
    "eu": "unit",
    "lolo": "LL",
    "hihi": "HH",
}
_LISTED = 12


def read_io_lists(paths: Sequence[Path], problems: Problems, roles: Roles | None = None) -> list[Tag]:
    """The sound rows of all the lists, in order. Every error goes to `problems`.

    With `roles`, each tag gets its peer and its direction, and is checked against them. Each read-back
    then becomes a tag too.
    """
    rows: list[Cells] = []
    for position, path in enumerate(paths):
        with problems.at():
            if path in paths[:position]:
                raise HilError(f"{shown(path)}: this I/O list is named twice. Name it once.")
            for table in read_tables(path, COLUMNS, required=REQUIRED, problems=problems, max_rows=MAX_ROWS):
                _note_other_columns(table)
                rows += _tag_rows(table)
    # A row with an error still claims its name and addresses, so that one run finds the clashes too.
    read = [(tag, cells) for cells in rows if (tag := read_tag(cells))]
    if roles:
        read += [(readback, cells) for tag, cells in read if (readback := readback_tag(tag))]
        read = list(zip(roles.assign([tag for tag, _ in read]), (cells for _, cells in read), strict=True))
        for tag, cells in read:
            if not cells.errors:
                cells.errors += roles.errors(tag)
                if tag.plc.startswith("%Q") and not (tag.is_output or tag.modbus_peer or tag.remote):
                    cells.errors.append(
                        f"plc: {tag.plc} suits {tag.type} only on a Modbus client's row. Use %I or %M."
                    )
    for index, message in find_clashes([tag for tag, _ in read]):
        read[index][1].errors.append(message)
    for cells in rows:
        for message in cells.errors:
            problems.add(cells.place, message)
    return [tag for tag, cells in read if not cells.errors]


def _tag_rows(table: Table) -> Iterator[Cells]:
    columns = [column for column in COLUMNS if table.has(column)]
    # A heading of one word may be a tag whose row was never finished.
    skipped = [row.number for row in table.headings if " " not in "".join(row.cells)]
    for row in table.rows:
        cells = Cells(table, row, columns)
        if cells.errors or "tag" in cells.given or "signal" in cells.given:
            yield cells
        else:
            skipped.append(row.number)
    if not table.rows:
        notify(f"{table.name}: there are no tags below the header.")
    if skipped:
        numbers = listed([str(number) for number in sorted(skipped)], _LISTED)
        notify(f"{table.name}: these rows are taken for headings or spares, and left out: {numbers}.")


def _note_other_columns(table: Table) -> None:
    absent = {column.lower(): column for column in COLUMNS if not table.has(column)}
    ignored = []
    for name in table.other_columns:
        if meant := _near_miss(name, absent):
            notify(
                f"{table.place(table.header)}: the column {name!r} is ignored, but looks like {meant}. "
                f"If it is, name it {meant}."
            )
        else:
            ignored.append(repr(name[:40]))
    if ignored:
        notify(f"{table.place(table.header)}: these columns are ignored: {listed(ignored, _LISTED)}.")


def _near_miss(name: str, absent: dict[str, str]) -> str:
    words = re.findall(r"[^\W_]+", name.lower()[:100])
    for near in difflib.get_close_matches("_".join(words), absent, n=1, cutoff=0.75):
        return absent[near]
    for word in words[:3]:  # as in "Modbus address" or "Range max"
        column = _OTHER_NAMES.get(word, word).lower()
        if len(column) > 1 and column in absent:
            return absent[column]
    return ""
