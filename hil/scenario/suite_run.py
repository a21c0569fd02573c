"""All that `hil test` does: it loads a suite, runs it, measures it and writes the reports."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hil.base.destinations import require_all_writable
from hil.pool import Pool
from hil.scenario.outcome import Outcome
from hil.scenario.suite import Audience, Results, Suite

if TYPE_CHECKING:
    from hil.scenario.thoroughness import Thoroughness


@dataclass(frozen=True)
class Request:
    """What is asked for besides the verdicts. The fields are named as the options are."""

    junit: Path | None = None
    html: Path | None = None
    annotate: Path | None = None
    cobertura: Path | None = None
    coverage: bool = False
    mutate: bool = False
    min_coverage: float | None = None
    min_mutation: float | None = None

    @property
    def covers(self) -> bool:
        return self.coverage or self.min_coverage is not None or bool(self.annotate or self.cobertura)

    @property
    def mutates(self) -> bool:
        return self.mutate or self.min_mutation is not None

    @property
    def needs_probes(self) -> bool:
        return self.covers or self.mutates

    @property
    def reports(self) -> dict[str, Path | None]:
        return {f"--{name}": getattr(self, name) for name in ("junit", "html", "annotate", "cobertura")}


def run_suite(
    suite: Suite,
    request: Request,
    pool: Pool,
    audience: Audience,
    in_real_time: Callable[[Suite], Generator[Outcome]] | None = None,
) -> Results:
    """The scenarios run flat out, unless `in_real_time` is there to run them."""
    clock = time.perf_counter()
    for outcome in suite.load():
        audience.tell(suite.add(outcome))
    require_all_writable(request.reports, suite.sources)
    thoroughness = None
    if request.needs_probes:
        from hil.scenario.thoroughness import Thoroughness  # it needs the compiler, which loads slowly

        thoroughness = Thoroughness(suite, audience, request.min_coverage, request.min_mutation)
    running = in_real_time(suite) if in_real_time else suite.runner.run_all(suite.scripts, pool)
    with closing(running):
        for outcome in running:
            audience.tell(suite.add(outcome))
    audience.sum_up(suite.results, time.perf_counter() - clock)
    try:
        if thoroughness and request.covers and suite.scripts:
            thoroughness.cover(request.annotate, request.cobertura)
        if thoroughness and request.mutates:
            thoroughness.mutate(pool)
    finally:  # Ctrl-C during the mutants still leaves the reports
        _write_reports(suite.results, thoroughness, request)
    return suite.results


def _write_reports(results: Results, thoroughness: "Thoroughness | None", request: Request) -> None:
    if request.junit:
        from hil.scenario.report.junit import write_results

        write_results(request.junit, results, thoroughness.mutants if thoroughness else ())
    if request.html:
        from hil.scenario.report.page import write_page

        write_page(request.html, results, thoroughness.sections if thoroughness else ())
