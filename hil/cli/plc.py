"""`hil plc`: Structured Text by itself, with no rig."""

import csv
import io
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from hil.base.destinations import require_writable
from hil.base.errors import HilError, notify
from hil.base.files import is_folder
from hil.cli import console, signals
from hil.cli.errors import FailedError
from hil.cli.options import Overrides, Report, RunDuration, Speed, parse_speed, positive_duration

app = typer.Typer(
    help="Check and run Structured Text with no rig.", no_args_is_help=True, rich_markup_mode=None
)

Files = Annotated[list[Path], typer.Argument(metavar="FILE", help="Structured Text, compiled together.")]
TimeInSeconds = Annotated[
    bool,
    typer.Option(
        "--time-in-seconds", help="Convert TIME to and from numbers in seconds, as OpenPLC v3 does."
    ),
]
_ROWS_AT_ONCE = 1000


@app.command()
def check(files: Files) -> None:
    """Compile Structured Text, and report every error."""
    from hil.plc.program import compile_files
    from hil.plc.source import ProgramError

    if rig := next((path for path in files if path.suffix.casefold() == ".toml" or is_folder(path)), None):
        raise HilError(f"{rig}: this is no Structured Text. For a rig and its programs, use hil check {rig}.")
    try:
        program = compile_files(files)
    except ProgramError as error:
        raise FailedError(str(error)) from None
    for name in program.idle_programs:
        notify(f"PROGRAM {name} never runs, since no CONFIGURATION has an instance of it.")
    console.say(f"No errors. Program instances: {', '.join(program.instances) or 'none'}.")


@app.command()
def trace(
    files: Files,
    inputs: Annotated[
        Path, typer.Option(metavar="FILE", help="A CSV or xlsx table with a row for each scan.")
    ],
    period: Annotated[str, typer.Option(metavar="DURATION", help="The time between scans.")] = "100ms",
    time_in_seconds: TimeInSeconds = False,
) -> None:
    """Run a program over a table of inputs, and print its outputs as CSV."""
    from hil.plc.program import compile_files
    from hil.plc.standalone import StandalonePlc
    from hil.plc.trace import Trace

    period_ns = positive_duration("--period", period)
    program = compile_files(files, time_in_seconds=time_in_seconds)
    if not program.instances:
        raise HilError("There is no PROGRAM to run. Add the file that has one.")
    plc = StandalonePlc(program, period_ns)
    run = Trace(plc)
    rows = run.rows(run.read_inputs(inputs))
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(batch)
        console.say(text.getvalue().removesuffix("\n"))
    if plc.fault:
        raise FailedError(f"{plc.fault}\nThe PLC stopped in scan {plc.scans - 1}.")


@app.command()
def run(
    rig: Annotated[
        Path, typer.Argument(metavar="RIG", help="A rig file with the PLC's programs, I/O lists and links.")
    ],
    duration: RunDuration = None,
    speed: Speed = "1",
    report: Report = None,
    overrides: Overrides = None,
) -> None:
    """Run the soft PLC by itself, with its I/O over Modbus or OPC UA."""
    from hil.cli.live import peers, session
    from hil.cli.live.watch import wait_for_inputs, watch
    from hil.drivers.serving import serve
    from hil.project.config import read_rig_file
    from hil.project.sources import source_paths
    from hil.record.retain import RetainFile, retain_path

    duration_ns = None if duration is None else positive_duration("--duration", duration)
    factor = parse_speed(speed)
    file = read_rig_file(rig, overrides or ())
    if report:
        require_writable("--report", report, [*source_paths(file), retain_path(file)])

    with serve(file, speed=factor, plc_alone=True) as served, ExitStack() as saving:
        live = served.live
        retained = RetainFile(retain_path(file), live)
        if retained.cells:
            require_writable("plc.retain", retain_path(file), source_paths(file))
            retained.load()
        session.name_ends(served)
        wait_for_inputs(live)
        signals.defer()
        live.start(duration_ns)
        if retained.cells:
            saving.enter_context(retained)
        session.say_running(live)
        watch(served, signals.interrupted)
        health = peers.lines(live)

    session.conclude(live, health, report)
