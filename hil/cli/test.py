"""`hil test`."""

from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from hil.base.errors import HilError
from hil.cli import console
from hil.cli.options import (
    FASTEST,
    SLOWEST,
    Jobs,
    Junit,
    Overrides,
    Scheduler,
    Strict,
    percentage,
    positive_duration,
)

if TYPE_CHECKING:
    from hil.scenario.outcome import Outcome
    from hil.scenario.suite import Suite
    from hil.scenario.suite_run import Request


def test(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Scenarios, or folders of them. By default this folder."),
    ] = None,
    junit: Junit = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with trends here.")
    ] = None,
    coverage: Annotated[
        bool, typer.Option("--coverage", help="Tell which statements and branches no scenario reached.")
    ] = False,
    annotate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the programs here, with their coverage.")
    ] = None,
    cobertura: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the coverage here, as Cobertura XML.")
    ] = None,
    mutate: Annotated[
        bool, typer.Option("--mutate", help="Tell which wrong changes to the logic no scenario notices.")
    ] = False,
    strict: Strict = False,
    min_coverage: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Fail if fewer statements or branches are reached."),
    ] = None,
    min_mutation: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="Fail if fewer wrong changes are noticed.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_plc: Annotated[bool, typer.Option("--no-plc", help="Test an outside PLC, in real time.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="With --no-plc: simulated time over wall time.")
    ] = None,
    wait: Annotated[
        str | None,
        typer.Option(metavar="D", help="With --no-plc: how long to wait for the PLC. By default 1min."),
    ] = None,
    plc_command: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="With --no-plc: the PLC as a program, to start for each scenario."),
    ] = None,
    reset_command: Annotated[
        str | None,
        typer.Option(
            metavar="CMD", help="With --no-plc: a program that resets the PLC before each scenario."
        ),
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="With --no-plc: record each scenario here, for hil replay."),
    ] = None,
    rig: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="A rig file in place of the scenarios' own.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Run scenarios, and tell which expectations failed and why."""
    from hil.cli.verdicts import Scoreboard, exit_for, tell_gates
    from hil.pool import Pool
    from hil.project.config.file import find_rig_file
    from hil.scenario.runner import Runner, Settings
    from hil.scenario.suite import Suite
    from hil.scenario.suite_run import Request, run_suite

    least = percentage("--min-coverage", min_coverage), percentage("--min-mutation", min_mutation)
    request = Request(junit, html, annotate, cobertura, coverage, mutate, *least)
    outside = _Outside(speed, wait, plc_command, reset_command, record)
    if no_plc:
        outside.require_sound()
        _refuse_with_outside_plc(request, spread=bool(scheduler) or (jobs or 1) > 1)
    else:
        outside.require_unused()
    pool = Pool(jobs, scheduler)
    settings = Settings(
        tuple(overrides or ()),
        plc=not no_plc,
        trends=html is not None,
        coverage=request.needs_probes,
        rig=find_rig_file(rig) if rig else None,
        strict=strict,
    )
    suite = Suite(paths or [Path()], Runner(settings))
    in_real_time = partial(outside.run, request) if no_plc else None
    results = run_suite(suite, request, pool, Scoreboard(len(suite.files)), in_real_time)
    tell_gates(results)
    raise exit_for(results.status)


def _refuse_with_outside_plc(request: "Request", *, spread: bool) -> None:
    if request.needs_probes:
        raise HilError("Coverage and --mutate look inside the soft PLC, so they cannot go with --no-plc.")
    if spread:
        raise HilError("An outside PLC takes one scenario at a time, so leave out --jobs and --scheduler.")


class _Outside(NamedTuple):
    """The options that go with `--no-plc`."""

    speed: float | None
    wait: str | None
    plc_command: str | None
    reset_command: str | None
    record: Path | None

    @property
    def wait_ns(self) -> int:
        return positive_duration("--wait", self.wait or "1min")

    def require_unused(self) -> None:
        if self.speed is not None or self.wait is not None:
            raise HilError("--speed and --wait go with --no-plc. Without it, scenarios run flat out.")
        if self.plc_command is not None or self.reset_command is not None:
            raise HilError("--plc-command and --reset-command are for an outside PLC. Add --no-plc.")
        if self.record:
            raise HilError(
                "--record goes with --no-plc. Without it, a scenario runs the same way every time."
            )

    def require_sound(self) -> None:
        if self.speed is not None and not SLOWEST <= self.speed <= FASTEST:
            raise HilError(f"--speed takes a number from {SLOWEST} to {FASTEST}, not {self.speed:g}.")
        if self.wait:
            positive_duration("--wait", self.wait)

    def run(self, request: "Request", suite: "Suite") -> "Generator[Outcome]":
        from hil.commission.scenarios import against_plc, plan_recordings

        recordings = plan_recordings(self.record, suite.scripts, [*suite.sources, *request.reports.values()])
        return against_plc(
            suite.runner,
            suite.scripts,
            self.speed or 1.0,
            self.wait_ns,
            self.plc_command,
            self.reset_command,
            recordings=recordings,
            tell=console.complain,
        )
