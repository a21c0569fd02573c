"""Whether the outside PLCs are still there. It follows the connection that last wrote each output."""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from hil.base.durations import SECOND
from hil.live.live_rig import LiveRig
from hil.live.peers.attendance import Attendance, Writing
from hil.live.peers.caller import RECOVERY, Caller
from hil.live.peers.health import LONGEST_SILENCE, POLLS_MISSED

POLL = 0.01  # s
_LONGEST_LOOK = 0.1  # s; if this process stalls, that is not the PLC's silence
_LAPSE = 0.5  # s


def lapse(period: float) -> float:
    """For what comes once in each `period`, a longer pause than this is out of the ordinary."""
    return max(_LAPSE, POLLS_MISSED * period)


class Sign(NamedTuple):
    """Of life."""

    time: float
    period: float
    """How often to expect one, or 0 if that is not known."""
    is_certain: bool = True
    """Or else it may be another program's, or be no more than an open connection."""


@dataclass
class Silence:
    caller: Caller
    sign: Sign
    began: float
    """In the rig's time."""
    length: float = 0.0
    """By the wall clock, less the time in which its link had the fault `lost`."""


class Presence:
    """Call `look` many times a second."""

    def __init__(self, live: LiveRig, attendance: Attendance, allowed: float = LONGEST_SILENCE) -> None:
        self._live, self._attendance, self._allowed = live, attendance, allowed
        self._looked, self._last_step = time.monotonic(), 0.0
        self._steps = {
            i for i, tag in enumerate(live.gateway.tags) if tag.steps_the_rig and live.pacer.lock_step
        }
        self.silences: dict[Caller, Silence] = {}
        """As the last look found them."""
        self.hearings = 0
        """How many looks have found a peer to have been heard anew."""
        self.longest = 0.0
        """In wall-clock seconds."""
        self.lapses: dict[str, Silence] = {}
        """Each peer's longest silence, if that was out of the ordinary."""
        self.stall = 0.0
        """The longest time in which this process did not get to look."""
        self.gone: Silence | None = None

    def look(self, *, at_the_end: bool = False) -> None:
        now, step = time.monotonic(), self._step()
        since, self._looked = self._looked, now
        self.stall = max(self.stall, now - since)
        # In lock-step the servers' peers may keep time with the steps, however slow those are.
        resting = bool(step and step.last == self._last_step and not at_the_end)
        self._last_step = step.last if step else 0.0
        earlier, self.silences = self.silences, {}
        for caller, sign in self._signs().items():
            silence = earlier.get(caller)
            if silence is None or sign.time > silence.sign.time:
                silence = Silence(caller, sign, float(self._live["rig.time"]))
                self.hearings += 1
            elif not (caller.cut.lasts or caller.cut.last > since or (resting and not caller.is_own_client)):
                silence.length += min(now - since, _LONGEST_LOOK)
                self._judge(silence)
            self.silences[caller] = silence

    def confirm(self) -> None:
        """Wait until each is heard once more, or is gone. A fast run may end before one is missed."""
        asked = time.monotonic()
        last_round = step.last - max(_LAPSE, 2 * step.rhythm.period) if (step := self._step()) else asked
        while not self.gone:
            self.look(at_the_end=True)
            if all(
                caller.cut.lasts or silence.sign.time >= (asked if caller.is_own_client else last_round)
                for caller, silence in self.silences.items()
            ):
                return
            time.sleep(POLL)

    def _judge(self, silence: Silence) -> None:
        caller, sign = silence.caller, silence.sign
        self.longest, recovering = max(self.longest, silence.length), caller.cut.last > sign.time
        if silence.length > max(self._allowed, lapse(sign.period), RECOVERY if recovering else 0):
            self.gone = self.gone or silence
        elif silence.length > lapse(sign.period) and not recovering:
            worst = self.lapses.setdefault(caller.peer, silence)
            self.lapses[caller.peer] = max(worst, silence, key=lambda each: each.length)

    def _step(self) -> Writing | None:
        writings = self._attendance.writings() if self._steps else ()
        return next((each for each in writings if not self._steps.isdisjoint(each.tags)), None)

    def _signs(self) -> dict[Caller, Sign]:
        """Of all but a controller in lock-step, without which the rig stands still."""
        by_caller, step = defaultdict[Caller, list[Writing]](list), self._step()
        for writing in self._attendance.writings():
            if not (step and (writing.caller is step.caller or writing.caller.was_brief)):
                by_caller[writing.caller].append(writing)
        return {caller: self._sign(caller, writings) for caller, writings in by_caller.items()}

    def _sign(self, caller: Caller, writings: list[Writing]) -> Sign:
        if caller.is_own_client:  # whose polls go on without an answer
            asked = (self._live.assembly.roles.peers[caller.channel].section.period or 0) / SECOND
            periods = asked / self._live.pacer.speed, *(each.rhythm.period for each in writings)
            return Sign(caller.last_write, max(periods))
        if cycles := [each.rhythm.period for each in writings if each.is_cyclic]:
            return Sign(caller.last_write, min(cycles))
        own = Sign(caller.last_heard, caller.rhythm.period)  # from here on, it may write only changes
        if caller.closed is None and own.period:
            return own
        machine = self._live.gateway.health.record(caller.channel, caller.peer)
        period = machine.health().poll_period or 0.0
        if caller.closed is None and not period:  # it may subscribe
            return Sign(time.monotonic(), 0.0, is_certain=False)
        if caller.closed is None or (caller.was_brief and not caller.polls):  # it reads by another connection
            return Sign(machine.last_seen, period, is_certain=False)
        heir = self._attendance.newest_readers.get(caller.peer)
        if heir and heir.opened > caller.opened and (caller.was_brief or caller.is_cut_off):
            return Sign(max(heir.last_heard, own.time), period, is_certain=False)
        return own._replace(period=own.period or period)
