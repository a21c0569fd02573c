"""What the links showed during a live test, as findings and notes."""

import time
from collections.abc import Iterator

from hil.base.durations import SECOND
from hil.base.errors import listed, notify
from hil.commission.presence import Presence, Silence, lapse
from hil.engine.memory import Cell
from hil.field.valves import ValveInstance
from hil.live.live_rig import LiveRig
from hil.live.peers.attendance import Attendance, Mishap, Trouble
from hil.scenario.findings import Finding, Findings, Kind, seconds
from hil.scenario.script import Script

_STEADY_WRITES, _STEADY_POLLS = 10, 4  # after so many, their end is worth a note
_SILENCE_WORTH_A_HINT = 0.5  # s of the rig's time


class PeerFindings:
    """Make it when the scenario begins, and call `end` as soon as that is over."""

    def __init__(self, script: Script, live: LiveRig, attendance: Attendance, presence: Presence) -> None:
        self._script, self._live, self._attendance, self._presence = script, live, attendance, presence
        self._points = script.assembly.wiring.points
        self._read = {cell for each in script.expectations for cell in each.condition.cells}
        self._began, self._first_scan = time.monotonic(), live.pacer.final_scan
        self._found: list[Finding] = []
        self._notes: list[str] = []
        attendance.take_mishaps()  # a PLC may start rudely

    def end(self) -> None:
        for mishap in self._attendance.take_mishaps():
            self._add_mishap(mishap)
        self._presence.look(at_the_end=True)
        for silence in self._presence.silences.values():
            self._require_a_part(silence)
        self._add_unwritten()
        if (stall := self._presence.stall) > lapse(0) and not self._live.pacer.lock_step:
            self._notes.append(
                f"hil itself stalled for {stall:.1f} s by the wall clock, and did not serve its links. "
                "Lower the load on this machine."
            )

    def add_to(self, findings: Findings) -> None:
        """Once the peers have been confirmed."""
        if gone := self._presence.gone:  # whatever else failed, or passed, tells nothing about the logic
            findings.found = [*self._found_but(Kind.UNJUDGED, Kind.PEER_LOST), self._loss(gone)]
        else:
            missed = self._presence.longest * self._live.pacer.speed
            if findings.found and missed > _SILENCE_WORTH_A_HINT and not self._live.pacer.lock_step:
                findings.found[0].details.append(
                    f"The PLC was once silent for {missed:.1f} s of the rig's time. Try a lower --speed."
                )
            findings.found[:0] = self._found
            self._notes += [*self._no_longer_written(), *self._doubts()]
        for note in self._notes:
            notify(f"{self._script.name}: {note}")

    def _found_but(self, *kinds: Kind) -> list[Finding]:
        return [finding for finding in self._found if finding.kind not in kinds]

    def _time(self, rig_time: float) -> str:
        start = self._first_scan * self._script.assembly.period_ns / SECOND
        return seconds(round(rig_time - start, 9))

    def _loss(self, gone: Silence) -> Finding:
        caller, what, cure = gone.caller, "went silent", "Check the PLC and its link."
        if caller.closed is None and time.monotonic() - caller.last_read < gone.length / 2:
            what = "stopped writing"
            cure = "It went on reading. Check that its program runs, and that it writes in every poll."
        summary = f"{caller.peer} {what} at {self._time(gone.began)}, so nothing was judged."
        return Finding(Kind.PEER_LOST, self._script.name, summary, [cure])

    def _add_mishap(self, mishap: Mishap) -> None:
        at = (mishap.scan - self._first_scan) * self._script.assembly.period_ns / SECOND
        words = f"At {seconds(at)}: {mishap.words}"
        if kind := self._kind_of(mishap):
            self._found.append(Finding(kind, self._script.name, words, time=at))
        else:
            self._notes.append(words)

    def _kind_of(self, mishap: Mishap) -> Kind | None:
        """It fails where an output that was not the PLC's could have met an expectation."""
        match mishap.trouble:
            case Trouble.NOT_A_NUMBER:
                return Kind.NOT_A_NUMBER
            case Trouble.FIGHT:
                return Kind.UNJUDGED
            case Trouble.LOST:
                return Kind.PEER_LOST
            case Trouble.WATCHDOG if self._script.assembly.status.cells["watchdog_tripped"] not in self._read:
                return Kind.PEER_LOST if mishap.tags else None
            case Trouble.BAD_QUALITY if any(self._is_among(index, self._read) for index in mishap.tags):
                return Kind.UNJUDGED
        return None

    def _is_among(self, index: int, cells: set[Cell]) -> bool:
        return not cells.isdisjoint((self._points[index].cell, self._points[index].device.signal))

    def _require_a_part(self, silence: Silence) -> None:
        caller = silence.caller
        keeps_step = self._live.pacer.lock_step and not caller.is_own_client
        if max(silence.sign.time, caller.cut.last) < self._began and not keeps_step:
            summary = (
                f"The scenario was over before {caller.peer} had been heard once, so it had no part in it."
            )
            cure = "Lengthen duration, or lower --speed."
            self._found.append(Finding(Kind.UNJUDGED, self._script.name, summary, [cure]))

    def _add_unwritten(self) -> None:
        """It fails only if the PLCs write in every poll. One that writes only changes may have had none."""
        writings = [each for each in self._attendance.writings() if each.taken]
        written = {index for each in writings for index in each.tags}
        scripted, plants = {cell for each in self._script.events for cell in each.cells}, self._plants_read()
        unwritten = {
            index: point.tag.name
            for index, point in enumerate(self._points)
            if isinstance(point.device, ValveInstance) and index not in written
            if self._is_among(index, self._read) or _plant(point.tag.signal) in plants
            if not (point.tag.reports or self._is_among(index, scripted))
        }
        words = "No PLC wrote {}, on which the expectations depend. Check the addresses that the PLC writes."
        read = [name for index, name in unwritten.items() if self._is_among(index, self._read)]
        if read and all(each.is_cyclic for each in writings) and not self._presence.gone:
            self._found.append(Finding(Kind.UNJUDGED, self._script.name, words.format(listed(read))))
        elif unwritten:
            self._notes.append(words.format(listed(list(unwritten.values()))))

    def _plants_read(self) -> set[str]:
        """With those that feed them."""
        assembly = self._script.assembly
        signals = (
            point.tag.signal for point in self._points if point.cell in self._read and not point.tag.is_output
        )
        commands = assembly.wiring.commanded
        plants = set(map(_plant, [*signals, *(cell.name for cell in self._read if cell not in commands)]))
        feeds = [(_plant(target), _plant(source)) for target, source in assembly.file.config.links.items()]
        while more := {source for target, source in feeds if target in plants} - plants:
            plants |= more
        return plants

    def _no_longer_written(self) -> Iterator[str]:
        """While their peer lived on. An output that an expectation reads needs a write in the scenario."""
        stopped = set[int]()
        for each in self._attendance.writings():
            held, pause = self._attendance.held_by(each), each.caller.last_heard - each.last
            if each.caller.is_cut_off or not each.taken:
                continue
            if each.is_cyclic or each.taken >= _STEADY_WRITES:
                stopped.update(held if pause > lapse(each.rhythm.period) else ())
            elif each.last < self._began and not self._live.pacer.lock_step:
                stopped.update(index for index in held if self._is_among(index, self._read))
        if stopped:
            yield (
                f"The writes to {listed([self._points[index].tag.name for index in sorted(stopped)])} "
                "stopped before the end. That is sound only if the PLC writes nothing but changes."
            )

    def _doubts(self) -> Iterator[str]:
        """Where a peer may have been missing, or blind, but that is not certain."""
        for peer, silence in self._presence.lapses.items():
            length = f"{silence.length:.1f} s by the wall clock"
            yield f"{peer} was silent from {self._time(silence.began)}, for {length}."
        blind = {each.caller for each in self._attendance.writings() if each.blind >= _STEADY_POLLS}
        for caller, silence in self._presence.silences.items():
            if caller.cut.lasts or self._live.pacer.lock_step:
                continue
            health = self._live.gateway.health.record(caller.channel, caller.peer).health()
            unread = caller.last_write - max(caller.last_read, caller.cut.last)
            if not silence.sign.is_certain and (health.since_write or 0) > lapse(silence.sign.period):
                yield (
                    f"It is not certain that {caller.peer} was there until the end. To show that, let it "
                    "write in every poll, or poll on the connection by which it writes."
                )
            elif caller in blind and caller.polls >= _STEADY_POLLS and unread > lapse(caller.rhythm.period):
                yield f"{caller.peer} went on writing, but stopped reading its inputs."


def _plant(signal: str) -> str:
    return signal.partition(".")[0].casefold()
