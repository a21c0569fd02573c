"""An instructor's triggers: scenario events that are armed on a live rig, and fire inside its scan.

    triggers = Triggers(live)
    triggers.arm({"fault": {"tag": "T_bath", "kind": "drift", "rate": -0.02}})
    triggers.arm({"at": "2min", "set": {"separator.P0": {"shape": "ramp", "by": 0.3, "over": "1min"}}})
    triggers.arm({"when": "T_bath > 90.0", "fault": {"tag": "U", "kind": "stuck"}, "for": "5min"})

What they write goes into the rig's journal, so a recording replays without them.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from hil.base.durations import SECOND
from hil.base.errors import HilError, Problems
from hil.base.toml import TomlFile, validate
from hil.engine.block import Block
from hil.engine.memory import SCAN_WORD, Memory
from hil.live.live_rig import LiveRig
from hil.scenario.actions import Action, Cue, actions_block, require_room, rewind_slots, subjects
from hil.scenario.conditions import compile_all
from hil.scenario.events import Event, conditions_of, read_events, triggers_block
from hil.scenario.file import ScenarioConfig, ScenarioFile
from hil.scenario.moments import Moment, Timeline
from hil.scenario.state import NEVER, State

MAX_TRIGGERS = 500
MAX_ACTIONS = 2_000

_PLACE = "The trigger"
_LONGEST_DELAY = "30d"


@dataclass(frozen=True)
class TriggerStatus:
    id: int
    words: str
    """What it does."""
    when: str
    """Its condition, if it has one."""
    state: str
    """`armed`, `running` (a shape goes on, or its `for` has yet to pass), `done`, `cancelled`, or
    `failed` (its condition could not be evaluated, or what it sets is forced)."""
    due: float
    """The simulated time at which it fires, or after which its condition counts."""
    fired: float | None


@dataclass
class _Armed:
    id: int
    event: Event
    scan: int
    cancelled: int = NEVER


class _Request(ScenarioFile):
    def resolve(self, written: str) -> Path:
        raise HilError("A trigger reads no file. Use another shape, or put this one in an exercise.")


class Triggers:
    """Make one for a live rig, before or after it starts. Any thread may use it.

    A backtrack forgets the triggers that were armed after the restored time, and arms again those that
    fired or were cancelled after it. A restore to a later time forgets all.
    """

    def __init__(self, live: LiveRig) -> None:
        self._live, self._period = live, live.assembly.period_ns
        self._armed: list[_Armed] = []
        self._ids = itertools.count(1)
        self._state = State(MAX_TRIGGERS, 0, MAX_ACTIONS, MAX_ACTIONS)
        self._state.journal[0] = live.pacer.queue.address
        self._cues: list[Cue] = []
        self.blocks: list[Block] = []
        self._build()  # compiles before the scan is held
        live.follow(self)

    def arm(self, event: Mapping[str, object]) -> int:
        """`event` has the keys of a scenario's `[[event]]`. Returns its id, or raises `HilError`.

        `at` and `after` count from now. With neither `at` nor `when`, it fires in the next scan. A new
        condition takes a moment to compile, while the rig runs on.
        """
        read = self._read(event)
        with self._live.pacer.held():
            if len(self._armed) == MAX_TRIGGERS or len(self._cues) + len(read.actions) > MAX_ACTIONS:
                raise HilError(
                    f"The limit is {MAX_TRIGGERS} triggers with {MAX_ACTIONS} actions. Clear them."
                )
            now = self._state.now
            read.moment = read.moment.later(now * self._period)
            self._armed.append(_Armed(next(self._ids), read, now))
            self._refresh()
            return self._armed[-1].id

    def cancel(self, trigger: int) -> None:
        """It will not fire. If it has, its shape stops where it is, and its fault or force ends."""
        with self._live.pacer.held():
            number = next((n for n, armed in enumerate(self._armed, 1) if armed.id == trigger), 0)
            if not number:
                raise HilError(f"There is no trigger {trigger}.")
            self._live.apply([write for cue in self._in_charge(number) for write in cue.action.undo])
            armed = self._armed[number - 1]
            armed.cancelled = min(armed.cancelled, self._state.now)
            self._refresh()

    def clear(self) -> None:
        """Forget them all, and leave the rig as it is. Do so before an unrelated state is restored."""
        with self._live.pacer.held():
            self._forget_from(0)
            self._refresh()

    def status(self) -> list[TriggerStatus]:
        """In the order in which they were armed. It does not hold the scan."""
        return [self._status(number, armed) for number, armed in enumerate(list(self._armed), 1)]

    def rewind(self, memory: Memory) -> None:
        scan = int(memory[SCAN_WORD])
        self._forget_from(0 if scan > self._state.now else sum(armed.scan <= scan for armed in self._armed))
        for armed in self._armed:
            if armed.cancelled >= scan:
                armed.cancelled = NEVER
        self._state.rewind(scan)
        self._build()
        rewind_slots(self._cues, self._state)

    def _forget_from(self, count: int) -> None:
        del self._armed[count:]
        self._state.triggers[1 + count :] = NEVER, 0, 0
        self._state.slots[:] = 0, 0

    def _read(self, given: Mapping[str, object]) -> Event:
        assembly, problems = self._live.assembly, Problems()
        event = {**({} if "when" in given else {"at": "0s"}), **given}
        toml = TomlFile(Path(_PLACE), {"duration": _LONGEST_DELAY, "event": [event]})
        file = _Request(validate(ScenarioConfig, toml), toml)
        [read] = read_events(file, assembly, Timeline(self._period, file.config.duration), problems)
        compile_all(list(conditions_of([read])), assembly.names, problems)
        problems.raise_any()
        require_room(self._live.pacer.image.latest().memory, read.actions)
        return read

    def _build(self) -> None:
        """A cancelled trigger keeps its places, so that the state of the others stays where it is."""
        timeline, events, cues = Timeline(self._period, 0), [], []
        for number, armed in enumerate(self._armed, 1):
            event, idle = armed.event, armed.cancelled != NEVER
            events.append(replace(event, moment=Moment(0, NEVER * self._period)) if idle else event)
            actions = [Action(action.subject) if idle else action for action in event.actions]
            cues += [Cue(number, action, timeline.scans_in(event.lasts_ns)) for action in actions]
        self._cues, self._slots = cues, subjects(cues)
        self.blocks = [
            triggers_block(events, self._state, timeline),
            actions_block(cues, self._state, self._period),
        ]

    def _refresh(self) -> None:
        self._build()
        self._live.refresh_followers()

    def _in_charge(self, number: int) -> list[Cue]:
        """Its actions that have fired, and that nothing has undone or replaced."""
        owners = set(self._state.slots["owner"][: len(self._slots)].tolist())
        return [cue for owner, cue in enumerate(self._cues, 1) if cue.event == number and owner in owners]

    def _status(self, number: int, armed: _Armed) -> TriggerStatus:
        event, (fired, faulted, outranked) = armed.event, self._state.triggers[number].tolist()
        if armed.cancelled != NEVER:
            state = "cancelled"
        elif faulted or outranked:
            state = "failed"
        elif fired == NEVER:
            state = "armed"
        else:
            elapsed = (self._state.now - fired) * self._period
            state = "running" if any(_goes_on(cue, elapsed) for cue in self._in_charge(number)) else "done"
        return TriggerStatus(
            armed.id,
            event.words,
            event.condition.words if event.condition else "",
            state,
            event.moment.offset_ns / SECOND,
            None if fired == NEVER else fired * self._period / SECOND,
        )


def _goes_on(cue: Cue, elapsed_ns: int) -> bool:
    shape = cue.action.shape
    moving = shape is not None and (shape.length_ns is None or elapsed_ns < shape.length_ns)
    return moving or bool(cue.lasts and cue.action.undo)
