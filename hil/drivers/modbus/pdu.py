"""Requests and replies as bytes, without a transport's framing. The only module that imports pymodbus."""

import enum
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pymodbus.framer import FramerRTU
from pymodbus.pdu import bit_message, mei_message, register_message

from hil.drivers.modbus.codec import Words
from hil.project.tags import Space

MAX_SIZE = 253
EXCEPTION = 0x80
"""The bit that marks a reply's function code as a refusal."""

_DEVICE_IDENTIFICATION = b"\x2b\x0e"
_ONE_OBJECT = 4  # the read code; 1 to 3 ask for a stream of objects
_BASIC_OBJECTS_SINGLY_TOO = 0x81

_FUNCTIONS: dict[int, tuple[Space, Any]] = {
    1: ("CO", bit_message.ReadCoilsRequest),
    2: ("DI", bit_message.ReadDiscreteInputsRequest),
    3: ("HR", register_message.ReadHoldingRegistersRequest),
    4: ("IR", register_message.ReadInputRegistersRequest),
    5: ("CO", bit_message.WriteSingleCoilRequest),
    6: ("HR", register_message.WriteSingleRegisterRequest),
    15: ("CO", bit_message.WriteMultipleCoilsRequest),
    16: ("HR", register_message.WriteMultipleRegistersRequest),
    22: ("HR", register_message.MaskWriteRegisterRequest),
    23: ("HR", register_message.ReadWriteMultipleRegistersRequest),
}
_READS: dict[Space, int] = {"CO": 1, "DI": 2, "HR": 3, "IR": 4}


class Code(enum.IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    ACKNOWLEDGE = 5
    BUSY = 6
    NO_GATEWAY_PATH = 10
    NO_GATEWAY_TARGET = 11


class RequestError(Exception):
    """The request gets an exception reply."""

    def __init__(self, code: Code) -> None:
        super().__init__(code)
        self.code = code


class Access(NamedTuple):
    """A write, a read, or a write and then a read."""

    space: Space
    read: range = range(0)
    write: range = range(0)
    words: Sequence[int] = ()
    kept_bits: int = 0
    """Of a masked write: the bits that stay as they are."""


def asks_identity(request: bytes) -> bool:
    return request.startswith(_DEVICE_IDENTIFICATION)


def decode(request: bytes) -> Access:
    function, body = request[0], request[1:]
    if function not in _FUNCTIONS:
        raise RequestError(Code.ILLEGAL_FUNCTION)
    space, message_type = _FUNCTIONS[function]
    message = message_type()
    try:
        message.x_decode(body)
        # Decoding lets wrong counts and stray bytes through. Encoding again shows them.
        canonical = message.x_encode()
    except (ValueError, IndexError, struct.error):
        raise RequestError(Code.ILLEGAL_VALUE) from None
    significant = slice(-1 if function == 15 else None)  # the padding after the last coil may be anything
    if len(canonical) != len(body) or canonical[significant] != body[significant]:
        raise RequestError(Code.ILLEGAL_VALUE)
    return _access(function, space, message)


def _access(function: int, space: Space, message: Any) -> Access:
    read, offset, kept_bits = range(0), message.address, 0
    match function:
        case 1 | 2 | 3 | 4:
            return Access(space, range(offset, offset + message.count))
        case 5 | 15:
            words = message.bits
        case 6:
            words = message.registers
        case 16:
            words = _counted(message.registers, message.count, message.byte_count)
        case 22:
            words, kept_bits = [message.or_mask & ~message.and_mask], message.and_mask
        case _:
            read = range(message.read_address, message.read_address + message.read_count)
            offset = message.write_address
            words = _counted(message.write_registers, message.write_count, message.write_byte_count)
    return Access(space, read, range(offset, offset + len(words)), words, kept_bits)


def _counted(words: list[int], count: int, byte_count: int) -> list[int]:
    if not 0 < len(words) == count or byte_count != 2 * count:
        raise RequestError(Code.ILLEGAL_VALUE)
    return words


def read_reply(request: bytes, words: Words) -> bytes:
    return request[:1] + _counted_bytes(words, bits=request[0] in (1, 2))


def _counted_bytes(words: Words, *, bits: bool) -> bytes:
    packed = np.packbits(words, bitorder="little") if bits else words.astype(">u2")
    return bytes((packed.nbytes,)) + packed.tobytes()


def write_reply(request: bytes) -> bytes:
    """An echo, without the data of a block."""
    return request[:5] if request[0] in (15, 16) else request


def exception_reply(request: bytes, code: Code) -> bytes:
    return bytes((request[0] | EXCEPTION, code))


def identity_reply(request: bytes, objects: Mapping[int, str]) -> bytes:
    if len(request) != 4 or not 1 <= request[2] <= _ONE_OBJECT:
        raise RequestError(Code.ILLEGAL_VALUE)
    read_code, first = request[2:]
    if read_code != _ONE_OBJECT:
        chosen = {key: text for key, text in objects.items() if key >= first or first not in objects}
    elif first in objects:
        chosen = {first: objects[first]}
    else:
        raise RequestError(Code.ILLEGAL_ADDRESS)
    reply = mei_message.ReadDeviceInformationResponse(read_code, chosen)
    reply.conformity = _BASIC_OBJECTS_SINGLY_TOO
    return request[:1] + reply.x_encode()


def read_request(space: Space, span: range) -> bytes:
    return struct.pack(">BHH", _READS[space], span.start, len(span))


def write_request(space: Space, offset: int, words: Words) -> bytes:
    bits = space == "CO"
    return struct.pack(">BHH", 15 if bits else 16, offset, len(words)) + _counted_bytes(words, bits=bits)


def is_reply_to(request: bytes, reply: bytes) -> bool:
    """For a request from `read_request` or `write_request`. A refusal counts."""
    function, count = request[0], int.from_bytes(request[3:5])
    if reply[0] == function | EXCEPTION:
        return len(reply) == 2
    if function in (15, 16):
        return reply == write_reply(request)
    size = (count + 7) // 8 if function in (1, 2) else 2 * count
    return reply[:2] == bytes((function, size)) and len(reply) == 2 + size


def words_in(reply: bytes) -> list[int]:
    """Of the reply to a read. Bits are padded to a multiple of eight."""
    words: list[int]
    if reply[0] in (1, 2):
        words = np.unpackbits(np.frombuffer(reply, np.uint8, offset=2), bitorder="little").tolist()
    else:
        words = np.frombuffer(reply, ">u2", offset=2).tolist()
    return words


def crc(data: bytes) -> bytes:
    """As it follows the data on a serial line."""
    return FramerRTU.compute_CRC(data).to_bytes(2)
