"""A client's exchanges on a serial line."""

import threading
import time

from hil.drivers.modbus import rtu
from hil.drivers.modbus.serial_line import SerialLine
from hil.drivers.modbus.transport import TransportError
from hil.project.config.modbus import ModbusClientSection


class RtuTransport:
    def __init__(
        self, section: ModbusClientSection, timeout: float, closing: threading.Event, probe: bytes
    ) -> None:
        """`probe` is a request that changes nothing."""
        self._probe = probe
        self._section, self._timeout, self._closing = section, timeout, closing
        self._line: SerialLine | None = None
        self._may_be_behind = False

    def open(self) -> SerialLine:
        line = self._line = self._line or SerialLine(self._section)
        if self._may_be_behind:
            self._catch_up(line)
        return line

    def exchange(self, request: bytes) -> bytes:
        return self._ask(self.open(), request)

    def close(self) -> None:
        if self._line:
            self._line.close()
            self._line, self._may_be_behind = None, True

    def _catch_up(self, line: SerialLine) -> None:
        """A reply does not name its request. So ask something harmless, and let all that is owed go by."""
        self._ask(line, self._probe)
        quiet_since = began = time.monotonic()
        while time.monotonic() - quiet_since < self._timeout / 2:
            if line.read():
                quiet_since = time.monotonic()
            if self._closing.is_set() or quiet_since - began > self._timeout:
                raise TransportError(f"{self._section.device} is never quiet. Check for a second master.")
        self._may_be_behind = False

    def _ask(self, line: SerialLine, request: bytes) -> bytes:
        unit, received, heard = self._section.unit, bytearray(), 0
        line.send(frame := rtu.pack(unit, request), afresh=True)
        deadline = time.monotonic() + self._timeout + len(frame) * line.character_time
        while True:
            data = line.read()
            received += data
            heard += len(data)
            if reply := rtu.take_reply(received, unit, silent=not data):
                return reply.pdu
            on_the_wire = min(heard, rtu.MAX_SIZE) * line.character_time
            if self._closing.is_set() or time.monotonic() > deadline + on_the_wire:
                what = "only garbled data" if heard else f"no reply within {self._timeout:g} s"
                raise TransportError(
                    f"{self._section.line} gave {what}. Check unit, baudrate, parity, stopbits and wiring."
                )
