"""A client's connection to a Modbus TCP server.

pymodbus's own client is not used: it waits out its timeout on a connection that has already dropped, and
keeps a connection on which a reply is overdue.
"""

import os
import selectors
import socket
import threading
import time

from hil.base.listening import host_and_port
from hil.drivers.modbus import mbap
from hil.drivers.modbus.transport import TransportError
from hil.project.config.modbus import ModbusClientSection

_LOOK_UP_EVERY = 0.1  # s; how soon a wait notices that the client is closing


class TcpTransport:
    def __init__(self, section: ModbusClientSection, timeout: float, closing: threading.Event) -> None:
        self._section, self._timeout, self._closing = section, timeout, closing
        self._where = host_and_port(section.host, section.port)
        self._socket: socket.socket | None = None
        self._transaction = 0

    def open(self) -> socket.socket:
        return self._socket or self._connect()

    def exchange(self, request: bytes) -> bytes:
        channel_end = self.open()
        self._transaction = (self._transaction + 1) % 65_536
        try:
            channel_end.sendall(mbap.pack(self._transaction, self._section.unit, request))
            return self._receive(channel_end)
        except OSError:
            raise TransportError(
                f"{self._where} closed the connection. The PLC may have stopped, or have none to spare."
            ) from None
        except mbap.FramingError:
            raise TransportError(f"what {self._where} sent is not Modbus TCP. Check the port.") from None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _receive(self, channel_end: socket.socket) -> bytes:
        received, deadline = bytearray(), time.monotonic() + self._timeout
        while not (frame := mbap.take_frame(received)):
            try:
                data = channel_end.recv(4096)
            except TimeoutError:
                pass
            else:
                if not data:
                    raise ConnectionResetError
                received += data
                continue
            if self._is_over(deadline):
                raise TransportError(
                    f"{self._where} gave no reply within {self._timeout:g} s. "
                    f"Check that the PLC runs, and that its unit id is {self._section.unit}."
                )
        if frame.transaction != self._transaction or received:
            raise TransportError(f"{self._where} sent a reply that belongs to another request.")
        return frame.pdu

    def _connect(self) -> socket.socket:
        try:
            found = socket.getaddrinfo(self._section.host, self._section.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise TransportError(
                f'no machine is known as "{self._section.host}". Set host to the IP address of the PLC, '
                "and give the port under its own key."
            ) from None
        # Of a name's addresses, PLCs listen on the IPv4 one.
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        try:
            channel_end = self._socket = socket.socket(family)
            channel_end.setblocking(False)
            try:
                channel_end.connect(address)
            except BlockingIOError:
                self._await_connection(channel_end)
            if (
                channel_end.getsockname() == channel_end.getpeername()
            ):  # the system picked the very port that we call
                raise ConnectionRefusedError
            channel_end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except ConnectionRefusedError:
            raise TransportError(
                f"nothing listens at {self._where}. Start the PLC's Modbus server, or check host and port."
            ) from None
        except OSError as error:
            raise TransportError(
                f"{self._where} cannot be reached ({error.strerror or 'no answer'}). "
                "Check host, the cable and any firewall."
            ) from None
        channel_end.settimeout(min(self._timeout, _LOOK_UP_EVERY))
        return channel_end

    def _await_connection(self, channel_end: socket.socket) -> None:
        deadline = time.monotonic() + self._timeout
        with selectors.DefaultSelector() as selector:
            selector.register(channel_end, selectors.EVENT_WRITE)
            while not selector.select(_LOOK_UP_EVERY):
                if self._is_over(deadline):
                    raise TimeoutError
        if code := channel_end.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))

    def _is_over(self, deadline: float) -> bool:
        return self._closing.is_set() or time.monotonic() >= deadline
