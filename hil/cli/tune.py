"""`hil tune`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hil.base.errors import HilError
from hil.base.numerals import parse_number
from hil.cli import console
from hil.cli.bench import LoopName, Plot, StartFrom, open_rig, refuse_a_loop_as_path
from hil.cli.errors import FailedError
from hil.cli.options import Overrides, RigPath
from hil.cli.progress import progress_bar
from hil.cli.results import Json, require_outputs, tell_written


def tune(
    rig: RigPath = None,
    *,
    loop: LoopName = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The JSON of hil identify. By default a step test is made."),
    ] = None,
    derivative: Annotated[
        bool | None,
        typer.Option("--pid/--pi", help="With derivative action or without. By default as it is."),
    ] = None,
    max_overshoot: Annotated[float, typer.Option(metavar="X", help="In % of the set point step.")] = 10.0,
    max_settling: Annotated[
        str | None, typer.Option(metavar="D", help="Time to stay within 5 % of the step.")
    ] = None,
    max_ms: Annotated[
        float, typer.Option(metavar="X", help="Peak sensitivity: 1.4 is cautious, 2 is bold.")
    ] = 1.7,
    max_noise: Annotated[
        float | None, typer.Option(metavar="X", help="How far noise may move the output, in % of its range.")
    ] = None,
    averaging: Annotated[
        float | None,
        typer.Option(metavar="X", help="Let a level swing by X after the load, for a calm valve."),
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="X", help="The set point step, in the unit of PV.")
    ] = None,
    load: Annotated[
        list[str] | None, typer.Option(metavar="NAME=X", help="An upset of the plant to try as the load.")
    ] = None,
    present: Annotated[
        str | None,
        typer.Option(metavar="KP,TI[,TD]", help="Settings to compare with. By default the loop's."),
    ] = None,
    like: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The JSON of a tuned loop, for the scaling rule.")
    ] = None,
    span: Annotated[
        float | None, typer.Option(metavar="X", help="The span of PV, for the proportional band.")
    ] = None,
    snapshot: StartFrom = None,
    plot: Plot = None,
    json: Json = None,
    overrides: Overrides = None,
) -> None:
    """Try PID settings by every rule, and name the best."""
    from hil.design.bench.loop import Settings
    from hil.design.files import read_process, read_tuned_loop, write_json
    from hil.design.report import tuning as report
    from hil.design.tuning.study import Wishes, limits_of, study

    if step is not None and not 0 < abs(step) < 1e30:
        raise HilError(f"--step takes a number other than 0, not {step:g}.")
    if span is not None and not 0 < span < math.inf:
        raise HilError(f"--span is the top of PV's range less its bottom, so above 0, not {span:g}.")
    wishes = Wishes(
        limits=limits_of(max_overshoot, max_settling, max_ms, averaging),
        noise=max_noise,
        derivative=derivative,
        step=step,
        load=dict(map(_upset, load or ())),
        like=read_tuned_loop(like) if like else None,
        present=Settings(*_settings(present)) if present else None,
    )
    refuse_a_loop_as_path(rig, loop)
    outputs = {"--plot": plot, "--json": json}
    require_outputs(outputs, [model, like])
    process = read_process(model) if model else None
    loop = loop or (process.loop if process else None) or None
    on_rig = loop or rig or overrides or snapshot or not process
    opened = open_rig(rig, overrides, snapshot, outputs) if on_rig else None
    with progress_bar("Trying settings", 100) as advance:
        found = study(opened, loop, process, wishes, advance)
    console.say(report.describe(found, span))
    if json:
        write_json(json, "tune", report.content(found, span))
    if plot:
        from hil.design.report.tuning_plot import write_plot

        write_plot(plot, found)
    tell_written(json, plot)
    if not found.tuning.winner:
        raise FailedError("There is no winner.")


def _upset(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), parse_number(value)
    except HilError:
        raise HilError(f"--load {text[:100]}: write it like --load heater.G_oil=12.") from None


def _settings(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3) or not (numbers[0] > 0 and all(0 <= each < 1e30 for each in numbers)):
        raise HilError(
            f"--present {text[:100]}: give KP, TI and perhaps TD, in seconds, like --present 2.5,120."
        )
    return numbers
