"""From another tool's tag list to an I/O list."""

import re
from collections.abc import Sequence
from pathlib import Path

from hil.assembly.process import RESERVED_NAMES
from hil.base.display import one_line
from hil.base.errors import HilError, Problems
from hil.base.files import shown
from hil.base.sheets import Value
from hil.base.tables import read_tables
from hil.base.units import conversion
from hil.exchange.taglists.draft import Dialect, Draft, Entry, tag_name, unique_names
from hil.exchange.taglists.kepware import KEPWARE
from hil.exchange.taglists.own import OWN
from hil.exchange.taglists.signals import Matcher, Signal
from hil.exchange.taglists.studio import STUDIO
from hil.exchange.taglists.tia import TIA
from hil.project.iolist.lists import MAX_ROWS
from hil.project.iolist.marks import TODO, proposal
from hil.project.tags import Tag

_DIALECTS = (OWN, STUDIO, KEPWARE, TIA)
_NUMBER = r"[-+]?\d{1,9}(?:[.,]\d{1,9})?"
_RANGE = re.compile(
    rf"(?<![\w.,-])({_NUMBER}) ?(?:\.\.\.?|…|–|-|to) ?({_NUMBER}) ?([^\s\d,;.)\]][^\s,;.)\]]*)"
)
_ONE_UNIT_OF_EACH_KIND = ("Pa", "K", "m", "kg", "kg/s", "m3", "m3/s", "Nm3/h", "rpm", "Hz", "W", "%")


def read_export(path: Path) -> tuple[Dialect, Draft]:
    """The header tells whose export it is."""
    problems = Problems()
    columns = {column for each in _DIALECTS for column in (*each.signature, *each.other_columns)}
    tables = read_tables(path, columns, required=(), problems=problems, max_rows=MAX_ROWS)
    for dialect in _DIALECTS:
        if matching := [table for table in tables if all(map(table.has, dialect.signature))]:
            break
    else:
        kinds = "".join(f"\n  {each.title}: {', '.join(each.signature)}" for each in _DIALECTS)
        raise HilError(f"{shown(path)}: this is no known tag list. One row must name these columns:{kinds}")
    draft = Draft()
    for table in tables:
        if any(table is each for each in matching):
            with problems.at():
                dialect.read(table, draft)
        else:
            draft.left_out["sheets without tags"].append(table.name)
    problems.raise_any()
    if not draft.entries:
        found = ", ".join(f"{what} ({len(names)})" for what, names in draft.left_out.items())
        cause = f"it holds only {found}" if found else "there is nothing below the header"
        raise HilError(f"{shown(path)}: no row is a bit or a number: {cause}. Export the I/O tags.")
    return dialect, draft


def complete(
    entries: Sequence[Entry], signals: Sequence[Signal], tags: Sequence[Tag]
) -> list[dict[str, Value]]:
    """The rows of the list, with what the rig's `signals` and `tags` can add, and marks for the rest."""
    matcher = Matcher(signals, tags)
    known = {tag.name.casefold(): tag for tag in tags}
    taken = {*RESERVED_NAMES, *(signal.name.partition(".")[0] for signal in signals)}
    names = unique_names(((entry.name, tag_name(entry.name)) for entry in entries), taken)
    for entry, name in zip(entries, names, strict=True):
        entry.cells["tag"] = name
        if name != entry.name:
            entry.notes.insert(0, f"Its name was {entry.name}.")
        signal = None if entry.cells.get("signal", TODO) != TODO else _choose_signal(entry, matcher)
        if entry.cells.get("type", TODO) == TODO:
            _choose_type(entry, signal)
        if entry.needs_range:
            _choose_range(entry)
        if entry.cells.get("order") == TODO and (tag := known.get(name.casefold())):
            _take_order(entry, tag)
        earlier = str(entry.cells.get("import_note", ""))
        entry.cells["import_note"] = " ".join(
            [earlier, *(note for note in entry.notes if note not in earlier)]
        )
    return [{column: _printable(value) for column, value in entry.cells.items()} for entry in entries]


def _choose_signal(entry: Entry, matcher: Matcher) -> Signal | None:
    exact = matcher.by_name(entry)
    candidates = exact or matcher.by_words(entry)
    if len(candidates) == 1:
        signal = candidates[0]
        entry.cells["signal"] = signal.name if exact else proposal(signal.name)
        if not exact:
            entry.notes.append(f"{signal.name} is: {signal.description}.")
        return signal
    entry.cells["signal"] = TODO
    if candidates:
        entry.notes.append(f"The signal could be {' or '.join(each.name for each in candidates[:5])}.")
    return None


def _choose_type(entry: Entry, signal: Signal | None) -> None:
    is_digital, is_output = entry.is_digital, entry.is_output
    is_sure = is_digital is not None and is_output is not None
    if signal:
        is_digital = signal.is_digital
        if is_output is None:
            is_output = signal.is_command
        elif entry.may_be_input and not signal.can_be_driven:
            is_output = is_sure = False
            entry.notes.append(f"It may be written, but {signal.name} cannot be driven.")
    if is_digital is None or is_output is None:
        entry.cells["type"] = TODO
        return
    tag_type = ("D" if is_digital else "A") + ("O" if is_output else "I")
    entry.cells["type"] = tag_type if is_sure else proposal(tag_type)


def _choose_range(entry: Entry) -> None:
    """A comment such as "0..10 bar" gives a proposal, and one such as "4-20 mA" does not."""
    for low, high, unit in _RANGE.findall(str(entry.cells["description"])):
        if any(conversion(unit, other) for other in _ONE_UNIT_OF_EACH_KIND):
            entry.cells |= {"low": proposal(low), "high": proposal(high), "unit": proposal(unit)}
            return
    entry.cells |= {"low": TODO, "high": TODO}


def _take_order(entry: Entry, tag: Tag) -> None:
    """The rig knows the order if it has this very tag at this address."""
    for register in tag.registers:
        if register.wire == entry.cells.get("modbus"):
            entry.cells["order"] = register.order


def _printable(value: Value) -> Value:
    return one_line(value) if isinstance(value, str) else value
