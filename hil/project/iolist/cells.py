"""The cells of one row, read as the kinds of value that an I/O list holds."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from hil.base.durations import SECOND, parse_duration
from hil.base.errors import HilError, suggest
from hil.base.tables import Row, Table
from hil.project.iolist.columns import COLUMNS

T = TypeVar("T")

PLACEHOLDERS = frozenset(("-", "--", "---", "–", "—", "n/a"))


class Cells:
    """A bad cell adds to `errors` and counts as empty, so that the row shows all its errors at once."""

    def __init__(self, table: Table, row: Row, columns: list[str]) -> None:
        self.place = table.place(row)
        self.errors: list[str] = []
        self.given: dict[str, str] = {}
        self._table, self._row = table, row
        for column in columns:
            try:
                text = table.text(row, column)
            except HilError as error:
                self.refuse(column, str(error))
                continue
            if text and text.lower() not in PLACEHOLDERS:
                self.given[column] = text

    def text(self, column: str) -> str:
        return self.given.get(column, "")

    def refuse(self, column: str, message: str) -> None:
        self.errors.append(f"column {column}: {message}")

    @contextmanager
    def reading(self, column: str) -> Iterator[None]:
        try:
            yield
        except HilError as error:
            self.refuse(column, str(error))

    def refuse_given(self, columns: tuple[str, ...], message: str) -> None:
        for column in columns:
            if self.given.pop(column, ""):
                self.refuse(column, message)

    def keep_columns_of(self, tag_type: str) -> None:
        for column in [column for column in self.given if tag_type not in COLUMNS[column]]:
            types = " and ".join(COLUMNS[column])
            self.refuse_given(
                (column,), f"it is for {types} only, and this tag is {tag_type}. Empty the cell."
            )

    def choice(self, column: str, meanings: Mapping[str, T]) -> T | None:
        if not (text := self.text(column)):
            return None
        for word, meaning in meanings.items():
            if word.casefold() == unicodedata.normalize("NFKC", text).casefold():
                return meaning
        words = ", ".join(dict.fromkeys(map(str, meanings.values())))
        self.refuse(column, f"{text[:40]!r} is not one of {words}.{suggest(text, meanings)}")
        return None

    def number(self, column: str, suffix: str = "") -> int | float | None:
        if column in self.given:
            with self.reading(column):
                return self._table.number(self._row, column, suffix=suffix)
        return None

    def value(self, column: str) -> float | None:
        """A number in the tag's unit, which may follow it."""
        number = self.number(column, self.text("unit"))
        return None if number is None else float(number)

    def amount(self, column: str, span: tuple[float, float] | None) -> float:
        """A size in the tag's unit, or in per cent of its span."""
        if not self.text(column).endswith("%"):
            return self._not_negative(column, self.value(column))
        self.need_span(column, "a share of the span")
        share = self._not_negative(column, self.number(column, "%"))
        return share * (span[1] - span[0]) / 100 if span else 0.0

    def seconds(self, column: str) -> float:
        text = self.text(column)
        if re.fullmatch(r"[\W\d]*([eE][-+]?\d+)?", text):
            duration: str | float = self._not_negative(column, self.number(column))
        else:
            duration = text
        if duration:
            with self.reading(column):
                return parse_duration(duration) / SECOND
        return 0.0

    def need_span(self, column: str, what: str) -> None:
        if "low" not in self.given and "high" not in self.given:
            self.refuse(column, f"{what} needs a range. Give low and high.")

    def _not_negative(self, column: str, number: float | None) -> float:
        if number is not None and number < 0:
            self.refuse(column, f"{self.text(column)} is negative. Give 0 or more.")
        return max(0.0, float(number or 0))
