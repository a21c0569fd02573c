"""An exercise from its briefing to its playback, and what each role is told of it."""

import math
import re
import threading
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from hil.base.errors import HilError
from hil.base.files import atomic_write, shown
from hil.live.live_rig import LiveRig
from hil.record.event_log import Event, EventLog
from hil.station import Data
from hil.station.desk.instructing import Instructing

if TYPE_CHECKING:
    from hil.station.desk.replaying import Replaying
    from hil.training.live import ExerciseRun
    from hil.training.result import Result

_MARK_EVERY = 2.0  # s, while it runs
_FIGURES = ("score", "debriefing", "time_to_acknowledge", "time_to_act", "time_outside_limits")


class Training:
    def __init__(
        self, live: LiveRig, events: EventLog, trended: list[str], instructing: Instructing, folder: Path
    ) -> None:
        self._live, self._events, self._instructing, self._folder = live, events, instructing, folder
        self._trended = trended
        self._logged: list[Event] = []  # as the exercise ended
        self._run: ExerciseRun | None = None
        self._ending: threading.Thread | None = None
        self._trainee = self._saved = self._report = ""
        self._loaded = 0.0  # by which a page tells one attempt from the next
        self._marks: tuple[ExerciseRun | None, float, Data] = None, 0.0, {}  # and until when they hold
        self.replaying: Replaying | None = None

    def exercises(self) -> list[Data]:
        from hil.training.catalog import find_exercises

        return [vars(each) | {"path": shown(each.path)} for each in find_exercises(self._live.assembly)]

    def load_exercise(self, path: str, trainee: str) -> None:
        """It stands frozen at its start, for the briefing."""
        from hil.training.catalog import find_exercises
        from hil.training.live import ExerciseRun

        chosen = next(
            (each for each in find_exercises(self._live.assembly) if shown(each.path) == path), None
        )
        if not chosen:
            raise HilError("That exercise is no longer there. Choose another.")
        if self._run and not self._run.over.is_set():
            raise HilError("An exercise is running. End it first.")
        self.close_exercise()
        self._trainee, self._saved = trainee.strip()[:100], ""
        words = re.findall(r"\w+", f"{chosen.path.stem} {self._trainee[:40]}")
        name = "-".join([f"{datetime.now():%Y%m%d-%H%M%S}", *words])
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HilError(f"{shown(self._folder)}: {error.strerror}. Set station.folder.") from None
        pacer = self._live.pacer
        pacer.pause()
        self._instructing.clear_triggers()
        run = ExerciseRun(self._live, chosen.path, self._events, self._folder / f"{name}.rec")
        pacer.speed = run.speed
        self._instructing.start_over()
        self._ending = threading.Thread(target=self._conclude, args=(run,), name="debriefing", daemon=True)
        self._loaded = time.time()
        self._run, self._instructing.exercise_runs = run, True
        self._ending.start()

    def _conclude(self, run: "ExerciseRun") -> None:
        run.over.wait()
        self._live.pacer.pause()
        self._logged = self._events.events()
        self._live.pacer.speed, self._instructing.exercise_runs = 1.0, False
        from hil.training.report import report_page

        assert run.recording
        self._report = report_page(run.result(), self._trainee)
        try:
            with atomic_write(path := run.recording.with_suffix(".html")) as file:
                file.write(self._report.encode())
            self._saved = f"The report is in {shown(path)}, and the recording beside it."
        except HilError as error:
            self._saved = str(error)

    def end_exercise(self) -> None:
        if self._run and self._ending:
            self._run.stop()
            self._ending.join()

    def close_exercise(self) -> None:
        self.end_exercise()
        self._run, self.replaying, self._logged = None, None, []

    def _finished(self) -> "ExerciseRun":
        if not (self._run and self._run.over.is_set()):
            raise HilError("No exercise has been finished.")
        self.end_exercise()  # which waits until it is concluded
        return self._run

    def report(self) -> str:
        self._finished()
        return self._report

    def play_back(self, moment: float, speed: float) -> None:
        from hil.record.recording.playback import Playback
        from hil.station.desk.replaying import Replaying

        if not 0 <= speed <= 1000:
            raise HilError("A playback's speed must lie between 0 and 1000.")
        recording, ours = self._finished().recording, self._live.assembly
        assert recording
        if not (replaying := self.replaying):
            playback = Playback(recording, run_code=True)  # this run has made it
            theirs = playback.assembly
            if (len(theirs.initial), theirs.programs_digest) != (len(ours.initial), ours.programs_digest):
                raise HilError("The rig's files have changed since it started. Use hil replay instead.")
            replaying = Replaying(playback, self._logged, self._trended)
        self._live.pacer.pause()
        replaying.go(moment, speed)
        self.replaying = replaying

    def end_playback(self) -> None:
        self.replaying = None

    def described(self, *, instructor: bool) -> Data | None:
        """Until it is over, the trainee gets only what the briefing says."""
        if not (run := self._run):
            return None
        over = run.over.is_set()
        told: Data = {
            "title": run.title,
            "briefing": run.briefing,
            "duration": run.duration,
            "trainee": self._trainee,
            "loaded": str(self._loaded),
        }
        told |= {"elapsed": int(run.elapsed), "over": over, "begun": run.elapsed > 0}
        if over or instructor:
            now = time.monotonic()
            marked_run, until, marks = self._marks
            if marked_run is not run or now > until or (over and math.isfinite(until)):
                marks = _marks(run.result())
                self._marks = run, math.inf if over else now + _MARK_EVERY, marks
            told["result"] = marks
        return told | ({"saved": self._saved} if instructor else {})


def _marks(result: "Result") -> Data:
    return {name: getattr(result, name) for name in _FIGURES} | {
        "trips": len(result.trips),
        "objectives": [vars(each) for each in result.objectives],
        "timeline": [vars(each) for each in result.timeline[-200:]],
    }
