"""Runs a program over a table of inputs, one row a scan."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path

import numpy as np

from hil.base.durations import MILLISECOND, parse_duration
from hil.base.errors import HilError, Problems, notify
from hil.base.tables import Row, Table, read_table
from hil.engine import values
from hil.engine.memory import Cell
from hil.plc.layout import PREFIX
from hil.plc.standalone import StandalonePlc

MAX_COLUMNS = 10_000
_TRUTH = {"TRUE": 1, "FALSE": 0, "WAHR": 1, "FALSCH": 0}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Writes = list[tuple[Cell, bytes]]


class Trace:
    """Inputs are VAR_INPUT of programs, and ports that no statement assigns. Outputs are VAR_OUTPUT of
    programs and %Q ports or, in a program with none of those, every port that a statement assigns."""

    def __init__(self, plc: StandalonePlc) -> None:
        self._plc = plc
        program = plc.program
        ports = [port for port in program.ports if port.cell.writable]
        inputs = [port.cell.name for port in ports if port.location.startswith("%I") or not port.written]
        outputs = [port.cell.name for port in ports if port.location.startswith("%Q")]
        written = [port.cell.name for port in ports if port.written]
        self._outputs = self._columns([*program.outputs, *outputs] or written)
        inputs = [name for name in inputs if name not in outputs]
        self._inputs = self._columns([*program.inputs, *inputs])
        self._addresses = {port.cell.name: port.location for port in ports}

    def _columns(self, names: list[str]) -> dict[str, Cell]:
        """Each cell under its name, less the program's where that leaves no doubt."""
        every = (cell for name in dict.fromkeys(names) for cell in self._plc.variables.cells_of(name))
        cells = list(islice(every, MAX_COLUMNS + 1))
        if len(cells) > MAX_COLUMNS:
            raise HilError(
                f"The program has more than the {MAX_COLUMNS} inputs or outputs that a trace takes."
            )
        full = [cell.name.removeprefix(PREFIX) for cell in cells]
        instances = self._plc.program.instances
        short = [name.partition(".")[2] if name.partition(".")[0] in instances else name for name in full]
        uses = Counter(name.upper() for name in short)
        return {s if s and uses[s.upper()] == 1 else f: c for s, f, c in zip(short, full, cells, strict=True)}

    def read_inputs(self, path: Path) -> list[Writes]:
        """What to write before each scan. An empty cell leaves its input as it was."""
        spellings = {
            spelling: cell
            for name, cell in self._inputs.items()
            for spelling in (name, cell.name, cell.name.removeprefix(PREFIX), self._addresses.get(cell.name))
            if spelling
        }
        table = read_table(path, ["scan", *spellings, *self._outputs])
        columns = {name: cell for name, cell in spellings.items() if table.has(name)}
        if absent := [name for name, cell in self._inputs.items() if cell not in columns.values()]:
            listed = ", ".join(absent[:10]) + (", ..." if len(absent) > 10 else "")
            notify(f"{table.name} has no column for these inputs, which keep their initial values: {listed}.")
        problems, scans = Problems(), []
        for row in table.rows:
            writes: Writes = []
            for name, cell in columns.items():
                with problems.at(f"{table.place(row)}: column {name}"):
                    if table.text(row, name):
                        writes.append((cell, _encode(table, row, name, cell)))
            if not any(table.text(row, name) for name in columns) and table.text(row, "scan"):
                with problems.at(f"{table.place(row)}: column scan"):
                    table.number(row, "scan")  # a stray line of text must not count as a scan
            scans.append(writes)
        problems.raise_any()
        return scans

    def rows(self, scans: Iterable[Writes]) -> Iterator[list[str]]:
        """The header, then a row for each scan until the inputs end or the PLC stops."""
        plc, memory = self._plc, self._plc.memory.data.cast("B")
        printers = [_printer(plc, cell) for cell in self._outputs.values()]
        yield ["scan", *self._outputs]
        for number, writes in enumerate(scans):
            for cell, data in writes:
                memory[cell.offset : cell.offset + len(data)] = data
            plc.scan()
            if plc.fault:
                return
            yield [str(number), *(printer() for printer in printers)]


def _encode(table: Table, row: Row, column: str, cell: Cell) -> bytes:
    text = table.text(row, column)
    if cell.is_text or (cell.labels and text.isidentifier()):
        return values.encode(cell, text)
    if cell.boolean and text.upper() in _TRUTH:
        return values.encode(cell, _TRUTH[text.upper()])
    if cell.is_float and text.lower().lstrip("+-") in ("nan", "inf"):
        with suppress(ValueError):
            return np.array(float(text), cell.storage).tobytes()
    if not cell.nanoseconds:
        return values.encode(cell, _based(text) if "#" in text else table.number(row, column))
    has_unit = text[-1].isalpha()
    count = parse_duration(text) if has_unit else round(Fraction(table.number(row, column)) * MILLISECOND)
    if abs(count) >= 1 << 63:
        raise HilError(f"{text} ms is more than the limit of 292 years.")
    return count.to_bytes(8, "little", signed=True)


def _based(text: str) -> int:
    base, _, digits = text.partition("#")
    with suppress(ValueError):
        if base in ("2", "8", "16"):
            return int(digits[:100], int(base))
    raise HilError(f"{text[:100]!r} is not a number. Write it like 255 or 16#FF.")


def _printer(plc: StandalonePlc, cell: Cell) -> Callable[[], str]:
    view, labels = values.raw_view(plc.memory, cell), {number: name for name, number in reversed(cell.labels)}

    def text() -> str:
        value = str(values.read(plc.memory, cell))
        return f"'{value}" if value.startswith(_FORMULA_STARTS) and not _is_number(value) else value

    def milliseconds() -> str:
        whole, rest = divmod(abs(view.item()), MILLISECOND)
        return f"{'-' if view.item() < 0 else ''}{whole}.{rest:06}".rstrip("0").rstrip(".")

    if cell.is_text:
        return text
    if cell.nanoseconds:
        return milliseconds
    if cell.storage == "f4":  # the fewest digits that give this REAL back, in Python's notation
        return lambda: repr(float(str(view[0])))
    return lambda: str(labels.get(view.item(), view.item()))


def _is_number(text: str) -> bool:
    with suppress(ValueError):
        return math.isfinite(float(text))
    return False
