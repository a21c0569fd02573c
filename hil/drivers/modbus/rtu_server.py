"""The Modbus RTU server: one unit on a serial line."""

import logging
import threading
import time
from contextlib import closing, suppress

from hil.base.durations import SECOND
from hil.drivers.modbus import pdu, rtu
from hil.drivers.modbus.responder import Responder
from hil.drivers.modbus.serial_line import SerialLine
from hil.drivers.modbus.transport import TransportError
from hil.live.peers.channel_end import ChannelEnd, ChannelLostError
from hil.live.peers.gateway import Gateway
from hil.project.config.modbus import ModbusServerSection

log = logging.getLogger("hil")

RETRY_AFTER = 0.2  # s
GONE_AFTER = 10.0  # s without a request; a serial line has no other sign
NOISE_WORTH_A_WARNING = 64  # bytes, without a frame among them


class RtuServer:
    def __init__(self, section: ModbusServerSection) -> None:
        self._section, self._closing = section, threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def address(self) -> str:
        return self._section.line

    def start(self, gateway: Gateway) -> None:
        """It does not wait for the device, which may be plugged in later."""
        unit = _Unit(gateway, self._section)
        self._thread = threading.Thread(target=self._run, args=(unit,), name="modbus rtu", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()

    def _run(self, unit: "_Unit") -> None:
        while not self._closing.is_set():
            try:
                with closing(SerialLine(self._section)) as line:
                    self._serve(line, unit)
            except TransportError as error:
                unit.lose_client(str(error))
                self._closing.wait(RETRY_AFTER)

    def _serve(self, line: SerialLine, unit: "_Unit") -> None:
        received, noise = bytearray(), 0
        while not self._closing.is_set():
            data, reply = line.read(), None
            received += data
            noise += len(data)
            # Once another frame has followed a request, the client has moved on, and a reply would collide.
            while frame := rtu.take_frame(received, self._section.unit, silent=not data):
                reply, noise = unit.answer(frame), 0
            if reply:
                line.send(rtu.pack(self._section.unit, reply))
            if noise - len(received) >= NOISE_WORTH_A_WARNING:
                unit.warn("what it sends is garbled. Check baudrate, parity, stopbits and the wiring.")
                noise = 0
            unit.check_for_silence()


class _Unit:
    """Answers frames, and keeps track of whether a client is there."""

    def __init__(self, gateway: Gateway, section: ModbusServerSection) -> None:
        self._channel_end, self._section = ChannelEnd(gateway, "modbus"), section
        self._responder, self._peer = Responder(self._channel_end), f"Modbus client on {section.device}"
        self._caller = self._channel_end.caller(self._peer)
        self._first_request: float | None = None
        self._last_request, self._told = 0.0, ""

    def answer(self, frame: rtu.Frame) -> bytes | None:
        if frame.unit not in (self._section.unit, rtu.BROADCAST) or frame.pdu[0] & pdu.EXCEPTION:
            return None
        now = self._last_request = time.monotonic()
        if self._first_request is None:
            self._first_request, self._told = now, ""
            self._caller.closed = None
            log.info("%s connected.", self._peer)
            self._channel_end.connected(self._peer)
        hold = now < self._first_request + self._section.settle / SECOND
        with suppress(ChannelLostError):
            reply = self._responder.answer(self._caller, frame.pdu, hold=hold)
            return None if frame.unit == rtu.BROADCAST else reply
        return None

    def warn(self, message: str) -> None:
        self._channel_end.warn(self._peer, message)

    def check_for_silence(self) -> None:
        if self._first_request is not None and time.monotonic() - self._last_request > GONE_AFTER:
            self.lose_client(f"no request for {GONE_AFTER:g} s.")

    def lose_client(self, why: str) -> None:
        self._first_request = None
        self._caller.close()
        self._channel_end.disconnected(self._peer, why)
        if why != self._told:
            self._told = why
            self.warn(f"not connected: {why}")
