"""The tag CSV of Kepware's Modbus drivers, in both directions."""

import re
from collections import Counter
from collections.abc import Sequence

from hil.base.errors import HilError, Problems, listed, notify
from hil.base.sheets import Value, csv_bytes
from hil.base.tables import Row, Table
from hil.exchange.taglists.draft import Dialect, Draft, Entry, kind_of_non_io, label, unique_names
from hil.project.iolist.addresses import BIT_SPACES, parse_modbus
from hil.project.iolist.marks import proposal
from hil.project.tags import Register, Tag

_HEADER = (
    *("Tag Name", "Address", "Data Type", "Respect Data Type", "Client Access", "Scan Rate", "Scaling"),
    *("Raw Low", "Raw High", "Scaled Low", "Scaled High", "Scaled Data Type", "Clamp Low", "Clamp High"),
    *("Eng Units", "Description", "Negate Value"),
)
_DATA_TYPES = {
    "int16": "Short",
    "uint16": "Word",
    "int32": "Long",
    "uint32": "DWord",
    "int64": "LLong",
    "uint64": "QWord",
    "float32": "Float",
    "float64": "Double",
}
_FORMATS = {data_type.lower(): name for name, data_type in _DATA_TYPES.items()} | {"default": "uint16"}
_OTHER_NUMBERS = ("char", "byte", "bcd", "lbcd")
_WRITABLE = {"RO": False, "READ ONLY": False, "R/W": True, "RW": True, "READ/WRITE": True, "": True}
_SECOND_ADDRESS = "_float"
_LONGEST_DESCRIPTION = 255
_SCAN_RATE_MS = 100


def write_kepware(tags: Sequence[Tag]) -> bytes:
    if absent := [tag.name for tag in tags if not tag.registers]:
        notify(f"These tags have no Modbus address, and are left out: {listed(absent)}.")
    points = [(tag, register) for tag in tags for register in tag.registers]
    if not points:
        raise HilError("No tag has a Modbus address, so there is nothing for Kepware. Add a modbus column.")
    wanted = [tag.name + ("" if each is tag.registers[0] else _SECOND_ADDRESS) for tag, each in points]
    names = unique_names(
        (tag.name, name.replace('"', "_").lstrip("_") or "tag")
        for (tag, _), name in zip(points, wanted, strict=True)
    )
    if renamed := [f"{old} as {new}" for old, new in zip(wanted, names, strict=True) if old != new]:
        notify(f"Kepware cannot take these names, so they are written otherwise: {listed(renamed)}.")
    if long := [tag.name for tag in tags if tag.registers and len(tag.description) > _LONGEST_DESCRIPTION]:
        notify(f"These descriptions are cut to Kepware's {_LONGEST_DESCRIPTION} characters: {listed(long)}.")
    _note_word_order([register for _, register in points])
    rows = [_row(name, *point) for name, point in zip(names, points, strict=True)]
    return csv_bytes([_HEADER, *rows], verbatim=[_HEADER.index("Address")])


def _row(name: str, tag: Tag, register: Register) -> list[Value]:
    address = f"{register.reference[0]}{register.offset + 1:05d}"
    if tag.is_digital and register.format != "bit":
        address += ".0"
    cells: dict[str, Value] = {
        "Tag Name": name,
        "Address": address,
        "Data Type": "Boolean" if tag.is_digital else _DATA_TYPES[register.format],
        "Respect Data Type": 1,
        "Client Access": "R/W" if tag.is_output else "RO",
        "Scan Rate": _SCAN_RATE_MS,
        "Eng Units": tag.unit,
        "Description": tag.description[:_LONGEST_DESCRIPTION],
    }
    if tag.span:
        raw = tag.raw_span if register.is_integer else tag.span
        cells |= {"Scaling": "Linear", "Raw Low": raw[0], "Raw High": raw[1], "Scaled Data Type": "Double"}
        cells |= {"Scaled Low": tag.span[0], "Scaled High": tag.span[1]}
        cells |= dict.fromkeys(("Clamp Low", "Clamp High", "Negate Value"), 0)
    return [cells.get(column, "") for column in _HEADER]


def _note_word_order(registers: list[Register]) -> None:
    orders = sorted({each.order for each in registers if each.width > 1 or each.order in ("BADC", "DCBA")})
    if len(orders) > 1:
        notify(f"The list mixes {' and '.join(orders)}, but a Kepware device has one byte order. Use one.")
    elif orders:
        swapped = "Disable" if orders[0] in ("BADC", "DCBA") else "Enable"
        low_first = "Enable" if orders[0] in ("CDAB", "DCBA") else "Disable"
        notify(
            f"The file cannot hold the byte order. For {orders[0]}, set the device's Modbus Byte Order to "
            f"{swapped}, and its First Word Low and First DWord Low to {low_first}."
        )


def _read(table: Table, draft: Draft) -> None:
    problems = Problems()
    entries = []
    sharers = Counter(_register_of(table.text(row, "Address")) for row in table.rows)
    for row in table.rows:
        name, address = table.text(row, "Tag Name"), table.text(row, "Address")
        data_type = table.text(row, "Data Type").lower() or "default"
        if name.startswith(";"):
            draft.left_out["comments"].append(label(table, row, ""))
        elif not (name and address):
            draft.left_out["rows without a name or an address"].append(label(table, row, name))
        elif data_type not in ("boolean", *_FORMATS, *_OTHER_NUMBERS):
            draft.left_out[kind_of_non_io(data_type)].append(name)
        elif re.fullmatch(r"\d+ *(\[\d+\])+", address):
            draft.left_out["arrays"].append(name)
        else:
            entry = Entry(name, {"description": table.text(row, "Description")})
            entry.is_digital = None if data_type == "default" else data_type == "boolean"
            entry.is_output = _WRITABLE.get(table.text(row, "Client Access").upper())
            entry.may_be_input = bool(entry.is_output)
            _locate(entry, address, data_type, shared=sharers[_register_of(address)] > 1)
            if not entry.is_digital:
                with problems.at(table.place(row)):
                    _scale(entry, table, row)
            entries.append(entry)
    problems.raise_any()
    draft.entries += _with_second_addresses(entries)


def _register_of(address: str) -> tuple[str, str]:
    """The same for 40001, 400001 and 400001.3."""
    return address[:1], address[1:].partition(".")[0].lstrip("0")


def _locate(entry: Entry, address: str, data_type: str, *, shared: bool) -> None:
    if hexadecimal := re.fullmatch(r"H([0134])([0-9A-F]{4,5})(\.\w+)?", address.upper()):
        address = f"{hexadecimal[1]}{int(hexadecimal[2], 16):05d}{hexadecimal[3] or ''}"
    if not (match := re.fullmatch(r"([0-9]{1,9})(?:\.(\w+))?", address)):
        entry.notes.append(f"Its address, {address}, is not one of Modbus.")
        return
    if entry.is_digital and len(match[1]) < 5 and int(match[1]) and not match[2]:
        entry.cells["modbus"] = proposal(f"CO{int(match[1]) - 1}")
        entry.notes.append(f"The address {address} looks like a coil's that lost its zeros in a spreadsheet.")
        return
    try:
        space, offset = parse_modbus(match[1], "AI")
    except HilError:
        entry.leave_open("modbus", f"The address {address} is no reference of five or six digits.")
        return
    entry.cells["modbus"] = f"{space}{offset}"
    entry.is_digital = space in BIT_SPACES or bool(match[2]) or data_type == "boolean"
    if space in ("DI", "IR"):
        entry.is_output = entry.may_be_input = False
    if match[2] and (shared or match[2].strip("0")):
        entry.leave_open("modbus", f"{address} is one bit of a register. Give it an address of its own.")
    elif data_type in _OTHER_NUMBERS:
        entry.leave_open("format", f"An I/O list has no format for Kepware's {data_type.upper()}.")
    elif not entry.is_digital:
        entry.cells["format"] = _FORMATS[data_type]
        if not _FORMATS[data_type].endswith("16"):
            entry.leave_open("order", "Word order is the device's: CDAB with First Word Low, else ABCD.")


def _scale(entry: Entry, table: Table, row: Row) -> None:
    entry.cells["unit"] = table.text(row, "Eng Units")
    scaling = table.text(row, "Scaling").lower()
    is_integer = "int" in str(entry.cells.get("format"))
    if scaling in ("", "none"):
        if is_integer:
            entry.notes.append("Kepware does not scale it, so it carries whole numbers.")
        return
    numbers = []
    for column in ("Raw Low", "Raw High", "Scaled Low", "Scaled High"):
        try:
            numbers.append(table.number(row, column))
        except HilError as error:
            raise HilError(f"column {column}: {error}") from None
    raw, span = numbers[:2], numbers[2:]
    entry.cells |= {"low": span[0], "high": span[1]}
    if is_integer:
        entry.cells |= {"raw_low": raw[0], "raw_high": raw[1]}
    if scaling != "linear" or table.text(row, "Negate Value").lower() in ("1", "true", "yes"):
        doubt = "Kepware takes a square root or negates it, but an I/O list scales in a straight line."
    elif raw != span and "float" in str(entry.cells.get("format")):
        doubt = f"Kepware scales it from {raw[0]:g}..{raw[1]:g}, but a float carries engineering units."
    else:
        return
    entry.cells |= {"low": proposal(span[0]), "high": proposal(span[1])}
    entry.notes.append(doubt)


def _with_second_addresses(entries: list[Entry]) -> list[Entry]:
    """A Float named X_float that follows X, and is like it in all else, is its `modbus_float`."""
    kept: list[Entry] = []
    for entry in entries:
        first = kept[-1] if kept else Entry("")
        if (
            entry.name == first.name + _SECOND_ADDRESS
            and entry.cells.get("format") == "float32"
            and "format" in first.cells
            and "modbus_float" not in first.cells
            and entry.is_output == first.is_output
            and all(entry.cells.get(key) == first.cells.get(key) for key in ("description", "low", "high"))
        ):
            first.cells |= {"modbus_float": entry.cells["modbus"], "order": entry.cells["order"]}
            first.notes += [note for note in entry.notes if note not in first.notes]
        else:
            kept.append(entry)
    return kept


KEPWARE = Dialect("a Kepware tag export", ("Tag Name", "Address", "Data Type"), _HEADER, _read)
