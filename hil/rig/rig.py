"""A rig in a Python program: it runs flat out, and opens no port."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND, parse_duration, scans_within
from hil.base.errors import HilError, MishapWarning, notify
from hil.engine import values
from hil.engine.block import with_jobs
from hil.engine.memory import SCAN_WORD, Cell, Memory
from hil.engine.scan import HaltError, Program
from hil.engine.writes import SET, Write, apply_now, forces_in, require_room_for_forces
from hil.project.config import read_rig_file
from hil.project.search import tell_of_rigs_nearby
from hil.rig import changes
from hil.rig.build import assemble
from hil.rig.futile import doubt_about, doubt_about_ending, doubt_about_fault
from hil.rig.guards import Guards
from hil.rig.simulation import halted, run_whole_scans
from hil.rig.snapshot import Snapshot, require_resumable, restored_with_notes, take_snapshot
from hil.rig.trace import Selection, Trace, Tracer
from hil.rig.until import Until


def load(path: str | Path | None = None, *, plc: bool = True) -> "Rig":
    """Build the rig in a rig file: by default ./config.toml, else the shipped one.

    `plc=False` leaves the soft PLC out, so that the outputs are yours to write.
    """
    if path is None:
        tell_of_rigs_nearby()
    return Rig(assemble(read_rig_file(path), plc=plc))


class HaltedRunError(HaltError):
    trace: Trace


class Rig:
    """Made by `hil.load`. `rig[name]` reads or sets a tag, a signal or a PLC variable, in any letter case."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._memory = assembly.initial.copy()
        self._mishaps: dict[str, tuple[Cell | None, MishapWarning]] = {}
        self._awaits_a_response = False
        self._changed: set[tuple[str, str]] = set()

    def __getitem__(self, name: str) -> Any:
        cell = self._assembly.names.cell_in_a_program(name)
        if self._mishaps:
            self._look_at([cell])
        return values.read(self._memory, cell)

    def __setitem__(self, name: str, value: object) -> None:
        writes = changes.set_value(self._assembly, name, value)
        own = writes[0]
        if own.action == SET and any(force[1:3] == own[1:3] for force in forces_in(self._memory)):
            raise HilError(f"{name} is forced, so setting it does nothing. Release it, or force it anew.")
        self._apply(writes)
        self._tell_if_futile("set", name)

    __iter__ = None  # or Python would try rig[0], rig[1] and so on

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._assembly.layout.find(name) is not None

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return int(self._memory[SCAN_WORD]) * self._assembly.period_ns / SECOND

    def force(self, name: str, value: object) -> None:
        """Hold a value, whatever drives it, until it is released."""
        self._apply(changes.force(self._assembly, name, value))
        self._tell_if_futile("force", name)

    def release(self, name: str) -> None:
        """End a force. A linked input that was set follows its link again."""
        self._end(self._assembly.layout.cell(name), changes.release(self._assembly, name))

    def fault(self, name: str, kind: str, **settings: object) -> None:
        """Give a tag's instrument, or a link such as `link.plc`, a fault."""
        self._apply(changes.set_fault(self._assembly, name, kind, settings))
        cell = changes.find_device(self._assembly, name).value
        if doubt := doubt_about_fault(self._assembly, self._memory, cell):
            notify(doubt)

    def clear(self, name: str, kind: str | None = None) -> None:
        """Clear one fault of a tag or link, or all of them."""
        writes = changes.clear_fault(self._assembly, name, kind)
        self._end(changes.find_device(self._assembly, name).value, writes)

    def run(
        self,
        duration: str | float,
        *,
        until: str | None = None,
        signals: Sequence[str] | None = None,
        every: str | float | None = None,
    ) -> Trace:
        """Advance by a duration such as "10min", or by seconds, rounded up to whole scans.

        With `until`, a Structured Text condition, stop after the first scan that makes it true. The duration
        is then a deadline, which is rounded down, and reaching it raises `HilError`.

        The trace holds `signals`: by default every tag and the plants' inputs and outputs. It has a row
        for each scan, or one `every` so long. Without `every`, a long run thins it and says so.
        """
        assembly = self._assembly
        nanoseconds = parse_duration(duration)
        scans = (
            assembly.scans_in(nanoseconds) if until is None else scans_within(nanoseconds, assembly.period_ns)
        )
        selection = self._default_selection if signals is None else Selection(assembly, signals)
        every_ns = None if every is None else parse_duration(every)
        tracer = Tracer(assembly, selection, self._memory, scans, every_ns)
        goal = None if until is None else Until(until, assembly.names)
        watching = [tracer.block, goal.block] if goal else [tracer.block]
        guards, started = self._guards, self.time
        program = Program([*assembly.program.blocks, *with_jobs(guards.on_plcs, guards.on_plants), *watching])
        guards.reset(self._memory)
        Program([guards.on_plants]).run(self._memory)  # a limit may hide it after one scan
        held_before = bool(goal and self._awaits_a_response and goal.holds(self._memory))
        first_scan, self._awaits_a_response = int(self._memory[SCAN_WORD]), False
        cause = run_whole_scans(assembly, program, self._memory, scans)
        self._tell_of_mishaps(started, [*(goal.cells if goal else ()), *(selection.cells if signals else ())])
        if cause:
            error = halted(assembly, int(self._memory[SCAN_WORD]), cause)
            halt = HaltedRunError(f"{error} The error's `trace` holds the run up to there.")
            halt.trace = tracer.finish("`every`")
            raise halt
        if goal:
            goal.require_met(self._memory, self.time)
        if held_before and self._memory[SCAN_WORD] == first_scan + 1:
            notify(f"until: {until} was true before your change could act, so it does not show a response.")
        return tracer.finish("`every`")

    def snapshot(self) -> Snapshot:
        """A copy of all state, which `save` writes to a file."""
        return take_snapshot(self._assembly, require_resumable(self._assembly, self._memory))

    def restore(self, snapshot: Snapshot | str | Path) -> None:
        """Go to a snapshot of any rig, or to one in a file. A warning tells what did not carry over."""
        self._memory[:] = restored_with_notes(snapshot, self._assembly)
        self._mishaps.clear()
        self._awaits_a_response = False

    @functools.cached_property
    def _guards(self) -> Guards:
        return Guards(self._assembly)

    def _end(self, cell: Cell, writes: list[Write]) -> None:
        doubt = doubt_about_ending(self._assembly, self._memory, cell, writes)
        self._apply(writes)
        if doubt:
            notify(doubt)

    def _tell_if_futile(self, verb: str, name: str) -> None:
        """Only the first time, since a controller in Python may set it in every scan."""
        if (verb, name) not in self._changed:
            self._changed.add((verb, name))
            cell = self._assembly.names.cell_in_a_program(name)
            if doubt := doubt_about(self._assembly, verb, cell):
                notify(doubt)

    def _tell_of_mishaps(self, started: float, read: Sequence[Cell]) -> None:
        """Each once. `read` are the cells that the caller has asked about."""
        for mishap in self._guards.mishaps(self._memory):
            if mishap.words not in self._mishaps:
                time = started + mishap.scan * self._assembly.period_ns / SECOND
                warning = MishapWarning(mishap.words, mishap.kind, time)
                self._mishaps[mishap.words] = mishap.sign, warning
                notify(warning)
            self._mishaps[mishap.words][1].uses += 1
        self._look_at(read)

    def _look_at(self, cells: Sequence[Cell]) -> None:
        for sign, warning in self._mishaps.values():
            warning.was_looked_at |= sign in cells
            warning.uses += warning.kind != "not_a_number"  # which may have passed

    @functools.cached_property
    def _default_selection(self) -> Selection:
        return Selection(self._assembly)

    def _apply(self, writes: list[Write]) -> None:
        require_room_for_forces(self._memory, writes)
        apply_now(self._memory, writes)
        self._awaits_a_response = True


def parts_of(rig: Rig) -> tuple[Assembly, Memory]:
    """Its own, not copies. It is no method, since every method of a `Rig` is public for good."""
    return rig._assembly, rig._memory
