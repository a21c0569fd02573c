"""Clients that others wrote, and one that polls as OpenPLC does."""

import re
import struct
import subprocess
import time

from pymodbus.client import ModbusTcpClient

from harness.waiting import DEADLINE, wait_for
from tests.drivers.modbus.wire import Client, after_scans, serving, words
from tests.support import outside_tool


def openplc_round(client, coils, registers):
    """It takes any exception as a broken link, so each reply is checked."""
    client.read(2, 0, 3)
    assert client.ask(struct.pack(">BHHBB", 15, 0, 5, 1, coils)) == struct.pack(">BHH", 15, 0, 5)
    client.read(4, 0, 22)
    client.read(3, 0, 5)
    client.write(0, words(*registers))


def test_openplcs_first_zeros_put_the_flame_out(live, server):
    with Client(server.port, unit=0) as client:
        openplc_round(client, 0, [0] * 5)
        wait_for(lambda: not live["flame"])


def test_settling_carries_each_connection_over_its_first_zeros(live):
    with serving(live, settle="500ms") as server, Client(server.port, unit=0) as client:
        time.sleep(0.55)  # the time counts from the first request
        began = time.monotonic()
        openplc_round(client, 0, [0] * 5)
        after_scans(live)
        assert (live["flame"], live["U"]) == (True, 60)
        while live["U"] != 55:
            assert time.monotonic() < began + DEADLINE
            time.sleep(0.1)
            openplc_round(client, 0b10111, [5000, 5000, 5000, 5000, 5500])
        assert time.monotonic() - began >= 0.5
        with Client(server.port, unit=0) as restarted:
            openplc_round(restarted, 0, [0] * 5)
        after_scans(live)
        assert (live["flame"], live["U"], live.gateway.refused) == (True, 55, 0)


def test_pymodbus(live, server):
    with ModbusTcpClient("127.0.0.1", port=server.port, timeout=DEADLINE) as client:
        float32 = client.DATATYPE.FLOAT32
        assert not client.write_registers(1008, client.convert_to_registers(42.5, float32)).isError()
        assert not client.write_coils(3, [True, False]).isError()
        assert not client.mask_write_register(address=0, and_mask=0, or_mask=700).isError()
        both = client.readwrite_registers(read_address=0, read_count=5, write_address=1, values=[1, 2, 3])
        assert both.registers == [700, 1, 2, 3, 4250]
        assert client.read_coils(2, count=3).bits[:3] == [True, True, False]
        assert client.read_discrete_inputs(1).bits[0] is False
        assert (
            client.convert_from_registers(client.read_input_registers(1042, count=2).registers, float32) == 15
        )
        assert client.read_device_information().information[1] == b"hil-rig"
        assert client.read_exception_status().exception_code == 1
    wait_for(lambda: live["heater.U"] == 42.5)


def test_mbpoll(live, server):
    program = outside_tool("mbpoll", "apt-get install mbpoll")

    def mbpoll(options, *values):
        command = [program, "-1", "-0", "-o", "10", "-p", str(server.port), *options.split(), "127.0.0.1"]
        done = subprocess.run([*command, *values], capture_output=True, text=True, timeout=DEADLINE)
        return done.stderr.strip() or re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)

    assert mbpoll("-t 3:float -B -r 1042 -c 2") == ["15", "1234.57"]
    assert mbpoll("-t 4:float -B -r 1008", "47.5") == mbpoll("-t 0 -r 3", "1") == []
    assert mbpoll("-t 4 -r 4") == ["4750"]
    assert mbpoll("-t 0 -r 2 -c 3") == ["1", "1", "1"]
    assert "Illegal data address" in mbpoll("-t 4 -r 1008", "1")
    wait_for(lambda: live["heater.U"] == 47.5 and live["heater.igniter"])
