"""The shipped logic under `hil plc run`, tested by `hil test --no-plc` over each kind of link."""

import csv
import re
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import pytest
from pymodbus.client import ModbusTcpClient

from harness.paths import CONFIG, ROOT
from harness.ports import free_port
from harness.running import HIL, running
from harness.waiting import wait_for
from hil.cli.check import check
from hil.drivers.opcua.certificates import Certificates
from hil.scenario.runner import Runner, Settings
from tests.cli.running import small_rig
from tests.drivers.modbus.peers import cable
from tests.support import call_hil, run_hil, write_files

EXAMPLE = ROOT / "examples/two_processes"
SHIPPED = ROOT / "plants/heater/scenarios/broken_bath_sensor.toml"
LINKS = [(kind, role) for kind in ("opcua", "rtu", "tcp") for role in ("client", "server")]
SPEED = "--speed=20"
# Each expectation leaves room for a process to stall for over a second, which is 20 s here.
TOLERANT = """
    duration = "45s"
    [[event]]
    name = "loss"
    at = "5s"
    set.heater.flame_out = true
    [[expect]]
    always = "heater.fuel_valve AND ABS(heater.U - 60.0) < 5.0 AND ABS(U1 - 50.0) < 5.0"
    until = "loss"
    [[expect]]
    eventually = "NOT fuel_valve AND U = 0.0 AND inlet_valve"
"""


def command(*words):
    return shlex.join(map(str, words))


def against(rig, plc, scenarios, rig_keys, plc_keys, *both, run=call_hil):
    plc_command = command(*HIL, "plc", "run", EXAMPLE / plc, *both, *(f"--set={key}" for key in plc_keys))
    options = "--no-plc", "--rig", EXAMPLE / rig, "--plc-command", plc_command, *both
    return run("test", *scenarios, *options, *(f"--set={key}" for key in rig_keys))


def free_running(folder, kind, role):
    other, port = "server" if role == "client" else "client", free_port()
    protocol = "opcua" if kind == "opcua" else "modbus"
    ends = {
        "tcp": {"server": [f"port={port}"], "client": [f"port={port}"]},
        "rtu": {end: [f"device={folder / end}"] for end in ("server", "client")},
        "opcua": {"server": [f"port={port}"], "client": [f"url=opc.tcp://127.0.0.1:{port}"]},
    }[kind]
    ends["client"].append("timeout=5s")
    if (kind, role) == ("opcua", "client"):
        own = {end: Certificates(folder / end, "127.0.0.1").own for end in ends}
        for end, peer in (("server", "client"), ("client", "server")):
            (folder / end / "trusted/peer.der").write_bytes(own[peer])
            ends[end].append(f"certificates={folder / end}")
        ends["server"].append("users.rig.password_env=RIG_PASSWORD")
        ends["client"] += ["user=rig", "password_env=RIG_PASSWORD"]

    def keys(end, name):
        return [f"{protocol}.{end}.{'' if end == 'server' else name + '.'}{key}" for key in ends[end]]

    with cable(folder / "server", folder / "client") if kind == "rtu" else nullcontext():
        return against(
            f"rig_{kind}_{role}.toml",
            f"plc_{kind}_{other}.toml",
            [write_files(folder, trip_toml=TOLERANT)],
            keys(role, "plc1"),
            keys(other, "field"),
            SPEED,
            run=partial(run_hil, env={"RIG_PASSWORD": "only for this test"}),
        )


def test_the_logic_takes_over_and_trips_over_each_kind_of_link(tmp_path_factory):
    with ThreadPoolExecutor(3) as pool:  # they mostly wait
        runs = {link: pool.submit(free_running, tmp_path_factory.mktemp("link"), *link) for link in LINKS}
    results = {link: run.result() for link, run in runs.items()}
    assert not {link: each.stdout + each.stderr for link, each in results.items() if each.returncode}
    assert all("1 passed" in each.stdout for each in results.values())


def test_in_lock_step_a_trip_comes_in_the_same_scan_and_is_gone_for_the_next_scenario(tmp_path):
    text = """
        duration = "2s"
        event = [{ at = "500ms", set.heater.flame_out = true }]
        expect = [{ always = "fuel_valve" }]
    """
    trip, port = write_files(tmp_path, trip_toml=text), free_port()
    keys = [f"modbus.server.port={port}"], [f"modbus.client.field.port={port}"]
    outside = against("rig_lock_step.toml", "plc_lock_step.toml", [trip, SHIPPED], *keys).stdout
    (failure,) = Runner(Settings(rig=CONFIG))(trip).findings.found
    assert f"{failure.summary}\n" in outside
    assert re.search(rf"\[2/2\] PASS .*{SHIPPED.name}", outside)


def test_a_reset_is_undone_in_the_rig_and_a_silent_plc_fails_the_scenario(tmp_path):
    small_rig(tmp_path, "[modbus.server]\nport = 0")
    scenario = write_files(tmp_path, a_toml='duration = "1h"\n[[expect]]\nalways = "U > 0.0"')
    started, done = tmp_path / "started", tmp_path / "done"
    reset = "import os, sys, time\nos.mkdir(sys.argv[1])\n"
    reset += "while not os.path.exists(sys.argv[2]): time.sleep(0.01)"
    options = "--no-plc", "--reset-command", command(sys.executable, "-c", reset, started, done)
    with running(tmp_path / "log", *HIL, "test", scenario, *options) as test:
        with ModbusTcpClient("127.0.0.1", port=test.port("Modbus TCP"), timeout=30) as client:
            wait_for(started.exists)
            client.write_register(0, 0)
            assert client.read_holding_registers(0).registers == [0]
            done.touch()
            wait_for(lambda: client.read_holding_registers(0).registers == [6000])
            for _ in range(50):
                client.write_register(0, 6000)
                time.sleep(0.03)
        assert test.exit_code() == 1
    assert "a.toml: Modbus client 127.0.0.1 went silent at" in test.output


@pytest.mark.parametrize(
    ("option", "line", "message"),
    [
        ("--plc-command", command(sys.executable, "-c", "exit('no licence')"), "no licence"),
        ("--reset-command", "./no-such-program now", "cannot be run"),
    ],
    ids=["ends", "missing"],
)
def test_a_command_that_fails_is_reported(tmp_path, option, line, message):
    small_rig(tmp_path, "[modbus.server]\nport = 0")
    scenario = write_files(tmp_path, a_toml='duration = "1s"\n[[expect]]\nalways = "flame"')
    result = call_hil("test", scenario, "--no-plc", option, line, cwd=tmp_path)
    assert result.returncode == 2
    assert option in result.stdout
    assert message in result.stdout


def test_hil_check_takes_a_file_for_the_plc_alone(capsys):
    check(EXAMPLE / "plc_tcp_server.toml")
    assert "no errors. It has no plants, so it is for hil plc run." in capsys.readouterr().out


def test_the_list_of_the_plcs_addresses_has_the_shipped_instruments():
    def rows(*paths):
        return [row for path in paths for row in csv.DictReader(path.read_text().splitlines())]

    own = [{**row, "modbus": ""} for row in rows(EXAMPLE / "plc_addresses.csv")]
    shipped = rows(ROOT / "io_maps/separator.csv", ROOT / "io_maps/heater.csv")
    assert own == [{key: row[key] for key in own[0]} | {"modbus": ""} for row in shipped]
