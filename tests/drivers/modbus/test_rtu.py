"""The server on a serial line, and what only a serial client meets."""

import os
import random
import re
import select
import struct
import subprocess
import termios
import time
from contextlib import closing

import pytest
import serial

from harness.waiting import DEADLINE, wait_for
from hil.drivers.modbus import rtu
from hil.drivers.modbus.serial_line import SerialLine
from hil.drivers.modbus.transport import TransportError
from hil.project.config.modbus import SerialKeys
from tests.drivers.modbus.peers import cable, health, libmodbus, rig_with, rtu_frame, serial_keys, terminal
from tests.drivers.modbus.wire import Client, read_request, words, write_request
from tests.support import outside_tool

ROWS = ["check,rig.check,AI,,,,IR0,float32", "U,heater.U,AO,0,100,%,HR0,int16"]
CHECK = rtu_frame(7, read_request(4, 0, 2))
CHECKED = rtu_frame(7, b"\x04\x04" + struct.pack(">f", 1234.5678))
SHUT = rtu_frame(7, write_request(0, words(0)))
UNANSWERED = {
    "noise": random.Random(1).randbytes(300),
    "a wrong CRC": SHUT[:-1] + b"\x55",
    "a truncated write": rtu_frame(7, write_request(0, bytes(200)))[:20],
    "another unit's exchange": rtu_frame(8, read_request(3, 0, 1)) + rtu_frame(8, b"\x03\x02" + words(7)),
    "another unit's refusal": rtu_frame(8, b"\x83\x02"),
    "another unit's unknown function": rtu_frame(8, b"\x41abc"),
    "our request as another unit's data": rtu_frame(8, bytes((3, len(SHUT) + 1)) + SHUT + b"\0"),
    "a broadcast read": rtu_frame(0, read_request(4, 0, 2)),
}


def receive(line, size):
    data = b""
    while len(data) < size:
        assert select.select([line], [], [], DEADLINE)[0]
        data += os.read(line, size - len(data))
    return data


def await_server(line):
    """Opening a port drops what has come so far."""
    wait_for(lambda: os.write(line, CHECK) and select.select([line], [], [], 0.1)[0])
    os.write(line, rtu_frame(7, b"\x07"))
    heard = b""
    while not heard.endswith(rtu_frame(7, b"\x87\x01")):
        heard += receive(line, 1)


@pytest.fixture(scope="module")
def on_line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rtu")
    section = f"[modbus.server]\n{serial_keys(folder / 'tty')}"
    with terminal(folder / "tty") as line, rig_with(folder, ROWS, section) as served:
        assert list(served.servers) == ["Modbus RTU"]
        await_server(line)
        yield served.live, line


@pytest.mark.parametrize("pause", [0, 0.07])
@pytest.mark.parametrize("name", UNANSWERED)
def test_the_next_good_request_is_answered_after(on_line, name, pause):
    live, line = on_line
    before = live.gateway.last_write
    os.write(line, UNANSWERED[name])
    time.sleep(pause)
    os.write(line, CHECK)
    assert receive(line, len(CHECKED)) == CHECKED
    assert live.gateway.last_write == before
    assert not select.select([line], [], [], 0.01)[0]


def test_unknown_and_malformed_requests_are_refused(on_line):
    _, line = on_line
    for request, reply in [(b"\x41abc", b"\xc1\x01"), (b"\x03\x00\x00", b"\x83\x03")]:
        os.write(line, rtu_frame(7, request))
        assert receive(line, 5) == rtu_frame(7, reply)


def test_a_broadcast_is_carried_out_in_silence(on_line):
    live, line = on_line
    os.write(line, rtu_frame(8, b"\x03\x02" + words(7)) + rtu_frame(0, write_request(0, words(4200))))
    wait_for(lambda: live["heater.U"] == 42)
    os.write(line, CHECK)
    assert receive(line, len(CHECKED)) == CHECKED


def test_frames_are_found_however_the_bytes_arrive():
    chance = random.Random(2)
    for _ in range(200):
        noise = chance.choice([*UNANSWERED.values(), chance.randbytes(chance.randrange(12))])
        stream, buffer, found = noise + CHECK, bytearray(), []
        step = chance.randint(1, 20)
        for part in [*(stream[at : at + step] for at in range(0, len(stream), step)), b""]:
            buffer += part
            while frame := rtu.take_frame(buffer, 7, silent=not part):
                found.append(frame)
            assert len(buffer) < rtu.MAX_SIZE
        assert [frame.pdu for frame in found if frame.unit == 7] == [CHECK[1:-2]]


def test_mbpoll_beside_tcp(tmp_path):
    program = outside_tool("mbpoll", "apt-get install mbpoll")

    def mbpoll(options, *values):
        command = [program, *f"-m rtu -P none -1 -0 {options}".split(), tmp_path / "far", *values]
        done = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE)
        return done.stderr.strip() or re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)

    section = f"[modbus.server]\nport = 0\n{serial_keys(tmp_path / 'near')}"
    with cable(tmp_path / "near", tmp_path / "far"), rig_with(tmp_path, ROWS, section) as served:
        wait_for(lambda: mbpoll("-a 7 -t 3:float -B -r 0") == ["1234.57"])
        assert "timed out" in mbpoll("-a 8 -o 0.1 -t 4 -r 0", "1")
        assert mbpoll("-a 7 -o 10 -t 4 -r 0", "5500") == []
        assert "Illegal data address" in mbpoll("-a 7 -o 10 -t 4 -r 1")
        with Client(served.servers["Modbus TCP"].port) as client:
            assert client.read(3, 0, 1) == words(5500)


def test_the_servers_device_may_come_and_go(tmp_path, caplog):
    with rig_with(tmp_path, ROWS, f"[modbus.server]\n{serial_keys(tmp_path / 'tty')}") as served:
        wait_for(lambda: "tty does not exist. Plug it in" in caplog.text)
        for _ in range(2):
            with terminal(tmp_path / "tty") as line:
                await_server(line)
                assert health(served.live, "modbus").connected
                os.write(line, b"\xff" * 100)
                wait_for(lambda: "garbled. Check baudrate" in caplog.text)
            wait_for(lambda: not health(served.live, "modbus").connected)


def test_the_clients_device_may_come_and_go(tmp_path):
    section = f'[modbus.client.plc1]\n{serial_keys(tmp_path / "near")}timeout = "200ms"\non_loss = "fail"'
    with rig_with(tmp_path, ["U,heater.U,AO,0,100,%,HR2,int16"], section) as served:
        for mark in (10, 20):
            wait_for(lambda: "does not exist" in health(served.live, "plc1").problem)
            with cable(tmp_path / "near", tmp_path / "far"), libmodbus("rtu", tmp_path / "far", 100 * mark):
                wait_for(lambda mark=mark: served.live["U"] == mark)
        wait_for(lambda: served.live["U"] == 0)


def test_a_late_reply_is_not_taken_for_a_later_requests(tmp_path):
    section = f'[modbus.client.plc1]\n{serial_keys(tmp_path / "tty")}timeout = "500ms"'
    request = rtu_frame(7, read_request(3, 0, 1))
    with terminal(tmp_path / "tty") as line, rig_with(tmp_path, ROWS[1:], section) as served:
        assert receive(line, 16) == request * 2  # the first has timed out
        for stale in (100, 200):
            os.write(line, rtu_frame(7, b"\x03\x02" + words(stale)))
            time.sleep(0.03)
        assert receive(line, 8) == request
        assert served.live.gateway.last_write is None
        os.write(
            line, b"\x00" + rtu_frame(8, b"\x03\x02" + words(1)) + rtu_frame(7, b"\x03\x02" + words(300))
        )
        wait_for(lambda: served.live["U"] == 3)


def test_the_line_gets_its_settings(tmp_path):
    keys = SerialKeys(device=str(tmp_path / "tty"), baudrate=9600, parity="none", stopbits=2)
    with terminal(tmp_path / "tty") as far, closing(SerialLine(keys)):
        _, _, control, _, speed, *_ = termios.tcgetattr(far)
    assert (speed, control & termios.CSTOPB) == (termios.B9600, termios.CSTOPB)


def test_a_device_that_cannot_be_opened_says_why(tmp_path):
    def failure(name):
        with pytest.raises(TransportError) as caught:
            SerialLine(SerialKeys(device=str(tmp_path / name), parity="N"))
        return str(caught.value)

    (tmp_path / "file").touch()
    assert "cannot be opened as a serial port" in failure("file")
    with terminal(tmp_path / "tty"), closing(serial.Serial(str(tmp_path / "tty"), exclusive=True)):
        assert "is in use" in failure("tty")
