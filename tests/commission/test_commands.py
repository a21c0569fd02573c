"""`--plc-command`, `--reset-command` and `--record`."""

import re
import shlex
import signal
import socket
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from harness.ports import free_port
from harness.running import HIL, running
from harness.waiting import DEADLINE, wait_for
from hil.base.durations import SECOND
from hil.commission.plc_commands import Command
from hil.commission.scenarios import plan_recordings
from hil.engine.values import read
from hil.record.recording.replay import Replay
from hil.scenario.runner import Runner, Settings
from tests.commission.plcs import Master, write_rig
from tests.support import call_hil, write_files

LIT = 'duration = "1h"\n[[expect]]\nalways = "fuel"\n'
# It holds a port for as long as it lives. If stubborn, it does not heed a request to end.
HOLDER = """
import signal, socket, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN if "stubborn" in sys.argv else signal.SIG_DFL)
held = socket.create_server(("127.0.0.1", int(sys.argv[1])))
time.sleep(300)
"""
LAUNCHER = f"""
import subprocess, sys, time
subprocess.Popen([sys.executable, "-c", {HOLDER!r}, *sys.argv[1:]], start_new_session=True)
time.sleep(300 * ("stays" in sys.argv))
"""
# It holds the fuel open until the rig's fifth scan.
SHORT_LIVED = """
import socket, sys, time
with socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as rig:
    def ask(request):
        rig.sendall(bytes.fromhex("00010000000601" + request))
        return rig.recv(99)[-1]
    while ask("04000b0001") < 5:
        ask("050000ff00")
        time.sleep(0.02)
sys.exit("division by zero")
"""


def python(program, *arguments):
    return shlex.join([sys.executable, "-c", program, *map(str, arguments)])


def is_held(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


@pytest.fixture
def port(tmp_path):
    write_rig(tmp_path, f"[modbus.server]\nport = {(port := free_port())}")
    write_files(tmp_path, lit_toml=LIT)
    return port


@contextmanager
def master(port, **habits):
    over, plc = threading.Event(), Master(**habits)
    (thread := threading.Thread(target=plc.over_tcp, args=(port, over))).start()
    try:
        yield plc
    finally:
        over.set()
        thread.join()


@pytest.mark.usefixtures("port")
def test_what_the_commands_started_ends_when_hil_is_killed(tmp_path):
    by_reset, by_plc = free_port(), free_port()
    options = (
        *("--reset-command", python(LAUNCHER, by_reset)),
        *("--plc-command", python(LAUNCHER, by_plc, "stays", "stubborn")),
    )
    with running(tmp_path / "log", *HIL, "test", tmp_path / "lit.toml", "--no-plc", *options) as test:
        wait_for(lambda: is_held(by_reset) and is_held(by_plc))
        test.process.kill()
        wait_for(lambda: not (is_held(by_reset) or is_held(by_plc)))


def test_what_a_command_started_is_stopped_though_the_command_has_ended():
    with Command("--reset-command", python(LAUNCHER, port := free_port())) as command:
        command.finish(DEADLINE * SECOND)
        wait_for(lambda: is_held(port))
    assert not is_held(port)


def test_a_plc_that_is_there_before_the_command_is_an_error(tmp_path, port):
    with master(port):
        result = call_hil("test", "lit.toml", "--no-plc", "--plc-command", python("input"), cwd=tmp_path)
    assert result.returncode == 2
    assert "wrote an output before --plc-command was started" in result.stdout


def test_a_command_that_ends_fails_the_scenario(tmp_path, port):
    result = call_hil(
        "test", "lit.toml", "--no-plc", "--plc-command", python(SHORT_LIVED, port), cwd=tmp_path
    )
    assert result.returncode == 1
    assert "--plc-command ended with exit code 1" in result.stdout
    assert "division by zero" in result.stdout


def test_a_note_is_printed_and_a_stall_of_the_rig_does_not_trip_its_watchdog(tmp_path, port):
    write_files(tmp_path, lit_toml=LIT.replace("1h", "3s"))
    options = "--no-plc", "--set=watchdog.timeout=1500ms"
    with running(tmp_path / "log", *HIL, "test", tmp_path / "lit.toml", *options) as test:
        test.port("Modbus TCP")
        with master(port, then={"u": [0x4348, 0]}) as plc:
            wait_for(lambda: plc.scan > 5)
            test.process.send_signal(signal.SIGSTOP)
            plc.writes = False  # so that the rig wakes to no news
            time.sleep(1.6)
            test.process.send_signal(signal.SIGCONT)
            time.sleep(0.1)
            plc.writes = True
            assert test.exit_code() == 0, test.output
    assert re.search(r"Note: .*lit.toml: At .* was clamped to 100", test.output)


def test_each_scenario_is_recorded_with_its_events_and_replays(tmp_path, port):
    scenario = """
        duration = "3s"
        override.plants.heater.inputs.T_amb = {start}
        [[event]]
        at = "0s"
        set.heater.T_in = 11
        [[event]]
        at = "100ms"
        set.heater.T_amb = {{ shape = "ramp", to = {to}, over = "200ms" }}
        [[event]]
        when = "heater.T_amb > 31.0"
        force.U = 20
        for = "100ms"
        fault = [{{ tag = "link.modbus", kind = "frozen" }}]
        [[expect]]
        eventually = "NOT fuel"
    """
    write_files(tmp_path, a_toml=scenario.format(start=10, to=40), b_toml=scenario.format(start=20, to=35))
    with master(port):
        result = call_hil("test", "a.toml", "b.toml", "--no-plc", "--speed=2", "--record=out", cwd=tmp_path)
    assert result.returncode == 0, result.stdout
    for name, last in (("a", 40), ("b", 35)):
        replay = Replay(tmp_path / f"out/{name}.rec")
        replay.run()
        assert (replay.difference, replay.cut_short, replay.scans) == ("", False, 150)
        assert replay.checks > 1
        ending = [
            read(replay.memory, replay.assembly.layout.cell(each))
            for each in ("T_amb", "heater.T_in", "fuel")
        ]
        assert ending == [last, 11, False]


@pytest.mark.usefixtures("port")
def test_scenarios_of_one_name_get_a_recording_each(tmp_path):
    paths = [tmp_path / "lit.toml", tmp_path / "more/lit.toml"]
    paths[1].parent.mkdir()
    paths[1].write_text(LIT)
    scripts = list(map(Runner(Settings(plc=False, rig=tmp_path / "config.toml")).load, paths))
    planned = plan_recordings(tmp_path / "out", scripts, [])
    assert [path.name for path in planned.values()] == [f"{tmp_path.name}-lit.rec", "more-lit.rec"]


@pytest.mark.usefixtures("port")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--record=out"], "--record goes with --no-plc"),
        (["--no-plc", "--record=io.csv"], "is a file. Give a folder"),
        (["--no-plc", "--record=r.rec", "--junit=r.rec"], "would overwrite"),
        (["--no-plc", "--record=r.rec", "other.toml"], "each scenario needs its own"),
    ],
)
def test_an_unfit_place_for_recordings_is_refused(tmp_path, options, message):
    write_files(tmp_path, other_toml=LIT)
    result = call_hil("test", "lit.toml", *options, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
