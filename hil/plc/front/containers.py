"""Where a file keeps its Structured Text. Each kind of file is told apart here, by its content."""

import re

from hil.plc.source import CompileError, Source, Span

_TWINCAT_CODE = re.compile(r"<(?:Declaration|ST)><!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
_TWINCAT_UNSUPPORTED = re.compile(r"<(Action|SFC|NWL|CFC)\b")


def code_in(source: Source) -> list[tuple[int, int]]:
    """The start and end of each stretch, so that messages can point into the user's own file."""
    if not source.numbered or not source.text.lstrip().startswith("<"):
        return [(0, len(source.text))]
    if "<TcPlcObject" in source.text:
        return _twincat(source)
    raise CompileError(Span(source, 0, 1), "This is XML.", "Export the program as Structured Text.")


def _twincat(source: Source) -> list[tuple[int, int]]:
    if other := _TWINCAT_UNSUPPORTED.search(source.text):
        cause = "Actions and graphical languages are not supported."
        raise CompileError(Span(source, *other.span(1)), cause, "Write this part in Structured Text.")
    return [match.span(1) for match in _TWINCAT_CODE.finditer(source.text)]
