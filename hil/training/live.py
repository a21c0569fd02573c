"""An exercise on a live rig, which keeps running and keeps its clients."""

import threading
from pathlib import Path

import numpy as np

from hil.base.durations import SECOND
from hil.base.errors import HilError
from hil.engine.block import Block, address_of, fields
from hil.engine.memory import SCAN_WORD, Memory
from hil.engine.native import kernel
from hil.engine.primitives import call, pointer, record
from hil.engine.scan import Program, run_scans
from hil.live.initial_conditions import started_with
from hil.live.live_rig import LiveRig
from hil.record.event_log import EventLog
from hil.record.recording.bundle import pack
from hil.record.recording.recorder import LiveRecorder
from hil.rig.snapshot import take_snapshot
from hil.scenario.actions import rewind_slots
from hil.scenario.exercise_proof import why_not_live
from hil.scenario.script import Script
from hil.training.catalog import read_exercise
from hil.training.result import Examiner, Result

_POLL = 0.02  # s
_GATE = fields("now end run_scans program")


class ExerciseRun:
    """Making one starts it: the rig jumps to the exercise's initial condition, and its clock with it.

    It leaves the rig's speed alone, and a frozen rig frozen, so that the trainee can read the briefing.
    Run one at a time, and `Triggers.clear` and drop your backtrack points before it starts. A backtrack to
    a snapshot taken during it takes the exercise back too; a restore to a time before its start, or ahead
    of its present, stops it. Any thread may use it.
    """

    def __init__(
        self, live: LiveRig, path: Path, log: EventLog | None = None, recording: Path | None = None
    ) -> None:
        """The events of kind `operator` in `log` are the trainee's actions. The file's `rig` is not used.

        `recording` is complete once the run is `over`, for `hil replay` and `Playback`. A `HilError` leaves
        the rig as it was.
        """
        file = read_exercise(path)
        if why := next(why_not_live(file), ""):
            raise HilError(why)
        self._live, self._log = live, log
        self._script = script = Script(file, live.assembly, respond=False)
        self.title, self.briefing = file.config.title or path.stem, (file.config.briefing or "").strip()
        self.speed, self.duration = file.config.speed, file.config.duration / SECOND
        self.recording = recording
        self.over = threading.Event()
        """Set when its time is up, it was stopped or the rig has ended, and the result is final."""
        memory = script.initial.copy() if file.config.initial else started_with(live.assembly, file.overrides)
        self._first, self._backtracks = int(memory[SCAN_WORD]), 0
        self._examiner = Examiner(script, memory)
        inner = Program(script.begin(memory, self._examiner.blocks).blocks[len(script.rig_blocks) :])
        script.state.journal[0] = live.pacer.queue.address
        gate = address_of(script.state.clock), script.timeline.end, kernel(run_scans), inner.address
        self._gate = np.array([gate], _GATE)
        self.blocks = [Block(kernel(run_until_the_end), self._gate.view(np.int64), keep=inner)]
        self._begun, self._final = False, list[Result]()
        self._recorder = (
            recording and LiveRecorder(recording, live, pack(live.assembly.file), memory).__enter__()
        )
        self._thread = threading.Thread(target=self._await_the_end, name="exercise", daemon=True)
        self._begin(memory)

    def _begin(self, memory: Memory) -> None:
        live = self._live
        try:
            with live.pacer.held():
                live.restore(take_snapshot(live.assembly, memory))
                self._before = self._log.newest_id() if self._log else 0
                live.follow(self, memory)
                self._begun = True
        except HilError:
            if self._recorder:
                self._recorder.close()
            raise
        self._thread.start()

    @property
    def elapsed(self) -> float:
        """Simulated seconds."""
        return self._script.state.now * self._live.assembly.period_ns / SECOND

    def result(self) -> Result:
        """The final one once it is `over`, and until then how it stands."""
        return self._final[0] if self._final else self._result()

    def stop(self) -> Result:
        """End it now. What is undecided earns nothing. The rig goes on as it is, faults and all."""
        self._gate["end"] = 0
        self._thread.join()
        return self.result()

    def rewind(self, memory: Memory) -> None:
        state, now = self._script.state, int(memory[SCAN_WORD]) - self._first
        if not self._begun:
            return
        if 0 <= now <= state.now < self._gate["end"][0]:
            state.rewind(now)
            rewind_slots(self._script.cues, state)
            self._script.guards.rewind(memory)
            self._examiner.rewind(memory)
            self._backtracks += 1
        else:
            self._gate["end"] = 0
            self._final.append(self._result())

    def _result(self) -> Result:
        logged = self._log.events(self._before) if self._log else []
        actions = [event for event in logged if event.kind == "operator"]
        return self._examiner.result(self._live.pacer.image.latest().memory, actions, self._backtracks)

    def _await_the_end(self) -> None:
        try:
            while self._script.state.now < self._gate["end"][0] and not self._live.pacer.ended.wait(_POLL):
                pass
            self._live.unfollow(self)
            self._final.append(self._result())
            if self._recorder:
                self._recorder.close()
        finally:
            self.over.set()


def run_until_the_end(memory: int, table: int) -> int:
    gate = record(table, _GATE)
    if pointer(gate.now, np.int64)[0] < gate.end:
        call(gate.run_scans, memory, gate.program, 1)
    return 0
