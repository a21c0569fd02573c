"""What an event does, and the block that does it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.base.durations import SECOND, scans_covering
from hil.engine.block import Block, address_of, fields, job_address, job_at, job_count, job_table
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.native import kernel
from hil.engine.primitives import pointer, record
from hil.engine.transfers import KINDS, load_number, seconds_per_count, store_number
from hil.engine.values import bounds
from hil.engine.writes import SET, Write, apply_and_journal, apply_write, require_room_for_forces, writes_to
from hil.rig.changes import Target
from hil.scenario.shapes import Shape, shape_value
from hil.scenario.state import NEVER, SLOT, TRIGGER, State, row_address

_ACTION = fields(
    "now journal trigger slot origin writes undo lasts shape shape_scans targets source source_kind period",
    "source_gain",
)
_WRITE = fields("action word mask bits")
_TARGET = fields("scratch action word mask byte kind", "gain bias low high")


@dataclass(frozen=True)
class Action:
    subject: Hashable
    """A later action on the same subject ends this one's shape, and cancels its `undo`."""
    writes: Sequence[Write] = ()
    undo: Sequence[Write] = ()
    """Applied when the event's `for` has passed."""
    shape: Shape | None = None
    targets: Sequence[Target] = ()
    """Of a `set` or a `force`. The first is the one that was named."""
    cell: Cell | None = None
    """What it changes: for a fault, the tag or link."""
    words: str = ""
    """Empty for one that only ends a force or a fault."""

    @cached_property
    def tables(self) -> dict[str, NDArray[Any]]:
        """By the field of its job. Made once, since each new trigger builds the block again."""
        return {
            "writes": job_table(_WRITE, [write._asdict() for write in self.writes]),
            "undo": job_table(_WRITE, [write._asdict() for write in self.undo]),
            "targets": job_table(_TARGET, [_target_job(target, self) for target in self.targets]),
            **({"shape": self.shape.table()} if self.shape else {}),
        }


@dataclass(frozen=True)
class Cue:
    """An action in its place in a scenario."""

    event: int
    action: Action
    lasts: int
    """In scans, or 0 for good."""


def subjects(cues: Sequence[Cue]) -> dict[Hashable, int]:
    return {subject: slot for slot, subject in enumerate(dict.fromkeys(cue.action.subject for cue in cues))}


def require_room(memory: Memory, actions: Iterable[Action]) -> None:
    """For all their forces at once."""
    targets = (target for action in actions for target in action.targets)
    require_room_for_forces(memory, [w for each in targets for w in writes_to(each.cell, None, each.action)])


def rewind_slots(cues: Sequence[Cue], state: State) -> None:
    """Give each subject back to the action that had it at `state.now`."""
    slots, fired = subjects(cues), state.triggers["fired"].tolist()
    state.slots[:] = 0, 0
    for number, cue in sorted(enumerate(cues, 1), key=lambda pair: fired[pair[1].event]):
        if (since := fired[cue.event]) != NEVER:
            undone = cue.lasts and cue.action.undo and state.now - since >= cue.lasts
            state.slots[slots[cue.action.subject]] = 0 if undone else number, since


def actions_block(cues: Sequence[Cue], state: State, period_ns: int) -> Block:
    slots, jobs = subjects(cues), []
    for index, cue in enumerate(cues):
        action = cue.action
        job: dict[str, float] = {
            "now": address_of(state.clock),
            "journal": address_of(state.journal),
            "origin": row_address(state.origins, index),
            "trigger": row_address(state.triggers, cue.event),
            "slot": row_address(state.slots, slots[action.subject]),
            **{name: address_of(table) for name, table in action.tables.items()},
            "lasts": cue.lasts if cue.lasts and action.undo else NEVER,
        }
        if action.shape:
            source, length = action.targets[0].cell, action.shape.length_ns
            job |= {
                "shape_scans": NEVER if length is None else scans_covering(length, period_ns),
                "source": source.offset,
                "source_kind": KINDS.index(source.storage),
                "source_gain": seconds_per_count(source),
                "period": period_ns,
            }
        jobs.append(job)
    return Block(kernel(act), job_table(_ACTION, jobs), keep=(state, cues))


def _target_job(target: Target, action: Action) -> dict[str, float]:
    cell = target.cell
    write = writes_to(cell, None, target.action)[0]
    if not action.shape:
        return {**write._asdict()}
    low, high = bounds(cell)
    return {
        **write._asdict(),
        "byte": cell.offset % WORD,
        "kind": KINDS.index(cell.storage),
        "gain": target.gain / seconds_per_count(cell),
        "bias": target.bias / seconds_per_count(cell),
        "low": low,
        "high": high if float(high) <= high else np.nextafter(float(high), 0),
    }


def act(memory: int, table: int) -> int:
    for index in range(job_count(table)):
        job = job_at(table, index, _ACTION)
        now = pointer(job.now, np.int64)[0]
        event = record(job.trigger, TRIGGER)
        if event.fired == now:
            if _is_outranked(memory, job):
                _end_forces_that_are_over(memory, table, now)
                if _is_outranked(memory, job):
                    event.outranked = index + 1
            slot = record(job.slot, SLOT)
            slot.owner, slot.since = index + 1, now
            _apply(memory, job, job.writes)
            if job.shape:
                present = load_number(memory + job.source, job.source_kind)
                pointer(job.origin, np.float64)[0] = present * job.source_gain
    for index in range(job_count(table)):  # only now is it known which actions have been replaced
        job = job_at(table, index, _ACTION)
        slot = record(job.slot, SLOT)
        if slot.owner == index + 1:
            scans = pointer(job.now, np.int64)[0] - slot.since
            if scans >= job.lasts:
                _apply(memory, job, job.undo)
                slot.owner = 0
            elif job.shape and scans <= job.shape_scans:
                origin = pointer(job.origin, np.float64)[0]
                _drive(memory, job, shape_value(job.shape, origin, scans * job.period / SECOND))
    return 0


def _end_forces_that_are_over(memory: int, table: int, now: int) -> None:
    for index in range(job_count(table)):
        job = job_at(table, index, _ACTION)
        slot = record(job.slot, SLOT)
        if job_count(job.targets) and slot.owner == index + 1 and now - slot.since >= job.lasts:
            _apply(memory, job, job.undo)
            slot.owner = 0


def _is_outranked(memory: int, job: Any) -> Any:
    """Whether it is a `set` of something forced. A trial write tells, and is taken back."""
    if not job_count(job.targets):
        return False
    target = job_at(job.targets, 0, _TARGET)
    if target.action != SET:
        return False
    words = pointer(memory, np.int64)
    before = words[target.word]
    apply_write(memory, SET, target.word, target.mask, ~before & target.mask)
    after, words[target.word] = words[target.word], before
    return after == before


def _apply(memory: int, job: Any, writes: int) -> None:
    journal = pointer(job.journal, np.int64)[0]
    for index in range(job_count(writes)):
        write = job_at(writes, index, _WRITE)
        apply_and_journal(memory, journal, write.action, write.word, write.mask, write.bits)


def _drive(memory: int, job: Any, value: float) -> None:
    journal, targets = pointer(job.journal, np.int64)[0], job.targets
    for index in range(job_count(targets)):
        target = job_at(targets, index, _TARGET)
        scratch = job_address(targets, index)
        number = min(max(value * target.gain + target.bias, target.low), target.high)
        store_number(scratch + target.byte, target.kind, number)
        bits = pointer(scratch, np.int64)[0]
        apply_and_journal(memory, journal, target.action, target.word, target.mask, bits)
