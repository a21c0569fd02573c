"""The data, the model's output beside them, and what is left over."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hil.base.display import titled
from hil.base.figures import BLUE, GREY, ORANGE, extremes, time_axis, write_figure
from hil.design.identification import Identification
from hil.design.report.text import formula


def write_plot(path: Path, found: Identification) -> None:
    write_figure(path, lambda: _draw(found))


def _draw(found: Identification) -> Figure:
    record, (time, fitted) = found.record, found.best.fitted
    measured = np.interp(time, *record.output)
    label, seconds = time_axis(time[-1])
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    output, error, input = figure.subplots(3, sharex=True, height_ratios=(3, 1, 1))
    output.plot(time / seconds, measured, ".", color=GREY, markersize=3, label="measured")
    output.plot(
        time / seconds, fitted, color=BLUE, label=f"{formula(found.best.model)}, fit {found.best.fit:.1f} %"
    )
    output.set_title(titled(record.output_name, record.output_unit), loc="left")
    output.legend(frameon=False)
    error.plot(time / seconds, measured - fitted, color=GREY, linewidth=0.8)
    error.set_title("measured less model", loc="left")
    rows = extremes(record.input.values, 2000)
    moves, values = record.input.time[rows], record.input.values[rows]
    input.step(
        np.append(moves, max(moves[-1], time[-1])) / seconds,
        np.append(values, values[-1]),
        where="post",
        color=ORANGE,
    )
    input.set_title(titled(record.input_name, record.input_unit), loc="left")
    input.set_xlabel(label)
    return figure
