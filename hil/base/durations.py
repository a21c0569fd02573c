"""Durations as users write them (`50ms`, `1h30min`), held as whole nanoseconds."""

import math
import numbers
import re
from decimal import Decimal

from hil.base.errors import HilError

MICROSECOND = 1_000
MILLISECOND = 1_000_000
SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
LONGEST = 36_500 * DAY  # well inside a signed 64-bit count of nanoseconds

_PRINTED = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": MILLISECOND, "us": MICROSECOND, "ns": 1}
_UNITS = _PRINTED | {"m": MINUTE, "sec": SECOND, "μs": MICROSECOND}
_NUMBER = r"\d+(?:[.,]\d+)?|\.\d+"
_PART = re.compile(rf"({_NUMBER})\s*([^\W\d_]+)[\s_]*")
_CURE = "Write it like 50ms, 10s or 1h30min."


def parse_duration(value: object) -> int:
    """Nanoseconds in a text such as `1h30min` or `T#5s`, or in a bare number of seconds."""
    if isinstance(value, str):
        nanoseconds = _parse_text(value)
    elif isinstance(value, int) and not isinstance(value, bool) and value >= 0:  # perhaps beyond a float
        nanoseconds = value * SECOND
    elif isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        nanoseconds = round(Decimal(repr(float(value))) * SECOND)
    else:
        raise HilError(f"{value!r} is not a duration. {_CURE}")
    if nanoseconds > LONGEST:
        raise HilError(f"{value} is longer than the limit of 100 years.")
    return nanoseconds


def _parse_text(text: str) -> int:
    rest = text.strip().casefold().removeprefix("t#")
    if re.fullmatch(_NUMBER, rest):
        rest += "s"
    if re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", rest):
        raise HilError(f"In {text!r} the comma may mark decimals or thousands. Use a point, or no mark.")
    parts = _PART.findall(rest) if len(rest) < 100 and not _PART.sub("", rest) else []
    if not parts or any(unit not in _UNITS for _, unit in parts):
        raise HilError(f"{text[:100]!r} is not a duration. {_CURE}")
    return round(sum(Decimal(number.replace(",", ".")) * _UNITS[unit] for number, unit in parts))


def format_duration(nanoseconds: int) -> str:
    """The shortest plain spelling, which `parse_duration` reads back exactly."""
    if nanoseconds == 0:
        return "0s"
    text = ""
    for unit, size in _PRINTED.items():
        if nanoseconds < size:
            continue
        if size <= SECOND:
            return f"{text}{(Decimal(nanoseconds) / size).normalize():f}{unit}"
        text += f"{nanoseconds // size}{unit}"
        nanoseconds %= size
    return text


def scans_covering(nanoseconds: int, period_ns: int) -> int:
    """For what must not come early, or last less than was asked: an event, a run, a hold."""
    return -(-nanoseconds // period_ns)


def scans_within(nanoseconds: int, period_ns: int) -> int:
    """For what must not come late: a deadline."""
    return nanoseconds // period_ns


def scans_nearest(time: float, period: float, least: float = 0, most: float = math.inf) -> int:
    """For what may be a little of either: a dead time, a sampling interval. Both are in one unit."""
    return round(min(max(time / period, least), most))
