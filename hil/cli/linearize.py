"""`hil linearize`."""

from typing import Annotated

import typer

from hil.cli import console
from hil.cli.bench import Plot, StartFrom, open_rig
from hil.cli.options import Overrides, RigPath
from hil.cli.results import Json, tell_written


def linearize(
    rig: RigPath = None,
    *,
    plant: Annotated[
        str | None, typer.Option(metavar="NAME", help="One plant. By default all, with their links.")
    ] = None,
    input: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Inputs, such as U,G_oil. By default all.")
    ] = None,
    output: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Outputs or states. By default all outputs.")
    ] = None,
    snapshot: StartFrom = None,
    plot: Plot = None,
    json: Json = None,
    overrides: Overrides = None,
) -> None:
    """Give a plant's poles, gains and transfer functions."""
    from threadpoolctl import threadpool_limits

    from hil.design.files import write_json
    from hil.design.linear.linearization import linearization
    from hil.design.report import linear as report

    opened = open_rig(rig, overrides, snapshot, {"--plot": plot, "--json": json})
    with threadpool_limits(1):  # LAPACK's threads stall on a busy machine
        found = linearization(opened, plant, input, output)
        console.say(report.describe(found))
        if json:
            write_json(json, "linearize", report.content(found))
        if plot:
            from hil.design.report.linear_plot import write_plot

            write_plot(plot, found)
    tell_written(json, plot)
