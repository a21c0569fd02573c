"""The default rig as users run it, in a process of its own, and clients that keep it busy."""

import itertools
import logging
import multiprocessing
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.ports import free_port
from hil.shipped import ROOT

START_TIMEOUT = 120  # s; a first start compiles
_LOOPBACK = "127.0.0.1"
_READ = struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, 0, 22)
_WRITE = struct.pack(">HHHBBHH", 2, 0, 6, 1, 6, 4, 6000)


@dataclass(frozen=True)
class Served:
    process: subprocess.Popen[bytes]
    modbus_port: int
    opcua_port: int
    first_answer: float
    """Seconds from the launch to the first Modbus reply."""


@contextmanager
def served_rig(
    *options: str, env: Mapping[str, str] | None = None, plc: bool = False, installed: Path | None = None
) -> Iterator[Served]:
    """`installed` is a `hil` command to run, with its own default rig, in place of this checkout's."""
    modbus, opcua = free_port(), free_port()
    command = [str(installed), "run"] if installed else [sys.executable, "-m", "hil", "run", str(ROOT)]
    command += [*([] if plc else ["--no-plc"]), *options]
    command += [f"--set=modbus.server.port={modbus}", f"--set=opcua.server.port={opcua}"]
    command += ["--set=station.port=0"]
    began = time.perf_counter()
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            cwd=installed and installed.parent,
            env={**os.environ, **(env or {})},
            stdout=log,
            stderr=log,
        ) as process,
    ):
        try:
            while not _answers(modbus):
                if process.poll() is not None or time.perf_counter() - began > START_TIMEOUT:
                    log.seek(0)
                    raise RuntimeError(f"The rig did not start: {log.read().decode()}")
                time.sleep(0.01)
            yield Served(process, modbus, opcua, time.perf_counter() - began)
        finally:
            process.terminate()


def _answers(port: int) -> bool:
    try:
        with socket.create_connection((_LOOPBACK, port), START_TIMEOUT) as link:
            _exchange(link, _READ)
    except ConnectionError:
        return False
    return True


def _exchange(link: socket.socket, request: bytes) -> None:
    link.sendall(request)
    if (reply := link.recv(300))[7:8] != request[7:8]:
        raise ConnectionError(f"The request {request.hex()} got the reply {reply.hex()}.")


@contextmanager
def busy_clients(rig: Served) -> Iterator[Callable[[], list[int]]]:
    """A Modbus and an OPC UA client that read and write without a pause. Gives their counts of cycles."""
    context = multiprocessing.get_context("spawn")
    counts = [context.RawValue("q", 0) for _ in range(2)]
    clients = [
        context.Process(target=_poll_modbus, args=(rig.modbus_port, counts[0]), daemon=True),
        context.Process(target=_poll_opcua, args=(rig.opcua_port, counts[1]), daemon=True),
    ]

    def cycles() -> list[int]:
        if not all(client.is_alive() for client in clients):
            raise RuntimeError("A client has ended early.")
        return [count.value for count in counts]

    for client in clients:
        client.start()
    try:
        deadline = time.monotonic() + START_TIMEOUT
        while not all(cycles()):
            if time.monotonic() > deadline:
                raise RuntimeError("A client got no answer.")
            time.sleep(0.01)
        yield cycles
        cycles()
    finally:
        for client in clients:
            client.kill()
            client.join()


def _poll_modbus(port: int, count: Any) -> None:
    with socket.create_connection((_LOOPBACK, port), START_TIMEOUT) as link:
        for count.value in itertools.count():
            _exchange(link, _READ)
            _exchange(link, _WRITE)


def _poll_opcua(port: int, count: Any) -> None:
    from asyncua.sync import Client, ThreadLoop

    class Ignore:
        def datachange_notification(self, *_: object) -> None:
            pass

    logging.disable(logging.WARNING)
    loop = ThreadLoop()
    loop.daemon = True  # or an error here would leave the process alive and idle
    loop.start()
    with Client(f"opc.tcp://{_LOOPBACK}:{port}", timeout=START_TIMEOUT, tloop=loop) as client:
        nodes = [client.get_node(f"ns=2;s={tag}") for tag in ("P1", "h", "P2", "h1", "T_out", "rig_scan")]
        client.create_subscription(50, Ignore()).subscribe_data_change(nodes)
        valve = client.get_node("ns=2;s=U1")
        for count.value in itertools.count():
            client.read_values(nodes)
            valve.write_value(50.0)
