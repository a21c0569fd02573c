"""Modbus RTU's framing: a unit id before each PDU, and a CRC after it.

The standard parts frames by a silence of 3.5 characters, which USB adapters and desktop systems blur. So a
frame is told by its length and its CRC, and only a much longer silence gives up on an unfinished one.
"""

from typing import NamedTuple

from hil.drivers.modbus import pdu

BROADCAST = 0
MAX_SIZE = pdu.MAX_SIZE + 3
_MIN_SIZE = 4

# By function: a frame's size without its counted data, and where that count stands, if it has one.
_Shape = tuple[int, int | None]
_REQUESTS: dict[int, _Shape] = {
    **dict.fromkeys((1, 2, 3, 4, 5, 6), (8, None)),
    **dict.fromkeys((15, 16), (9, 6)),
    22: (10, None),
    23: (13, 10),
    43: (7, None),
}
_REPLIES: dict[int, _Shape] = {
    **dict.fromkeys((1, 2, 3, 4, 23), (5, 2)),
    **dict.fromkeys((5, 6, 15, 16), (8, None)),
    22: (10, None),
    **dict.fromkeys(range(pdu.EXCEPTION, 256), (5, None)),
}


class Frame(NamedTuple):
    unit: int
    pdu: bytes


def pack(unit: int, body: bytes) -> bytes:
    data = bytes((unit,)) + body
    return data + pdu.crc(data)


def take_reply(buffer: bytearray, unit: int, *, silent: bool) -> Frame | None:
    """Remove the first reply from that unit, and all before it. `silent` says that no more is coming."""
    while buffer:
        if buffer[0] == unit:
            sizes = _sizes(buffer, _REPLIES)
            if frame := _take(buffer, sizes):
                return frame
            if not silent and _may_grow(buffer, sizes):
                return None
        del buffer[0]
    return None


def take_frame(buffer: bytearray, unit: int, *, silent: bool) -> Frame | None:
    """For the server of that unit: remove the first frame on the line, and the noise before it.

    Other units' frames are taken whole, so that their data cannot pass for a request.
    """
    while buffer:
        sizes = _sizes(buffer, _REQUESTS)
        if buffer[0] == unit:  # a request of an unknown shape ends where the line falls silent
            sizes.append(len(buffer) if silent else MAX_SIZE)
        elif buffer[0] != BROADCAST:
            # The shortest first: with a 0 after it, a frame still has a right CRC.
            sizes = sorted(sizes + _sizes(buffer, _REPLIES))
        if frame := _take(buffer, sizes):
            return frame
        if not silent and _may_grow(buffer, sizes):
            return None
        del buffer[0]
    return None


def _sizes(buffer: bytearray, shapes: dict[int, _Shape]) -> list[int]:
    """The size of the frame that starts the buffer, or its least size so far. Empty if it has none."""
    if len(buffer) < _MIN_SIZE:
        return [_MIN_SIZE]
    if buffer[1] not in shapes:
        return []
    size, count_at = shapes[buffer[1]]
    return [size + (buffer[count_at] if count_at and count_at < len(buffer) else 0)]


def _may_grow(buffer: bytearray, sizes: list[int]) -> bool:
    return any(len(buffer) < size <= MAX_SIZE for size in sizes)


def _take(buffer: bytearray, sizes: list[int]) -> Frame | None:
    for size in sizes:
        if _MIN_SIZE <= size <= min(len(buffer), MAX_SIZE):
            data = bytes(buffer[: size - 2])
            if pdu.crc(data) == buffer[size - 2 : size]:
                del buffer[:size]
                return Frame(data[0], data[1:])
    return None
