"""The rig's end of a link to outside PLCs: the gateway, as seen through that link's faults."""

import threading
import time
from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from hil.base.durations import SECOND
from hil.base.errors import HilError
from hil.field.channels import STATE
from hil.live.peers.attendance import Trouble
from hil.live.peers.caller import Caller, Cut
from hil.live.peers.gateway import Gateway
from hil.live.peers.health import Reason, RefusedError
from hil.live.peers.tag_values import Reading, Updates


class ChannelLostError(HilError):
    """The peer is to get no answer."""


class ChannelEnd:
    """Frozen, it shows its last reading and drops writes. Delayed, it exchanges both once in each delay.

    A server uses it as it is, and tells it of its peers: `connected`, `polled` and `disconnected`. Their
    writes and refusals are noted here. So that a test can tell the connections apart, the server also gives
    each a `caller`. A client uses `hil.live.peers.client_end.ClientEnd`.
    """

    def __init__(self, gateway: Gateway, channel: str) -> None:
        self._gateway, assembly = gateway, gateway.assembly
        self.tags, self._cut = gateway.tags, Cut()
        self._channel, self._client = channel, channel if channel in assembly.roles.peers else ""
        names = [channel] if assembly.plcs or assembly.roles.named_plc else [channel, "plc"]
        self._offsets = [assembly.channels[name].value.offset for name in names]
        self._lock = threading.RLock()
        self._lost = self._frozen = False
        self._shown: Reading | None = None  # None while the link is sound
        self._sent: Reading | None = None
        self._commands_waiting: dict[int, tuple[str, float]] = {}
        self._commands_sent: dict[int, tuple[str, float]] = {}
        gateway.also_watch(self._advance)

    def connected(self, peer: str) -> None:
        """Once for each connection or session, of which a peer may have several."""
        self._gateway.health.record(self._channel, peer).connections += 1

    def disconnected(self, peer: str, why: str = "") -> None:
        """Once for each `connected`."""
        record = self._gateway.health.record(self._channel, peer)
        record.connections = max(record.connections - 1, 0)
        if not record.connections:
            record.interrupted(why)

    def polled(self, peer: str, request: Hashable) -> None:
        """At each read. `request` tells it from the other reads of the same poll."""
        self._gateway.health.record(self._channel, peer).polled(request)

    def caller(self, peer: str) -> Caller:
        """For a new connection. The server closes it."""
        return Caller(self._channel, peer, self._cut)

    def answered(self, caller: Caller, request: Hashable) -> None:
        """After each read that gave values. `request` is as for `polled`."""
        if attendance := self._gateway.attendance:
            caller.read(request)
            attendance.read(caller)

    def warn(self, peer: str, message: str, *, is_news: bool = True) -> None:
        """Of anything but a refused write. A test notes it, unless a fault of the link accounts for it."""
        if is_news:
            self._gateway.warn(peer, message)
        if not self._cut.is_recent:
            self._gateway.note(Trouble.OTHER, f"{peer}: {message}")

    def report_refusal(self, peer: str, message: str, reason: Reason = Reason.BAD_REQUEST) -> None:
        """A write that the server refused by itself."""
        self._gateway.health.record(self._channel, peer).refused(reason, message)
        self._gateway.report_refusal(peer, message, reason)

    @property
    def has_values(self) -> bool:
        """While it is False, a server takes writes, but answers reads with "not yet"."""
        return self._gateway.start_up.has_values

    def require_channel(self) -> None:
        self._advance()
        if self._lost:
            raise ChannelLostError("The link has the fault lost.")

    def read(self) -> Reading:
        with self._lock:
            self.require_channel()
            return self._shown or self._gateway.read()

    def write(
        self, peer: str, updates: Updates, *, clamp: bool, hold: bool = False, caller: Caller | None = None
    ) -> None:
        with self._lock:
            self.require_channel()
            record, held = self._gateway.health.record(self._channel, peer), hold or self._shown is not None
            try:
                self._gateway.write(peer, updates, clamp=clamp, hold=held, client=self._client)
            except RefusedError as refusal:
                record.refused(refusal.reason, str(refusal))
                raise
            if updates and not hold:
                record.wrote()
            if updates and caller and (attendance := self._gateway.attendance):
                attendance.wrote(caller, updates, hold=hold)
            if self._shown and not (hold or self._frozen):
                self._commands_waiting.update((index, (peer, value)) for index, value in updates)
        if not held:
            self._gateway.wait_for_step(updates)

    def fail(self, indices: Sequence[int]) -> None:
        """These tags came with a bad quality. See `TagValues.fail`."""
        with self._lock:
            if indices and self._shown is None:
                self._gateway.values.fail(indices)

    def _advance(self) -> None:
        memory = self._gateway.frame().memory
        with self._lock, suppress(RefusedError):  # the queue is full, so the commands wait for the next call
            if not (self._shown or any(memory[offset // 8 + 1] for offset in self._offsets)):
                return
            states = [np.frombuffer(memory.data, STATE, 1, offset)[0] for offset in self._offsets]
            self._lost = any(state["fault__lost"] for state in states)
            if self._lost or self._cut.lasts:
                self._cut.last, self._cut.lasts = time.monotonic(), self._lost
            self._frozen = any(state["fault__frozen"] for state in states)
            delay = sum(state["fault__delayed__delay"] for state in states if state["fault__delayed"])
            now = self._gateway.read()
            if self._lost or self._frozen:
                self._shown, self._sent = self._shown or now, None
                self._commands_waiting, self._commands_sent = {}, {}
            elif not delay:
                self._deliver(self._commands_sent | self._commands_waiting)
                self._shown = self._sent = None
                self._commands_waiting, self._commands_sent = {}, {}
            elif self._sent is None or not 0 <= self._seconds(now.scan - self._sent.scan) < delay:
                self._deliver(self._commands_sent)
                self._shown, self._sent = self._sent or self._shown or now, now
                self._commands_waiting, self._commands_sent = {}, self._commands_waiting

    def _seconds(self, scans: int) -> float:
        return scans * self._gateway.assembly.period_ns / SECOND

    def _deliver(self, commands: dict[int, tuple[str, float]]) -> None:
        if commands:
            peer, _ = next(iter(commands.values()))
            updates = [(index, value) for index, (_, value) in commands.items()]
            self._gateway.write(peer, updates, clamp=True, client=self._client)
