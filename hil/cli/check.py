"""`hil check`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.errors import HilError, kept_notes, notify
from hil.base.files import is_file, is_folder, shown
from hil.cli import console
from hil.cli.errors import FailedError
from hil.cli.options import NoPlc, Overrides, Strict, tell_if_shipped

if TYPE_CHECKING:
    from hil.assembly.assembly import Assembly
    from hil.scenario.runner import Runner


def check(
    rig: Annotated[
        Path | None,
        typer.Argument(
            metavar="PATH",
            help="A rig file or scenario, or its folder. By default ./config.toml, else the shipped rig.",
        ),
    ] = None,
    timing: Annotated[
        bool,
        typer.Option("--timing", help="Instead of the list, measure which period this machine can hold."),
    ] = False,
    strict: Strict = False,
    no_plc: NoPlc = False,
    overrides: Overrides = None,
) -> None:
    """Check a rig and its scenarios, and list its names."""
    from hil.scenario.runner import Runner, Settings

    runner = Runner(Settings(tuple(overrides or ()), plc=not no_plc))
    if timing:
        from hil.cli.timing_check import check_timing

        check_timing(_assembled(rig, runner))
        return
    with kept_notes() as notes:
        verdict = _check_tests(rig, runner) if rig and _holds_tests(rig) else _check_rig(rig, runner)
    if strict and notes:
        raise FailedError(f"With --strict, a note is an error. There {_are(len(set(notes)))}.")
    console.say(verdict)


def _holds_tests(path: Path) -> bool:
    from hil.project.config.file import find_rig_file
    from hil.scenario.discovery import kind_of, scenarios_in

    if is_folder(path):
        return not is_file(find_rig_file(path)) and any(scenarios_in(path))
    return (
        is_file(path) and path.suffix.casefold() == ".toml" and kind_of(path, "rig") in ("scenario", "sweep")
    )


def _assembled(rig: Path | None, runner: "Runner") -> "Assembly":
    from hil.assembly.plc_alone import is_for_a_plc_alone
    from hil.project.config.file import find_rig_file, read_rig_file
    from hil.rig.build import assemble

    tell_if_shipped(rig)
    path, plc = find_rig_file(rig), runner.settings.plc
    try:
        file = read_rig_file(path, runner.settings.overrides)
        return assemble(file, plc=plc, plc_alone=plc and is_for_a_plc_alone(file))
    except HilError as error:
        if not os.access(path, os.R_OK):  # there was nothing to check
            raise
        raise FailedError(str(error)) from None


def _check_rig(rig: Path | None, runner: "Runner") -> str:
    from hil import shipped
    from hil.assembly.step_check import tell_of_long_steps
    from hil.rig.listing import describe
    from hil.scenario.checking import scenarios_of

    assembly = _assembled(rig, runner)
    path = assembly.file.toml.path
    console.say(describe(assembly))
    tell_of_long_steps(assembly)
    if assembly.plc_alone:
        return f"{shown(path)}: no errors. It has no plants, so it is for hil plc run."
    # With other options, its scenarios would be checked for a use that they were not written for.
    is_as_written = runner.settings.plc and not runner.settings.overrides
    if is_as_written and path.resolve().parent != shipped.ROOT and (scenarios := list(scenarios_of(path))):
        console.say(_check_scenarios(scenarios, runner))
    return f"{shown(path)}: no errors."


def _check_tests(path: Path, runner: "Runner") -> str:
    from hil.scenario.discovery import find_scenarios, kind_of

    if is_folder(path) or kind_of(path) != "sweep":
        return _check_scenarios(find_scenarios([path]), runner)
    from hil.study.sweep.study import Sweep

    try:
        sweep = Sweep(path, runner.settings.overrides)
    except HilError as error:
        raise FailedError(str(error)) from None
    if sweep.refusal:
        notify(f"Some of the runs cannot start. {sweep.refusal}")
    return f"{shown(path)}: no errors. It makes {sweep.count} runs."


def _check_scenarios(paths: Sequence[Path], runner: "Runner") -> str:
    from hil.scenario.checking import check_scenario

    errors: list[str] = []
    for path in paths:
        with kept_notes() as told:
            findings = check_scenario(runner, path)
        errors += (finding.headline for finding in findings.found)
        for note in findings.notes:
            if note not in told:
                notify(note)
    if errors:
        raise FailedError("\n".join(dict.fromkeys(errors)))
    return f"{shown(paths[0]) if len(paths) == 1 else f'{len(paths)} scenarios'}: no errors."


def _are(count: int) -> str:
    return "is 1" if count == 1 else f"are {count}"
