"""Our own I/O lists: as a source to import, and written as CSV or as a workbook."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from hil.base.durations import SECOND, format_duration
from hil.base.errors import HilError
from hil.base.sheets import Value, csv_bytes, number_text, xlsx_bytes
from hil.base.tables import Row, Table
from hil.exchange.taglists.draft import Dialect, Draft, Entry, label
from hil.project.iolist.addresses import parse_modbus
from hil.project.iolist.cells import PLACEHOLDERS
from hil.project.iolist.columns import ALARMS, COLUMNS, REFERENCES, REQUIRED
from hil.project.iolist.marks import proposal
from hil.project.tags import Tag

_ORDER = (
    *("tag", "description", "signal", "type", "low", "high", "unit", "modbus", "modbus_reference", "format"),
    *("order", "raw_low", "raw_high", "modbus_float", "modbus_float_reference", "plc", "opcua", "peer"),
)
_SIZES = ("noise", "resolution", "dead_band", "alarm_dead_band")  # which may be a share of the span
_IN_TAGS_UNIT = ("low", "high", "fail", *ALARMS, *_SIZES)
_AMOUNTS = (*_IN_TAGS_UNIT, "raw_low", "raw_high", "readback_scale")
_KNOWN = {column.lower() for column in COLUMNS}
_TIMES = ("lag", "dead_time", "stroke", "alarm_delay")


def write_list(rows: Sequence[Mapping[str, Value]], *, as_workbook: bool) -> bytes:
    """Only the columns that are in use."""
    used = dict.fromkeys([*REQUIRED, *(key for row in rows for key, value in row.items() if value != "")])
    known = [*_ORDER, *(column for column in COLUMNS if column != "import_note")]
    columns = list(dict.fromkeys([*(column for column in known if column in used), *used]))
    if as_workbook and any(str(row["tag"]).startswith("#") for row in rows):
        columns.sort(key=lambda column: column != "type")  # a row that starts with # is a comment
    grid: list[Sequence[Value]] = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    if not as_workbook:
        return csv_bytes(grid)
    texts = [index for index, column in enumerate(columns) if column not in _AMOUNTS]
    return xlsx_bytes("I-O list", grid, text_columns=texts)


def write_site_workbook(tags: Sequence[Tag]) -> bytes:
    return write_list([_cells(tag) for tag in tags], as_workbook=True)


def _cells(tag: Tag) -> dict[str, Value]:
    cells: dict[str, Value] = {"tag": tag.name, "signal": tag.signal, "type": tag.type, "unit": tag.unit}
    cells |= {"description": tag.description, "plc": tag.plc, "opcua": tag.opcua, "peer": tag.peer}
    if tag.span:
        cells |= {"low": tag.span[0], "high": tag.span[1]}
    for (column, reference), register in zip(REFERENCES.items(), tag.registers, strict=False):
        cells |= {column: register.wire, reference: register.reference}
        if register.width > 1 or register.order != "ABCD":
            cells["order"] = register.order
    for register in tag.registers[:1]:
        cells["format"] = register.format
    if tag.span and (any(register.is_integer for register in tag.registers) or tag.raw_span != Tag.raw_span):
        cells |= {"raw_low": tag.raw_span[0], "raw_high": tag.raw_span[1]}
    if tag.readback:
        cells |= {"readback": tag.readback.address, "readback_scale": tag.readback.scale or ""}
    sensor, valve = tag.sensor, tag.valve
    times = {"lag": sensor.lag or valve.lag, "dead_time": sensor.dead_time, "stroke": valve.stroke}
    times["alarm_delay"] = tag.alarm.delay
    cells |= {column: format_duration(round(time * SECOND)) for column, time in times.items() if time}
    amounts = {"noise": sensor.noise, "resolution": sensor.resolution, "dead_band": valve.dead_band}
    amounts["alarm_dead_band"] = tag.alarm.dead_band
    cells |= {"alarm_priority": tag.alarm.priority or "", "alarm_when": tag.alarm.when or ""}
    cells |= {column: _amount(size, tag.span) for column, size in amounts.items() if size}
    return cells | {"saturation": sensor.saturation, "fail": _fail(tag)} | dict(tag.alarm_limits)


def _amount(size: float, span: tuple[float, float] | None) -> Value:
    """As a share of the span where that is exact, and the number has a rounding error's long tail."""
    if span and float(f"{size:.12g}") != size:
        share = float(f"{size * 100 / (span[1] - span[0]):.12g}")
        if share * (span[1] - span[0]) / 100 == size and not re.fullmatch(r"\d+\.\d{3}", repr(share)):
            return f"{number_text(share)}%"
    return size


def _fail(tag: Tag) -> Value:
    if tag.valve.fail is None:
        return ""
    words: dict[Value, str] = {0.0: "off", 1.0: "on"} if tag.is_digital else {}
    if tag.span:
        words = {tag.span[0]: "closed", tag.span[1]: "open"}
    return words.get(tag.valve.fail, tag.valve.fail)


def _read(table: Table, draft: Draft) -> None:
    """Cell by cell, so that a list that is not finished, and the user's own columns, come through."""
    others = [name for name in table.header.cells if name and "_".join(name.lower().split()) not in _KNOWN]
    columns = [column for column in COLUMNS if table.has(column)]
    for row in table.rows:
        texts = {column: table.text(row, column) for column in columns}
        texts = {column: text for column, text in texts.items() if text and text.lower() not in PLACEHOLDERS}
        name = texts.get("tag", "")
        if not (name or "signal" in texts) or (len(texts) == 1 and " " in name):
            draft.left_out["headings and spares"].append(label(table, row, name))
            continue
        entry = Entry(
            name or texts["signal"], {**texts, **{other: table.text(row, other) for other in others}}
        )
        if (tag_type := texts.get("type", "").upper()) in COLUMNS["tag"]:
            entry.is_digital, entry.is_output = tag_type[0] == "D", tag_type[1] == "O"
        for column in (*_AMOUNTS, *_TIMES):
            if column in texts:
                _respell_number(entry, table, row, column)
        _respell_addresses(entry)
        draft.entries.append(entry)


def _respell_number(entry: Entry, table: Table, row: Row, column: str) -> None:
    """What `1,250` means depends on the file that it stands in."""
    text = str(entry.cells[column])
    is_share = text.endswith("%") and column in _SIZES
    suffix = "%" if is_share else table.text(row, "unit") if column in _IN_TAGS_UNIT else ""
    if not re.fullmatch(r"\W*\d[\W\d]*([eE][-+]?\d+)?\s*", text.removesuffix(suffix)):
        return
    try:
        number = table.number(row, column, suffix=suffix)
    except HilError as error:
        entry.cells[column] = proposal(text)
        entry.notes.append(f"Column {column}: {error}")
    else:
        entry.cells[column] = f"{number_text(number)}%" if is_share else number


def _respell_addresses(entry: Entry) -> None:
    """As wire offsets, which no spreadsheet spoils. A reference that disagrees stays, for `hil check`."""
    for column, reference in REFERENCES.items():
        with suppress(HilError):
            space, offset = parse_modbus(str(entry.cells.get(column, "")), "AI")
            entry.cells[column] = f"{space}{offset}"
            if parse_modbus(str(entry.cells.get(reference, "")), "AI") == (space, offset):
                del entry.cells[reference]


OWN = Dialect("an I/O list", ("tag", "type"), tuple(COLUMNS), _read)
