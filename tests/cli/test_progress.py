"""The one line that tells of compiling."""

import io
import logging
import sys

import pytest

from hil.cli import console
from hil.plc import product
from tests.support import call_hil, write_files


def shown(monkeypatch, *, terminal, columns=80):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(console, "_progress", console._Progress())
    for number in range(12):
        console._progress.emit(logging.makeLogRecord({"msg": f"Compiling kernel{number}"}))
    console.complain("Running")
    return stream.getvalue()


def test_a_log_gets_one_line(monkeypatch):
    once = "Compiling. This happens once, and again only when the code changes."
    assert shown(monkeypatch, terminal=False) == f"{once}\nRunning\n"


@pytest.mark.parametrize("columns", [80, 40])
def test_a_terminal_gets_one_line_that_counts_and_is_wiped_with_no_escape_code(monkeypatch, columns):
    _, *drawn, wiped, after = shown(monkeypatch, terminal=True, columns=columns).split("\r")
    line = "Compiling, step {}. This happens once, and again only when the code changes."
    assert drawn == [line.format(step)[: columns - 1] for step in range(1, 13)]
    assert (wiped, after) == (" " * len(drawn[-1]), "Running\n")


def test_a_long_program_tells_of_its_first_compile_only(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_CACHE_DIR", str(tmp_path / "cache"))
    blank = "\n" * product._LINES_IN_A_MOMENT
    path = write_files(tmp_path, a_st=f"PROGRAM p VAR x : INT; END_VAR\n{blank}x := 1; END_PROGRAM")
    assert [call_hil("plc", "check", path).stderr.count("Compiling") for _ in range(2)] == [1, 0]
