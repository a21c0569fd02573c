"""Clients that connect, flood, stall and hang up in the middle of a request, over and over.

Each notes what it learns in a file, a line at a time, so that nothing is lost when it is killed.
"""

import asyncio
import itertools
import logging
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.soak_rig import FIRST_REGISTER, LOOP, TAGS, is_whole

ACKNOWLEDGED, WHOLE, TORN, VISIT = "acknowledged", "whole", "torn", "visit"

_LOOPBACK = "127.0.0.1"
_TIMEOUT = 30  # s
_OPCUA_TIMEOUT = 3  # s; the client waits this long even when its server has been killed
_RESET_ON_CLOSE = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
_READ = struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, FIRST_REGISTER, 4 * len(TAGS))
_BUSY = 6  # Modbus's exception for a full queue


@dataclass(frozen=True)
class Orders:
    modbus_port: int
    opcua_port: int
    station_url: str
    until: float
    """By `time.time`. They stop by themselves then."""
    stall: float
    """The seconds for which every fourth visit stops reading."""
    rest: float
    """Seconds between floods."""


class Notes:
    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        earlier = read_notes(path)[ACKNOWLEDGED]
        # An earlier life may have sent some that it never saw acknowledged.
        self.numbers = itertools.count(int(max(earlier, default=0)) + 5000)

    def add(self, kind: str, value: float = 0.0) -> None:
        self._file.write(f"{kind} {value!r}\n".encode())

    def reading(self, values: list[float]) -> None:
        self.add(WHOLE if is_whole(values) else TORN)

    def fresh_values(self, count: int) -> list[float]:
        return [number + 1 / 3 for number in itertools.islice(self.numbers, count)]


def read_notes(path: Path) -> dict[str, list[float]]:
    notes: dict[str, list[float]] = {kind: [] for kind in (ACKNOWLEDGED, WHOLE, TORN, VISIT)}
    for line in path.read_text("ascii").split("\n")[:-1]:
        kind, value = line.split()
        notes[kind].append(float(value))
    return notes


def keep_visiting(name: str, orders: Orders, path: Path) -> None:
    logging.disable()
    notes = Notes(path)
    for stall in itertools.cycle([0, orders.stall, 0, 0]):
        if time.time() > orders.until:
            return
        with suppress(OSError):  # its server is being restarted, or has dropped it
            VISITS[name](orders, notes, stall)
            notes.add(VISIT)
        time.sleep(orders.rest)


def _visit_modbus(orders: Orders, notes: Notes, stall: float) -> None:
    with socket.create_connection((_LOOPBACK, orders.modbus_port), _TIMEOUT) as link:
        link.setsockopt(*_RESET_ON_CLOSE)
        with link.makefile("rb") as replies:
            values = notes.fresh_values(300)
            link.sendall(b"".join(_write_request(value) + _READ for value in values))
            time.sleep(stall)
            for value in values:
                written, read = _reply(replies), _reply(replies)
                if written[0] == 16:
                    notes.add(ACKNOWLEDGED, value)
                else:
                    assert written[1] == _BUSY, written.hex()
                notes.reading(list(struct.unpack(f">{len(TAGS)}d", read[2:])))
        link.sendall(_READ * 50 + _write_request(0.5)[:-8])


def _write_request(value: float) -> bytes:
    return struct.pack(">HHHBBHHBdd", 2, 0, 23, 1, 16, FIRST_REGISTER, 8, 16, value, -value)


def _reply(replies: Any) -> bytes:
    length = int.from_bytes(replies.read(7)[4:6]) - 1
    if length < 1 or len(body := replies.read(length)) < length:
        raise ConnectionError
    return bytes(body)


def _visit_opcua(orders: Orders, notes: Notes, stall: float) -> None:
    from asyncua.ua.uaerrors import UaError

    try:
        asyncio.run(_opcua_session(orders, notes, stall))
    except UaError as error:
        raise ConnectionError from error


class _Subscriber:
    def datachange_notification(self, *_: object) -> None:
        pass


async def _opcua_session(orders: Orders, notes: Notes, stall: float) -> None:
    from asyncua import ua
    from asyncua.client.client import Client

    client = Client(f"opc.tcp://{_LOOPBACK}:{orders.opcua_port}", timeout=_OPCUA_TIMEOUT)
    await client.connect()
    protocol: Any = client.uaclient.protocol
    transport = protocol.transport
    try:
        nodes = [client.get_node(f"ns=2;s={tag}") for tag in TAGS]
        await (await client.create_subscription(10, _Subscriber())).subscribe_data_change(nodes)

        async def exchange(value: float) -> None:
            pair = [ua.Variant(half, ua.VariantType.Double) for half in (value, -value)]
            await client.write_values(nodes[2:4], pair)
            notes.add(ACKNOWLEDGED, value)
            notes.reading(await client.read_values(nodes))

        await asyncio.gather(*map(exchange, notes.fresh_values(40)))
        time.sleep(stall)  # blocks the loop, as a client that hangs does
        transport.write(b"MSGF\x00\x01\x00\x00half a message")
    finally:  # the session and its subscription are left behind
        transport.abort()


def _visit_station(orders: Orders, notes: Notes, stall: float) -> None:
    from websockets.exceptions import WebSocketException

    from harness.station_client import client

    try:
        with client(orders.station_url, max_queue=1, close_timeout=0) as page:
            page.socket.socket.setsockopt(*_RESET_ON_CLOSE)
            for value in _flood_station(page, notes):
                notes.add(ACKNOWLEDGED, value)
            page.do("trend", names=TAGS, start=0.0, end=page.now["clock"]["time"], points=1000)
            time.sleep(stall)
            page.socket.socket.sendall(b"\x81\xfe\x01\x00half a frame")
            page.socket.socket.shutdown(socket.SHUT_RDWR)
    except WebSocketException as error:
        raise ConnectionError from error


def _flood_station(page: Any, notes: Notes) -> Iterator[float]:
    sent = {
        page.send("operate", faceplate=LOOP, field="SP", text=str(number)): float(number)
        for number in itertools.islice(notes.numbers, 50)
    }
    notes.reading([page.values[tag] for tag in TAGS])
    while sent:
        message = page.receive()
        if "frame" in message:
            notes.reading([page.values[tag] for tag in TAGS])
        elif (value := sent.pop(message["id"])) and "error" not in message:
            yield value


VISITS: dict[str, Callable[[Orders, Notes, float], None]] = {
    "modbus": _visit_modbus,
    "opcua": _visit_opcua,
    "station": _visit_station,
}
