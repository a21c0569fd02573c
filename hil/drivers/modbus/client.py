"""The Modbus client, for a PLC that is the server: one thread for each peer."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from hil.base.listening import host_and_port
from hil.drivers.modbus import pdu
from hil.drivers.modbus.blocks import Block, Plan, refusal
from hil.drivers.modbus.codec import Table
from hil.drivers.modbus.pdu import Code
from hil.drivers.modbus.tcp_transport import TcpTransport
from hil.drivers.modbus.transport import Transport, TransportError
from hil.live.peers.channel_end import ChannelLostError
from hil.live.peers.client_end import ClientEnd
from hil.live.peers.health import RefusedError
from hil.live.peers.tag_values import Reading
from hil.project.config.modbus import ModbusClientSection
from hil.project.tags import Register, Space

RETRY_AFTER = 0.2  # s
_TIME_TO_CLOSE = 1.0  # s; only the look-up of a host's name can take longer


class ModbusClient:
    def __init__(self, section: ModbusClientSection) -> None:
        self._section, self._closing = section, threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def address(self) -> str:
        if self._section.device:
            return f"Modbus RTU {self._section.line}"
        return f"Modbus TCP {host_and_port(self._section.host, self._section.port)}"

    def start(self, end: ClientEnd) -> None:
        transport: Transport
        if self._section.device:
            from hil.drivers.modbus.rtu_transport import RtuTransport

            transport = RtuTransport(self._section, end.timeout, self._closing, _harmless_request(end))
        else:
            transport = TcpTransport(self._section, end.timeout, self._closing)
        arguments = end, transport, _Poller(end, transport)
        self._thread = threading.Thread(target=self._run, args=arguments, name=end.name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(_TIME_TO_CLOSE)

    def _run(self, end: ClientEnd, transport: Transport, poller: "_Poller") -> None:
        due = time.monotonic()
        while not self._closing.wait(max(due - time.monotonic(), 0)):
            try:
                transport.open()  # first, so that the values to send do not age meanwhile
                poller.poll()
                due = max(due + end.period, time.monotonic())
            except (TransportError, ChannelLostError) as error:
                if isinstance(error, TransportError):
                    transport.close()
                poller.reset()
                if not self._closing.is_set():
                    end.disconnected(str(error))
                due = time.monotonic() + RETRY_AFTER
        transport.close()


def _harmless_request(end: ClientEnd) -> bytes:
    registers = (end.tags[index].registers[0] for index in (*end.received, *end.sent))
    first = next(registers, Register("HR", 0, "int16"))
    return pdu.read_request(first.space, range(first.offset, first.offset + first.width))


class _Poller:
    def __init__(self, end: ClientEnd, transport: Transport) -> None:
        self._end, self._transport = end, transport
        self._writes = Plan(end.tags, end.sent, writing=True)
        self._reads = Plan(end.tags, end.received, writing=False)
        self._take_over = Plan(end.tags, end.to_take_over, writing=False)
        spaces: set[Space] = {end.tags[index].registers[0].space for index in end.sent}
        self._tables = [Table(end.tags, space, end.name) for space in spaces]
        self._busy: tuple[Block, int, bool] | None = None  # in this poll: the block, the code, and `writing`
        self._busy_since: float | None = None

    def reset(self) -> None:
        self._busy_since = None
        for plan in (self._writes, self._reads, self._take_over):
            plan.reset()

    def poll(self) -> None:
        end, self._busy = self._end, None
        end.polled()
        if end.to_take_over:
            with suppress(RefusedError):  # a value that its tag cannot hold
                end.take_over(self._read(self._take_over))
        if reading := end.outgoing():
            self._write(reading)
        updates = self._read(self._reads)
        for message in (*self._writes.refusals, *self._reads.refusals):
            end.refused(message)
        self._finish(updates)

    def _finish(self, updates: list[tuple[int, float]]) -> None:
        """A poll with a busy reply is incomplete. The user hears of it only if that lasts."""
        if self._busy is None:
            self._busy_since = None
            self._end.receive(updates, self._reads.refused)
        elif self._busy_since is None:
            self._busy_since = time.monotonic()
        elif time.monotonic() - self._busy_since > self._end.timeout:
            block, code, writing = self._busy
            self._end.refused(refusal(block.slots, code, writing=writing))

    def _write(self, reading: Reading) -> None:
        words = {table.space: table.encode(reading.values) for table in self._tables}

        def write(block: Block) -> int | None:
            span = block.span
            request = pdu.write_request(block.space, span.start, words[block.space][span.start : span.stop])
            return self._ask(block, request)

        self._writes.poll(write)

    def _read(self, plan: Plan) -> list[tuple[int, float]]:
        updates: dict[int, float] = {}

        def read(block: Block) -> int | None:
            request = pdu.read_request(block.space, block.span)
            return self._ask(block, request, lambda reply: updates.update(block.decode(pdu.words_in(reply))))

        plan.poll(read)
        return list(updates.items())

    def _ask(self, block: Block, request: bytes, take: Callable[[bytes], None] | None = None) -> int | None:
        """The code of a refusal. `take` gets the reply to a read."""
        reply = self._transport.exchange(request)
        if not pdu.is_reply_to(request, reply):
            raise TransportError(
                "its reply does not fit the request. Check that the peer is a Modbus server."
            )
        if not reply[0] & pdu.EXCEPTION:
            if take:
                take(reply)
            return None
        code = reply[1]
        if code in (Code.NO_GATEWAY_PATH, Code.NO_GATEWAY_TARGET):
            raise TransportError(f"it answers that it cannot reach that unit (exception {code}). Check unit.")
        if code in (Code.BUSY, Code.ACKNOWLEDGE):
            self._busy = self._busy or (block, code, take is None)
            return None
        return code
