"""Tag exports of Studio 5000 and RSLogix 5000."""

import re
from typing import NamedTuple

from hil.base.tables import Table
from hil.exchange.taglists.draft import Dialect, Draft, Entry, kind_of_non_io, label

_NUMBERS = ("SINT", "INT", "DINT", "LINT", "USINT", "UINT", "UDINT", "ULINT", "REAL", "LREAL")
_ESCAPES = {"$": "$", "'": "'", '"': '"', "Q": '"', **dict.fromkeys("NLRPT", " ")}
_MODULE = re.compile(r"\w+(?::\d+)?:S?([IOCS])\d*(?![^.\[])(.*)", re.IGNORECASE)
_BIT = re.compile(r"(\.\d+|\.Pt\d+\.?Data|Fault|Alarm|(Under|Over)range)$", re.IGNORECASE)
_CHANNEL = re.compile(r"\.Ch\d+\.?Data$", re.IGNORECASE)
_LONGEST_CHAIN = 8


class _Line(NamedTuple):
    kind: str
    scope: str
    name: str
    description: str
    data_type: str
    target: str
    attributes: str


_COLUMNS = ("TYPE", "SCOPE", "NAME", "DESCRIPTION", "DATATYPE", "SPECIFIER", "ATTRIBUTES")


def _read(table: Table, draft: Draft) -> None:
    lines = []
    for row in table.rows:
        line = _Line(*(table.text(row, column) for column in _COLUMNS))
        line = line._replace(kind=line.kind.upper(), description=_unescaped(line.description))
        if line.kind in ("TAG", "ALIAS", "COMMENT") and line.name:
            lines.append(line)
        elif line.kind not in ("TYPE", "REMARK"):  # each section has a header of its own
            what = "rung comments" if line.kind == "RCOMMENT" else "other rows"
            draft.left_out[what].append(label(table, row, line.name))
    tags = {(line.scope.upper(), line.name.upper()): line for line in lines if line.kind != "COMMENT"}
    comments = {line.target.upper(): line.description for line in lines if line.kind == "COMMENT"}
    aliased = {line.target.upper() for line in lines if line.kind == "ALIAS"}
    for line in lines:
        if line.kind != "COMMENT":
            name = f"{line.scope}.{line.name}" if line.scope else line.name
            description = line.description or (comments.get(line.target.upper(), "") if line.target else "")
            entry = Entry(name, {"description": description})
            not_io = _classify(entry, line, tags)
        elif _MODULE.fullmatch(line.target) and line.target.upper() not in aliased:
            entry = Entry(re.sub(r"\W+", "_", line.target).strip("_"), {"description": line.description})
            not_io = _classify_point(entry, line.target)
        else:
            entry, not_io = Entry(line.target or line.name), "comments"
        if not_io:
            draft.left_out[not_io].append(entry.name)
        else:
            draft.entries.append(entry)


def _classify(entry: Entry, line: _Line, tags: dict[tuple[str, str], _Line]) -> str:
    """What the tag is if it cannot be I/O, else nothing."""
    if line.scope.upper().endswith(":AOI"):
        return "tags inside add-on instructions"
    for _ in range(_LONGEST_CHAIN):
        if line.kind != "ALIAS":
            break
        target = line.target.upper()
        base = tags.get((line.scope.upper(), target)) or tags.get(("", target))
        if base is None or base is line:
            return _classify_point(entry, line.target)
        line = base
    if re.search(r"Constant\s*:=\s*true", line.attributes, re.IGNORECASE):
        return "constants"
    if line.data_type.upper() not in ("BOOL", *_NUMBERS):
        return kind_of_non_io(line.data_type)
    entry.is_digital = line.data_type.upper() == "BOOL"
    return ""


def _classify_point(entry: Entry, operand: str) -> str:
    entry.notes.append(f"It stands for {operand}.")
    if _BIT.search(operand):
        entry.is_digital = True
    elif _CHANNEL.search(operand):
        entry.is_digital, entry.needs_range = False, True
    if module := _MODULE.fullmatch(operand):
        if not module[2]:
            return "structures"
        if module[1].upper() in "CS":
            return "settings and status of modules"
        entry.is_output = module[1].upper() == "O"
    return ""


def _unescaped(text: str) -> str:
    """`$` and four hex digits is one UTF-16 unit, so two may make a character."""

    def character(match: re.Match[str]) -> str:
        return chr(int(match[1], 16)) if match[1] else _ESCAPES.get(match[2].upper(), match[0])

    units = re.sub(r"\$(?:([0-9A-Fa-f]{4})|(.))", character, text)
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


STUDIO = Dialect("a Studio 5000 tag export", ("TYPE", "NAME", "DATATYPE", "SPECIFIER"), _COLUMNS, _read)
