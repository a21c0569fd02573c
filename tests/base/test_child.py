"""Child processes, with small modules in the place of a gateway."""

import os
import subprocess
import sys
from contextlib import closing, suppress

import psutil
import pytest

from harness.paths import ROOT
from harness.waiting import wait_for
from hil.base.child.process import Child
from hil.base.errors import HilError

PREAMBLE = "import logging, os, sys, time\nfrom hil import HilError\n"


@pytest.fixture
def child_that(tmp_path, monkeypatch):
    def spawn(body):
        (tmp_path / "sample.py").write_text(f"{PREAMBLE}def main(rig):\n    {body}\n")
        monkeypatch.syspath_prepend(tmp_path)
        return closing(Child("The sample", "sample"))

    return spawn


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_calls_are_answered_and_the_child_prints_nothing(child_that, tmp_path, monkeypatch, capfd):
    users = tmp_path / "users"
    users.mkdir()
    for name in ("queue", "pickle", "hil", "sample"):
        (users / f"{name}.py").write_text("raise SystemExit(9)")
    monkeypatch.chdir(users)
    monkeypatch.setenv("PYTHONPATH", ".")
    monkeypatch.syspath_prepend("")
    noise = "print('a', flush=True); print('b', file=sys.stderr); logging.error('c')"
    got = []
    with child_that(
        f"{noise}; rig.call('put', rig.call('big', 10**6)); rig.ready(); time.sleep(99)"
    ) as child:
        child.start({"big": bytes, "put": got.append})
        process = psutil.Process(child.pid)
        assert os.name == "nt" or os.getpgid(child.pid) != os.getpgrp()  # so Ctrl-C does not reach it
    assert got == [bytes(10**6)]
    assert not is_running(process)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise HilError('No port. Take another.')", "No port. Take another."),
        ("1 / 0", "The sample failed (ZeroDivisionError: division by zero)."),
        ("os._exit(3)", "The sample stopped (exit code 3)."),
        ("rig.call('unknown')", "The sample failed (KeyError: 'unknown')."),
    ],
)
def test_a_failed_start_says_why(child_that, body, message):
    with child_that(body) as child, pytest.raises(HilError) as error:
        child.start({})
    assert str(error.value) == message


def test_closing_is_safe_before_the_start_and_twice(child_that):
    with child_that("time.sleep(99)") as child:
        process = psutil.Process(child.pid)
        child.close()
        assert not is_running(process)


def test_a_child_that_keeps_dying_is_restarted_ever_more_slowly(child_that, caplog):
    with child_that("rig.ready(); os._exit(4)") as child:
        child.start({})
        wait_for(lambda: len(caplog.messages) >= 3)
    assert caplog.messages[:3] == [
        "The sample stopped (exit code 4). Restarting it in 0.25 s.",
        "The sample is running again.",
        "The sample stopped (exit code 4). Restarting it in 0.5 s.",
    ]


@pytest.mark.parametrize("still_importing", [True, False])
def test_the_child_ends_when_the_rig_is_killed(tmp_path, still_importing):
    started = tmp_path / "started"
    busy = f"open({str(started)!r}, 'w').close(); time.sleep(999)"
    module = busy if still_importing else f"def main(rig): rig.ready(); {busy}"
    (tmp_path / "sample.py").write_text(PREAMBLE + module)
    code = (
        f"import sys, time; sys.path.append({str(tmp_path)!r})\n"
        "from hil.base.child.process import Child\n"
        "child = Child('The sample', 'sample'); print(child.pid, flush=True)\n"
        "child.start({}); time.sleep(999)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=ROOT) as rig:
        try:
            child = psutil.Process(int(rig.stdout.readline()))
            wait_for(started.exists)
        finally:
            rig.kill()
    wait_for(lambda: not is_running(child), "the child to end")
