"""A loop's input and output from a table, as historians export it."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.base.errors import HilError, listed, notify, suggest
from hil.base.numerals import decimal_marks, parse_number
from hil.base.tables import Row, Table, read_table
from hil.base.timestamps import DATE_ORDERS, clock_times, counted_times, read_stamp, without_clock_changes
from hil.base.workbooks import StoredNumber
from hil.design.fitting.record import Record, noise_of
from hil.design.process_model import Series

_TIME_NAMES = ("time", "timestamp", "time stamp", "datetime", "date", "zeit", "datum", "zeitstempel", "время")
_TAG_NAMES = ("tag", "tagname", "tag name", "name", "point", "item", "variable", "varname", "signal", "тег")
_VALUE_NAMES = ("value", "varvalue", "val", "wert", "valeur", "valor", "значение")
_TIME = re.compile(
    r"time(?!r)|zeit|время|temps|tiempo|^t\b|^(seconds|minutes|hours)$|^dat(e|um)", re.IGNORECASE
)
_QUALITY = re.compile(r"qualit|status|validity|качеств", re.IGNORECASE)
_NOT_GOOD = re.compile(
    r"bad|uncertain|question|doubt|fail|invalid|error|schlecht|unsicher|плох", re.IGNORECASE
)
_USUAL_NAMES = {"--input": r"op|out|co|cv|mv|u|output", "--output": r"pv|y"}
_UNIT = re.compile(r"(.+?)\s*[(\[（]([^()\[\]]{1,20})[)\]）]")
_NUMBER = re.compile(
    r"[-+−–＋－]?[.,]?\d[\d.,．，' ’\xa0\u202f\u2009]*(?:[eE][-+]?\d+)?(?=\s*(?:%|°?[^\W\d][\w/]*)?$)"
)
_SAMPLED = 200
_MOST_EXTRA_ROWS = 20  # of units above the readings, or of totals below


@dataclass(frozen=True)
class _Signal:
    """Where one signal's readings lie."""

    heading: str
    rows: list[Row]
    column: int


def read_historian(
    path: Path, input: str | None, output: str | None, date_order: str | None, time_zone: str | None
) -> Record:
    if date_order not in (None, *DATE_ORDERS):
        raise HilError(f"--date-order takes {', '.join(DATE_ORDERS)}, not {date_order!r}.")
    table = read_table(path, [*_TIME_NAMES, *_TAG_NAMES, *_VALUE_NAMES, *filter(None, (input, output))])
    if not table.rows:
        raise HilError(f"{table.name}: there are no readings below the header.")
    sheet = _Sheet(table)
    signals = sheet.signals()
    chosen = [_choose(table, signals, *asked) for asked in (("--input", input), ("--output", output))]
    if chosen[0] is chosen[1]:
        raise HilError(f"{table.name}: {chosen[0].heading} cannot be both the input and the output.")
    held, read = sheet.series(chosen, date_order, time_zone)
    start = min(held.time[0], read.time[0])
    (input_name, input_unit), (output_name, output_unit) = (_name_and_unit(each.heading) for each in chosen)
    return Record(
        input=Series(held.time - start, held.values),
        output=Series(read.time - start, read.values),
        input_name=input_name,
        output_name=output_name,
        input_unit=input_unit,
        output_unit=output_unit,
        source=table.name,
        interval=float(np.median(np.diff(read.time))) if len(read.time) > 1 else 0.0,
        noise=noise_of(read.values),
    )


def _name_and_unit(heading: str) -> tuple[str, str]:
    return (match[1], match[2]) if (match := _UNIT.fullmatch(heading)) else (heading, "")


def _choose(table: Table, signals: list[_Signal], option: str, asked: str | None) -> _Signal:
    def folded(text: str) -> str:
        return " ".join(text.casefold().split())

    names = [folded(_name_and_unit(each.heading)[0]) for each in signals]
    if asked is None:
        tests = [[bool(re.fullmatch(rf"(.*[\W_])?({_USUAL_NAMES[option]})", name)) for name in names]]
    else:
        whole = [
            folded(asked) in (folded(each.heading), name) for each, name in zip(signals, names, strict=True)
        ]
        tests = [whole, [folded(asked) in name for name in names]]
    for matches in tests:
        if sum(matches) == 1:
            return signals[matches.index(True)]
    headings = [each.heading for each in signals]
    role = "controller's output" if option == "--input" else "measurement"
    cause = f"no single signal is named {asked[:100]}.{suggest(asked, headings)} " if asked else ""
    raise HilError(
        f"{table.place(table.header)}: {cause}{'Name' if cause else 'name'} the {role} with {option}. "
        f"The file has {listed(headings) or 'no column of numbers beside the time'}."
    )


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


class _Sheet:
    def __init__(self, table: Table) -> None:
        self._table, self._headings = table, table.header.cells
        self._sample = table.rows[:: -(-len(table.rows) // _SAMPLED)]
        columns = range(len(self._headings))
        self._stamp = functools.cache(read_stamp)
        self._stamped = [column for column in columns if self._mostly(column, self._stamp)]
        self._times = self._stamped or [
            column
            for column in columns
            if _TIME.search(self._headings[column]) and self._mostly(column, _NUMBER.match)
        ]
        if not self._times:
            raise HilError(
                f"{table.place(table.header)}: no column holds the time. Give one stamps like "
                "2026-03-31 14:05:00, or name it time and count in seconds."
            )
        self._qualities = [column for column in columns if _QUALITY.search(self._headings[column])]
        self._mark = self._decimal_mark()

    def _mostly(self, column: int, test: Callable[[str], object]) -> bool:
        filled = [cell for row in self._sample if (cell := _cell(row, column))]
        return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)

    def _decimal_mark(self) -> str:
        columns = [column for column in range(len(self._headings)) if column not in self._stamped]
        cells = [_cell(row, column) for row in self._sample for column in columns]
        typed = [cell for cell in cells if _NUMBER.match(cell) and not isinstance(cell, StoredNumber)]
        if len(marks := decimal_marks(typed)) == 1:
            return marks.pop()
        used = {mark for mark in ".," if any(mark in cell for cell in typed)}
        if used == {","} and self._table.delimiter != ",":
            notify(f"{self._table.name}: a comma, as in 1,234, is taken to mark decimals.")
            return ","
        return "."

    def signals(self) -> list[_Signal]:
        rows, folded = self._table.rows, [heading.casefold() for heading in self._headings]
        others = [column for column in range(len(folded)) if column not in self._times + self._qualities]
        values = [column for column in others if _name_and_unit(folded[column])[0] in _VALUE_NAMES]
        tags = [column for column in others if folded[column] in _TAG_NAMES]
        tags += [
            column for column in others if column not in values and not self._mostly(column, _NUMBER.match)
        ]
        if not (values and tags):
            return [_Signal(self._headings[column], rows, column) for column in others if folded[column]]
        by_tag: dict[str, list[Row]] = {}
        for row in rows:
            by_tag.setdefault(_cell(row, tags[0]), []).append(row)
        return [_Signal(tag, its_rows, values[0]) for tag, its_rows in by_tag.items() if tag]

    def series(self, signals: Sequence[_Signal], date_order: str | None, zone: str | None) -> list[Series]:
        """Read together, since one signal's dates may settle how the other's are meant."""
        readings = [self._good_readings(signal) for signal in signals]
        rows = [row for each in readings for row, _, _ in each]
        texts = [text for each in readings for _, text, _ in each]
        times, local = self._read_times(rows, texts, date_order, len(readings[0]))
        result = []
        for each in readings:
            own, times = times[: len(each)], times[len(each) :]
            if np.sign(np.diff(own)).sum() < 0:  # newest first
                own, each = own[::-1], each[::-1]
            if local:
                own = without_clock_changes(own, self._places([row for row, _, _ in each]), zone)
            result.append(_in_order(own, [value for _, _, value in each]))
        return result

    def _places(self, rows: list[Row]) -> Callable[[int], str]:
        return lambda index: self._table.place(rows[index])

    def _read_times(
        self, rows: list[Row], texts: list[str], order: str | None, split: int
    ) -> tuple[list[float], bool]:
        if not self._stamped:
            numbers = [self._number(row, text) for row, text in zip(rows, texts, strict=True)]
            return counted_times(numbers, self._headings[self._times[0]])
        stamps = [stamp for text in texts if (stamp := self._stamp(text))]
        place = self._places(rows)
        if not any(stamp.day for stamp in stamps):
            first, second = (clock_times(each, place, order) for each in (stamps[:split], stamps[split:]))
            return first + second, False
        return clock_times(stamps, place, order), all(stamp.offset is None for stamp in stamps)

    def _time_text(self, signal: _Signal) -> Callable[[Row], str]:
        """A signal may have its own time column, and the date may stand apart from the time of day."""
        own = max((column for column in self._times if column < signal.column), default=self._times[0])
        stamps = {
            column: [stamp for row in self._sample if (stamp := self._stamp(_cell(row, column)))]
            for column in self._stamped
            if abs(column - own) <= 1
        }
        dates = [column for column, found in stamps.items() if not any(stamp.clock for stamp in found)]
        clocks = [column for column, found in stamps.items() if not any(stamp.day for stamp in found)]
        if dates and clocks:
            return lambda row: f"{_cell(row, dates[0]).removesuffix(' 00:00:00')} {_cell(row, clocks[0])}"
        return lambda row: _cell(row, own)

    def _good_readings(self, signal: _Signal) -> list[tuple[Row, str, float]]:
        time_text, is_good = self._time_text(signal), self._quality_test(signal)
        is_time = self._stamp if self._stamped else _NUMBER.match
        filled = [(row, time_text(row)) for row in signal.rows if _cell(row, signal.column)]
        for end in (0, -1) * _MOST_EXTRA_ROWS:
            if filled and not is_time(filled[end][1]):
                filled.pop(end)
        readings = []
        for row, text in filled:
            if is_good(row) and _NUMBER.match(cell := _cell(row, signal.column)):
                if not is_time(text):
                    raise HilError(
                        f"{self._table.place(row)}: {text[:100]!r} is not a time. "
                        "Write it like 2026-03-31 14:05:00, or remove the row."
                    )
                readings.append((row, text, self._number(row, cell)))
        if not readings:
            raise HilError(
                f"{self._table.name}: {signal.heading} has no good reading. Choose another signal."
            )
        if skipped := len(filled) - len(readings):
            notify(
                f"{self._table.name}: {skipped} of {len(filled)} readings of {signal.heading} are bad, "
                "and left out."
            )
        return readings

    def _number(self, row: Row, cell: str) -> float:
        digits = match[0] if (match := _NUMBER.match(cell)) else cell
        try:
            return float(parse_number(digits, "." if isinstance(cell, StoredNumber) else self._mark))
        except HilError as error:
            raise HilError(f"{self._table.place(row)}: {error}") from None

    def _quality_test(self, signal: _Signal) -> Callable[[Row], bool]:
        name = _name_and_unit(signal.heading)[0].casefold()
        named = [column for column in self._qualities if self._headings[column].casefold().startswith(name)]
        general = [
            column for column in self._qualities if len(re.findall(r"[^\W_]+", self._headings[column])) == 1
        ]
        following = [column for column in general if column > signal.column]
        if not (columns := named or following or general):
            return lambda _: True
        codes = Counter(_cell(row, columns[0]) for row in signal.rows)
        numbers = [code for code, _ in codes.most_common() if re.fullmatch(r"\d{1,10}", code)]
        # OPC Classic's good codes start at 192. Elsewhere good may be 0 or 1, so the usual code counts.
        good = [code for code in numbers if 192 <= int(code) <= 219] or numbers[:1]
        bad = {code for code in codes if _NOT_GOOD.search(code)} | (set(numbers) - set(good))
        return lambda row: _cell(row, columns[0]) not in bad


def _in_order(times: list[float], values: list[float]) -> Series:
    """Of several readings at one time, the last counts."""
    unique, last = np.unique(times[::-1], return_index=True)
    return Series(unique, np.array(values[::-1])[last])
