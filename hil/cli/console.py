"""What commands print. Results go to standard output; errors, notes and events to standard error."""

import io
import logging
import os
import re
import shutil
import sys
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from hil.base.errors import HilWarning

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_ONCE = "This happens once, and again only when the code changes."

recent_events: deque[str] = deque(maxlen=200)
"""With notes, oldest first."""
_noted: set[str] = set()


def say(text: str = "") -> None:
    _progress.erase()
    _write(sys.stdout, printable(text) + "\n")


def complain(text: str) -> None:
    _progress.erase()
    _write(sys.stderr, printable(text) + "\n")


def note(text: str) -> None:
    """Unless it has been told."""
    if text not in _noted:
        _noted.add(text)
        _events.add(f"Note: {text}")


def printable(text: str) -> str:
    """Text from a file or a peer must not steer the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a line can be drawn again."""
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def install() -> None:
    _noted.clear()
    _progress.steps = 0
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for name, handler in (("hil", _events), ("hil.progress", _progress)):
        logger = logging.getLogger(name)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        logger.propagate = False

    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, HilWarning):
            note(str(message))
        else:
            show_other(message, category, *place, **more)

    warnings.showwarning = show
    warnings.simplefilter("default", HilWarning)


@contextmanager
def events_held() -> Iterator[None]:
    """While a display has the terminal. The latest events and notes are printed afterwards."""
    _progress.erase()
    held = _events.held = deque[str](maxlen=recent_events.maxlen)
    try:
        yield
    finally:
        _events.held = None
        for event in list(held):
            complain(event)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before the start
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:  # the reader has gone, which is no reason to stop a rig
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


class _Events(logging.Handler):
    held: deque[str] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.add(f"{time.strftime('%H:%M:%S', time.localtime(record.created))} {self.format(record)}")

    def add(self, event: str) -> None:
        recent_events.append(event)
        held = self.held
        (complain if held is None else held.append)(event)


class _Progress(logging.Handler):
    """One line for all that is compiled. In a terminal it counts the steps, and goes when they are done."""

    steps = 0
    _width = 0  # of what is drawn

    def emit(self, record: logging.LogRecord) -> None:
        self.steps += 1
        if is_terminal(sys.stderr):
            # A line that wraps cannot be drawn again.
            line = f"Compiling, step {self.steps}. {_ONCE}"[: shutil.get_terminal_size().columns - 1]
            self._width = len(line)
            _write(sys.stderr, f"\r{line}")
        elif self.steps == 1:
            complain(f"Compiling. {_ONCE}")

    def erase(self) -> None:
        """With spaces, since not every console of Windows knows the escape code."""
        if width := self._width:
            self._width = 0
            _write(sys.stderr, f"\r{' ' * width}\r")


_events, _progress = _Events(), _Progress()
