"""`hil plc run` as a process that serves pymodbus's and asyncua's clients."""

import json

import pytest
from asyncua import ua
from asyncua.sync import Client
from pymodbus.client import ModbusTcpClient

from harness.running import HIL, running
from harness.waiting import wait_for
from tests.support import write_files

PROGRAM = """
    PROGRAM main
    VAR_EXTERNAL level : REAL; divisor : REAL; valve : REAL; END_VAR
    VAR gain : REAL := 2.0; check : INT; END_VAR
    VAR RETAIN starts : INT; END_VAR
    VAR begun : BOOL; END_VAR
    IF NOT begun THEN starts := starts + 1; begun := TRUE; END_IF;
    valve := gain * level;
    check := 10 / REAL_TO_INT(divisor);
    END_PROGRAM
"""
LIST = """
    tag,signal,type,low,high,modbus,format,lag,stroke,fail
    level,tank.level,AI,0,100,HR0,int16,1h,,
    divisor,tank.divisor,AI,,,HR1,int16,,,
    gain,plc.gain,AO,0,10,HR2,int16,,,
    valve,tank.valve,AO,0,100,IR0,int16,,1h,77
    seen,plc.level,AI,0,100,IR1,int16,,,
    starts,plc.starts,AI,,,IR2,int16,,,
    linked,link.opcua.connected,DI,,,,,,,
"""


def plc(folder, sections, *options):
    config = f'[scan]\nperiod = "10ms"\n[io]\nmaps = ["io.csv"]\n[plc]\nprograms = ["c.st"]\n{sections}'
    path = write_files(folder, plc_toml=config, c_st=PROGRAM, io_csv=LIST)
    return running(folder / "plc.log", *HIL, "plc", "run", path, *options)


def registers(client):
    reply = client.read_input_registers(0, count=3)
    return reply.exception_code if reply.isError() else reply.registers


def test_over_modbus_it_waits_for_inputs_survives_a_kill_and_fails_safe(tmp_path):
    server, report = "[modbus.server]\nport = 0\n", tmp_path / "timing.json"
    with plc(tmp_path, server) as run, ModbusTcpClient("127.0.0.1", port=run.port("Modbus TCP")) as client:
        run.wait_for("Waiting for the first values of level, divisor")
        assert not client.write_register(0, 2000).isError()
        run.wait_for("Waiting for the first values of divisor")
        assert registers(client) == 6, "busy"
        client.write_register(1, 1)
        assert wait_for(lambda: (got := registers(client)) != 6 and got) == [4000, 2000, 1]
        client.write_register(2, 3000)
        wait_for(lambda: registers(client)[0] == 6000, "the HMI's gain")
        client.write_register(0, 10_940)  # 21.5 mA
        wait_for(lambda: registers(client)[:2] == [10_000, 10_940])
        wait_for((tmp_path / "plc.retain").exists)

    with (
        plc(tmp_path, server, f"--report={report}") as run,
        ModbusTcpClient("127.0.0.1", port=run.port("Modbus TCP")) as client,
    ):
        client.write_registers(0, [1000, 1])
        wait_for(lambda: registers(client) == [2000, 1000, 2], "the second start")
        client.write_register(1, 0)
        wait_for(lambda: registers(client)[0] == 7700, "the fail value")
        run.wait_for("The PLC has stopped")
        run.process.terminate()
        assert run.exit_code() == 0
        assert "Modbus client 127.0.0.1: " in run.output.partition("Stopped at")[2]
    assert json.loads(report.read_text())["scans"] > 0


def test_over_opc_ua_inputs_are_written_and_the_watchdog_opens_them(tmp_path):
    sections = '[opcua.server]\nport = 0\n[watchdog]\ntimeout = "300ms"\n'
    with (
        plc(tmp_path, sections, "--speed=5") as run,
        Client(f"opc.tcp://127.0.0.1:{run.port('OPC UA')}") as ua_,
    ):
        level, divisor, valve, seen, linked = (
            ua_.get_node(f"ns=2;s={name}") for name in ("level", "divisor", "valve", "seen", "linked")
        )
        with pytest.raises(ua.uaerrors.BadWaitingForInitialData):
            valve.read_value()
        with pytest.raises(ua.uaerrors.BadNotWritable):
            valve.write_value(1.0)
        ua_.write_values([level, divisor], [-3.0, 1.0])
        run.wait_for("Running")
        wait_for(lambda: level.write_value(-3.0) or ua_.read_values([seen, linked]) == [-3.0, True])
        level.write_value(ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadDeviceFailure)))
        with pytest.raises(ua.uaerrors.BadSensorFailure):
            level.read_value()
        level.write_value(5.0)
        run.wait_for("Watchdog: .*Inputs read as open circuits")
        wait_for(lambda: seen.read_value() == 100 * (3.5 - 4) / 16)
        with pytest.raises(ua.uaerrors.BadSensorFailure):
            level.read_value()
