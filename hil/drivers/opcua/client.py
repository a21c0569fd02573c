"""An OPC UA client, as the rig sees it: it starts the client's process, and answers it."""

import threading
from collections.abc import Sequence
from contextlib import suppress

from hil.base.child.process import Child
from hil.drivers.opcua.messages import ClientSetup, Order, Row, Security
from hil.live.peers.channel_end import ChannelLostError
from hil.live.peers.client_end import ClientEnd

_TIME_TO_LEAVE = 0.3  # s


class OpcUaClient:
    """Each has a process of its own, so that a slow PLC holds up no other."""

    def __init__(self, name: str, url: str, security: Security | None) -> None:
        self._url, self._security = url, security
        self._closing, self._no_session = False, threading.Event()
        self._no_session.set()
        self.child = Child(f"The OPC UA client {name}", "hil.drivers.opcua.client_process")

    @property
    def address(self) -> str:
        return f"OPC UA {self._url}"

    def start(self, end: ClientEnd) -> None:
        self._end = end
        self.child.start_in_background(
            {
                "setup": self._setup,
                "order": self._order,
                "period": lambda: end.period,
                "take_over": end.take_over,
                "receive": self._receive,
                "refused": end.refused,
                "disconnected": self._disconnected,
            }
        )

    def close(self) -> None:
        """A PLC has few sessions, so the client gets a moment to give its own back."""
        self._closing = True
        self._no_session.wait(_TIME_TO_LEAVE)
        self.child.close()

    def _setup(self) -> ClientSetup:
        end = self._end
        return ClientSetup(
            self._url, self._security, end.timeout, self._rows(end.sent), self._rows(end.received)
        )

    def _rows(self, indices: Sequence[int]) -> list[Row]:
        return [
            Row(i, tag.name, tag.node_id, tag.place, tag.is_digital, tag.span and tag.raw_span, tag.raw_scale)
            for i in indices
            for tag in [self._end.tags[i]]
        ]

    def _order(self) -> Order | str:
        """What to do in this poll, or why to drop the connection."""
        if self._closing:
            return "the rig is stopping."
        self._no_session.clear()
        try:
            self._end.polled()
            reading = self._end.outgoing()
        except ChannelLostError as error:
            return str(error)
        values = reading.values[self._end.sent].tolist() if reading else []
        return Order(values, self._end.to_take_over)

    def _receive(self, updates: list[tuple[int, float]], bad: list[int]) -> None:
        with suppress(ChannelLostError):  # the next order tells of it
            self._end.receive(updates, bad)

    def _disconnected(self, why: str) -> None:
        self._no_session.set()
        if not self._closing:
            self._end.disconnected(why)
