"""`hil test`."""

import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.errors import HilError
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
    require_all_writable,
)

if TYPE_CHECKING:
    from hil.cli.thoroughness import Thoroughness
    from hil.scenario.suite import Results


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

    if not no_plc and (speed is not None or wait is not None):
        raise HilError("--speed and --wait go with --no-plc. Without it, scenarios run flat out.")
    if not no_plc and (plc_command is not None or reset_command is not None):
        raise HilError("--plc-command and --reset-command are for an outside PLC. Add --no-plc.")
    if not no_plc and record:
        raise HilError("--record goes with --no-plc. Without it, a scenario runs the same way every time.")
    if speed is not None and not SLOWEST <= speed <= FASTEST:
        raise HilError(f"--speed takes a number from {SLOWEST} to {FASTEST}, not {speed:g}.")
    coverage = (
        percentage("--min-coverage", min_coverage) is not None or coverage or bool(annotate or cobertura)
    )
    mutate = percentage("--min-mutation", min_mutation) is not None or mutate
    if no_plc and (coverage or mutate):
        raise HilError("Coverage and --mutate look inside the soft PLC, so they cannot go with --no-plc.")
    if no_plc and (scheduler or (jobs or 1) > 1):
        raise HilError("An outside PLC takes one scenario at a time, so leave out --jobs and --scheduler.")
    pool = Pool(jobs, scheduler)
    wait_ns = positive_duration("--wait", wait or "1min")
    clock = time.perf_counter()
    settings = Settings(
        tuple(overrides or ()),
        plc=not no_plc,
        trends=html is not None,
        coverage=coverage or mutate,
        rig=find_rig_file(rig) if rig else None,
        strict=strict,
    )
    suite = Suite(paths or [Path()], runner := Runner(settings))
    scripts, board = suite.scripts, Scoreboard(len(suite.files))
    for outcome in suite.load():
        board.tell(suite.add(outcome))
    reports = {"--junit": junit, "--html": html, "--annotate": annotate, "--cobertura": cobertura}
    require_all_writable(reports, suite.sources)
    thoroughness = None
    if coverage or mutate:
        from hil.cli.thoroughness import Thoroughness

        thoroughness = Thoroughness(suite, min_coverage, min_mutation)

    if no_plc:
        from hil.cli.outside_plc import against_plc, plan_recordings

        recordings = plan_recordings(record, scripts, [*suite.sources, *reports.values()])
        commands = plc_command, reset_command
        running = against_plc(runner, scripts, speed or 1.0, wait_ns, *commands, recordings=recordings)
    else:
        running = runner.run_all(scripts, pool)
    with closing(running):
        for outcome in running:
            board.tell(suite.add(outcome))
    board.sum_up(suite.results, time.perf_counter() - clock)
    try:
        if thoroughness and coverage and scripts:
            thoroughness.cover(annotate, cobertura)
        if thoroughness and mutate:
            thoroughness.mutate(pool)
    finally:  # Ctrl-C during the mutants still leaves the reports
        _write_reports(suite.results, thoroughness, junit, html)
    tell_gates(suite.results)
    raise exit_for(suite.results.status)


def _write_reports(
    results: "Results", thoroughness: "Thoroughness | None", junit: Path | None, html: Path | None
) -> None:
    if junit:
        from hil.scenario.report.junit import write_results

        write_results(junit, results, thoroughness.mutants if thoroughness else ())
    if html:
        from hil.scenario.report.page import write_page

        write_page(html, results, thoroughness.sections if thoroughness else ())
