"""`hil io` in this process, and readers that owe nothing to ours."""

import csv
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from typer.testing import CliRunner

from hil.base.errors import Problems
from hil.cli.main import app
from hil.project.iolist import read_io_lists

SAMPLES = Path(__file__).with_name("samples")


class Said(NamedTuple):
    output: str
    notes: str


def hil(*arguments):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return Said(result.output, "\n".join(str(note.message) for note in notes))


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def rig_with(folder, rows):
    """A heater whose I/O list holds these rows."""
    rows = [{"signal": "heater.T_out", **row} for row in rows]
    with (folder / "list.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(["type", *(key for row in rows for key in row)])))
        writer.writeheader()
        writer.writerows(rows)
    (folder / "config.toml").write_text(
        '[plants.heater]\nmodel = "heater"\n[io]\nmaps = ["list.csv"]\n[modbus.server]\nport = 1502\n'
    )
    return folder / "config.toml"


def tags_in(*paths):
    problems = Problems()
    tags = read_io_lists(paths, problems)
    problems.raise_any()
    return [replace(tag, place="") for tag in tags]
