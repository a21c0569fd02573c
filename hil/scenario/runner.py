"""From scenario files to outcomes."""

import hashlib
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hil.assembly.assembly import Assembly
from hil.assembly.step_check import tell_of_long_steps
from hil.base.errors import Code, HilError, Problem, kept_notes, no_notes, notify
from hil.base.files import LARGEST_COPY, Copies, copies_of, is_file, read_bytes, real_path, shown
from hil.engine.native import kernel
from hil.engine.scan import HaltError
from hil.pool import Lost, Pool, usable_cores
from hil.project.config import read_rig_file
from hil.project.search import STAND_IN, named_beside_symlink, rig_beside_symlink, shipped_stand_in
from hil.rig.build import assemble
from hil.scenario.evidence import note_changes
from hil.scenario.exercise_proof import judge_exercise
from hil.scenario.file import ScenarioFile, read_scenario
from hil.scenario.findings import Findings
from hil.scenario.flat_out import run_flat_out
from hil.scenario.outcome import Outcome
from hil.scenario.script import Script
from hil.scenario.trends import keep_extremes

_WORKER_START = 1.5  # s, about
_SCANS_TO_TIME = 200
_WITHOUT_PLC = {
    Code.NO_SOFT_PLC: (
        "An outside PLC's variables cannot be seen: name a tag or a signal, or run without --no-plc."
    ),
    Code.UNKNOWN_NAME: "--no-plc also leaves out each tag whose signal is a plc. variable.",
}


@dataclass(frozen=True)
class Settings:
    overrides: tuple[str, ...] = ()
    """Of the rig file, as for `--set`. They outrank a scenario's own."""
    plc: bool = True
    trends: bool = False
    coverage: bool = False
    rig: Path | None = None
    """In place of each scenario's own."""
    usual_rig: Path | None = None
    """For a scenario that names none, and has none near it."""
    strict: bool = False
    """A note fails the run."""


class ChosenRig(NamedTuple):
    path: Path
    stand_in: bool = False


def assembly_for_tests(path: Path, overrides: Sequence[str] = (), *, plc: bool = True) -> Assembly:
    """Its notes also tell of a step that is too long."""
    assembly = assemble(read_rig_file(path, overrides), plc=plc)
    with kept_notes() as notes:
        tell_of_long_steps(assembly)
    assembly.notes += notes
    return assembly


class Runner:
    """Assembles each rig once. A copy in another process starts afresh, from the compiled code's cache."""

    def __init__(self, settings: Settings, rigs: dict[Path, ChosenRig] | None = None) -> None:
        self.settings = settings
        self._given_rigs, self.rigs = rigs or {}, dict(rigs or {})
        """The rig of each scenario so far. A copy is given them, since it has no disk to search."""
        self._assemblies: dict[tuple[Path, tuple[str, ...]], Assembly] = {}
        self._checksums: dict[Path, str] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.settings, self.rigs)

    def __call__(self, path: Path) -> Outcome:
        try:
            return self.run(self.load(path))
        except HilError as error:
            return self.refusal(path, error)

    def refusal(self, path: Path, error: HilError) -> Outcome:
        findings = Findings()
        if chosen := self.rigs.get(path):
            findings = Findings(shown(chosen.path), chosen.stand_in)
        return Outcome(shown(path), findings=findings).not_run(str(error))

    def load(self, path: Path) -> Script:
        file = read_scenario(path)
        script = self.script(file, self.assemble(file))
        for source in script.sources:  # now, since a file may be edited during a long test
            if source not in self._checksums:
                self._checksums[source] = _checksum(source)
        return script

    def script(self, file: ScenarioFile, assembly: Assembly) -> Script:
        """`assembly` is the one that `assemble` gave for this file, or like it."""
        try:
            script = Script(file, assembly, options=self.settings.overrides)
        except HilError as error:
            name, codes = shown(file.toml.path), {problem.code for problem in error.problems}
            problems = sorted(
                error.problems, key=lambda each: (each.code is Code.LEFT_OUT, each.line_in(name))
            )
            if not self.settings.plc:
                codes -= set() if assembly.file.has_plc else {Code.UNKNOWN_NAME}
                problems += [Problem("", cure) for code, cure in _WITHOUT_PLC.items() if code in codes]
            raise HilError.of(*problems) from None
        if self.rigs[file.toml.path].stand_in:
            script.stand_in = True
            script.notes.insert(0, STAND_IN)
            notify(STAND_IN)
        return script

    def _choose_rig(self, file: ScenarioFile) -> ChosenRig:
        if given := self._given_rigs.get(file.toml.path):
            return given
        named = file.own_rig if file.config.rig is not None else None
        other = named_beside_symlink(named) if named else rig_beside_symlink(file.toml.path)
        if other and not self.settings.rig:
            if self.settings.usual_rig:
                return ChosenRig(self.settings.usual_rig)
            rigs = f"{shown(other)} or {shown(real_path(file.own_rig or other))}"
            raise HilError(
                f"{shown(file.toml.path)}: A symbolic link leads to this scenario, so its rig may be {rigs}. "
                "Choose with --rig, or pytest's hil_rig."
            )
        if path := self.settings.rig or file.own_rig or self.settings.usual_rig:
            return ChosenRig(path)
        cure = 'Add rig = "{way}" to the scenario, or give --rig "{path}".'
        return ChosenRig(shipped_stand_in(file.toml.path, cure), stand_in=True)

    def assemble(self, file: ScenarioFile) -> Assembly:
        chosen = self._choose_rig(file)
        own, path = file.overrides, chosen.path
        key = real_path(path), (*own, *self.settings.overrides)
        if key not in self._assemblies:
            try:
                self._assemblies[key] = assembly_for_tests(path, key[1], plc=self.settings.plc)
            except HilError as error:
                if not is_file(path):
                    raise HilError(f"{file.toml.place('rig')}: {error}") from None
                if own:  # scenarios share an assembly, so only one that fails is told this file's lines
                    with no_notes():
                        assemble(read_rig_file(path, key[1], own), plc=self.settings.plc)
                raise
        self.rigs[file.toml.path] = chosen._replace(path=self._assemblies[key].file.toml.path)
        return self._assemblies[key]

    def run(self, script: Script, how: Callable[..., Outcome] = run_flat_out) -> Outcome:
        checksums = {shown(real_path(path)): self._checksums[path] for path in script.sources}
        started = time.perf_counter()
        with kept_notes() as notes:
            if self.settings.coverage:
                from hil.scenario.coverage import run_with_probes  # it needs the compiler, which loads slowly

                outcome = run_with_probes(script, lambda probed: how(probed, trends=self.settings.trends))
            else:
                outcome = how(script, trends=self.settings.trends)
        outcome.findings.note(notes)
        if script.file.config.briefing is not None and how is run_flat_out:
            judge_exercise(script, outcome)
        outcome.wall_seconds, outcome.checksums = time.perf_counter() - started, checksums
        if overrides := [*script.file.overrides, *self.settings.overrides]:
            outcome.conditions["Overrides"] = ", ".join(overrides)
        if self.settings.strict:
            outcome.findings.fail_on_notes()
        return outcome

    def run_all(self, scripts: Sequence[Script], pool: Pool) -> Generator[Outcome]:
        """Flat out, as they finish. By default on as many cores as pay for their start."""
        costs = {script.file.toml.path: _estimated_seconds(script) for script in scripts}
        workers = min(pool.processes or usable_cores(), len(scripts))
        if workers > 1 and not pool.processes:
            total = sum(costs.values())
            if max(total / workers, *costs.values()) + _WORKER_START > total:
                workers = 1
        if workers <= 1 and not pool.scheduler:
            yield from map(self.run, scripts)
            return
        kernel(note_changes)  # here, or each worker would compile them
        kernel(keep_extremes)
        longest_first = sorted(costs, key=lambda path: -costs[path])
        with closing(pool.run(self, longest_first, files_of(scripts))) as results:
            for path, result in results:
                if isinstance(result, Lost):
                    error = f"{shown(path)}: {result.cause} Try it alone, with --jobs 1."
                    result = self.refusal(path, HilError(error))
                yield result


def files_of(scripts: Iterable[Script]) -> Copies:
    return copies_of(source for script in scripts for source in script.sources)


def _estimated_seconds(script: Script) -> float:
    memory, scans = script.initial.copy(), min(_SCANS_TO_TIME, script.timeline.end)
    program, started = script.begin(memory), time.perf_counter()
    with suppress(HaltError):
        program.run(memory, scans)
    return (time.perf_counter() - started) * script.timeline.end / scans


def _checksum(path: Path) -> str:
    try:
        return hashlib.sha256(read_bytes(path, LARGEST_COPY)).hexdigest()
    except HilError as error:
        return str(error)
