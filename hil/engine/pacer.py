"""The real-time loop: scans against the wall clock, on a thread that runs no Python."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hil.base.durations import MICROSECOND, MILLISECOND, SECOND
from hil.base.errors import HilError
from hil.engine.block import address_of, fields
from hil.engine.clock import Clock, best_clock
from hil.engine.image import Image, publish
from hil.engine.memory import SCAN_WORD, WORD, Memory
from hil.engine.native import callable_kernel, kernel
from hil.engine.primitives import barrier, call, pointer, record
from hil.engine.scan import Program, run_scans
from hil.engine.scheduling import favoured_thread
from hil.engine.timing import Histogram, Timing, add_to_histogram
from hil.engine.writes import WriteQueue, apply_queued, journal_is_behind

OverrunPolicy = Literal["catch_up", "slip", "stop"]

_NEVER = 2**62
_LONGEST_SLEEP = 20 * MILLISECOND  # so that a long period does not delay a stop or a change of speed
_PAUSED_SLEEP = MILLISECOND
_FLAT_OUT_PUBLISH_GAP = 100 * MICROSECOND  # publishing every scan could keep overtaking a reader
_LONGEST_STEP_WAIT = 0.25  # s; a reply must come within the usual timeout of a client
_FINISHED, _HALTED, _TOO_MANY_OVERRUNS, _STANDING = range(4)

_LOOP = fields(
    "memory program run_scans queue image lateness execution now sleep_until clock run_to "  # addresses
    "spin backlog_limit overrun_limit last_scan "  # constant in a run
    "interval pause_at stop hold followers "  # written by other threads
    "scans overruns slipped held"  # written by the loop
)


class OverrunError(HilError):
    pass


@dataclass(frozen=True, kw_only=True)
class Pacing:
    period_ns: int
    overrun: OverrunPolicy = "catch_up"
    max_catch_up_ns: int = SECOND
    max_overruns: int = 1
    """For the policy `stop`."""
    priority: int | None = None
    cpu: int | None = None
    spin_ns: int = 0
    run_to_word: int | None = None
    """Lock-step: scan flat out, but only while the count of scans is below the float in this word."""


class Pacer:
    """Owns `memory` from `start` until it has ended. Meanwhile use `image` and `queue`."""

    def __init__(self, memory: Memory, program: Program, pacing: Pacing, clock: Clock | None = None) -> None:
        self._stirred, self._stood = threading.Event(), threading.Condition()
        self.lock_step = pacing.run_to_word is not None
        self.image, self.queue = Image(memory), WriteQueue(self._stirred.set if self.lock_step else None)
        self.error: HilError | None = None
        """Why the run ended, if it did not finish well."""
        self.ended = threading.Event()
        self._memory, self._program, self._pacing = memory, program, pacing
        self._clock = clock or best_clock()
        self._lateness, self._execution = Histogram(), Histogram()
        self._state = np.zeros(1, _LOOP)
        self._loop = self._state[0]
        settings = {
            "memory": address_of(memory),
            "program": program.address,
            "run_scans": kernel(run_scans),
            "queue": self.queue.address,
            "image": self.image.address,
            "lateness": self._lateness.address,
            "execution": self._execution.address,
            "now": self._clock.now,
            "sleep_until": self._clock.sleep_until,
            "clock": self._clock.context,
            "run_to": address_of(memory) + WORD * pacing.run_to_word if pacing.run_to_word else 0,
            "spin": pacing.spin_ns,
            "backlog_limit": 0 if pacing.overrun == "slip" else pacing.max_catch_up_ns,
            "overrun_limit": pacing.max_overruns if pacing.overrun == "stop" else _NEVER,
            "interval": pacing.period_ns,
            "pause_at": _NEVER,
        }
        for name, value in settings.items():
            self._loop[name] = value
        self.speed, self.has_priority = 1.0, False
        self._followers: Program | None = None
        self._holding, self._holds = threading.RLock(), 0
        self._run = callable_kernel(_pace, release_gil=True)
        self._thread = threading.Thread(target=self._work, name="scan", daemon=True)

    def start(self, scans: int | None = None) -> None:
        self._loop["last_scan"] = _NEVER if scans is None else scans
        with self._holding:
            self._thread.start()

    def stop(self) -> None:
        self._loop["stop"] = 1
        self._stirred.set()
        if self._thread.is_alive():
            self._thread.join()

    @property
    def final_scan(self) -> int:
        """The rig's count of whole scans, once the run has ended. After a halt the image may be older."""
        return int(self._memory[SCAN_WORD])

    def reload(self, memory: Memory, program: Program) -> None:
        """End this run, and be ready to `start` another from `memory`, with the same image and queue."""
        self.stop()
        self._memory[:], self._program, self.error = memory, program, None
        self.image.show(memory, self.queue.applied)
        self._loop["program"], self._loop["pause_at"] = program.address, _NEVER
        for name in ("stop", "scans", "overruns", "slipped"):
            self._loop[name] = 0
        self.ended.clear()
        self._thread = threading.Thread(target=self._work, name="scan", daemon=True)

    @property
    def speed(self) -> float:
        """Simulated time over wall time. Infinity is flat out."""
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._speed = speed = math.inf if self.lock_step else speed
        self._loop["interval"] = 0 if math.isinf(speed) else max(1, round(self._pacing.period_ns / speed))

    @property
    def paused(self) -> bool:
        return bool(self._loop["pause_at"] <= self._loop["scans"])

    def pause(self, after_scan: int = 0) -> None:
        """Stand still once this run has made that many scans. Writes still land, and show in the image."""
        self._loop["pause_at"] = after_scan

    def resume(self) -> None:
        self._loop["pause_at"] = _NEVER

    @contextmanager
    def held(self) -> Iterator[None]:
        """No scan runs inside this block, so keep it short. The image is current, and writes still land."""
        with self._holding:
            outer = int(self._loop["hold"])
            if not outer:
                self._holds += 1
                self._loop["hold"] = self._holds
                self._stirred.set()
            try:
                while self._loop["held"] != self._holds and self._thread.is_alive():
                    time.sleep(_PAUSED_SLEEP / SECOND)
                yield
            finally:
                self._loop["hold"] = outer

    def wait_for_step(self) -> None:
        """In lock-step: until the image shows what is queued and the scans asked for, but not for long."""
        word, queued = self._pacing.run_to_word, self.queue.put([])

        def is_over() -> bool:
            _, applied, memory = self.image.latest()
            done = applied >= queued and memory[SCAN_WORD] >= memory.view(np.float64)[word]
            return bool(done or self.paused or self.ended.is_set())

        with self._stood:
            self._stood.wait_for(is_over, _LONGEST_STEP_WAIT)

    def follow_with(self, followers: Program | None) -> None:
        """Blocks to run after every scan from now on, whatever its program. Their codes are ignored."""
        with self.held():
            self._followers, self._loop["followers"] = followers, followers.address if followers else 0

    @property
    def histograms(self) -> dict[str, Histogram]:
        return {"lateness": self._lateness, "execution": self._execution}

    def timing(self) -> Timing:
        return Timing(
            scans=int(self._loop["scans"]),
            overruns=int(self._loop["overruns"]),
            period_us=int(self._loop["interval"]) / MICROSECOND,
            lateness_us=self._lateness.spread(),
            execution_us=self._execution.spread(),
            slipped_us=int(self._loop["slipped"]) / MICROSECOND,
        )

    def _work(self) -> None:
        try:
            with favoured_thread(self._pacing.priority, self._pacing.cpu) as self.has_priority:
                while (outcome := self._run(address_of(self._state))) == _STANDING:
                    self._tell_waiters()
                    self._stirred.wait()
                    self._stirred.clear()
            if outcome == _HALTED:
                self.error = self._program.halt()
            elif outcome == _TOO_MANY_OVERRUNS:
                self.error = OverrunError(
                    f"Stopped at overrun {self._pacing.max_overruns}, as scan.overrun asks. "
                    "Lengthen scan.period, set scan.priority, or raise scan.max_overruns."
                )
        finally:
            self.ended.set()
            self._tell_waiters()

    def _tell_waiters(self) -> None:
        with self._stood:
            self._stood.notify_all()


def _now(loop: Any) -> int:
    return call(loop.now, loop.clock)


def _has_arrived(loop: Any) -> Any:
    return pointer(loop.memory, np.int64)[SCAN_WORD] >= pointer(loop.run_to, np.float64)[0]


def _pace(loop_address: int) -> int:
    loop = record(loop_address, _LOOP)
    outcome, interval = _FINISHED, loop.interval
    published = _now(loop)
    due = published + interval
    while not loop.stop and loop.scans < loop.last_scan:
        barrier()
        now = _now(loop)
        hold = loop.hold
        if hold or journal_is_behind(loop.queue):
            publish(loop.image, loop.memory, apply_queued(loop.memory, loop.queue))
            loop.held = hold or loop.held
            call(loop.sleep_until, loop.clock, now + _PAUSED_SLEEP)
            due = max(due, _now(loop))
            continue
        if loop.scans >= loop.pause_at:
            publish(loop.image, loop.memory, apply_queued(loop.memory, loop.queue))
            call(loop.sleep_until, loop.clock, now + _PAUSED_SLEEP)
            due = _now(loop) + interval
            continue
        if loop.run_to and _has_arrived(loop):
            applied = apply_queued(loop.memory, loop.queue)
            if _has_arrived(loop):
                publish(loop.image, loop.memory, applied)
                return _STANDING
        if loop.interval != interval:
            interval = loop.interval
            due = now + interval
        if now < due:
            if now < due - _LONGEST_SLEEP:  # or a long period would let the queue fill up
                apply_queued(loop.memory, loop.queue)
            if now < due - loop.spin:
                call(loop.sleep_until, loop.clock, min(due - loop.spin, now + _LONGEST_SLEEP))
            continue

        applied = apply_queued(loop.memory, loop.queue)
        code = call(loop.run_scans, loop.memory, loop.program, 1)
        if code < 0:
            return _HALTED  # unpublished, so that no reader sees the broken state
        if loop.followers:
            call(loop.run_scans, loop.memory, loop.followers, 1)
        if interval or now - published >= _FLAT_OUT_PUBLISH_GAP:
            publish(loop.image, loop.memory, applied)
            published = now
        end = _now(loop)
        add_to_histogram(loop.lateness, now - due if interval else 0)
        add_to_histogram(loop.execution, end - now)
        loop.scans += 1

        due += interval
        if interval and end > due:
            loop.overruns += 1
            if end - due > loop.backlog_limit:
                loop.slipped += end - due
                due = end
            if loop.overruns >= loop.overrun_limit:
                outcome = _TOO_MANY_OVERRUNS
                break
        if code:
            break
    publish(loop.image, loop.memory, apply_queued(loop.memory, loop.queue))
    return outcome
