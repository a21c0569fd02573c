import io
import math
import os
import pty
import re
import select
import signal
import subprocess
import sys
import termios

import pytest
from rich.console import Console

from harness.waiting import DEADLINE, wait_for
from hil.cli.live.screen import draw, steer
from hil.cli.live.watch import status_line
from hil.drivers.serving import ServedRig
from hil.live.live_rig import LiveRig
from tests.cli.running import small_rig
from tests.support import assemble

# `hil`, with its standard input as its controlling terminal, as a shell would start it.
IN_A_TERMINAL = (
    "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); from hil.cli.main import main; main()"
)
F1_F2_F5 = b"\x1bOP\x1bOQ\x1b[15~"  # they hold p, q and 1, which are our keys


@pytest.fixture(scope="module")
def live():
    return LiveRig(assemble())


def screen(live, width, height, events=()):
    terminal = Console(file=io.StringIO(), width=width, height=height)
    terminal.print(draw(ServedRig(live, {}), list(events), terminal))
    return terminal.file.getvalue()


def test_80_by_24_shows_the_five_loops_beside_the_timing(live):
    text = screen(live, 80, 24, ["[bold]as typed\x1b[2J"])
    assert re.search(r"Timing +Measurements +Outputs", text)
    units = {"P1": "MPa", "h": "m", "P2": "MPa", "h1": "m", "T_out": "degC", "U1": "%", "Us2": "%", "U": "%"}
    for name, unit in units.items():
        assert float(re.search(rf" {name} +(\S+) {unit}", text)[1]) == pytest.approx(live[name], rel=1e-3)
    assert "[bold]as typed?[2J" in text


@pytest.mark.parametrize(("width", "height"), [(80, 24), (200, 60), (120, 12), (50, 10), (20, 7)])
def test_the_view_fills_the_window_and_no_more(live, width, height):
    lines = screen(live, width, height, ["a long event " * 20] * 30).splitlines()
    assert len(lines) == height
    assert max(map(len, lines)) <= width
    assert lines[-1].startswith("q quit")


def test_a_plain_line_has_timing_and_key_tags(live):
    assert re.fullmatch(
        r"0:00:00 scans 0, overruns 0, lateness p99 .* \| P1 4\.50+ MPa, .* %", status_line(live)
    )


def test_speed_keys_step_and_stop_at_the_ends():
    pacer = LiveRig(assemble(), speed=3).pacer
    for keys, speed in [("+", 5), ("--", 1), ("+" * 30, math.inf), ("-", 1000), ("1", 1), ("-" * 9, 0.1)]:
        for key in keys:
            steer(pacer, key)
        assert pacer.speed == speed


@pytest.mark.parametrize("ending", ["q", "\x03", "SIGTERM"])
def test_keys_work_and_the_terminal_is_restored(tmp_path, ending):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    before, seen = termios.tcgetattr(theirs), bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            seen.extend(os.read(ours, 65536))
        return text in seen

    with subprocess.Popen(
        [sys.executable, "-c", IN_A_TERMINAL, "run", small_rig(tmp_path)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        start_new_session=True,
    ) as process:
        try:
            wait_for(lambda: shows(b"T_out"), "the view")
            assert termios.tcgetattr(theirs) != before
            for key, text in [(b" ", b"PAUSED"), (b"+" + F1_F2_F5, b"speed 2x"), (b" ", b"running")]:
                seen.clear()
                os.write(ours, key)
                wait_for(lambda text=text: shows(text), text)
            if ending == "SIGTERM":
                process.send_signal(signal.SIGTERM)
            else:
                os.write(ours, ending.encode())
            wait_for(lambda: shows(b"Stopped at"), "the summary")
            assert process.wait(DEADLINE) == 0
        finally:
            process.kill()
    assert termios.tcgetattr(theirs) == before
    assert b"\x1b[?1049l" in seen  # back on the main screen
    assert b"\x1b[?25h" in seen  # with a cursor
    os.close(ours)
    os.close(theirs)
