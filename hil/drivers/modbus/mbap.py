"""Modbus TCP's framing: a seven-byte header before each PDU."""

import struct
from typing import NamedTuple

from hil.drivers.modbus import pdu

_HEADER = struct.Struct(">HHHB")  # transaction, protocol (always 0), length of the unit id and PDU, unit id


class FramingError(Exception):
    """The bytes are not Modbus TCP, and nothing shows where the next frame starts."""


class Frame(NamedTuple):
    transaction: int
    unit: int
    pdu: bytes


def pack(transaction: int, unit: int, body: bytes) -> bytes:
    return _HEADER.pack(transaction, 0, len(body) + 1, unit) + body


def take_frame(buffer: bytearray) -> Frame | None:
    """Remove the first frame from the buffer, if all of it has come."""
    if any(buffer[2:5]):  # the protocol id, and the high byte of the length
        raise FramingError
    if len(buffer) < _HEADER.size - 1:
        return None
    size = buffer[5] - 1
    if not 1 <= size <= pdu.MAX_SIZE:
        raise FramingError
    if len(buffer) < (end := _HEADER.size + size):
        return None
    transaction, _, _, unit = _HEADER.unpack_from(buffer)
    frame = Frame(transaction, unit, bytes(buffer[_HEADER.size : end]))
    del buffer[:end]
    return frame
