"""The marks with which `hil io import` leaves a cell to the user."""

from hil.project.iolist.cells import Cells

TODO = "TODO"
MAYBE = "MAYBE"

_FREE_TEXT = ("tag", "description", "import_note")
_WANTED = {
    "signal": "a signal such as separator.P1 (`hil check` lists them), or delete the row",
    "type": "AI or DI if it goes into the PLC, AO or DO if it comes out",
    "low": "the bottom of the range, as the PLC scales it",
    "high": "the top of the range, as the PLC scales it",
    "order": "ABCD for the high word first, or CDAB for the low word first",
    "modbus": "an address such as HR0",
    "format": "a format such as int16",
}


def proposal(value: object) -> str:
    return f"{MAYBE} {value}"


def mark_of(column: str, text: str) -> str:
    """TODO, MAYBE or nothing."""
    word = text.partition(" ")[0]
    return word if word in (TODO, MAYBE) and column not in _FREE_TEXT else ""


def refuse_marks(cells: Cells) -> bool:
    """Whether any cell is still marked."""
    marked = {column: mark for column, text in cells.given.items() if (mark := mark_of(column, text))}
    for column, mark in marked.items():
        name = cells.text("tag")[:40] or "the row"
        if mark == TODO:
            cure = f"Replace {TODO} with {_WANTED.get(column, 'a value')}."
            cells.refuse(column, f"this is still to be filled in for {name}. {cure}")
        else:
            value = cells.text(column).removeprefix(MAYBE).strip()[:80]
            cure = f"Delete {MAYBE} to accept it, or write another."
            cells.refuse(column, f"{value} is only a proposal for {name}. {cure}")
    return bool(marked)
