"""Source files, places in them, and the errors that point there."""

import bisect
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hil.base.errors import MAX_PROBLEMS_SHOWN, Code, HilError, Problem, suggest

_EXCERPT_WIDTH = 140
_ERRORS_WITH_SUGGESTIONS = 20


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    library: bool = False
    numbered: bool = True
    """False for an expression inside some other file, whose `name` is already the whole place."""

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]


class Span(NamedTuple):
    """The characters `source.text[start:end]`."""

    source: Source
    start: int
    end: int

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def brief(self) -> str:
        """The text as a message quotes it."""
        text = " ".join(self.text[:200].split())
        return text if len(text) <= 60 else text[:57] + "..."

    @property
    def line(self) -> int:
        return bisect.bisect_right(self.source.line_starts, self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.line_starts[self.line - 1] + 1

    @property
    def place(self) -> str:
        return f"{self.source.name}:{self.line}" if self.source.numbered else self.source.name

    def excerpt(self) -> str:
        """The source line, with the span underlined."""
        skipped = max(0, self.column - 1 - _EXCERPT_WIDTH // 2) if self.column > _EXCERPT_WIDTH - 20 else 0
        before = self.column - 1 - skipped
        first = self.start - before
        line = self.source.text[first : first + _EXCERPT_WIDTH].partition("\n")[0]
        line = "".join(character if character.isprintable() else " " for character in line)
        width = max(1, min(self.end - self.start, len(line) - before))
        return f"    {line.rstrip()}\n    {' ' * before}{'^' * width}"


class CompileError(Exception):
    """One mistake in the source."""

    def __init__(self, span: Span, cause: str, hint: str = "", code: Code = Code.OTHER) -> None:
        self.span, self.cause, self.hint, self.code = span, cause, hint.strip(), code

    def __str__(self) -> str:
        return str(self.problem)

    @property
    def problem(self) -> Problem:
        place = f"{self.span.place}:{self.span.column}" if self.span.source.numbered else self.span.place
        return Problem(place, f"{self.cause} {self.hint}".rstrip() + "\n" + self.span.excerpt(), self.code)


class AlreadyReportedError(Exception):
    """Abandons something that depends on a mistake which has its own message."""


class ProgramError(HilError):
    """The files could be read, but hold mistakes."""


class Diagnostics:
    """Gathers mistakes, so that one run reports them all."""

    def __init__(self) -> None:
        self._errors: dict[tuple[str, int, str], CompileError] = {}

    def add(self, error: CompileError) -> None:
        self._errors.setdefault((error.span.source.name, error.span.start, error.cause), error)
        if len(self._errors) >= MAX_PROBLEMS_SHOWN:
            rest = Problem("", f"Stopped after {MAX_PROBLEMS_SHOWN} errors.", Code.LEFT_OUT)
            raise ProgramError.of(*self._in_order(), rest)

    def suggest(self, name: str, known: Iterable[str]) -> str:
        """Only for the first few mistakes: among thousands of names, each search takes a while."""
        return suggest(name, known) if len(self._errors) < _ERRORS_WITH_SUGGESTIONS else ""

    @contextmanager
    def recover(self) -> Iterator[None]:
        """Note a mistake found in the body, and go on after it."""
        try:
            yield
        except CompileError as error:
            self.add(error)
        except AlreadyReportedError:
            pass

    def raise_any(self) -> None:
        if self._errors:
            raise ProgramError.of(*self._in_order())

    def _in_order(self) -> list[Problem]:
        files = list(dict.fromkeys(name for name, _, _ in self._errors))
        in_order = sorted(self._errors, key=lambda key: (files.index(key[0]), key[1]))
        return [self._errors[key].problem for key in in_order]
