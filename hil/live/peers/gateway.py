"""A field bus's way into a running rig: which writes it takes, and what the user hears of the others."""

import math
import time
from collections.abc import Callable, Sequence

from hil.assembly.assembly import Assembly
from hil.engine.image import Frame
from hil.engine.pacer import Pacer
from hil.live.peers.attendance import Attendance, Trouble
from hil.live.peers.complaints import Complaints
from hil.live.peers.health import Health, Reason, RefusedError
from hil.live.peers.start_up import StartUp
from hil.live.peers.tag_values import Reading, TagValues, Updates
from hil.live.peers.watchdog import Watchdog
from hil.rig import changes


class Gateway:
    """Shared by all field buses; any thread may call it. Tags go by their index in `tags`."""

    def __init__(self, assembly: Assembly, pacer: Pacer) -> None:
        self.assembly, self._pacer = assembly, pacer
        self.values = TagValues(assembly, pacer)
        self.tags, self._lock = self.values.tags, self.values.lock
        self.health, self.start_up = Health(), StartUp(assembly, pacer, self.values)
        section = None if pacer.lock_step else assembly.config.watchdog
        self.watchdog = Watchdog(self.values, section.timeout if section else None)
        self.restores = 0
        """How often the whole state has been replaced."""
        self.clamped = self.refused = 0
        self.last_write: float | None = None
        """When a peer last wrote an output, by `time.monotonic`."""
        self.attendance: Attendance | None = None
        self._steppers = {i for i, tag in enumerate(self.tags) if tag.steps_the_rig and pacer.lock_step}
        self._complaints = Complaints()
        self._watchers: list[Callable[[], None]] = [self._check_watchdog]

    @property
    def speed(self) -> float:
        return self._pacer.speed

    def frame(self) -> Frame:
        return self._pacer.image.latest()

    def read(self) -> Reading:
        return self.values.read()

    def write(
        self, peer: str, updates: Updates, *, clamp: bool, hold: bool = False, client: str = ""
    ) -> None:
        """Queue all of these for one scan, or refuse them all with a `RefusedError`.

        A value beyond its tag's range is clamped and counted, or else refused. With `hold`, the writes are
        checked and the watchdog is fed, but the outputs stay as they are. `client` names the client that
        read them, unless they came to a server.
        """
        with self._lock:
            try:
                accepted = [(index, self._accept(index, value, clamp, client)) for index, value in updates]
                if not hold and client:  # it brings all its tags in every poll
                    self.values.queue_changes(accepted)
                elif not hold:
                    self.values.queue([*self.watchdog.undo, *accepted])
                    self.watchdog.recover(peer)
            except RefusedError as refusal:
                self.report_refusal(peer, str(refusal), refusal.reason)
                raise
            self.last_write = time.monotonic()
            if not client:
                self.watchdog.feed()
            if not hold:
                self._count_clamped(peer, updates, accepted)

    def run_to(self, scan: int) -> None:
        """Step a PLC that runs alone in lock-step."""
        self._pacer.queue.put(self.assembly.status.writes("run_to", scan))
        if self.start_up.begun:
            self._pacer.wait_for_step()

    def wait_for_step(self, updates: Updates) -> None:
        """If these writes stepped the rig, let it get there, so that the peer's next read need not poll."""
        if self._steppers and any(index in self._steppers for index, _ in updates):
            self._pacer.wait_for_step()

    def report_refusal(self, peer: str, why: str, reason: Reason = Reason.BAD_REQUEST) -> None:
        """Count a refused write, and tell the user why."""
        with self._lock:
            self.refused += 1
            message = f"Refused a write from {peer}: {why}"
            self._complaints.say(why, message)
            self.note(Trouble.NOT_A_NUMBER if reason is Reason.NOT_FINITE else Trouble.OTHER, message)

    def warn(self, peer: str, message: str) -> None:
        """Tell the user of any other mistake that a peer made."""
        with self._lock:
            self._complaints.say(message, f"{peer}: {message}")

    def take_attendance(self) -> Attendance:
        """Afresh from now on. Only a test needs it, so no other run pays for it."""
        self.attendance = Attendance(self.values)
        return self.attendance

    def note(self, trouble: Trouble, words: str, tags: Sequence[int] = (), topic: str = "") -> None:
        """For the verdict, if this is a test."""
        if self.attendance:
            self.attendance.note(trouble, words, tags, topic)

    def forget_trip(self) -> None:
        """The outputs have been replaced, so a PLC that is still silent must make them fail again."""
        with self._lock:
            self.restores += 1
            self.watchdog.reset()

    def also_watch(self, watcher: Callable[[], None]) -> None:
        self._watchers.append(watcher)

    def watch(self) -> None:
        """Do what is due by the wall clock. Called many times a second."""
        for watcher in self._watchers:
            watcher()

    def _check_watchdog(self) -> None:
        if self.watchdog.check() and self.attendance:
            callers = [each.caller for each in self.attendance.writings() if not each.caller.is_own_client]
            if not any(each.is_cut_off and each.cut.is_recent for each in callers):
                words = "The watchdog tripped. Make the PLC write more often, or lengthen watchdog.timeout."
                self.note(Trouble.WATCHDOG, words, [index for index, _ in self.watchdog.undo])

    def _accept(self, index: int, value: float, clamp: bool, client: str) -> float:
        point, (low, high) = self.assembly.wiring.points[index], self.values.limits[index]
        tag, name = point.tag, point.tag.name
        if not tag.from_peer:
            only = "only this PLC writes" if tag.remote else "a PLC only reads"
            raise RefusedError(Reason.NOT_AN_OUTPUT, f"{name} is {tag.type}, which {only}.")
        if point.driver or tag.peer != client:
            raise RefusedError(Reason.DRIVEN, changes.why_driven(point))
        if not math.isfinite(value):
            raise RefusedError(Reason.NOT_FINITE, f"{name} cannot be {value}. Check the word order.")
        if not (clamp or low <= value <= high):
            raise RefusedError(Reason.OUT_OF_RANGE, f"{name} takes only {low:g} to {high:g}.")
        return self.values.within_limits(index, value)

    def _count_clamped(self, peer: str, updates: Updates, accepted: Updates) -> None:
        for (index, asked), (_, value) in zip(updates, accepted, strict=True):
            if abs(asked - value) > 1e-6 * max(abs(value), 1.0):  # more than a float32's rounding
                self.clamped += 1
                name = self.tags[index].name
                message = f"{peer} wrote {asked:g} to {name}, which was clamped to {value:g}."
                self._complaints.say(f"clamped {name}", message)
                self.note(Trouble.OTHER, message, topic=f"clamped {name}")
