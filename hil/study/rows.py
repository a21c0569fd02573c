"""A study's rows as CSV, Parquet or JSON. They are written as they come, so any number fit in memory."""

import csv
import io
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

from hil.base.errors import HilError
from hil.base.files import atomic_write, shown
from hil.base.sheets import csv_encoding, guarded, number_text
from hil.scenario.findings import Findings

FORMAT = 1
_ROWS_AT_ONCE = 2_000

Row = dict[str, Any]


def brief(value: object) -> str:
    """For people to read."""
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def table_format(path: Path) -> str:
    if (suffix := path.suffix[1:].casefold()) not in ("csv", "parquet"):
        raise HilError(f"{shown(path)}: a table's name must end in .csv or .parquet. For JSON, use --json.")
    if suffix == "parquet" and not find_spec("pyarrow"):
        raise HilError(
            f"{shown(path)}: Parquet needs pyarrow. Install it with: pip install 'hil-rig[parquet]'"
        )
    return suffix


def write_table(path: Path, columns: Mapping[str, type], rows: Callable[[], Iterable[Row]]) -> None:
    with atomic_write(path) as file:
        if table_format(path) == "parquet":
            _write_parquet(file, columns, rows())
        else:
            cells = itertools.chain(columns, (cell for row in rows() for cell in row.values()))
            unusual = next((cell for cell in cells if isinstance(cell, str) and not cell.isascii()), "")
            _write_csv(file, columns, rows(), csv_encoding(unusual))


def write_runs(path: Path, header: Mapping[str, object], findings: Findings, rows: Iterable[Row]) -> None:
    header = {**header, "rig": findings.rig_words, "at_start": findings.at_start, "notes": findings.notes}
    with atomic_write(path) as file:
        file.write(json.dumps({"format": FORMAT, **header}).removesuffix("}").encode() + b', "runs": [')
        for index, row in enumerate(rows):
            file.write(f"{',' if index else ''}\n{json.dumps(row)}".encode())
        file.write(b"\n]}\n")


def _write_csv(file: BinaryIO, columns: Mapping[str, type], rows: Iterable[Row], encoding: str) -> None:
    def text(value: Any) -> str:
        if value is None or isinstance(value, str):
            return guarded(value or "")
        return number_text(int(value) if isinstance(value, bool) else value)

    stream = io.TextIOWrapper(file, encoding, newline="")
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(text, columns))
    writer.writerows([text(row[name]) for name in columns] for row in rows)
    stream.detach()


def _write_parquet(file: BinaryIO, columns: Mapping[str, type], rows: Iterable[Row]) -> None:
    import pyarrow
    import pyarrow.parquet

    types = {int: "int64", float: "float64", str: "string", bool: "bool"}
    schema = pyarrow.schema({name: types[kind] for name, kind in columns.items()}, {"format": str(FORMAT)})
    left = iter(rows)
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        while batch := list(itertools.islice(left, _ROWS_AT_ONCE)):
            writer.write_table(pyarrow.Table.from_pylist(batch, schema))
