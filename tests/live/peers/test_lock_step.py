"""A rig that an outside controller steps, over real sockets."""

import random
import struct
import sys
import time
from contextlib import contextmanager

import pytest
from asyncua.sync import Client
from pymodbus.client import ModbusTcpClient

import hil
from harness.paths import ROOT
from harness.running import HIL, running
from harness.waiting import DEADLINE, wait_for
from hil.base.errors import HilError, HilWarning
from hil.drivers.serving import serve
from hil.project.config import read_rig_file
from tests.support import assemble, call_hil, write_files

EXAMPLE = ROOT / "examples/lock_step"
RIG = EXAMPLE / "config.toml"
STEPS = 60


class Modbus:
    def __init__(self, served):
        self.client = ModbusTcpClient("127.0.0.1", port=served.servers["Modbus TCP"].port, timeout=DEADLINE)

    def write(self, valve, run_to):
        words = struct.unpack(">6H", struct.pack(">dI", valve, run_to))
        assert not self.client.write_registers(0, list(words)).isError()

    def read(self):
        return struct.unpack(
            ">Id", struct.pack(">6H", *self.client.read_holding_registers(6, count=6).registers)
        )


class OpcUa:
    def __init__(self, served):
        self.client = Client(served.servers["OPC UA"].address, timeout=DEADLINE)
        self.nodes = [
            self.client.get_node(f"ns=2;s={name}") for name in ("rig_run_to", "U", "rig_scan", "T_out")
        ]

    def write(self, valve, run_to):
        self.client.write_values(self.nodes[:2], [float(run_to), valve])  # the step comes first, to no effect

    def read(self):
        return tuple(self.client.read_values(self.nodes[2:]))


@contextmanager
def stepped(protocol=Modbus, *overrides):
    more = ["opcua.server.port=0"] if protocol is OpcUa else []
    with serve(read_rig_file(RIG, ["modbus.server.port=0", *more, *overrides])) as served:
        served.live.start()
        link = protocol(served)
        with link.client:
            yield served.live, link


def closed_loop(step):
    """`step(valve, scans)` gives the temperature. Returns all of them, to the last bit."""
    temperature, seen = step(60.0, 0), []
    for count in range(STEPS):
        temperature = step(50.0 + 40.0 * (50.3 - temperature) + count % 7 / 3, 1 + count % 3 * 10)
        seen.append(temperature.hex())
    return seen


def through_python():
    rig = hil.load(RIG)

    def step(valve, scans):
        rig["U"] = valve
        if scans:
            rig.run(scans * 0.5)
        return float(rig["T_out"])

    return closed_loop(step)


def over(link, seed):
    chance, target, late = random.Random(seed), 0, 0

    def step(valve, scans):
        nonlocal target, late
        target += scans
        for _ in range(chance.choice((1, 1, 2))):  # a request that is repeated must do no harm
            time.sleep(chance.choice((0, 0, 0, 0.001, 0.02)))
            link.write(valve, target)
        late += link.read()[0] != target
        wait_for(lambda: link.read()[0] == target)
        return link.read()[1]

    seen = closed_loop(step)
    assert late <= 3, "a read after a step needs no polling, unless the machine stalls"
    return seen


@pytest.mark.parametrize("protocol", [Modbus, OpcUa])
def test_the_closed_loop_is_the_same_bit_for_bit(protocol):
    expected = through_python()
    assert len(set(expected)) > STEPS - 3
    with stepped(protocol) as (live, link):
        start = live.snapshot()
        assert over(link, seed=1) == expected
        landed = live.restore(start)
        wait_for(lambda: live.gateway.frame().applied >= landed)
        assert over(link, seed=2) == expected


def test_the_wall_clock_leaves_no_mark():
    with (
        pytest.warns(HilWarning, match="watchdog is off"),
        stepped(Modbus, "watchdog.timeout=20ms") as (live, link),
    ):
        for scan in range(1, 10):
            link.write(55.0, scan)
            wait_for(lambda: link.read()[0] == scan)  # noqa: B023
        before = live.gateway.frame().memory
        time.sleep(0.5)  # the watchdog would trip, and the link's health would be posted
        assert (live.gateway.frame().memory == before).all()
        assert (live["U"], live["rig.scan"], live["link.modbus.connected"]) == (55.0, 9, False)


def test_a_long_run_is_answered_and_can_be_called_off():
    with stepped() as (live, link):
        link.write(60.0, 4_000_000_000)
        wait_for(lambda: link.read()[0] > 0)
        link.write(60.0, 0)
        wait_for(lambda: live["rig.run_to"] == 0)
        time.sleep(0.05)
        assert link.read() == link.read()


def test_the_example_is_recorded_and_replays(tmp_path):
    options = "--set=modbus.server.port=0", "--record", tmp_path / "run.hil"
    with running(tmp_path / "rig.log", *HIL, "run", EXAMPLE, *options) as rig:
        port = str(rig.port("Modbus TCP"))
        with running(tmp_path / "log", sys.executable, EXAMPLE / "controller.py", port) as controller:
            assert controller.exit_code() == 0, controller.output
        rig.process.terminate()
        assert rig.exit_code() == 0
    assert "in lock-step" in rig.output
    assert controller.output.endswith("after 3600 scans\n")
    temperature = float(controller.output.split()[2])
    assert temperature == pytest.approx(49.0, abs=0.5)
    replay = call_hil("replay", tmp_path / "run.hil", "--out", tmp_path / "trace.csv")
    assert replay.returncode == 0, replay.stderr
    header, *_, last = (line.split(",") for line in (tmp_path / "trace.csv").read_text().splitlines())
    column = next(index for index, name in enumerate(header) if name.split()[0] == "T_out")
    assert float(last[column]) == pytest.approx(temperature, rel=1e-9)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["io.maps=[]"], "Add a row of type AO with the signal rig.run_to"),
        (["modbus.server.settle=1s"], "settle drops writes by the wall clock"),
        (["modbus.client.plc1.settle=1s"], "settle drops writes by the wall clock"),
        (["modbus.client.plc1.port=1"], "rig_run_to belongs to the peer plc1"),
    ],
)
def test_a_rig_that_could_not_be_stepped_soundly_is_refused(overrides, message):
    with pytest.raises(HilError, match=message):
        assemble(RIG, *overrides)


def test_a_scenario_fails_when_the_steps_stop(tmp_path):
    scenario = write_files(tmp_path, a_toml='duration = "1h"\n[[expect]]\nalways = "heater.flame"')
    options = "--no-plc", "--wait=2s", "--rig", RIG, "--set=modbus.server.port=0"
    with running(tmp_path / "log", *HIL, "test", scenario, *options) as test:
        with ModbusTcpClient("127.0.0.1", port=test.port("Modbus TCP"), timeout=DEADLINE) as client:

            def step_to_4():
                client.write_registers(4, [0, 4])
                return client.read_holding_registers(7).registers == [4]

            wait_for(step_to_4)
        assert test.exit_code() == 1
    assert "The controller went silent at 2 s" in test.output
