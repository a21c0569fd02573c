"""Waiting, while the rig stands still, until the outside PLCs have taken their outputs over."""

import math
import time
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass

from hil.base.durations import SECOND, format_duration
from hil.base.errors import HilError, listed, notify
from hil.commission.presence import POLL
from hil.drivers.serving import ServedRig
from hil.field.valves import ValveInstance
from hil.live.peers.attendance import Attendance, Writing
from hil.live.peers.client_end import NO_CONTACT
from hil.live.peers.health import LONGEST_SILENCE

_SETTLING = 0.25  # s for the PLC to read the new state, and to write the rest of its outputs
_SETTLING_AS_SERVER = 1.0  # s, without `settle`: our polls do not show when such a PLC has scanned
_ROUNDS = 6  # two may come from before the PLC has scanned its inputs, and four show whether it repeats them
_LAST_WORDS = 0.2  # s for what a stopped PLC had sent to come in
_LISTENING = 0.3  # s


class NoPlcError(HilError):
    pass


def require_peers(served: ServedRig, otherwise: str = "") -> None:
    if not (served.servers or served.clients):
        raise HilError(
            f"{served.live.assembly.file.toml.place()}: this rig has no link to an outside PLC. "
            f"Add [modbus.server], [opcua.server] or a client{otherwise}."
        )


@dataclass(frozen=True)
class Owner:
    """One client's peer, or the peers of the servers together, who cannot be told apart beforehand."""

    client: str
    tags: frozenset[int]

    @property
    def name(self) -> str:
        return self.client or "a client of the rig's server"


def _owners(served: ServedRig) -> list[Owner]:
    """Beside a PLC's, outputs that move nothing, such as the station's, need no writer."""
    assembly, moving, other = served.live.assembly, dict[str, set[int]](), dict[str, set[int]]()
    for index, point in enumerate(assembly.wiring.points):
        if (tag := point.tag).from_peer and assembly.roles.is_reached(tag):
            moves = isinstance(point.device, ValveInstance) and not tag.reports
            (moving if moves or tag.peer else other).setdefault(tag.peer, set()).add(index)
    if served.live.pacer.lock_step:
        moving[""] = {index for index, tag in enumerate(served.live.gateway.tags) if tag.steps_the_rig}
    return [Owner(client, frozenset(tags)) for client, tags in (moving or other or {"": set()}).items()]


class Arrival:
    """What counts has been written since the gateway last began to take attendance."""

    def __init__(self, served: ServedRig, wait_ns: int) -> None:
        self._served, self._wait_ns, self._gateway = served, wait_ns, served.live.gateway
        self._owners = _owners(served)
        self.attendance: Attendance = self._gateway.attendance or self._gateway.take_attendance()

    def require_no_plc(self) -> None:
        """Before `--plc-command` is started. Whoever writes now would be tested in its place."""
        time.sleep(_LAST_WORDS)
        self.attendance, deadline = self._gateway.take_attendance(), self._deadline()
        while time.monotonic() < deadline and any(
            each.problem == NO_CONTACT for each in self._gateway.health.peers()
        ):
            time.sleep(POLL)
        time.sleep(_LISTENING)
        early = [self._writings(owner) for owner in self._owners]
        if peers := listed(sorted({each.caller.peer for writings in early for each in writings})):
            if all(early):
                raise NoPlcError(
                    f"{peers} wrote an output before --plc-command was started, so it is another PLC. "
                    "Stop it, or test it without --plc-command. It may be left over from an earlier run."
                )
            notify(f"{peers} was running before --plc-command was started, so it did not start afresh.")

    def wait_for_any(self, what: str) -> None:
        for _ in self._looks(what):
            if any(each.taken for each in self.attendance.writings()):
                return

    def wait_for_all(self, check: Callable[[], None], *, stale: bool) -> None:
        """`check` may end the wait by raising. With `stale`, a PLC may still work on the last scenario."""
        lock_step, came = self._served.live.pacer.lock_step, dict[Owner, float]()
        for _ in self._looks("the scenario", came):
            check()
            for owner in self._owners:
                # A step that was meant for the last scenario would run this one through without control.
                if any(
                    each.taken
                    and not (stale and lock_step and -math.inf < each.read_before < self.attendance.since)
                    for each in self._writings(owner)
                ):
                    came.setdefault(owner, time.monotonic())
            if len(came) == len(self._owners):
                break
        ready = max(self._settled(owner, first) for owner, first in came.items())
        rounds = [_Rounds(self._writings(each)) for each in came if each.client or not lock_step]
        while not all(each.are_over() for each in rounds) or time.monotonic() < ready:
            check()
            time.sleep(POLL)

    def _settled(self, owner: Owner, first_write: float) -> float:
        """A connection that was kept needs its `settle` again, to get over the last scenario."""
        assembly = self._served.live.assembly
        section = (
            assembly.roles.peers[owner.client].section if owner.client else assembly.config.modbus.server
        )
        if owner.client and section and "settle" not in section.model_fields_set:
            return first_write + _SETTLING_AS_SERVER
        return (
            max(first_write, self.attendance.since + (section.settle if section else 0) / SECOND) + _SETTLING
        )

    def _writings(self, owner: Owner) -> list[Writing]:
        return [each for each in self.attendance.writings() if not owner.tags.isdisjoint(each.tags)]

    def _deadline(self) -> float:
        return time.monotonic() + self._wait_ns / SECOND

    def _looks(self, what: str, came: Container[Owner] = ()) -> Iterator[None]:
        deadline = self._deadline()
        yield
        while time.monotonic() < deadline:
            time.sleep(POLL)
            yield
        absent = [owner for owner in self._owners if owner not in came]
        who = "No PLC wrote an output"
        if len(absent) < len(self._owners):
            who = f"No output came from {listed([owner.name for owner in absent])}"
        troubles = [each.words for each in self.attendance.take_mishaps()]
        raise NoPlcError(
            f"{who} within {format_duration(self._wait_ns)}, so {what} did not start. Allow longer with "
            f"--wait, or {', or '.join(map(self._cure, absent))}."
            + "".join(f"\n{words}" for words in troubles[:3])
        )

    def _cure(self, owner: Owner) -> str:
        served = self._served
        if self._writings(owner) and not any(each.taken for each in self._writings(owner)):
            return f"shorten settle, which has dropped every write of {owner.name}"
        if owner.client:
            return f"check that {owner.client} answers on {served.clients[owner.client].address}"
        if not owner.tags:
            return "give a link an output: the I/O lists have no AO or DO row that one carries"
        names = listed([self._gateway.tags[index].name for index in sorted(owner.tags)])
        places = " or ".join(f"{name} at {each.address}" for name, each in served.servers.items())
        return f"connect the PLC that writes {names} to {places}"


class _Rounds:
    """Of a peer's polls or writes, from its first write on. One that makes no more is not waited for."""

    def __init__(self, writings: list[Writing]) -> None:
        self._polls = {each: (each.caller, each.caller.polls) for each in writings}
        self._count, self._since = 0, time.monotonic()

    def are_over(self) -> bool:
        counts = [max(each.taken, caller.polls - first) for each, (caller, first) in self._polls.items()]
        if (count := max(counts, default=_ROUNDS)) > self._count:
            self._count, self._since = count, time.monotonic()
        at_rest = any(each.is_cyclic for each in self._polls)
        return at_rest or count >= _ROUNDS or time.monotonic() - self._since > LONGEST_SILENCE
