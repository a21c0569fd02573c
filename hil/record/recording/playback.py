"""Looking at any moment of a recording, as for a debriefing."""

from pathlib import Path

from hil.base.durations import SECOND, scans_nearest
from hil.engine.memory import SCAN_WORD, Memory
from hil.engine.scan import Program
from hil.engine.writes import Write, apply_now
from hil.live.live_rig import Follower
from hil.record.recording.replay import Replay


class Playback:
    """Of a run that was backtracked, it shows the attempt that stood at the end. For one thread at a time."""

    def __init__(self, path: Path, *, run_code: bool = False) -> None:
        """Pass `run_code` for a recording that this process has made."""
        replay = Replay(path, run_code=run_code)
        self.assembly = replay.assembly
        """The recorded rig, built anew."""
        self._stretches: list[tuple[Memory, list[tuple[int, list[Write]]]]] = []
        for scan, change in replay.changes():
            if isinstance(change, list):
                self._stretches[-1][1].append((scan, change))
            else:
                earlier = [each for each in self._stretches if each[0][SCAN_WORD] < change[SCAN_WORD]]
                self._stretches = [*earlier, (change, [])]
        self._first, self._last = int(self._stretches[0][0][SCAN_WORD]), self._stretches[-1][1][-1][0]
        self.start, self.end = (scan * self.assembly.period_ns / SECOND for scan in (self._first, self._last))
        """Simulated seconds."""
        self._origin: Memory | None = None
        self._memory, self._done, self._program = replay.memory, 0, self.assembly.program

    def run_through(self, follower: Follower) -> None:
        """Once from `start` to `end`, with the follower's blocks after each scan."""
        self._origin, self._program = None, Program([*self.assembly.program.blocks, *follower.blocks])
        origins = [origin for origin, _ in self._stretches]
        ends = [*(int(origin[SCAN_WORD]) - 1 for origin in origins[1:]), self._last]
        for origin, end in zip(origins, ends, strict=True):
            follower.rewind(origin)
            self._go_to(end)
        self._program = self.assembly.program

    def memory_at(self, time: float) -> Memory:
        """The whole rig at a simulated time, held within `start` and `end`. Going forward is quickest."""
        self._go_to(scans_nearest(time * SECOND, self.assembly.period_ns, self._first, self._last))
        return self._memory.copy()

    def _go_to(self, goal: int) -> None:
        origin, writes = next(each for each in reversed(self._stretches) if each[0][SCAN_WORD] <= goal)
        if origin is not self._origin or goal < self._memory[SCAN_WORD]:
            self._origin, self._memory, self._done = origin, origin.copy(), 0
        while self._done < len(writes) and writes[self._done][0] <= goal:
            self._run_to(writes[self._done][0])
            apply_now(self._memory, writes[self._done][1])
            self._done += 1
        self._run_to(goal)

    def _run_to(self, scan: int) -> None:
        self._program.run(self._memory, scan - int(self._memory[SCAN_WORD]))
