"""`hil test --coverage` and `--mutate`. Each tells its result, and adds its part to the reports."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from hil.base.errors import HilError
from hil.pool import Pool
from hil.scenario.coverage import Share, branches, gather, sources_of, statements
from hil.scenario.mutation import mutations_for, noticed, try_mutations
from hil.scenario.report import coverage, mutants
from hil.scenario.report.junit import Case
from hil.scenario.suite import Audience, Gate, Suite


@dataclass
class Thoroughness:
    suite: Suite
    audience: Audience
    min_coverage: float | None
    min_mutation: float | None
    sections: list[str] = field(default_factory=list)
    """For the HTML report."""
    mutants: list[Case] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.suite.scripts and not any(script.assembly.plcs for script in self.suite.scripts):
            raise HilError("These scenarios' rigs have no [plc], so there is no program to cover or mutate.")
        self._coverage_gate, self._mutation_gate = Gate("--min-coverage"), Gate("--min-mutation")
        asked = (self._coverage_gate, self.min_coverage), (self._mutation_gate, self.min_mutation)
        self.suite.results.gates += (gate for gate, least in asked if least is not None)

    def cover(self, annotate: Path | None, cobertura: Path | None) -> None:
        results = self.suite.results
        files = gather(sources_of(self.suite.scripts), results.outcomes)
        self.audience.say("\n".join(["", *coverage.summary(files)]))
        _judge(self._coverage_gate, self.min_coverage, statements=statements(files), branches=branches(files))
        self.sections += coverage.section(files)
        if annotate:
            coverage.write_annotated(annotate, files)
        if cobertura:
            coverage.write_cobertura(cobertura, files, results.started)

    def mutate(self, pool: Pool) -> None:
        suite = self.suite
        if any(outcome.status != "passed" for outcome in suite.results.outcomes):
            self.audience.remark("--mutate needs every scenario to pass first, so nothing was mutated.")
            return
        by_path = {outcome.path: outcome for outcome in suite.results.outcomes}
        passed = [(script, by_path[script.name]) for script in suite.scripts]
        mutations, fates = mutations_for(suite.scripts), {}
        self.audience.remark(f"Trying {len(mutations)} changes, one at a time.")
        with (
            self.audience.trials("Mutating", len(mutations)) as count_one,
            closing(try_mutations(suite.runner, passed, mutations, pool)) as results,
        ):
            for mutation, fate in results:
                fates[mutation] = fate
                count_one()
        in_order = {mutation: fates[mutation] for mutation in mutations}
        self.audience.say("\n".join(["", *mutants.summary(in_order)]))
        _judge(self._mutation_gate, self.min_mutation, changes=noticed(in_order.values()))
        self.sections += mutants.section(in_order)
        failing = self.min_mutation is not None and not self._mutation_gate.met
        self.mutants += mutants.cases(in_order, failing=failing)


def _judge(gate: Gate, least: float | None, **shares: Share) -> None:
    if least is None:
        return
    if not any(share.total for share in shares.values()):
        gate.words = "The programs hold nothing to measure."
        return
    gate.met = all(share.reaches(least) for share in shares.values())
    gate.words = f"{', '.join(_figures(shares))}; at least {least:g} % is asked.".capitalize()


def _figures(shares: dict[str, Share]) -> Iterator[str]:
    return (f"{name} {share}" for name, share in shares.items() if share.total)
