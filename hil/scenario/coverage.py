"""Which statements and branches of the users' programs the scenarios reach."""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.base.files import real_path
from hil.plc.probes import Probe, probes_of
from hil.plc.program import Program
from hil.plc.source import Source
from hil.plc.variants import parsed, with_probes
from hil.scenario.outcome import Outcome
from hil.scenario.script import Script
from hil.scenario.stand_ins import with_programs

_probed = functools.lru_cache(maxsize=64)(with_probes)


def file_of(source: Source) -> Path:
    """Two rigs may spell one file's path differently."""
    return real_path(Path(source.name))


def sources_of(scripts: Iterable[Script]) -> list[Source]:
    programs = (plc.program for script in scripts for plc in script.assembly.plcs)
    found = {file_of(source): source for program in programs for source in program.sources}
    return [found[path] for path in sorted(found)]


def run_with_probes(script: Script, run: Callable[[Script], Outcome]) -> Outcome:
    programs: dict[Program, Program] = {plc.program: _probed(plc.program) for plc in script.assembly.plcs}
    for probed in programs.values():
        probed.probe_marks[:] = 0
    outcome = run(with_programs(script, {plc: programs[plc.program] for plc in script.assembly.plcs}))
    for program, probed in programs.items():
        marks = probed.probe_marks
        for source in program.sources:
            own, marks = np.split(marks, [len(probes_of(parsed(source)))])
            outcome.reached.setdefault(file_of(source), set()).update(np.flatnonzero(own).tolist())
    return outcome


class Share(NamedTuple):
    reached: int
    total: int

    @property
    def rate(self) -> float:
        return self.reached / self.total if self.total else 1.0

    def reaches(self, percent: float) -> bool:
        return 100 * self.reached >= Fraction(str(percent)) * self.total

    def __str__(self) -> str:
        """Rounded down, so that 100 % means all."""
        tenths = 1000 * self.reached // self.total if self.total else 1000
        return f"{self.reached} of {self.total} ({tenths / 10:g} %)"


def share(counts: Iterable[int]) -> Share:
    reached = [count > 0 for count in counts]
    return Share(sum(reached), len(reached))


@dataclass
class Line:
    """Its statements and branches, each as the number of scenarios that reached it."""

    number: int
    text: str
    statements: list[int] = field(default_factory=list)
    branches: list[int] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """Words for what no scenario reached."""

    @property
    def hits(self) -> int | None:
        """None if the line holds no code to reach."""
        return max((*self.statements, *self.branches), default=None)


@dataclass
class FileCoverage:
    name: str
    lines: list[Line]


def statements(files: Iterable[FileCoverage]) -> Share:
    return share(count for file in files for line in file.lines for count in line.statements)


def branches(files: Iterable[FileCoverage]) -> Share:
    return share(count for file in files for line in file.lines for count in line.branches)


def gather(sources: Sequence[Source], outcomes: Sequence[Outcome]) -> list[FileCoverage]:
    files = []
    for source in sources:
        path = file_of(source)
        counts = Counter(number for outcome in outcomes for number in outcome.reached.get(path, ()))
        probes = probes_of(parsed(source))
        files.append(
            FileCoverage(source.name, _lines(source, [(p, counts[n]) for n, p in enumerate(probes)]))
        )
    return files


def _lines(source: Source, counted: list[tuple[Probe, int]]) -> list[Line]:
    texts = source.text.removesuffix("\n").split("\n")
    lines = [Line(number, text.rstrip()) for number, text in enumerate(texts, 1)]
    arms = defaultdict(list)
    for probe, count in counted:
        if probe.arm is None:
            lines[probe.line - 1].statements.append(count)
        else:
            lines[probe.line - 1].branches.append(count)
            arms[probe.statement].append(count)
    for probe, count in counted:
        line = lines[probe.line - 1]
        # The branches of a statement that never ran need no words of their own.
        if not count and probe.arm is not None and any(arms[probe.statement]):
            line.gaps.append(probe.missed)
    for line in lines:
        if not line.gaps and 0 in (*line.statements, *line.branches):
            line.gaps.append("a part of it never ran" if line.hits else "never ran")
    return lines
