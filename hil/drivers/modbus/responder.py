"""What a Modbus server answers, whatever carries the requests."""

import functools
from typing import get_args

from hil.drivers.modbus import pdu
from hil.drivers.modbus.codec import Slot, Table, Words, named
from hil.drivers.modbus.pdu import Access, Code, RequestError
from hil.live.peers.caller import Caller
from hil.live.peers.channel_end import ChannelEnd
from hil.live.peers.health import Reason, RefusedError
from hil.live.peers.tag_values import Reading
from hil.project.tags import Space

_CODES = {
    Reason.NOT_AN_OUTPUT: Code.ILLEGAL_ADDRESS,
    Reason.DRIVEN: Code.ILLEGAL_ADDRESS,
    Reason.NOT_FINITE: Code.ILLEGAL_VALUE,
    Reason.OUT_OF_RANGE: Code.ILLEGAL_VALUE,
    Reason.BUSY: Code.BUSY,
}


class Responder:
    """Serves the tags that have an address which is no peer's. Call it from one thread."""

    def __init__(self, channel_end: ChannelEnd) -> None:
        self._channel_end = channel_end
        self._tables = {space: Table(channel_end.tags, space) for space in get_args(Space)}
        self._encoded: dict[Space, tuple[Reading, Words]] = {}

    def answer(self, caller: Caller, request: bytes, *, hold: bool = False, may_write: bool = True) -> bytes:
        """The reply to one request PDU. With `hold`, a write is checked and answered, but moves nothing.

        Raises `ChannelLostError` when there is to be no reply.
        """
        self._channel_end.require_channel()
        peer = caller.peer
        try:
            if pdu.asks_identity(request):
                return pdu.identity_reply(request, _identity())
            access = pdu.decode(request)
            table = self._tables[access.space]
            if access.write and not may_write:
                why = f"{peer} may only read. To let it write, add it to allow_write in [modbus.server]."
                self._channel_end.report_refusal(peer, why, Reason.NOT_ALLOWED)
                raise RequestError(Code.ILLEGAL_FUNCTION)
            if access.read:
                self._channel_end.polled(peer, (access.space, access.read))
                self._check_read(peer, table, access.read)
            if access.write:
                self._write(caller, table, access, hold)
            if access.read and not self._channel_end.has_values:
                raise RequestError(Code.BUSY)
        except RequestError as error:
            return pdu.exception_reply(request, error.code)
        if access.read:
            self._channel_end.answered(caller, (access.space, access.read))
            return pdu.read_reply(request, self._words(table)[access.read.start : access.read.stop])
        return pdu.write_reply(request)

    def _words(self, table: Table) -> Words:
        reading = self._channel_end.read()
        encoded = self._encoded.get(table.space)
        if encoded is None or encoded[0] is not reading:
            encoded = self._encoded[table.space] = reading, table.encode(reading.values)
        return encoded[1]

    def _check_read(self, peer: str, table: Table, span: range) -> None:
        if span.stop > table.size:
            self._channel_end.warn(peer, f"refused a read: {_beyond(table, span)}")
            raise RequestError(Code.ILLEGAL_ADDRESS)
        if slot := table.cut_by(span):
            self._channel_end.warn(peer, f"a read of {_only_part(table, span, slot)}")

    def _write(self, caller: Caller, table: Table, access: Access, hold: bool) -> None:
        peer, span, words = caller.peer, access.write, access.words
        if span.stop > table.size:
            raise self._refusal(peer, _beyond(table, span))
        if slot := table.cut_by(span):
            raise self._refusal(peer, _only_part(table, span, slot))
        if access.kept_bits:
            words = [int(self._words(table)[span.start]) & access.kept_bits | words[0]]
        if not (updates := table.decode(span.start, words)):
            raise self._refusal(
                peer, f"no tag is at {named(table.space, span)}. `hil check` lists the addresses."
            )
        try:
            self._channel_end.write(peer, updates, clamp=True, hold=hold, caller=caller)
        except RefusedError as refusal:
            raise RequestError(_CODES[refusal.reason]) from None
        if hold:
            self._channel_end.warn(peer, "its first writes move nothing, until the `settle` time has passed.")

    def _refusal(self, peer: str, reason: str) -> RequestError:
        self._channel_end.report_refusal(peer, reason)
        return RequestError(Code.ILLEGAL_ADDRESS)


def _beyond(table: Table, span: range) -> str:
    if not table.size:
        return f"no tag is at {named(table.space, span)} or any other {table.space}. Check the function code."
    return (
        f"{named(table.space, span)} goes beyond the map, which ends at {table.space}{table.size - 1}. "
        "Check the start and the count; addresses on the wire begin at 0."
    )


def _only_part(table: Table, span: range, slot: Slot) -> str:
    register = slot.register
    return (
        f"{named(table.space, span)} covers only part of {slot.tag.name} ({register.format}). "
        f"Take all of {named(table.space, range(register.offset, slot.end))} in one request."
    )


@functools.cache
def _identity() -> dict[int, str]:
    """Vendor, product code and revision."""
    from importlib.metadata import version

    return {0: "hil", 1: "hil-rig", 2: version("hil-rig")}
