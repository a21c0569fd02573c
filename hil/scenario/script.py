"""A scenario compiled for one rig: blocks to append to its scan, and their state."""

from collections.abc import Sequence
from pathlib import Path

from hil.base.errors import Problems, kept_notes
from hil.base.files import shown
from hil.engine.block import Block
from hil.engine.memory import Memory
from hil.engine.scan import Program
from hil.rig.assembly import Assembly
from hil.rig.snapshot import restored_with_notes
from hil.rig.sources import source_paths
from hil.scenario.actions import Cue, actions_block, require_room, subjects
from hil.scenario.conditions import Condition, compile_all
from hil.scenario.events import conditions_of, read_events, triggers_block
from hil.scenario.exercise.response import read_response
from hil.scenario.expectations import Expectation, judge_block, read_expectations
from hil.scenario.file import ScenarioFile
from hil.scenario.findings import Findings
from hil.scenario.moments import Moment, Timeline
from hil.scenario.outcome import Outcome
from hil.scenario.state import State

_PLC_STOPPED = "rig.plc_stopped"


class Script:
    """Raises a `HilError` with every mistake in the file. It serves one run at a time."""

    def __init__(self, file: ScenarioFile, assembly: Assembly, *, respond: bool = True) -> None:
        """Without `respond`, an exercise's model response is left out."""
        self.file, self.assembly = file, assembly
        with kept_notes() as notes:
            self._compile(respond=respond)
        self.notes = [*assembly.notes, *file.notes, *notes]

    def _compile(self, *, respond: bool) -> None:
        file, assembly, config, problems = self.file, self.assembly, self.file.config, Problems()
        self.initial, self.rig_blocks = assembly.initial, assembly.program.blocks
        if config.initial is not None:
            with problems.at(file.toml.place("initial")):
                self.initial = restored_with_notes(file.resolve(config.initial), assembly)
        self.timeline = timeline = Timeline(assembly.period_ns, config.duration)
        self.events = read_events(file, assembly, timeline, problems)
        self.expectations = read_expectations(file, timeline, problems)
        self.events += read_response(file, assembly, timeline, problems) if respond else []

        stopped = Condition(file.toml.place(), _PLC_STOPPED)
        stated = [each.condition for each in self.expectations]
        compile_all([*conditions_of(self.events), *stated, stopped], assembly.layout, problems)
        self.plc_runs: Expectation | None = None
        """Implied, and last among the expectations."""
        if assembly.plcs and not any(cell.name == _PLC_STOPPED for each in stated for cell in each.cells):
            self.plc_runs = Expectation(
                stopped.place, "", "never", stopped, Moment(), Moment(0, config.duration)
            )
            self.expectations.append(self.plc_runs)

        self.cues = cues = [
            Cue(number, action, timeline.scans_in(event.lasts_ns))
            for number, event in enumerate(self.events, 1)
            for action in event.actions
        ]
        with problems.at(file.toml.place()):
            require_room(self.initial, (cue.action for cue in cues))
        problems.raise_any()

        self.state = State(len(self.events), len(self.expectations), len(subjects(cues)), len(cues))
        self._looking = [
            triggers_block(self.events, self.state, timeline),
            judge_block(self.expectations, self.state, timeline),
        ]
        self._acting = actions_block(cues, self.state, assembly.period_ns)

    def begin(self, memory: Memory, observers: Sequence[Block] = ()) -> Program:
        """Do what is due at time 0 to `memory`, and give the program for the scans that follow.

        Observers see what the conditions see.
        """
        self.state.reset()
        blocks = [*self._looking, *observers, self._acting]
        Program(blocks).run(memory)
        return Program([*self.rig_blocks, *blocks])

    @property
    def name(self) -> str:
        return shown(self.file.toml.path)

    def outcome(self) -> Outcome:
        """With all that is known before a run."""
        findings = Findings(shown(self.assembly.file.toml.path))
        findings.note(self.notes)
        return Outcome(self.name, self.file.config.title, self.file.config.description, findings)

    @property
    def conditions(self) -> list[Condition]:
        return [*(each.condition for each in self.expectations), *conditions_of(self.events)]

    @property
    def sources(self) -> list[Path]:
        """Every file that the outcome depends on."""
        file = self.file
        initial = [file.resolve(file.config.initial)] if file.config.initial else []
        tables = [shape.file for cue in self.cues if (shape := cue.action.shape) and shape.file]
        return list(dict.fromkeys([file.toml.path, *initial, *tables, *source_paths(self.assembly.file)]))
