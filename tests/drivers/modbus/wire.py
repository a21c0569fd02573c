"""A Modbus TCP client of raw sockets and struct, and servers for it to talk to."""

import socket
import struct
from contextlib import closing, contextmanager

from harness.waiting import DEADLINE, wait_for
from hil.drivers.modbus.server import ModbusServer
from hil.project.config.modbus import ModbusServerSection


@contextmanager
def serving(live, port=0, **settings):
    with closing(ModbusServer(ModbusServerSection(port=port, **settings))) as server:
        server.start(live.gateway)
        yield server


def after_scans(live, count=2):
    target = live["rig.scan"] + count
    wait_for(lambda: live["rig.scan"] >= target)


def frame(pdu, transaction=1, unit=1):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def read_request(function, offset, count):
    return struct.pack(">BHH", function, offset, count)


def write_request(offset, data):
    return struct.pack(">BHHB", 16, offset, len(data) // 2, len(data)) + data


def words(*values):
    return struct.pack(f">{len(values)}H", *values)


class Client:
    def __init__(self, port, unit=1, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), DEADLINE, (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies, self._unit, self._transaction = self.socket.makefile("rb"), unit, 0

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._replies.close()
        self.socket.close()

    def receive(self):
        transaction, protocol, length, unit = struct.unpack(">HHHB", self._replies.read(7))
        assert (protocol, unit) == (0, self._unit)
        return transaction, self._replies.read(length - 1)

    def ask(self, pdu):
        self._transaction = (self._transaction + 1) % 65536
        self.socket.sendall(frame(pdu, self._transaction, self._unit))
        transaction, reply = self.receive()
        assert transaction == self._transaction
        return reply

    def read(self, function, offset, count):
        reply = self.ask(read_request(function, offset, count))
        assert reply[:2] == bytes((function, len(reply) - 2))
        return reply[2:]

    def write(self, offset, data):
        assert self.ask(write_request(offset, data)) == struct.pack(">BHH", 16, offset, len(data) // 2)

    def is_served(self):
        return self.read(4, 22, 2) == struct.pack(">f", 1234.5678)

    def was_closed(self):
        try:
            return self._replies.read(1) == b""
        except ConnectionError:
            return True
