import json
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from pymodbus.client import ModbusTcpClient

from harness.paths import CONFIG, ROOT
from harness.ports import free_port
from harness.running import running
from harness.waiting import DEADLINE, wait_for
from hil.project.config import read_rig_file
from hil.rig.build import assemble
from hil.rig.rig import Rig
from tests.cli.running import running_default_rig
from tests.support import write_files

EXAMPLE = ROOT / "examples/outside_controller.py"
PROTOCOLS = {"modbus": "Modbus TCP", "opcua": "OPC UA"}
WELL_PRESSURE = 5.15  # up from 5 MPa, which brings 14 % more feed
SETPOINTS = {"P1": 4.5, "h": 0.8, "P2": 0.675, "h1": 1.6, "T_out": 50.0}
TOLERANCES = {"P1": 0.005, "h": 0.01, "P2": 0.005, "h1": 0.02, "T_out": 0.3}
HELD_FOR = 300  # simulated seconds


def off_setpoint(values):
    return {name for name in SETPOINTS if abs(values[name] - SETPOINTS[name]) > TOLERANCES[name]}


def observe(client):
    """Through the scaled integers, which the controller does not use."""
    raw = client.read_input_registers(0, count=26).registers
    spans = {"P1": (0, 8), "h": (1, 1.6), "P2": (2, 2), "h1": (3, 4), "G_feed": (4, 50), "T_out": (11, 120)}
    values = {name: raw[offset] * high / 10_000 for name, (offset, high) in spans.items()}
    return {**values, "time": raw[24] << 16 | raw[25]}


def test_five_loops_reject_a_rise_in_well_pressure_over_each_protocol(tmp_path_factory):
    with ThreadPoolExecutor() as pool:  # they mostly wait
        list(pool.map(reject_the_rise, map(tmp_path_factory.mktemp, PROTOCOLS), PROTOCOLS))


def reject_the_rise(tmp_path, protocol):
    well = write_files(
        tmp_path, well_csv="tag,signal,type,unit,modbus,format\nP0,separator.P0,AO,MPa,HR2000,float32\n"
    )
    maps = json.dumps(["io_maps/separator.csv", "io_maps/heater.csv", "io_maps/rig.csv", str(well)])
    with running_default_rig(tmp_path, "--no-plc", "--speed=300", f"--set=io.maps={maps}") as rig:
        command = [sys.executable, EXAMPLE, protocol, f"--port={rig.port(PROTOCOLS[protocol])}"]
        with (
            running(tmp_path / "controller.log", *command) as controller,
            ModbusTcpClient("127.0.0.1", port=rig.port("Modbus TCP"), timeout=DEADLINE) as client,
        ):
            controller.wait_for("T_bath")
            words = client.convert_to_registers(WELL_PRESSURE, client.DATATYPE.FLOAT32)
            assert not client.write_registers(2000, words).isError()
            last_off = observe(client)["time"]

            def is_held():
                nonlocal last_off
                assert controller.process.poll() is None, controller.output
                values = observe(client)
                if off_setpoint(values) or values["G_feed"] < 12:
                    last_off = values["time"]
                return values["time"] - last_off >= HELD_FOR

            wait_for(is_held, "all five loops to hold their set points")
            rig.process.terminate()
            assert (rig.exit_code(), controller.exit_code()) == (0, 1)
    assert controller.output.endswith("Is `hil run --no-plc` running?\n")
    assert "Traceback" not in controller.output


@pytest.fixture(scope="module")
def assembly():
    return assemble(read_rig_file(CONFIG), plc=False)


def make_loops():
    return runpy.run_path(str(EXAMPLE))["make_loops"]()


def control_offline(rig, loops, seconds):
    """Yields after each cycle, which takes 10 simulated seconds."""
    for _ in range(seconds // 10):
        for loop in loops:
            rig[loop.valve] = loop.step(rig, rig[loop.valve], 10.0)
        rig.run(10, signals=[])
        yield


@pytest.mark.parametrize(
    "left_out", [set(), *({name} for name in SETPOINTS), set(SETPOINTS)], ids=["none", *SETPOINTS, "all"]
)
def test_that_upset_needs_every_loop(assembly, left_out):
    rig = Rig(assembly)
    rig["separator.P0"] = WELL_PRESSURE
    loops = [loop for loop in make_loops() if loop.measurement not in left_out]
    astray = [off_setpoint(rig) for _ in control_offline(rig, loops, 3600)]
    assert all(astray[10:]) if left_out else not any(astray[-30:])


def test_a_far_set_point_gives_no_bump_and_leaves_the_bath_under_95_degrees(assembly):
    rig, loops = Rig(assembly), make_loops()
    loops[-1].setpoint = 70.0
    assert [loop.step(rig, rig[loop.valve], 0.0) for loop in loops] == [rig[loop.valve] for loop in loops]
    bath = [rig["T_bath"] for _ in control_offline(rig, loops, 7200)]
    assert 92.5 < bath[-1] <= max(bath) < 95


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_rig_gets_one_plain_line(protocol):
    command = [sys.executable, EXAMPLE, protocol, f"--port={free_port()}"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 1
    assert result.stderr.startswith("Cannot control a rig at 127.0.0.1")
    assert result.stderr.count("\n") == 1
