"""The rig's answers to its OPC UA server's process."""

import logging
import time
from collections.abc import Sequence

from hil.base.child.process import Functions
from hil.drivers.opcua.messages import CHANNEL_LOST, NOT_YET, Item, Poll, Sample, Security, Setup
from hil.live.peers.caller import Caller
from hil.live.peers.channel_end import ChannelEnd, ChannelLostError
from hil.live.peers.gateway import Gateway
from hil.live.peers.health import Reason, RefusedError
from hil.live.peers.tag_values import Reading
from hil.project.config.opcua import OpcUaServerSection

log = logging.getLogger("hil")

_STATUS_NAMES = {
    Reason.NOT_AN_OUTPUT: "BadNotWritable",
    Reason.DRIVEN: "BadUserAccessDenied",
    Reason.NOT_FINITE: "BadOutOfRange",
    Reason.OUT_OF_RANGE: "BadOutOfRange",
    Reason.BUSY: "BadResourceUnavailable",
}
_SESSION_NOTES_A_MINUTE = 10


class Service:
    def __init__(self, section: OpcUaServerSection, gateway: Gateway, security: Security | None) -> None:
        self._security = security
        self._host, self.port, self._channel_end = section.host, section.port, ChannelEnd(gateway, "opcua")
        self._sent: Reading | None = None
        self._notes, self._notes_counted_until = 0, 0.0
        self._sessions: list[str] = []
        self._callers: dict[int, Caller] = {}  # by their sessions' numbers
        self.functions: Functions = {
            "setup": self._setup,
            "listening": self._listening,
            "read": self._read,
            "write": self._write,
            "refused": self._channel_end.report_refusal,
            "denied": lambda peer, why: self._channel_end.report_refusal(peer, why, Reason.NOT_ALLOWED),
            "turned_away": lambda peer, why: self._channel_end.warn(peer, f"no session, as {why}"),
            "session": self._note_session,
            "activated": self._activated,
            "abandoned": lambda number: self._caller(number).close(),
            "closed": self._closed,
        }

    def _setup(self) -> Setup:
        self._sent = None
        while self._sessions:  # they ended with the last process
            self._channel_end.disconnected(self._sessions.pop(), "the server was restarted.")
        for number in list(self._callers):
            self._closed(number)
        items = []
        folders: dict[str, str] = {}  # a plant's name may be spelt in any letter case
        for index, tag in enumerate(self._channel_end.tags):
            plant = tag.signal.partition(".")[0]
            item = Item(
                index_in_rig=index,
                name=tag.name,
                node_id=f"ns=2;s={tag.name}" if tag.opcua_peer else tag.node_id,
                place=tag.place,
                folder=folders.setdefault(plant.casefold(), plant),
                is_digital=tag.is_digital,
                from_peer=tag.from_peer,
                is_output=tag.is_output,
                span=tag.span,
                unit=tag.unit,
                description=tag.description,
            )
            items.append(item)
        return Setup(self._host, self.port, items, self._security)

    def _listening(self, port: int) -> None:
        self.port = port  # a restart takes the same one, even if any was allowed at first

    def _read(self, poll: Poll | None) -> Sample | None:
        """None if nothing has changed since the last call."""
        if poll:
            caller, request = self._caller(poll[0]), poll[1]
            self._channel_end.polled(caller.peer, request)
        if not self._channel_end.has_values:
            return self._all_bad(NOT_YET)
        try:
            reading = self._channel_end.read()
        except ChannelLostError:
            return self._all_bad(CHANNEL_LOST)
        if poll:
            self._channel_end.answered(caller, request)
        if reading is self._sent:
            return None
        self._sent = reading
        return Sample(reading.values.tobytes(), reading.bad.tobytes())

    def _all_bad(self, why: int) -> Sample:
        self._sent, count = None, len(self._channel_end.tags)
        return Sample(bytes(8 * count), bytes([why]) * count)

    def _write(self, number: int, updates: list[tuple[int, float | None]]) -> list[str]:
        """The name of a status for each. Those that pass the checks land in one scan. None is bad quality."""
        caller = self._caller(number)
        checks = [self._try_write(caller, [(index, value or 0.0)], hold=True) for index, value in updates]
        passed = [update for update, status in zip(updates, checks, strict=True) if status == "Good"]
        good = [(index, value) for index, value in passed if value is not None]
        bad = [index for index, value in passed if value is None]
        queued = self._try_write(caller, good, bad, hold=False) if passed else "Good"
        return [queued if status == "Good" else status for status in checks]

    def _try_write(
        self, caller: Caller, updates: list[tuple[int, float]], bad: Sequence[int] = (), *, hold: bool
    ) -> str:
        try:
            self._channel_end.write(
                caller.peer, updates, clamp=False, hold=hold, caller=None if hold else caller
            )
            self._channel_end.fail(bad)
        except RefusedError as refusal:
            return _STATUS_NAMES[refusal.reason]
        except ChannelLostError:
            return "BadNoCommunication"
        return "Good"

    def _activated(self, number: int, peer: str) -> None:
        """Also when its client has come back on a new connection."""
        self._callers.setdefault(number, self._channel_end.caller(peer)).closed = None

    def _closed(self, number: int) -> None:
        self._caller(number).close()
        self._callers.pop(number, None)

    def _caller(self, number: int) -> Caller:
        """A request may still be under way when its session is closed."""
        return self._callers.get(number) or self._channel_end.caller("An OPC UA client")

    def _note_session(self, peer: str, opened: bool) -> None:
        if opened:
            self._sessions.append(peer)
            self._channel_end.connected(peer)
        elif peer in self._sessions:
            self._sessions.remove(peer)
            self._channel_end.disconnected(peer, "it closed its session.")
        if (now := time.monotonic()) > self._notes_counted_until:
            self._notes, self._notes_counted_until = 0, now + 60
        self._notes += 1
        if self._notes <= _SESSION_NOTES_A_MINUTE:
            log.info("%s %s a session.", peer, "opened" if opened else "closed")
        elif self._notes == _SESSION_NOTES_A_MINUTE + 1:
            log.info("OPC UA sessions open and close often. No more are shown in this minute.")
