"""A scenario's events: when each fires and what it does."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from hil.assembly.assembly import Assembly
from hil.base.durations import format_duration
from hil.base.errors import HilError, Problems, notify
from hil.engine.block import Block, address_of, fields, job_at, job_count, job_table
from hil.engine.memory import Cell
from hil.engine.native import kernel
from hil.engine.primitives import call, record
from hil.engine.writes import FORCE, SET
from hil.field.faults import kinds_of
from hil.rig import changes
from hil.rig.futile import doubt_about
from hil.scenario.actions import Action
from hil.scenario.conditions import Condition
from hil.scenario.file import EventSection, ScenarioFile, leaves
from hil.scenario.moments import Moment, Timeline
from hil.scenario.shapes import is_shape, read_shape
from hil.scenario.state import CLOCK, NEVER, TRIGGER, State, row_address
from hil.scenario.stimuli import require_sampled, stretching

_JOB = fields("now trigger anchor offset condition acts")


@dataclass
class Event:
    place: str
    name: str
    moment: Moment = field(default_factory=Moment)
    """When it fires, or with a condition, after when it may."""
    condition: Condition | None = None
    lasts_ns: int = 0
    actions: list[Action] = field(default_factory=list)
    deeds: list[str] = field(default_factory=list)
    """The actions in words."""
    cells: list[Cell] = field(default_factory=list)
    """What it changes."""

    @property
    def words(self) -> str:
        lasting = f" for {format_duration(self.lasts_ns)}" if self.lasts_ns else ""
        deeds = "; ".join(self.deeds) + lasting
        return ": ".join(filter(None, (self.name, deeds)))


def read_events(
    file: ScenarioFile, assembly: Assembly, timeline: Timeline, problems: Problems, key: str = "event"
) -> list[Event]:
    sections = getattr(file.config, key)
    timeline.names += [section.name for section in sections]
    return [
        _EventReader(file, key, index, assembly, problems).read(section, timeline)
        for index, section in enumerate(sections)
    ]


class _EventReader:
    def __init__(
        self, file: ScenarioFile, key: str, index: int, assembly: Assembly, problems: Problems
    ) -> None:
        self._key = key
        self._file, self._index, self._assembly, self._problems = file, index, assembly, problems
        self._event = Event(self._place(), getattr(file.config, key)[index].name.strip())

    def _place(self, *keys: str | int) -> str:
        return self._file.toml.place(self._key, self._index, *keys)

    def read(self, section: EventSection, timeline: Timeline) -> Event:
        event, problems = self._event, self._problems
        with problems.at(self._place("at" if section.at else "after")):
            self._read_trigger(section, timeline)
        acts = bool(section.set or section.force or section.release or section.fault or section.clear)
        with problems.at(self._place("name")):
            timeline.add_event(event.name, event.moment, conditional=bool(event.condition), acts=acts)
        event.lasts_ns = section.lasts or 0
        self._read_actions(section)
        if note := stretching(event.actions, event.lasts_ns, timeline):
            notify(f"{event.place}: {note}")
        if section.lasts and (section.set or not (section.force or section.fault)):
            problems.add(
                self._place("for"),
                "for ends a force or a fault, and cannot undo anything else. For an input, set a pulse: "
                '{ shape = "pulse", to = ..., over = ... }. For what the rig computes, use force.',
            )
        if not (event.name or acts):
            problems.add(
                event.place, "This event does nothing. Add set, force, release, fault, clear or a name."
            )
        return event

    def _read_trigger(self, section: EventSection, timeline: Timeline) -> None:
        event = self._event
        if section.when is not None:
            event.condition = Condition(self._place("when"), section.when)
        if section.after is not None and section.when is None:
            raise HilError('after goes with when. For a time after another event, write at = "name + 10s".')
        if (section.at is None) == (section.when is None):
            raise HilError('An event needs one of at = "60s" and when = "a condition".')
        if (text := section.after if section.at is None else section.at) is not None:
            moment = timeline.moment(text)
            if timeline.earliest(moment) >= timeline.end:
                duration = format_duration(self._file.config.duration)
                raise HilError(f"{text} is not before the end of the run, at {duration}. Lengthen duration.")
            event.moment = moment

    def _read_actions(self, section: EventSection) -> None:
        for number, clear in enumerate(section.clear):
            with self._problems.at(self._place("clear", number)):
                self._clear(clear.tag, clear.kind)
        for number, name in enumerate(section.release):
            with self._problems.at(self._place("release", number)):
                cell = self._assembly.names.cell(name)
                release = Action((cell, FORCE), changes.release(self._assembly, name))
                self._add(f"release {cell.name}", cell, release, ending=True)
        for verb, table in (("set", section.set), ("force", section.force)):
            for keys, value in leaves(table, is_shape):
                with self._problems.at(place := self._place(verb, *keys)):
                    cell = self._assembly.names.cell(name := ".".join(keys))
                    changes.refuse_constant(self._assembly, cell)
                    self._change(verb, name, value)
                    if doubt := doubt_about(self._assembly, verb, cell):
                        notify(f"{place}: {doubt}")
        for number, fault in enumerate(section.fault):
            with self._problems.at(self._place("fault", number)):
                self._fault(fault.tag, fault.kind, fault.model_extra or {})

    def _add(self, words: str, cell: Cell, *actions: Action, ending: bool = False) -> None:
        self._event.deeds.append(words)
        self._event.cells.append(cell)
        self._event.actions += (replace(each, cell=cell, words="" if ending else words) for each in actions)

    def _change(self, verb: str, name: str, value: object) -> None:
        assembly = self._assembly
        targets = (changes.set_targets if verb == "set" else changes.force_targets)(assembly, name)
        cell = targets[0].cell
        if verb == "force" and self._event.lasts_ns and _nothing_drives(assembly, cell):
            raise HilError(
                f"Nothing drives {cell.name}, so it would keep this value when the force ends. Set a pulse: "
                '{ shape = "pulse", to = ..., over = ... }.'
            )
        subject = (cell, FORCE) if targets[0].action == FORCE else (_commanded_by(assembly, cell), SET)
        undo = changes.release(assembly, name) if verb == "force" else []
        if isinstance(value, Mapping):
            shape = read_shape(value, cell, self._file.resolve)
            require_sampled(shape, assembly.period_ns)
            for extreme in shape.known_values():
                changes.writes_for(targets, extreme)
            self._add(f"{verb} {cell.name}: {shape.words}", cell, Action(subject, (), undo, shape, targets))
        else:
            written = str(value).upper() if isinstance(value, bool) else value
            self._add(
                f"{verb} {cell.name} = {written}",
                cell,
                Action(subject, changes.writes_for(targets, value), undo, targets=targets),
            )

    def _fault(self, tag: str, kind: str, settings: Mapping[str, object]) -> None:
        cell = changes.find_device(self._assembly, tag).value
        writes = changes.set_fault(self._assembly, tag, kind, settings)
        undo = changes.clear_fault(self._assembly, tag, kind)
        details = "".join(f", {key} {value}" for key, value in settings.items())
        self._add(f"fault {cell.name} {kind}{details}", cell, Action(undo[0], writes, undo))

    def _clear(self, tag: str, kind: str | None) -> None:
        device = changes.find_device(self._assembly, tag)
        cleared = (
            changes.clear_fault(self._assembly, tag, each) for each in ([kind] if kind else kinds_of(device))
        )
        words = f"clear {device.value.name} {kind or 'faults'}"
        self._add(words, device.value, *(Action(writes[0], writes) for writes in cleared), ending=True)


def _nothing_drives(assembly: Assembly, cell: Cell) -> bool:
    process = assembly.process
    return cell in process.inputs and cell not in process.couplings and cell not in assembly.wiring.commanded


def _commanded_by(assembly: Assembly, cell: Cell) -> Cell:
    """An output tag and its signal are one thing to set."""
    point = assembly.wiring.by_cell.get(cell)
    return point.device.signal if point else cell


def conditions_of(events: Sequence[Event]) -> Iterator[Condition]:
    return (event.condition for event in events if event.condition)


def triggers_block(events: Sequence[Event], state: State, timeline: Timeline) -> Block:
    """Counts the scan, and decides which events fire. It changes nothing in the rig."""
    jobs = [{"now": address_of(state.clock)}] + [
        {
            "trigger": row_address(state.triggers, number),
            "anchor": row_address(state.triggers, event.moment.anchor),
            "offset": timeline.scans_in(event.moment.offset_ns),
            "acts": bool(event.actions),
            "condition": event.condition.address if event.condition else 0,
        }
        for number, event in enumerate(events, 1)
    ]
    return Block(kernel(trigger), job_table(_JOB, jobs), keep=(state, events))


def trigger(memory: int, table: int) -> int:
    clock = record(job_at(table, 0, _JOB).now, CLOCK)
    now = clock.now = clock.now + 1
    for index in range(1, job_count(table)):
        job = job_at(table, index, _JOB)
        event = record(job.trigger, TRIGGER)
        due = record(job.anchor, TRIGGER).fired + job.offset
        if event.fired != NEVER or now < due:
            continue
        if not job.condition:
            event.fired = now
        elif now > due and not event.faulted:
            holds = call(job.condition, memory)
            if holds > 0:
                event.fired = now
            elif holds < 0:
                event.faulted = now
        if event.fired == now and job.acts:
            clock.acted = now
    return 0
