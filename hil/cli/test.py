"""`hil test`."""

import time
from contextlib import closing
from datetime import datetime
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.errors import HilError, notify
from hil.base.files import shown
from hil.cli import console
from hil.cli.errors import COULD_NOT_RUN, FAILED
from hil.cli.options import (
    FASTEST,
    SLOWEST,
    Jobs,
    Overrides,
    Scheduler,
    positive_duration,
    require_all_writable,
)

if TYPE_CHECKING:
    from hil.scenario.outcome import Outcome
    from hil.scenario.script import Script

_MARKS = {"passed": "PASS", "failed": "FAIL", "error": "ERROR"}


def test(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Scenarios, or folders of them. By default this folder."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML here.")] = None,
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
    from hil.rig.config.file import find_rig_file
    from hil.scenario.discovery import find_scenarios
    from hil.scenario.outcome import Outcome, tally
    from hil.scenario.pool import Pool
    from hil.scenario.runner import Runner, Settings

    if not no_plc and (speed is not None or wait is not None):
        raise HilError("--speed and --wait go with --no-plc. Without it, scenarios run flat out.")
    if not no_plc and (plc_command is not None or reset_command is not None):
        raise HilError("--plc-command and --reset-command are for an outside PLC. Add --no-plc.")
    if not no_plc and record:
        raise HilError("--record goes with --no-plc. Without it, a scenario runs the same way every time.")
    if speed is not None and not SLOWEST <= speed <= FASTEST:
        raise HilError(f"--speed takes a number from {SLOWEST} to {FASTEST}, not {speed:g}.")
    coverage = coverage or bool(annotate or cobertura)
    if no_plc and (coverage or mutate):
        raise HilError("Coverage and --mutate look inside the soft PLC, so they cannot go with --no-plc.")
    if no_plc and (scheduler or (jobs or 1) > 1):
        raise HilError("An outside PLC takes one scenario at a time, so leave out --jobs and --scheduler.")
    pool = Pool(jobs, scheduler)
    wait_ns = positive_duration("--wait", wait or "1min")
    started, clock = datetime.now().astimezone(), time.perf_counter()
    files = find_scenarios(paths or [Path()])
    runner = Runner(
        Settings(
            tuple(overrides or ()),
            plc=not no_plc,
            trends=html is not None,
            coverage=coverage or mutate,
            rig=find_rig_file(rig) if rig else None,
        )
    )

    outcomes: dict[str, Outcome] = {}

    def tell(outcome: Outcome) -> None:
        repeated = outcome.error and any(other.error == outcome.error for other in outcomes.values())
        outcomes[outcome.path] = outcome
        count = f"[{len(outcomes):{len(str(len(files)))}}/{len(files)}]"
        console.say(f"{count} {_MARKS[outcome.status]:5} {outcome.path}  {outcome.title}".rstrip())
        if outcome.explanation and not repeated:
            console.say(f"\n{indent(outcome.explanation, '  ')}\n")

    scripts = []
    for path in files:
        try:
            scripts.append(runner.load(path))
        except HilError as error:
            tell(Outcome(shown(path)).not_run(str(error)))
    in_use = [*files, *(source for script in scripts for source in script.sources)]
    reports = {"--junit": junit, "--html": html, "--annotate": annotate, "--cobertura": cobertura}
    require_all_writable(reports, in_use)
    if (coverage or mutate) and scripts and not any(script.assembly.plcs for script in scripts):
        raise HilError("These scenarios' rigs have no [plc], so there is no program to cover or mutate.")

    if no_plc:
        from hil.cli.outside_plc import against_plc, plan_recordings

        recordings = plan_recordings(record, scripts, [*in_use, *reports.values()])
        commands = plc_command, reset_command
        running = against_plc(runner, scripts, speed or 1.0, wait_ns, *commands, recordings=recordings)
    else:
        running = runner.run_all(scripts, pool)
    with closing(running):
        for outcome in running:
            tell(outcome)
    in_order = [outcomes[shown(path)] for path in files]
    console.say(f"{tally(in_order)} in {time.perf_counter() - clock:.1f} s")
    failed = [each for each in scripts if outcomes[shown(each.file.toml.path)].status == "failed"]
    if not no_plc and any(map(_awaits_an_outside_plc, failed)):
        notify("No PLC took part, since the rig has no [plc]. To test an outside PLC, add --no-plc.")
    appendices: list[str] = []
    try:
        if coverage and scripts:
            from hil.cli.thoroughness import tell_coverage

            appendices += tell_coverage(scripts, in_order, annotate, cobertura, started)
        if mutate:
            from hil.cli.thoroughness import tell_mutants

            appendices += tell_mutants(runner, scripts, in_order, pool)
    finally:  # Ctrl-C during the mutants still leaves the reports
        _write_reports(in_order, junit, html, started, appendices)
    statuses = {outcome.status for outcome in in_order}
    raise typer.Exit(COULD_NOT_RUN if "error" in statuses else FAILED if "failed" in statuses else 0)


def _awaits_an_outside_plc(script: "Script") -> bool:
    roles = script.assembly.roles
    return bool(roles.peers or roles.servers) and not script.assembly.plcs


def _write_reports(
    outcomes: list["Outcome"], junit: Path | None, html: Path | None, started: datetime, appendices: list[str]
) -> None:
    if junit:
        from hil.scenario.report.junit import write_junit

        write_junit(junit, outcomes, started)
    if html:
        from hil.scenario.report.page import write_page

        write_page(html, outcomes, started, appendices)
