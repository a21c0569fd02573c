"""Running the scenarios on wrong versions of the programs, to see whether they notice."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from enum import Enum, auto
from pathlib import Path

from hil.base.errors import HilError
from hil.engine.scan import HaltError
from hil.plc.dialect import Dialect
from hil.plc.mutations import Mutation, mutations_of
from hil.plc.program import Program
from hil.plc.source import Source
from hil.plc.variants import parsed, with_source
from hil.pool import Lost, Pool, usable_cores
from hil.scenario.coverage import Share, file_of, share, sources_of
from hil.scenario.findings import Findings
from hil.scenario.flat_out import judged
from hil.scenario.outcome import Outcome
from hil.scenario.runner import Runner, files_of
from hil.scenario.script import Script
from hil.scenario.stand_ins import with_programs
from hil.scenario.state import OPEN, PASSED

_SCANS_BETWEEN_LOOKS = 1000
_MUTANTS_A_WORKER = 40  # fewer do not pay for its start


class Fate(Enum):
    NOTICED = auto()
    MISSED = auto()
    UNREACHED = auto()
    INVALID = auto()


def noticed(fates: Iterable[Fate]) -> Share:
    return share(fate is Fate.NOTICED for fate in fates if fate is not Fate.INVALID)


def mutations_for(scripts: Sequence[Script]) -> list[Mutation]:
    return [mutation for source in sources_of(scripts) for mutation in mutations_of(parsed(source))]


def try_mutations(
    runner: Runner, passed: Sequence[tuple[Script, Outcome]], mutations: Sequence[Mutation], pool: Pool
) -> Generator[tuple[Mutation, Fate]]:
    """As they finish. The outcomes are those of a run with probes."""
    shortest_first = sorted(passed, key=lambda pair: pair[0].timeline.end)
    trial = _Trial(runner, {script.file.toml.path: outcome.reached for script, outcome in shortest_first})
    workers = pool.processes or min(usable_cores(), len(mutations) // _MUTANTS_A_WORKER)
    if workers <= 1 and not pool.scheduler:
        yield from ((mutation, trial(mutation)) for mutation in mutations)
        return
    files = files_of(script for script, _ in passed)
    with closing((pool if pool.scheduler else Pool(workers)).run(trial, mutations, files)) as results:
        for mutation, fate in results:
            if isinstance(fate, Lost):
                cause = f"a change here could not be tried: {fate.cause}"
                raise HilError(f"{mutation.span.place}: {cause} Try again with --jobs 1.")
            yield mutation, fate


class _Trial:
    """Tries one mutation. A copy in another process loads the scenarios again, as it needs them."""

    def __init__(self, runner: Runner, reached: Mapping[Path, Mapping[Path, set[int]]]) -> None:
        """`reached` holds, for each scenario, the probes that it reached in each file."""
        self._runner, self._reached = runner, reached
        self._scripts: dict[Path, Script] = {}
        self._last_to_notice: Path | None = None

    def __call__(self, mutation: Mutation) -> Fate:
        file, mutant = file_of(mutation.span.source), _Mutant(mutation)
        using = [path for path, reached in self._reached.items() if file in reached]
        meeting = [
            path
            for path in using
            if not mutation.probes or not self._reached[path][file].isdisjoint(mutation.probes)
        ]
        if not meeting:
            return Fate.UNREACHED if mutant.put_into(self._script(using[0])) else Fate.INVALID
        fate = Fate.INVALID
        # Neighbouring changes tend to fail the same scenario.
        for path in sorted(meeting, key=lambda path: path != self._last_to_notice):
            if script := mutant.put_into(self._script(path)):
                if _findings(script).found:
                    self._last_to_notice = path
                    return Fate.NOTICED
                fate = Fate.MISSED
        return fate

    def _script(self, path: Path) -> Script:
        if path not in self._scripts:
            self._scripts[path] = self._runner.load(path)
        return self._scripts[path]


class _Mutant:
    """Compiled once for all the rigs that have the same programs."""

    def __init__(self, mutation: Mutation) -> None:
        self._file, self._text = file_of(mutation.span.source), mutation.source.text
        self._compiled: dict[tuple[tuple[Source, ...], Dialect], Program | None] = {}

    def put_into(self, script: Script) -> Script | None:
        """None if it does not compile in this scenario's rig."""
        programs = {}
        for plc in script.assembly.plcs:
            program = plc.program
            if name := next((each.name for each in program.sources if file_of(each) == self._file), None):
                key = program.sources, program.dialect
                if key not in self._compiled:
                    self._compiled[key] = with_source(program, Source(name, self._text))
                if (mutant := self._compiled[key]) is None:
                    return None
                programs[plc] = mutant
        return with_programs(script, programs)


def _findings(script: Script) -> Findings:
    """It stops soon after the first expectation that is broken."""
    memory, verdicts, halt = script.initial.copy(), script.state.results["verdict"], ""
    try:
        program = script.begin(memory)
        for done in range(0, script.timeline.end, _SCANS_BETWEEN_LOOKS):
            program.run(memory, min(_SCANS_BETWEEN_LOOKS, script.timeline.end - done))
            if ((verdicts != OPEN) & (verdicts != PASSED)).any():
                break
    except HaltError as error:
        halt = str(error)
    return judged(script, memory, halt).outcome.findings
