"""The Modbus TCP server: its listening socket and its thread."""

import asyncio
import socket
import threading
from contextlib import suppress

from hil.base.durations import SECOND
from hil.base.listening import host_and_port, listen
from hil.drivers.modbus.connections import Clients, Connection
from hil.live.peers.gateway import Gateway
from hil.project.config.modbus import ModbusServerSection


class ModbusServer:
    def __init__(self, section: ModbusServerSection) -> None:
        self._section = section
        self.port = section.port
        """Once started, the port that is bound."""
        self._running: tuple[asyncio.AbstractEventLoop, asyncio.Event, threading.Thread] | None = None

    @property
    def address(self) -> str:
        return host_and_port(self._section.host, self.port)

    def start(self, gateway: Gateway) -> None:
        """Clients can connect as soon as this returns."""
        clients = Clients(gateway, self._section.settle / SECOND, self._section.allow_write)
        listener = listen("The Modbus server", "modbus.server", self._section.host, self._section.port)
        self.port = listener.getsockname()[1]
        loop, stop = _new_event_loop(), asyncio.Event()

        def run() -> None:
            with listener, asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(_serve(listener, clients, stop))

        thread = threading.Thread(target=run, name="modbus", daemon=True)
        thread.start()
        self._running = loop, stop, thread

    def close(self) -> None:
        """Drop all clients and free the port. Safe at any time."""
        running, self._running = self._running, None
        if running is None:
            return
        loop, stop, thread = running
        with suppress(RuntimeError):  # the loop has already ended
            loop.call_soon_threadsafe(stop.set)
        thread.join()


async def _serve(listener: socket.socket, clients: Clients, stop: asyncio.Event) -> None:
    server = await asyncio.get_running_loop().create_server(lambda: Connection(clients), sock=listener)
    await stop.wait()
    server.close()
    clients.close()
    await asyncio.sleep(0)  # transports close their sockets in the loop's next round


def _new_event_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()
