"""One row of an I/O list, made into a tag."""

import re
import unicodedata
from itertools import pairwise
from typing import Literal, get_args

from hil.base.display import one_line
from hil.field.alarms import AlarmSettings, Priority
from hil.field.instruments import Sensor, Valve
from hil.project.iolist.addresses import parse_location, parse_node_id
from hil.project.iolist.cells import Cells
from hil.project.iolist.columns import ALARMS, REQUIRED
from hil.project.iolist.marks import refuse_marks
from hil.project.iolist.readbacks import read_readback
from hil.project.iolist.registers import read_registers
from hil.project.tags import Tag, TagType

MAX_NAME_LENGTH = 128

Span = tuple[float, float] | None

_TYPES: dict[str, TagType] = {name: name for name in get_args(TagType)}
_SATURATIONS: dict[str, Literal["range", "ne43"]] = {"range": "range", "ne43": "ne43"}
_EXAMPLES = {
    "tag": "a name, such as PT-101",
    "signal": "one, such as separator.P1",
    "type": "AI, AO, DI or DO",
}
_OPEN = ("open", "on", "true")
_CLOSED = ("closed", "off", "false")
_PRIORITIES: dict[str, Priority] = {name: name for name in get_args(Priority)}
_ABNORMAL: dict[str, Literal["on", "off"]] = {
    **dict.fromkeys(("on", "true", "1"), "on"),
    **dict.fromkeys(("off", "false", "0"), "off"),
}


def read_tag(cells: Cells) -> Tag | None:
    """As much of the tag as can be read, or None without a type. It is sound if `cells.errors` is empty."""
    if refuse_marks(cells):
        return None
    for column in REQUIRED:
        if column not in cells.given:
            cells.refuse(column, f"the cell is empty. Give {_EXAMPLES[column]}.")
    name = _name(cells)
    tag_type = cells.choice("type", _TYPES)
    if tag_type is None:
        return None
    cells.keep_columns_of(tag_type)
    span = _span(cells)
    registers, raw_span = read_registers(cells, tag_type)
    location = node_id = ""
    if "plc" in cells.given:
        with cells.reading("plc"):
            is_written = bool(registers) and registers[0].space in ("CO", "HR")
            location = parse_location(cells.text("plc"), tag_type, is_written=is_written)
    if "opcua" in cells.given:
        with cells.reading("opcua"):
            node_id = parse_node_id(cells.text("opcua"))
    is_output = tag_type in ("AO", "DO")
    return Tag(
        name=name,
        signal=cells.text("signal"),
        type=tag_type,
        place=cells.place,
        span=span,
        raw_span=raw_span,
        unit=one_line(cells.text("unit")),
        description=one_line(cells.text("description")),
        registers=registers,
        opcua=node_id,
        peer=cells.text("peer"),
        plc=location,
        readback=read_readback(cells, tag_type, registers[0].order if registers else "ABCD"),
        sensor=Sensor() if is_output else _sensor(cells, span),
        valve=_valve(cells, span, is_digital=tag_type == "DO") if is_output else Valve(),
        alarm_limits=_alarm_limits(cells),
        alarm=_alarm_settings(cells, span, is_analog=tag_type == "AI"),
    )


def mended_name(name: str) -> str:
    return "".join(char if char.isprintable() and char not in ". " else "_" for char in name)


def _name(cells: Cells) -> str:
    name = unicodedata.normalize("NFC", cells.text("tag"))
    mended = mended_name(name)
    if len(name) > MAX_NAME_LENGTH:
        cells.refuse("tag", f"the name is longer than the limit of {MAX_NAME_LENGTH} characters. Shorten it.")
    elif re.fullmatch(r"#(N/A|NV|.+[!?])", name):
        cells.refuse("tag", f"{name} is a spreadsheet's error. Mend the formula.")
    elif "." in name:
        cells.refuse("tag", f"{name!r} holds a dot, which marks a signal. Write {mended}.")
    elif mended != name:
        cells.refuse("tag", f"{name!r} holds a space or a control character. Write {mended}.")
    return name[:MAX_NAME_LENGTH]


def _span(cells: Cells) -> Span:
    low, high = cells.value("low"), cells.value("high")
    if ("low" in cells.given) != ("high" in cells.given):
        cells.refuse(
            "high" if "low" in cells.given else "low", "the cell is empty. Give low and high, or neither."
        )
    if low is None or high is None:
        return None
    if low >= high:
        cells.errors.append(f"low ({low:g}) is not below high ({high:g}). Give the lower first.")
    elif not 1e-30 < high - low < 1e30:  # beyond this, scaling overflows
        cells.errors.append(f"the range from {low:g} to {high:g} is too wide or narrow. Use another unit.")
    else:
        return low, high
    return None


def _sensor(cells: Cells, span: Span) -> Sensor:
    if saturation := cells.choice("saturation", _SATURATIONS):
        cells.need_span("saturation", "saturation")
    return Sensor(
        lag=cells.seconds("lag"),
        dead_time=cells.seconds("dead_time"),
        noise=cells.amount("noise", span),
        resolution=cells.amount("resolution", span),
        saturation=saturation or "",
    )


def _valve(cells: Cells, span: Span, *, is_digital: bool) -> Valve:
    stroke = cells.seconds("stroke")
    if stroke and not is_digital:
        cells.need_span("stroke", "the time for a full travel")
    return Valve(
        stroke=stroke,
        lag=cells.seconds("lag"),
        dead_band=cells.amount("dead_band", span),
        fail=_fail(cells, (0.0, 1.0) if is_digital else span, is_digital=is_digital),
    )


def _fail(cells: Cells, span: Span, *, is_digital: bool) -> float | Literal["hold"] | None:
    word = cells.text("fail").lower()
    if word == "hold":
        return "hold"
    if word in _CLOSED:
        return span[0] if span else 0.0
    if word in _OPEN:
        if span is None:
            cells.need_span("fail", word)
        return span[1] if span else None
    if word[:1].isalpha():
        cells.refuse(
            "fail", f"{cells.text('fail')[:40]!r} is no position. Write open, closed, hold or a number."
        )
        return None
    position = cells.value("fail")
    if position is not None and is_digital and position not in (0, 1):
        cells.refuse("fail", f"a digital output cannot be {position:g}. Write on, off or hold.")
    elif position is not None and span and not span[0] <= position <= span[1]:
        cells.refuse("fail", f"{position:g} is out of range. Give {span[0]:g} to {span[1]:g}.")
    return position


def _alarm_settings(cells: Cells, span: Span, *, is_analog: bool) -> AlarmSettings:
    if not any(column in cells.given for column in (*ALARMS, "alarm_when")):
        idle = ("alarm_delay", "alarm_dead_band") + (() if is_analog and span else ("alarm_priority",))
        cure = "a limit (LL, L, H or HH)" if is_analog else "alarm_when (on or off)"
        cells.refuse_given(idle, f"the tag has no alarm. Give {cure}, or empty the cell.")
    return AlarmSettings(
        priority=cells.choice("alarm_priority", _PRIORITIES),
        dead_band=cells.amount("alarm_dead_band", span),
        delay=cells.seconds("alarm_delay"),
        when=cells.choice("alarm_when", _ABNORMAL),
    )


def _alarm_limits(cells: Cells) -> tuple[tuple[str, float], ...]:
    limits = tuple((level, limit) for level in ALARMS if (limit := cells.value(level)) is not None)
    for (lower, first), (upper, second) in pairwise(limits):
        if first >= second:
            cells.errors.append(
                f"the alarm limit {lower} ({first:g}) is not below {upper} ({second:g}). "
                "Make them rise from LL through L and H to HH."
            )
    return limits
