"""A serial line. The only module that imports pyserial."""

import errno
import sys
import time

import serial

from hil.drivers.modbus.rtu import MAX_SIZE
from hil.drivers.modbus.transport import TransportError
from hil.project.config.modbus import SerialKeys

if sys.platform == "win32":
    _FAILURES = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)  # pyserial lets the last through

SILENCE = 0.05  # s; well beyond the 16 ms for which USB adapters hold bytes back
_BITS_A_CHARACTER = 11
_SHORTEST_PAUSE = 0.00175  # s, which the standard sets above 19200 baud


class SerialLine:
    """It is open once it exists. Every failure is a `TransportError`."""

    def __init__(self, keys: SerialKeys) -> None:
        self._device = keys.device
        self.character_time = _BITS_A_CHARACTER / keys.baudrate
        self._pause = max(3.5 * self.character_time, _SHORTEST_PAUSE)
        try:
            self._port = serial.Serial(
                keys.device,
                keys.baudrate,
                parity=keys.parity[0].upper(),
                stopbits=keys.stopbits,
                timeout=max(SILENCE, self._pause),
                write_timeout=0.5 + MAX_SIZE * self.character_time,
                exclusive=True,
            )
        except _FAILURES as error:
            raise TransportError(f"{keys.device} {_why_not_open(error)}") from None

    def read(self) -> bytes:
        """What has come, as soon as anything has. Nothing, if the line has been silent."""
        try:
            first = self._port.read(1)
            return first and first + self._port.read(self._port.in_waiting)
        except _FAILURES:
            raise self._gone() from None

    def send(self, frame: bytes, *, afresh: bool = False) -> None:
        """With `afresh`, whatever has come so far is dropped."""
        time.sleep(self._pause)
        try:
            if afresh:
                self._port.reset_input_buffer()
            self._port.write(frame)
        except _FAILURES:
            raise self._gone() from None

    def close(self) -> None:
        self._port.close()

    def _gone(self) -> TransportError:
        return TransportError(f"{self._device} has stopped working. Check that it is plugged in.")


def _why_not_open(error: Exception) -> str:
    code, text = error.args[0] if error.args else None, str(error)
    # On Windows pyserial gives the cause only as text.
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return "does not exist. Plug it in, or check device; `python -m serial.tools.list_ports` lists them."
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
        return "is in use. Close the other program."
    if code == errno.EACCES:
        return "may not be opened by this user. Join the group that owns it, usually dialout."
    if code == errno.EINVAL or isinstance(error, ValueError):
        return 'does not take this baudrate, parity or stopbits. A virtual port may need parity = "none".'
    return f"cannot be opened as a serial port ({text}). Check device."
