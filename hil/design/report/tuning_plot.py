"""The responses of the best candidates, beside those of the present settings."""

from pathlib import Path

from matplotlib.figure import Figure

from hil.base.display import titled
from hil.base.figures import BLUE, GREY, ORANGE, extremes, time_axis, write_figure
from hil.design.report.text import figure as number
from hil.design.tuning.judge import settings_of
from hil.design.tuning.study import PRESENT, Study

_COLOURS = (BLUE, "#3f9b6e", "#8a63b8")


def write_plot(path: Path, study: Study) -> None:
    write_figure(path, lambda: _draw(study))


def _draw(study: Study) -> Figure:
    candidates, process = study.tuning.candidates, study.process
    shown = list(zip((each for each in candidates if each.rule != PRESENT), _COLOURS, strict=False))
    shown += [(each, ORANGE) for each in candidates if each.rule == PRESENT]
    responses = [study.judge.responses(settings_of(each)) for each, _ in shown]
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    grid = figure.subplots(2, 2, sharex="col", height_ratios=(3, 2))
    for column, title in enumerate(("Set point step", "Load")):
        pv, out = grid[:, column]
        own = [(*pair, each[column]) for pair, each in zip(shown, responses, strict=True) if each[column:]]
        own = [entry for entry in own if len(entry[2].time)]
        # Long enough for the best, without a sluggish one squeezing it into the corner.
        ends = [1.5 * response.settling_time or response.time[-1] for *_, response in own] or [1.0]
        length = min(max(ends), 5 * ends[0])
        label, seconds = time_axis(length)
        for order, (candidate, colour, response) in enumerate(own):
            name = f"{candidate.rule}: KP {number(candidate.kp)}, TI {number(candidate.ti)}"
            name += f", TD {number(candidate.td)}" if candidate.td else ""
            for axes, values in ((pv, response.pv), (out, response.out)):
                rows = extremes(values[response.time <= length], 600)
                width = 1.0 if order else 1.6
                axes.plot(
                    response.time[rows] / seconds,
                    values[rows],
                    color=colour,
                    linewidth=width,
                    label=name,
                    zorder=9 - order,
                )
        pv.axhline(0 if column else study.judge.trials.step, color=GREY, linewidth=0.8, linestyle="--")
        pv.set_title(f"{title}: change in {titled(process.names[1], process.units[1])}", loc="left")
        out.set_title(f"change in {titled(process.names[0], process.units[0])}", loc="left")
        out.set(xlabel=label, xlim=(0, length / seconds))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"{process.loop} on the rig" if study.on_rig else "On the model alone", x=0.01, ha="left")
    return figure
