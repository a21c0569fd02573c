import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import psutil
import pytest
from pymodbus.client import ModbusTcpClient

from harness.paths import CONFIG
from harness.running import ANY_PORTS, HIL, running
from harness.waiting import DEADLINE, wait_for
from hil import HilWarning
from hil.base.listening import is_loopback
from hil.drivers import serving
from hil.project.config import read_rig_file
from tests.cli.running import runaway_rig, running_default_rig, small_rig
from tests.support import call_hil

SAMPLE = Path(__file__).with_name("samples") / "timing-1.json"


def shape(report):
    return {key: shape(value) if isinstance(value, dict) else type(value) for key, value in report.items()}


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def test_report_keeps_the_shape_of_format_1_and_the_configured_period(tmp_path):
    result = call_hil(
        "run", small_rig(tmp_path), "--duration=2s", "--speed=20", "--report", tmp_path / "t.json"
    )
    report = json.loads((tmp_path / "t.json").read_text())
    assert result.returncode == 0, result.stderr
    assert shape(report) == shape(json.loads(SAMPLE.read_text()))
    assert [report[key] for key in ("format", "scans", "period_us", "speed")] == [1, 40, 50_000, 20]
    assert 0 < report["execution_us"]["p50"] <= report["execution_us"]["p99"] <= report["execution_us"]["max"]
    assert "Stopped at 0:00:02. Scans 40," in result.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_ends_the_run_well_with_a_report_and_no_child(tmp_path, number):
    with running_default_rig(tmp_path, "--report", tmp_path / "t.json") as rig:
        port = rig.port("Modbus TCP")
        with ModbusTcpClient("127.0.0.1", port=port, timeout=DEADLINE) as client:
            wait_for(lambda: client.read_input_registers(26, count=2).registers[1] >= 2, "two scans")
            children = psutil.Process(rig.process.pid).children(recursive=True)
            rig.process.send_signal(number)
            assert rig.exit_code() == 0
    assert children
    assert have_ended(children)
    assert json.loads((tmp_path / "t.json").read_text())["scans"] >= 2
    assert "lateness" in rig.output
    assert "Traceback" not in rig.output


def test_no_child_outlives_a_killed_rig(tmp_path):
    with running_default_rig(tmp_path) as rig:
        rig.port("OPC UA")
        children = psutil.Process(rig.process.pid).children(recursive=True)
    assert children
    wait_for(lambda: have_ended(children), "the children to end")


def test_a_signal_while_compiling_ends_quietly(tmp_path):
    env = {**os.environ, "HIL_CACHE_DIR": str(tmp_path / "empty")}
    with running(tmp_path / "log", *HIL, "run", CONFIG, *ANY_PORTS, env=env) as rig:
        rig.wait_for("Compiling")
        children = psutil.Process(rig.process.pid).children(recursive=True)
        rig.process.terminate()
        assert rig.exit_code() == 130
    assert have_ended(children)
    assert "Traceback" not in rig.output


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
def test_a_port_in_use(tmp_path, protocol):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = call_hil("run", small_rig(tmp_path, f"[{protocol}.server]\nport = {port}"), "--duration=1s")
    assert result.returncode == 2
    assert f"{port}" in result.stderr
    assert "in use" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_stop_for_overruns_fails_and_still_reports(tmp_path):
    rig = small_rig(tmp_path, '[scan]\noverrun = "stop"\nmax_overruns = 3')
    result = call_hil("run", rig, "--speed=1000000", "--report", tmp_path / "t.json")
    assert result.returncode == 1
    assert "Stopped at overrun 3" in result.stderr
    assert json.loads((tmp_path / "t.json").read_text())["overruns"] == 3


def test_a_halt_fails_and_still_reports(tmp_path):
    result = call_hil("run", runaway_rig(tmp_path), "--speed=max", "--report=t.json", cwd=tmp_path)
    report = json.loads((tmp_path / "t.json").read_text())
    assert result.returncode == 1
    assert "halted" in result.stderr
    assert "runaway.x" in result.stderr
    assert 19 <= report["scans"] <= 24
    assert report["speed"] is None


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--speed=0", "--speed takes"),
        ("--speed=nan", "--speed takes"),
        ("--duration=soon", "--duration: 'soon' is not a duration"),
        ("--report=io.csv/t.json", "cannot be written"),
        ("--report=config.toml", "would overwrite"),
        ("--set=scan.perod=1s", "Did you mean period?"),
    ],
)
def test_bad_options_are_refused_before_the_run(tmp_path, option, message):
    small_rig(tmp_path)
    result = call_hil("run", option, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_closed_pipe_does_not_stop_the_rig(tmp_path):
    command = [*HIL, "run", small_rig(tmp_path), "--duration=0.2s", "--report", tmp_path / "t.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 0
    assert json.loads((tmp_path / "t.json").read_text())["scans"] == 4


def test_only_addresses_of_this_machine_alone_need_no_warning():
    assert all(map(is_loopback, ["127.0.0.1", "127.0.0.2", "::1", "LocalHost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "192.0.2.1", "bench-pc"]))


def test_a_server_beyond_loopback_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "is_loopback", lambda _: False)  # a test must not really listen there
    file = read_rig_file(small_rig(tmp_path, "[modbus.server]\nport = 0"))
    with pytest.warns(HilWarning, match="Modbus TCP server .* other machines"), serving.serve(file):
        pass
