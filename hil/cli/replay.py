"""`hil replay`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from hil.base.durations import format_duration
from hil.base.errors import HilError, notify
from hil.base.files import shown
from hil.cli import console
from hil.cli.errors import FailedError
from hil.cli.options import positive_duration
from hil.cli.progress import progress_bar
from hil.cli.results import EndState, Every, Out, Plot, Results

_NAME = re.compile(r"(?:\[[^\]]*\]|[^,\s])+")  # a comma may also part an array's indices


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, from hil run --record.")],
    out: Out = None,
    plot: Plot = None,
    signals: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="What the trace holds. By default the tags and the plants' signals."
        ),
    ] = None,
    every: Every = None,
    until: Annotated[
        str | None, typer.Option(metavar="D", help="Stop when the rig's clock gets here.")
    ] = None,
    snapshot: EndState = None,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Run the plants' code that the recording carries.")
    ] = False,
) -> None:
    """Run a recording again, and check that it comes out the same."""
    from hil.record.recording.replay import Replay
    from hil.rig.trace import Selection, Tracer

    every_ns = None if every is None else positive_duration("--every", every)
    until_ns = None if until is None else positive_duration("--until", until)
    results = Results(out, plot, snapshot)
    if (signals or every) and not results.need_trace:
        raise HilError("--signals and --every shape a trace. Add --out trace.csv or --plot trace.png.")
    results.require_writable([file])

    run = Replay(file, until_ns, run_code=run_code)
    assembly, started = run.assembly, run.time_ns
    selection = Selection(assembly, _NAME.findall(signals or "") or None)
    tracer = Tracer(assembly, selection, run.memory, run.scans, every_ns) if results.need_trace else None
    with progress_bar("Replaying", run.scans) as advance:
        run.run([tracer.block] if tracer else [], advance)
    if tracer:
        results.write_trace(tracer.finish(), assembly, selection.cells if signals else ())
    results.write_snapshot(assembly, run.memory)
    if run.difference:
        raise FailedError(run.difference)

    ended = format_duration(run.time_ns)
    if run.cut_short:
        notify(f"The recording was cut short at {ended}, or is still being written.")
    elif run.halt:
        notify(f"The rig halts at {ended}, as it did when recorded: {run.halt}")
    elif until_ns and run.time_ns < until_ns:
        notify(f"The recording ends at {ended}, before {until}.")
    verdict = (
        f"All {run.checks} checks agree, bit for bit." if run.checks else "That is too short to hold a check."
    )
    console.say(
        f"Replayed {shown(file)}: {run.scans} scans, {format_duration(started)} to {ended}. {verdict}"
    )
