"""All that a client of any protocol needs from the rig.

A client runs on a thread of its own, and repeats this every `end.period` until it is closed:

    try:
        connect, unless connected, within end.timeout
        end.polled()
        if end.to_take_over:                      # only in `hil plc run`, before its first scan
            end.take_over(what the peer has for those tags)
        if reading := end.outgoing():
            write reading.values[index] to the peer, for each index in end.sent
        end.receive(what the peer has for end.received)
    except (ChannelLostError, the protocol's failures) as error:
        end.disconnected(why)
        drop the connection, and try again after a short wait

Send before reading, and keep the connection when a read is refused. `hil plc run` as a server answers reads
with Modbus exception 6 (busy) or BadWaitingForInitialData until it has had its inputs. After a busy reply,
leave `receive` out of that round.

Settling, holding or failing on a loss, recovery, health and the messages about them all happen here.
"""

import logging
import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from hil.base.durations import MILLISECOND, SECOND
from hil.base.errors import listed
from hil.live.peers.attendance import Trouble
from hil.live.peers.channel_end import ChannelEnd
from hil.live.peers.deadline import Deadline
from hil.live.peers.gateway import Gateway
from hil.live.peers.health import Reason, RefusedError
from hil.live.peers.stepper import Stepper
from hil.live.peers.tag_values import Reading, Updates

log = logging.getLogger("hil")

NO_CONTACT = "no contact yet"
TIME_FOR_FIRST_CONTACT = 5.0  # s, beyond the timeout
_SHORTEST_DEFAULT_PERIOD = 10 * MILLISECOND
_SHORTEST_PERIOD = 0.001  # s


class ClientEnd:
    """Tags go by their index in `tags`, and values are in engineering units. Any thread may call it."""

    def __init__(self, gateway: Gateway, name: str) -> None:
        """`name` is the NAME of the client's section."""
        self.name, self.tags, self._gateway = name, gateway.tags, gateway
        self._section = section = gateway.assembly.roles.peers[name].section
        own = [index for index, tag in enumerate(self.tags) if tag.peer == name]
        self.received = [index for index in own if self.tags[index].from_peer]
        """To read from the peer in each poll."""
        self.sent = [index for index in own if not (self.tags[index].from_peer or section.read_only)]
        """To write to the peer in each poll. On Modbus, they all lie in CO or HR."""
        self.timeout = section.timeout / SECOND
        """Seconds to wait for a connection or a reply."""
        self._period = (section.period or max(gateway.assembly.period_ns, _SHORTEST_DEFAULT_PERIOD)) / SECOND
        self._channel_end, self._record = ChannelEnd(gateway, name), gateway.health.record(name, name)
        self._record.problem, self._caller = NO_CONTACT, self._channel_end.caller(name)
        steps = gateway.assembly.config.scan.lock_step and any(self.tags[i].steps_the_rig for i in self.sent)
        self._stepper = Stepper(gateway) if steps else None
        self._lock = threading.RLock()
        self._deadline = Deadline()
        self._lost_in: int | None = None  # the gateway's `restores` when the loss was acted on
        self._settled = 0.0
        self._told = ""
        gateway.also_watch(self._check_for_loss)

    @property
    def period(self) -> float:
        """Wall-clock seconds from one poll to the next. It follows the rig's speed, so ask each time."""
        if self._stepper and self._stepper.has_news:
            return 0.0
        return max(self._period / self._gateway.speed, _SHORTEST_PERIOD)

    def polled(self) -> None:
        """A poll begins. Raises `ChannelLostError` while the link has the fault `lost`."""
        self._channel_end.require_channel()
        self._record.polled(None)

    @property
    def to_take_over(self) -> list[int]:
        """Tags among `sent` to read from the peer, before `receive`. Empty in a rig, and once it scans."""
        return [] if self._gateway.start_up.begun else [i for i in self.sent if self.tags[i].remote]

    def take_over(self, updates: Updates) -> None:
        """Those of `to_take_over` that could be read."""
        self._gateway.start_up.take_over(updates)

    def outgoing(self) -> Reading | None:
        """One scan's values of all tags, or None if nothing may be sent yet. May raise `ChannelLostError`."""
        self._channel_end.require_channel()
        reading = self._channel_end.read() if self._channel_end.has_values else None
        return self._stepper.with_step(reading) if self._stepper and reading else reading

    def receive(self, updates: Updates, bad: Sequence[int] = ()) -> None:
        """All that one poll has read, changed or not, to land in one scan. May raise `ChannelLostError`.

        Call it after each complete poll, even with nothing: it is what makes the peer count as connected.
        `bad` are the tags that came with a bad quality, or that the peer refused to give.
        """
        finite = [update for update in updates if math.isfinite(update[1])]
        unfit = [(index, value) for index, value in updates if not math.isfinite(value)]
        for index, value in unfit[:1]:
            message = f"{self.tags[index].name} cannot be {value}. Check the word order."
            self._channel_end.report_refusal(self.name, message, Reason.NOT_FINITE)
        if bad:
            names = listed([self.tags[index].name for index in bad])
            self._gateway.note(
                Trouble.BAD_QUALITY,
                f"{self.name} gave no good value for {names}. Look at it in the PLC.",
                bad,
            )
        bad = [*bad, *(index for index, _ in unfit)]
        if self._section.on_loss == "hold":  # but a bad measurement must never pass for a good one
            bad = [index for index in bad if self.tags[index].remote]
        with self._lock:
            now = time.monotonic()
            if not self._record.connections:
                self._settled = now + self._section.settle / SECOND
            hold = now < self._settled
            with suppress(RefusedError):  # it has been reported, and the next poll brings it all again
                self._channel_end.write(self.name, finite, clamp=True, hold=hold, caller=self._caller)
                self._channel_end.fail(() if hold else bad)
                if self._stepper:
                    self._stepper.received(finite)
            self._deadline.set(self.period + self.timeout)
            self._lost_in = None
            if not self._record.connections:
                self._record.connections, self._told = 1, ""
                log.info("%s is connected.", self.name)

    def disconnected(self, why: str) -> None:
        """A connection has failed, or could not be made. `why` gives the cause and the cure, as sentences.

        Call it at every failed attempt: the user is told only when the reason changes.
        """
        with self._lock:
            self._record.connections = 0
            self._record.interrupted(why)
            self._channel_end.warn(self.name, f"not connected: {why}", is_news=why != self._told)
            self._told = why

    def refused(self, message: str) -> None:
        """The peer refused a read or a write, though the link stands. Name the tag and the cure."""
        self._record.refused(Reason.BY_PEER, message)
        self._channel_end.warn(self.name, message)

    def _check_for_loss(self) -> None:
        with self._lock:
            if not self._deadline.is_set:
                self._deadline.set(self.timeout + TIME_FOR_FIRST_CONTACT)
            if not self._deadline.has_passed() or self._lost_in == self._gateway.restores:
                return
            if self._record.connections:
                self.disconnected(f"no complete poll for {self.timeout:g} s.")
            if not self._gateway.start_up.begun:
                return
            fails = self._section.on_loss == "fail"
            if fails:
                self._gateway.values.fail(self.received)
            if self._lost_in is None and self.received:
                effect = self._gateway.values.effect_of_failing if fails else "Its values hold."
                log.warning("The link to %s is lost. %s", self.name, effect)
            if self.received and not self._caller.is_cut_off:
                words = f"The link to {self.name} was lost. Check the PLC and its link, or raise its timeout."
                self._gateway.note(Trouble.LOST, words, self.received)
            self._lost_in = self._gateway.restores
