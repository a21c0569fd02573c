"""What tests in many folders need: rigs from text, and the `hil` command."""

import _thread
import io
import logging
import os
import shutil
import subprocess
import sys
import threading
import warnings
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from textwrap import dedent

import pytest

from harness.paths import CONFIG, ROOT
from harness.running import HIL
from harness.waiting import DEADLINE
from hil.cli import main, signals
from hil.live.live_rig import LiveRig
from hil.project.config import read_rig_file
from hil.rig import build


def outside_tool(name, cure):
    """The path of a program that this project does not install, or skip the test."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed: {cure}")


def write_files(folder, **files):
    """`config_toml="..."` writes config.toml. Returns the first file's path."""
    paths = [folder / ".".join(name.rsplit("_", 1)) for name in files]
    for path, text in zip(paths, files.values(), strict=True):
        path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return paths[0]


def assemble(path=CONFIG, *overrides, plc=False):
    """With ideal instruments, unless an override says otherwise, so that tests can expect exact values."""
    return build.assemble(read_rig_file(path, ["io.ideal=true", *overrides]), plc=plc)


@contextmanager
def live_rig(path=CONFIG, *overrides, plc=False, speed=1.0):
    """A rig that scans in real time in this process, with no server."""
    with LiveRig(assemble(path, *overrides, plc=plc), speed=speed) as live:
        live.start()
        yield live


def run_hil(*arguments, cwd=ROOT, env=None):
    return subprocess.run(
        [*HIL, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )


def call_hil(*arguments, cwd=ROOT):
    """As `run_hil`, but in this process, which saves a start. For a test that is not about the process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(),
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(SystemExit) as ended,
    ):
        patch.setattr(sys, "argv", ["hil", *map(str, arguments)])
        patch.setattr(signals, "install", lambda: None)
        for logger in map(logging.getLogger, ("hil", "hil.progress")):
            for name, value in {"handlers": [], "propagate": False, "level": 0, "_cache": {}}.items():
                patch.setattr(logger, name, value)
        (timeout := threading.Timer(DEADLINE, _thread.interrupt_main)).start()
        try:
            main.main()
        finally:
            timeout.cancel()
    return subprocess.CompletedProcess(arguments, ended.value.code or 0, out.getvalue(), err.getvalue())
