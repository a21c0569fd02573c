"""A scenario compiled for one rig: blocks to append to its scan, and their state."""

from collections.abc import Sequence
from pathlib import Path

from hil.assembly.assembly import Assembly
from hil.base.errors import Problems, kept_notes
from hil.base.files import shown
from hil.engine.block import Block, address_of, with_jobs
from hil.engine.memory import Memory
from hil.engine.scan import Program
from hil.project.sources import source_paths
from hil.rig.guards import Guards
from hil.rig.snapshot import restored_with_notes
from hil.scenario.actions import Cue, actions_block, require_room, subjects
from hil.scenario.clashes import refuse_cancelled
from hil.scenario.conditions import Condition, compile_all
from hil.scenario.events import conditions_of, read_events, triggers_block
from hil.scenario.exercise_response import read_response
from hil.scenario.expectations import Expectation, judge_block, read_expectations
from hil.scenario.file import ScenarioFile
from hil.scenario.findings import Findings
from hil.scenario.moments import Timeline
from hil.scenario.outcome import Outcome
from hil.scenario.start import refuse_dropped_overrides, review_start, tell_of_replaced_overrides
from hil.scenario.state import State
from hil.scenario.weak_conditions import tell_of_weak_conditions


class Script:
    """Raises a `HilError` with every mistake in the file. It serves one run at a time."""

    def __init__(
        self, file: ScenarioFile, assembly: Assembly, *, respond: bool = True, options: Sequence[str] = ()
    ) -> None:
        """Without `respond`, an exercise's model response is left out. `options` are those of `--set`."""
        self.file, self.assembly, self.options = file, assembly, options
        self.stand_in = False
        """No rig was named or found, so it is the shipped one."""
        with kept_notes() as notes:
            self._read(Problems(), respond=respond)
        self.notes = [*assembly.notes, *file.notes, *notes]

        cues, timeline = self.cues, self.timeline
        self.state = State(len(self.events), len(self.expectations), len(subjects(cues)), len(cues))
        self.guards = Guards(assembly, address_of(self.state.clock["acted"]))
        self._looking = [
            triggers_block(self.events, self.state, timeline),
            judge_block(self.expectations, self.events, self.state, timeline),
            self.guards.on_plcs,
        ]
        self._acting = [actions_block(cues, self.state, assembly.period_ns), self.guards.on_plants]

    def _read(self, problems: Problems, *, respond: bool) -> None:
        file, assembly, config = self.file, self.assembly, self.file.config
        self.initial, self.rig_blocks = assembly.initial, assembly.program.blocks
        if config.initial is not None:
            with problems.at(file.toml.place("initial")):
                self.initial = restored_with_notes(file.resolve(config.initial), assembly)
        if self.from_snapshot and not problems.found:
            given = {option: f"--set {option.partition('=')[0].strip()}" for option in self.options}
            outranked = {place.removeprefix("--set ") for place in given.values()}
            own = {text: at for text, at in file.overrides.items() if text.partition("=")[0] not in outranked}
            refuse_dropped_overrides(assembly, self.initial, own | given, problems)
        self.timeline = timeline = Timeline(assembly.period_ns, config.duration)
        self.events = read_events(file, assembly, timeline, problems)
        self.expectations = read_expectations(file, timeline, problems)
        tell_of_replaced_overrides(assembly, self.events, file.overrides)
        if not problems.found:
            refuse_cancelled(self.events, timeline, problems)
        self.events += read_response(file, assembly, timeline, problems) if respond else []
        compile_all(self.conditions, assembly.names, problems)
        tell_of_weak_conditions(self.expectations, assembly)
        self.at_start = review_start(assembly, self.initial, self.events, self.expectations, problems)
        self.cues = [
            Cue(number, action, timeline.scans_in(event.lasts_ns))
            for number, event in enumerate(self.events, 1)
            for action in event.actions
        ]
        with problems.at(file.toml.place()):
            require_room(self.initial, (cue.action for cue in self.cues))
        problems.raise_any()

    def begin(self, memory: Memory, observers: Sequence[Block] = ()) -> Program:
        """Do what is due at time 0 to `memory`, and give the program for the scans that follow.

        Observers see what the conditions see.
        """
        self.state.reset()
        self.guards.reset(memory)
        blocks = [*with_jobs(*self._looking), *observers, *with_jobs(*self._acting)]
        Program(blocks).run(memory)
        return Program([*self.rig_blocks, *blocks])

    def window(self, expectation: Expectation) -> tuple[int, int]:
        """The scans at which it opened and closed in the latest run."""
        (opens, closes), fired = expectation.offsets(self.timeline), self.state.triggers["fired"]
        return int(fired[expectation.opens.anchor]) + opens, int(fired[expectation.closes.anchor]) + closes

    @property
    def name(self) -> str:
        return shown(self.file.toml.path)

    @property
    def from_snapshot(self) -> bool:
        return bool(self.file.config.initial or self.assembly.config.initial)

    def outcome(self) -> Outcome:
        """With all that is known before a run."""
        findings = Findings(shown(self.assembly.file.toml.path), self.stand_in, at_start=self.at_start)
        findings.note(self.notes)
        return Outcome(self.name, self.file.config.title, self.file.config.description, findings)

    @property
    def conditions(self) -> list[Condition]:
        return [*(each.condition for each in self.expectations), *conditions_of(self.events)]

    @property
    def sources(self) -> list[Path]:
        """Every file that the outcome depends on."""
        file, rig = self.file, [*source_paths(self.assembly.file), *self.assembly.process.files_read]
        initial = [file.resolve(file.config.initial)] if file.config.initial else []
        tables = [shape.file for cue in self.cues if (shape := cue.action.shape) and shape.file]
        return list(dict.fromkeys([file.toml.path, *initial, *tables, *rig]))
