"""Peers for the client: a libmodbus server, a scripted one, and a serial cable of two pseudo-terminals."""

import functools
import os
import select
import socket
import struct
import subprocess
import tempfile
import threading
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from harness.waiting import wait_for
from hil.drivers.serving import serve
from hil.project.config import read_rig_file
from tests.drivers.modbus.wire import frame
from tests.support import outside_tool, write_files

HEADER = "tag,signal,type,low,high,unit,modbus,format,modbus_float,fail,peer\n"


@contextmanager
def rig_with(folder, rows, sections, *, plc_alone=False):
    """The heater and the separator, or else the program in `folder`, with its servers and clients."""
    plants = '[plants.heater]\nmodel = "heater"\n[plants.separator]\nmodel = "separator"'
    own = '[plc]\nprograms = ["logic.st"]' if plc_alone else plants
    config = f'[scan]\nperiod = "10ms"\n{own}\n[io]\nmaps = ["io.csv"]\n{sections}'
    folder.mkdir(exist_ok=True)
    path = write_files(folder, config_toml=config, io_csv=HEADER + "\n".join(rows))
    with serve(read_rig_file(path), plc_alone=plc_alone) as served:
        if not plc_alone:
            served.live.start()
        yield served


def health(live, link):
    return next(peer for peer in live.gateway.health.peers() if peer.channel == link)


def after_polls(live, link, count=3):
    target = health(live, link).polls + count
    wait_for(lambda: health(live, link).polls >= target)


@functools.cache
def _built():
    compiler = outside_tool("gcc", "apt-get install gcc")
    has_header = subprocess.run(
        [compiler, "-E", "-"], input=b"#include <modbus/modbus.h>", capture_output=True
    )
    if has_header.returncode:
        pytest.skip("libmodbus is not installed: apt-get install libmodbus-dev")
    folder = tempfile.TemporaryDirectory()
    source = Path(__file__).with_name("plc_server.c")
    subprocess.run([compiler, source, "-o", Path(folder.name, "plc_server"), "-lmodbus"], check=True)
    return folder


@contextmanager
def libmodbus(kind, where, mark=1, hole=-1):
    """See plc_server.c. The process has `requests()`: the function, address and count of each so far."""
    command = [Path(_built().name, "plc_server"), kind, str(where), str(mark), str(hole)]
    with tempfile.NamedTemporaryFile() as log, subprocess.Popen(command, stdout=log) as process:
        try:
            text = Path(log.name).read_text
            wait_for(lambda: text() or process.poll() is not None)
            assert text().startswith("ready")
            process.requests = lambda: [tuple(map(int, row.split())) for row in text().split("\n")[1:-1]]
            yield process
        finally:
            process.kill()


@contextmanager
def scripted(answer):
    """A TCP server, by its port. `answer(transaction, unit, pdu)` gives a PDU, or a list of raw frames."""

    def serve_one(link):
        with link, link.makefile("rb") as stream, suppress(ConnectionError):
            while len(header := stream.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", header)
                reply = answer(transaction, unit, stream.read(length - 1))
                link.sendall(b"".join(reply) if isinstance(reply, list) else frame(reply, transaction, unit))

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve_one, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)


@contextmanager
def terminal(path):
    """Plugs a serial device in at `path`, and gives the descriptor of its far end."""
    far, near = os.openpty()
    tty.setraw(near)
    path.symlink_to(os.ttyname(near))
    try:
        yield far
    finally:
        path.unlink()
        os.close(far)
        os.close(near)


@contextmanager
def cable(one, other):
    """Two serial devices, joined."""
    unplugged = threading.Event()

    def carry():
        while not unplugged.is_set():
            for end in select.select([first, second], [], [], 0.02)[0]:
                os.write(second if end == first else first, os.read(end, 4096))

    with terminal(one) as first, terminal(other) as second:
        thread = threading.Thread(target=carry, daemon=True)
        thread.start()
        try:
            yield
        finally:
            unplugged.set()
            thread.join()


def serial_keys(device):
    """A pseudo-terminal takes no parity."""
    return f'device = "{device}"\nparity = "none"\nunit = 7\n'


def rtu_frame(unit, pdu):
    """With the CRC worked out bit by bit, as the serial line guide gives it."""
    data, crc = bytes((unit,)) + pdu, 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + crc.to_bytes(2, "little")
