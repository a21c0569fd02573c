"""Running flat out, and keeping what precedes a halt."""

import time
from collections.abc import Callable

from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND
from hil.base.errors import notify
from hil.engine.memory import SCAN_WORD, Memory
from hil.engine.scan import HaltError, Program
from hil.rig.guards import Guards
from hil.rig.snapshot import why_not_resumable
from hil.rig.trace import Selection, Trace, Tracer

_SLICE_SECONDS = 0.05


def run_whole_scans(assembly: Assembly, program: Program, memory: Memory, scans: int) -> str:
    """Returns the cause of a halt, if there is one. That leaves the state of the last whole scan.

    `program` is the rig's, with blocks that only watch.
    """
    before = memory.copy()
    try:
        program.run(memory, scans)
    except HaltError as error:
        good = int(memory[SCAN_WORD])
        # The broken scan left half a state. Go over the sound ones again, to end on the last of them.
        if not why_not_resumable(assembly, before):
            memory[:] = before
            assembly.program.run(memory, good - int(before[SCAN_WORD]))
        return str(error)
    return ""


def halted(assembly: Assembly, scan: int, cause: object) -> HaltError:
    return HaltError(f"The rig halted at {scan * assembly.period_ns / SECOND:.12g} s: {cause}")


class Simulation:
    """A whole run from the initial state, which tells its progress."""

    def __init__(self, assembly: Assembly, duration_ns: int, every_ns: int | None) -> None:
        self.scans = assembly.scans_in(duration_ns)
        self.halt: HaltError | None = None
        self._assembly, self.memory = assembly, assembly.initial.copy()
        self._tracer = Tracer(assembly, Selection(assembly), self.memory, self.scans, every_ns)

    def run(self, advance: Callable[[int], None]) -> Trace:
        """`advance` is told how many more scans are done."""
        guards = Guards(self._assembly)
        watching = guards.on_plcs, guards.on_plants, self._tracer.block
        memory, program = self.memory, Program([*self._assembly.program.blocks, *watching])
        guards.reset(memory)
        Program([guards.on_plants]).run(memory)
        done, slice_scans = 0, 1
        while done < self.scans:
            count, started = min(slice_scans, self.scans - done), time.perf_counter()
            if cause := run_whole_scans(self._assembly, program, memory, count):
                self.halt = halted(self._assembly, int(memory[SCAN_WORD]), cause)
                break
            done += count
            advance(count)
            if time.perf_counter() - started < _SLICE_SECONDS:
                slice_scans *= 2
        for words in dict.fromkeys(mishap.words for mishap in guards.mishaps(memory)):
            notify(words)
        return self._tracer.finish()
