"""PLC tag tables of TIA Portal."""

import re

from hil.base.tables import Table
from hil.exchange.taglists.draft import Dialect, Draft, Entry, kind_of_non_io, label

_INTEGERS = (
    "sint",
    "usint",
    "byte",
    "int",
    "uint",
    "word",
    "dint",
    "udint",
    "dword",
    "lint",
    "ulint",
    "lword",
)
_ADDRESS = re.compile(r"%?P?([IEQAM])([XBWD]?)(\d{1,9})(\.[0-7])?(?::P)?")
_GERMAN_AREAS = {"E": "I", "A": "Q"}


def _read(table: Table, draft: Draft) -> None:
    for row in table.rows:
        name, data_type = table.text(row, "Name").strip('"'), table.text(row, "Data Type").lower()
        if not (name and data_type):
            draft.left_out["rows without a name or a data type"].append(label(table, row, name))
        elif data_type not in ("bool", "real", "lreal", *_INTEGERS):
            draft.left_out[kind_of_non_io(data_type)].append(name)
        else:
            entry = Entry(name, {"description": table.text(row, "Comment")}, is_digital=data_type == "bool")
            _locate(entry, table.text(row, "Logical Address"), data_type)
            draft.entries.append(entry)
    draft.notes.append(
        "The plc column holds TIA Portal's addresses, which count bytes: %IW66 follows %IW64. OpenPLC's and "
        "Modbus's count words, so no Modbus address is made from them. To use Modbus, add a modbus column."
    )


def _locate(entry: Entry, address: str, data_type: str) -> None:
    if not (match := _ADDRESS.fullmatch("".join(address.upper().split()))):
        entry.notes.append(f"Its address is {address}." if address else "It has no address.")
        return
    area = _GERMAN_AREAS.get(match[1], match[1])
    if entry.is_digital:
        entry.cells["plc"] = f"%{area}{match[2] or 'X'}{match[3]}{match[4] or ''}"
    else:  # a 64-bit tag has the address of its first bit
        entry.cells["plc"] = f"%{area}{match[2] or 'L'}{match[3]}"
    if area != "M":
        entry.is_output = area == "Q"
        entry.needs_range = data_type in _INTEGERS
        if data_type in ("int", "word"):
            entry.notes.append("With a Modbus address, set raw_high to 27648 for an S7 analog module.")


TIA = Dialect("a TIA Portal tag table", ("Name", "Data Type", "Logical Address"), ("Comment",), _read)
