"""What only an instructor can do: steer the clock, go back, and upset the plant."""

import math
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from hil.base.durations import parse_duration
from hil.base.errors import HilError
from hil.base.files import shown
from hil.base.numerals import parse_number
from hil.engine.memory import Value
from hil.live.initial_conditions import initial_condition, initial_conditions
from hil.live.live_rig import LiveRig
from hil.record.event_log import EventLog
from hil.record.history import History
from hil.rig import changes
from hil.rig.snapshot import Snapshot
from hil.station import Data
from hil.station.desk.operating import entered, spoken
from hil.station.desk.timeline import Timeline

if TYPE_CHECKING:
    from hil.training.triggers import Triggers

_BEFORE_BACKTRACK = "Before the last backtrack"
_SPEEDS = 0.01, 10_000
_NAME = re.compile(r"\w[\w ,()-]{0,59}")


class Instructing:
    def __init__(self, live: LiveRig, events: EventLog, history: History, folder: Path) -> None:
        self._live, self._events, self._history, self._folder = live, events, history, folder
        self.timeline = Timeline(live, events)
        self.exercise_runs = self._has_triggers = False

    @cached_property
    def _triggers(self) -> "Triggers":
        from hil.training.triggers import Triggers

        triggers = Triggers(self._live)
        self._has_triggers = True
        return triggers

    def triggers(self) -> list[Data]:
        return [vars(each) for each in self._triggers.status()] if self._has_triggers else []

    def _note(self, name: str, text: str) -> None:
        self._events.add("instructor", name, text)

    def freeze(self) -> None:
        self._live.pacer.pause()

    def run(self) -> None:
        self._live.pacer.resume()

    def step(self) -> None:
        pacer = self._live.pacer
        pacer.pause(pacer.timing().scans + 1)

    def speed(self, text: str) -> None:
        speed = math.inf if text == "max" else parse_number(text)
        if not (math.isinf(speed) or _SPEEDS[0] <= speed <= _SPEEDS[1]):
            raise HilError(f"The speed must lie between {_SPEEDS[0]} and {_SPEEDS[1]}, or be max.")
        self._live.pacer.speed = speed

    def snapshot(self, name: str) -> None:
        if not _NAME.fullmatch(name := name.strip()):
            raise HilError("Name it with up to 60 letters, digits, spaces and - , ( ).")
        self.timeline.mark(name)

    def delete_snapshot(self, key: int) -> None:
        self.timeline.delete(key)

    def save_snapshot(self, key: int) -> str:
        """As an initial condition, which outlasts this run."""
        point = self.timeline.point(key)
        if (path := self._folder / f"{point.name or round(point.time)}.snap").exists():
            raise HilError(f"{shown(path)} exists already. Delete it, or take a snapshot with another name.")
        point.snapshot.save(path)
        return shown(path)

    def backtrack(self, key: int) -> None:
        """This and `load_condition` leave the rig frozen, so that everyone can see where it stands."""
        point = self.timeline.point(key)
        if not point.past:
            self._start_from(point.snapshot, point.name)
            return
        self._live.pacer.pause()
        with suppress(HilError):  # there is no room for it
            self.timeline.mark(_BEFORE_BACKTRACK)
        self._live.restore(point.snapshot)
        with self._live.pacer.held():  # so that the image shows it
            self.timeline.forget_after(point.time)
            self._events.forget_after(point.newest_event)
        self._note("rig", f"went back to {point.name or 'this point'}")

    def conditions(self) -> list[str]:
        return initial_conditions(self._live.assembly, self._folder)

    def load_condition(self, name: str) -> None:
        self._start_from(initial_condition(self._live.assembly, name, self._folder), name)

    def _start_from(self, snapshot: Snapshot, name: str) -> None:
        if self.exercise_runs:
            raise HilError(f"{name} is no earlier moment of this exercise. End the exercise first.")
        self._live.pacer.pause()
        self.clear_triggers()
        self._live.restore(snapshot)
        self.start_over()
        self._note("rig", f"loaded {name}")

    def start_over(self) -> None:
        """The trends, the log and the time line tell of another past than that of the restored state."""
        with self._live.pacer.held():  # so that the image shows it
            memory = self._live.pacer.image.latest().memory
            self._history.start_over(memory)
            self._events.start_over(memory)
        self.timeline.start_over()

    def fault(self, name: str, kind: str, settings: dict[str, str], trigger: dict[str, str]) -> None:
        cell = changes.find_device(self._live.assembly, name).value
        amounts = {
            key: entered(cell, text) if key == "value" else _amount(text)
            for key, text in settings.items()
            if text.strip()
        }
        writes = changes.set_fault(self._live.assembly, name, kind, amounts)
        if not self._arm(trigger, {"fault": {"tag": name, "kind": kind, **amounts}}):
            self._live.apply(writes)
            self._note(name, ", ".join([kind, *(f"{key} {spoken(each)}" for key, each in amounts.items())]))

    def clear_fault(self, name: str, kind: str) -> None:
        self._live.apply(changes.clear_fault(self._live.assembly, name, kind))
        self._note(name, f"{kind} cleared")

    def disturb(self, name: str, text: str, ramp: str, trigger: dict[str, str]) -> None:
        value = entered(self._live.assembly.layout.cell(name), text)
        writes = changes.set_value(self._live.assembly, name, value)
        change: object = value
        if lasts := trigger.get("for", "").strip():
            if ramp.strip():
                raise HilError("Give a ramp or a duration, not both.")
            change, trigger = {"shape": "pulse", "to": value, "over": lasts}, trigger | {"for": ""}
        elif ramp.strip():
            change = {"shape": "ramp", "to": value, "over": ramp}
        if not self._arm(trigger, {"set": {name: change}}, always=change is not value):
            self._live.apply(writes)
            self._note(name, f"set to {spoken(value)}")

    def _arm(self, trigger: dict[str, str], action: Data, *, always: bool = False) -> bool:
        """False if it is for now and for good, which needs no scan and so works on a frozen rig."""
        after, when, lasts = (trigger.get(key, "").strip() for key in ("after", "when", "for"))
        if after:
            parse_duration(after)
        keys = {"after" if when else "at": after, "when": when, "for": lasts}
        given = {key: text for key, text in keys.items() if text}
        if not (given or always):
            return False
        self._triggers.arm(action | given)
        self._note("trigger", f"armed: {self._triggers.status()[-1].words}")
        return True

    def cancel_trigger(self, key: int) -> None:
        self._triggers.cancel(key)

    def clear_triggers(self) -> None:
        if self._has_triggers:
            self._triggers.clear()

    def force(self, name: str, text: str) -> None:
        value = entered(self._live.assembly.layout.cell(name), text)
        self._live.apply(changes.force(self._live.assembly, name, value))
        self._note(name, f"forced to {spoken(value)}")

    def release(self, name: str) -> None:
        self._live.apply(changes.release(self._live.assembly, name))
        self._note(name, "released")


def _amount(text: str) -> Value:
    """A number, or a duration with its unit."""
    return text.strip() if text.strip()[-1].isalpha() else parse_number(text)
