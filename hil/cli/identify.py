"""`hil identify`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.base.errors import HilError
from hil.cli import console
from hil.cli.bench import LoopName, Plot, StartFrom, open_rig, refuse_a_loop_as_path
from hil.cli.options import Overrides
from hil.cli.results import Json, require_outputs, tell_written


def identify(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="SOURCE",
            help="A rig to test, a CSV or xlsx file, or the JSON of hil linearize. By default the usual rig.",
        ),
    ] = None,
    *,
    loop: LoopName = None,
    input: Annotated[
        str | None, typer.Option(metavar="NAME", help="What moves the process, such as a valve.")
    ] = None,
    output: Annotated[str | None, typer.Option(metavar="NAME", help="The measurement.")] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind", metavar="KIND", help="first-order, second-order or integrating. By default the best."
        ),
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="X", help="The step on the rig, in the input's unit.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd, if the file leaves it open.")
    ] = None,
    time_zone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="That of the file's times, such as Europe/Berlin.")
    ] = None,
    snapshot: StartFrom = None,
    plot: Plot = None,
    json: Json = None,
    overrides: Overrides = None,
) -> None:
    """Fit a process model to a step test or a historian's data."""
    from hil.design.files import write_json
    from hil.design.identification import identification
    from hil.design.report import fit as report

    refuse_a_loop_as_path(source, loop)
    outputs = {"--plot": plot, "--json": json}
    options = loop, input, output, kind, step, date_order, time_zone
    if source is None or source.is_dir() or source.suffix.casefold() == ".toml":
        found = identification(open_rig(source, overrides, snapshot, outputs), *options)
    else:
        if overrides or snapshot:
            raise HilError("--set and --from are for a rig. Leave them out with a file of data.")
        require_outputs(outputs, [source])
        found = identification(source, *options)
    console.say(report.describe(found))
    if json:
        write_json(json, "identify", report.content(found))
    if plot:
        from hil.design.report.fit_plot import write_plot

        write_plot(plot, found)
    tell_written(json, plot)
