"""The Modbus TCP server's clients: each one's turn, how many there may be, and what the user hears of them.

pymodbus's own server is not used: it keeps a connection that sent garbage and then loses its requests,
reorders some replies, and answers functions that mean nothing here.
"""

import asyncio
import ipaddress
import logging
import time
from typing import cast

from hil.drivers.modbus import mbap
from hil.drivers.modbus.responder import Responder
from hil.live.peers.channel_end import ChannelEnd, ChannelLostError
from hil.live.peers.gateway import Gateway
from hil.project.config.modbus import Network

log = logging.getLogger("hil")

MAX_CONNECTIONS = 100
REPLACEABLE_AFTER = 5.0  # s of silence, after which a newcomer to a full server may take the place
FRAME_TIMEOUT = 5.0  # s, for the rest of a frame
LASTING = 5.0  # s; a shorter connection may be a tool's that reconnects for every request
GONE_AFTER = 60.0  # s without such a tool's return

_REQUESTS_A_TURN = 16


class Clients:
    """All the connections of one server. It lives on the server's event loop."""

    def __init__(self, gateway: Gateway, settle: float, writers: list[Network] | None) -> None:
        self._writers = writers
        self.channel_end = ChannelEnd(gateway, "modbus")
        self.settle, self.responder = settle, Responder(self.channel_end)
        self._connections: set[Connection] = set()
        self._leaving: dict[str, asyncio.TimerHandle] = {}
        self._closed = False

    def admit(self, newcomer: "Connection") -> bool:
        if self._closed or not self._make_room(newcomer.peer):
            return False
        if farewell := self._leaving.pop(newcomer.peer, None):
            farewell.cancel()
        elif not self._is_connected(newcomer.peer):
            log.info("%s connected.", newcomer.peer)
        self.channel_end.connected(newcomer.peer)
        self._connections.add(newcomer)
        return True

    def may_write(self, host: str) -> bool:
        return self._writers is None or any(ipaddress.ip_address(host) in each for each in self._writers)

    def remove(self, connection: "Connection") -> None:
        if connection not in self._connections:
            return
        self._connections.remove(connection)
        self.channel_end.disconnected(connection.peer, "its connection has closed.")
        if self._closed or self._is_connected(peer := connection.peer):
            return
        if time.monotonic() - connection.opened >= LASTING:
            self._say_gone(peer)
        else:
            self._leaving[peer] = asyncio.get_running_loop().call_later(GONE_AFTER, self._say_gone, peer)

    def close(self) -> None:
        self._closed = True
        for farewell in self._leaving.values():
            farewell.cancel()
        for connection in list(self._connections):
            connection.drop()

    def _make_room(self, peer: str) -> bool:
        if len(self._connections) < MAX_CONNECTIONS:
            return True
        quietest = min(self._connections, key=lambda connection: connection.last_served)
        if time.monotonic() - quietest.last_served < REPLACEABLE_AFTER:
            self.channel_end.warn(
                peer, f"turned away, as all {MAX_CONNECTIONS} connections are in use. Close some."
            )
            return False
        quietest.drop(f"it was idle, and all {MAX_CONNECTIONS} were taken.")
        return True

    def _is_connected(self, peer: str) -> bool:
        return any(connection.peer == peer for connection in self._connections)

    def _say_gone(self, peer: str) -> None:
        self._leaving.pop(peer, None)
        log.info("%s disconnected.", peer)


class Connection(asyncio.Protocol):
    """To bound memory, it stops reading while requests wait for their turn or replies for their reader."""

    def __init__(self, clients: Clients) -> None:
        self._clients, self._loop = clients, asyncio.get_running_loop()
        self.opened = self.last_served = time.monotonic()
        self._received = bytearray()
        self._settled: float | None = None
        self._frame_timer: asyncio.TimerHandle | None = None
        self._reading = self._may_send = True

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        address = transport.get_extra_info("peername")  # None if the client has already gone
        self.peer = f"Modbus client {address[0]}" if address else ""
        self._caller = self._clients.channel_end.caller(self.peer)
        self._may_write = bool(address) and self._clients.may_write(address[0])
        if not (address and self._clients.admit(self)):
            self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_frame_timer()
        self._caller.close()
        self._clients.remove(self)

    def data_received(self, data: bytes) -> None:
        self._received += data
        self._take_turn()

    def pause_writing(self) -> None:
        self._may_send = False

    def resume_writing(self) -> None:
        self._may_send = True
        self._loop.call_soon(self._take_turn)

    def drop(self, why: str = "") -> None:
        if why:
            self._clients.channel_end.warn(self.peer, f"closed its connection: {why}")
        self._transport.abort()
        self._clients.remove(self)

    def _take_turn(self) -> None:
        for _ in range(_REQUESTS_A_TURN):
            if self._transport.is_closing():
                return
            if not self._may_send:
                self._set_reading(False)
                return
            try:
                frame = mbap.take_frame(self._received)
            except mbap.FramingError:
                self.drop(
                    "what it sent is not Modbus TCP. Check its port, and that it does not send RTU frames."
                )
                return
            if frame is None:
                self._await_more()
                return
            self._answer(frame)
        self._set_reading(False)
        self._loop.call_soon(self._take_turn)

    def _answer(self, frame: mbap.Frame) -> None:
        self._stop_frame_timer()
        now = self.last_served = time.monotonic()
        if self._settled is None:
            self._settled = now + self._clients.settle
        try:
            reply = self._clients.responder.answer(
                self._caller, frame.pdu, hold=now < self._settled, may_write=self._may_write
            )
        except ChannelLostError:
            return
        self._transport.write(mbap.pack(frame.transaction, frame.unit, reply))

    def _await_more(self) -> None:
        self._set_reading(True)
        if self._received and self._frame_timer is None:
            why = f"a frame was still incomplete after {FRAME_TIMEOUT:g} s."
            self._frame_timer = self._loop.call_later(FRAME_TIMEOUT, self.drop, why)

    def _stop_frame_timer(self) -> None:
        if self._frame_timer is not None:
            self._frame_timer.cancel()
            self._frame_timer = None

    def _set_reading(self, wanted: bool) -> None:
        if wanted == self._reading or self._transport.is_closing():
            return
        self._reading = wanted
        if wanted:
            self._transport.resume_reading()
        else:
            self._transport.pause_reading()
