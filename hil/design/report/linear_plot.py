"""Step responses and Bode plots: a row for each channel."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from hil.base.display import titled
from hil.base.errors import notify
from hil.base.figures import BLUE, time_axis, write_figure
from hil.design.linear.analysis import speed_range, step_responses
from hil.design.linear.linearization import Linearization

MOST_ROWS = 12


def write_plot(path: Path, found: Linearization) -> None:
    write_figure(path, lambda: _draw(found))


def _draw(found: Linearization) -> Figure:
    system = found.system
    time, steps = step_responses(system.A, system.B, system.C, system.D)
    slowest, fastest = speed_range(found.poles)
    frequency = np.geomspace(slowest / 20, fastest * 5, 200)
    spectrum = system(1j * frequency, squeeze=False)
    channels = [at for at in np.ndindex(steps.shape[1:]) if steps[:, *at].any()] or [(0, 0)]
    if len(channels) > MOST_ROWS:
        notify(f"The plot shows {MOST_ROWS} of {len(channels)} channels. Choose with --input and --output.")
    channels = channels[:MOST_ROWS]

    figure = Figure(figsize=(11, 0.6 + 1.6 * len(channels)), layout="constrained")
    grid = figure.subplots(len(channels), 3, squeeze=False, sharex="col")
    label, seconds = time_axis(time[-1])
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    for (row, column), (step, size, phase) in zip(channels, grid, strict=True):
        output, input = found.outputs[row], found.inputs[column]
        step.plot(time / seconds, steps[:, row, column], color=BLUE)
        step.set_title(f"{titled(output.name, output.unit)}, {input.name} +1 {input.unit}", loc="left")
        size.semilogx(frequency, 20 * np.log10(np.abs(spectrum[row, column]) + 1e-300), color=BLUE)
        size.set_title("gain (dB)", loc="left")
        phase.semilogx(frequency, np.degrees(np.unwrap(np.angle(spectrum[row, column]))), color=BLUE)
        phase.set_title("phase (degrees)", loc="left")
        for axes in (size, phase):
            axes.xaxis.set_major_formatter(plain)
            axes.xaxis.set_minor_formatter(NullFormatter())
        for axes in (step, size, phase):
            axes.margins(x=0)
    for axes, text in zip(grid[-1], (label, "frequency (rad/s)", "frequency (rad/s)"), strict=True):
        axes.set_xlabel(text)
    return figure
