"""The values of literals."""

import datetime
import math
import re
from contextlib import suppress
from fractions import Fraction

from hil.base import durations
from hil.engine.values import TEXT_ENCODING
from hil.plc import limits, tree
from hil.plc.datatypes import ANY_INT, ANY_REAL, BOOL, ELEMENTARY, LINT, Kind, text_type
from hil.plc.source import CompileError
from hil.plc.syntax import Literal

ENCODINGS = {1: TEXT_ENCODING, 2: "utf-16-le"}
"""Of STRING and WSTRING, by the size of a character."""
TIME_UNITS = {
    "D": durations.DAY,
    "H": durations.HOUR,
    "M": durations.MINUTE,
    "S": durations.SECOND,
    "MS": durations.MILLISECOND,
    "US": durations.MICROSECOND,
    "NS": 1,
}
_DURATION_PART = re.compile(r"([0-9]+(?:\.[0-9]+)?)(MS|US|NS|[DHMS])")
_DATE = r"(?P<year>\d+)-(?P<month>\d+)-(?P<day>\d+)"
_TIME = r"(?P<hour>\d+):(?P<minute>\d+)(?::(?P<second>\d+)(?P<fraction>\.\d+)?)?"
_MOMENTS = {
    Kind.DATE: (_DATE, "D#2024-02-29"),
    Kind.TOD: (_TIME, "TOD#13:45:00"),
    Kind.DT: (f"{_DATE}-{_TIME}", "DT#2024-02-29-13:45:00"),
}
_SHORT_PREFIXES = {"T": "TIME", "LT": "LTIME", "D": "DATE", "LD": "LDATE"}
_ESCAPES = {"$": "$", "'": "'", '"': '"', "L": "\n", "N": "\n", "P": "\f", "R": "\r", "T": "\t"}


def literal_value(node: Literal) -> tree.Expression:
    """The literal without its `Type#`, if it has one."""
    if node.kind == "BOOLEAN":
        return tree.Constant(node.span, BOOL, int(node.text.upper() == "TRUE"))
    if node.kind == "NUMBER":
        return _number(node)
    if node.kind == "STRING":
        return _string(node)
    prefix, _, text = node.text.upper().replace("_", "").partition("#")
    spelt = node.text.upper().partition("#")[0]
    data_type = ELEMENTARY.get(_SHORT_PREFIXES.get(prefix, spelt), ELEMENTARY["TIME"])
    value = _duration(node, text) if node.kind == "DURATION" else _moment(node, text, data_type.kind)
    if not LINT.holds(value):
        raise CompileError(node.span, f"{node.text} is out of range.", "Times reach 292 years, dates 2262.")
    return tree.Constant(node.span, data_type, value)


def _number(node: Literal) -> tree.Constant:
    text = node.text.upper().replace("_", "")
    base, based, digits = text.lstrip("+-").rpartition("#")
    if not based and not digits.isdigit():
        if math.isinf(float(text)):
            raise CompileError(node.span, f"{node.text} is too large for LREAL.", "The limit is 1.79E308.")
        return tree.Constant(node.span, ANY_REAL, float(text))
    with suppress(ValueError):
        if base in ("", "2", "8", "10", "16"):
            value = int(digits, int(base or 10))
            return tree.Constant(node.span, ANY_INT, -value if text.startswith("-") else value)
    raise CompileError(node.span, f"{node.text} is not a number.", "Write it like 2#1010, 8#17 or 16#FF.")


def _duration(node: Literal, text: str) -> int:
    unsigned = text.lstrip("+-")
    if _DURATION_PART.sub("", unsigned):
        hint = "Write it like T#1h30m or T#2.5s. The units are d, h, m, s, ms, us and ns."
        raise CompileError(node.span, f"{node.text} is not a duration.", hint)
    parts = _DURATION_PART.findall(unsigned)
    total = round(sum(Fraction(number) * TIME_UNITS[unit] for number, unit in parts))
    return -total if text.startswith("-") else total


def _moment(node: Literal, text: str, kind: Kind) -> int:
    pattern, example = _MOMENTS.get(kind, _MOMENTS[Kind.DT])
    epoch = datetime.datetime(1970, 1, 1)
    if match := re.fullmatch(pattern, text):
        fields = match.groupdict(default="0")
        fraction = round(Fraction(fields.pop("fraction", "0")) * durations.SECOND)
        with suppress(ValueError, OverflowError):
            moment = epoch.replace(**{name: int(n) for name, n in fields.items()})  # type: ignore[arg-type]
            if moment >= epoch:
                return (moment - epoch) // datetime.timedelta(seconds=1) * durations.SECOND + fraction
    hint = f"Write it like {example}. Dates start in 1970."
    raise CompileError(node.span, f"{node.text} is not a date or a time of day.", hint)


def _string(node: Literal) -> tree.TextConstant:
    wide = node.text[0] == '"' or (node.prefix is not None and node.prefix.key in ("WSTRING", "WCHAR"))
    width = 2 if wide else 1
    data = b""
    pieces = re.split(rf"\$([0-9A-Fa-f]{{{2 * width}}}|.)", node.text[1:-1])
    for position, piece in enumerate(pieces):
        if position % 2 == 0:
            data += encode_text(piece, width)
        elif len(piece) > 1:
            data += int(piece, 16).to_bytes(width, "little")
        elif piece.upper() in _ESCAPES:
            data += encode_text(_ESCAPES[piece.upper()], width)
        else:
            raise CompileError(
                node.span, f"${piece} means nothing in a string.", "Write $$ for a dollar sign."
            )
    if len(data) > limits.STRING_LENGTH * width:
        raise CompileError(node.span, f"A string holds at most {limits.STRING_LENGTH} characters.")
    return tree.TextConstant(node.span, text_type(len(data) // width, width), data)


def encode_text(text: str, width: int) -> bytes:
    return text.encode(ENCODINGS[width], errors="replace")
