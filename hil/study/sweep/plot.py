"""Families of curves: a column of charts for each variable, whose value gives each run its colour."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hil.base.display import titled
from hil.base.figures import time_axis, write_figure
from hil.scenario.outcome import Trend
from hil.study.rows import Row, brief

MAX_CURVES = 200
_MOST_COLUMNS = 6
_MOST_LEVELS = 10  # more get a continuous scale
_BEST_COLOUR = "#d1242f"

Curves = Sequence[tuple[Row, list[Trend]]]


def write_plot(path: Path, title: str, variables: Sequence[str], curves: Curves) -> None:
    """The first of `curves` is the best."""
    write_figure(path, lambda: draw(title, variables[:_MOST_COLUMNS], curves))


def draw(title: str, variables: Sequence[str], curves: Curves) -> Figure:
    best, signals = curves[0]
    time_label, seconds = time_axis(signals[0].step * len(signals[0].extremes))
    size = max(8, 3.8 * len(variables)), 1.6 + 2.6 * len(signals)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(signals), len(variables), sharex=True, sharey="row", squeeze=False)
    for column, name in zip(grid.T, variables, strict=True):
        colours = _colour_bar(column[0], name, [row[name] for row, _ in curves])
        for index, axes in enumerate(column):
            lines = [_line(trends[index], seconds) for _, trends in curves]
            axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
            axes.plot(*lines[0].T, color=_BEST_COLOUR, linewidth=2, linestyle="--")
            axes.margins(x=0)
        column[-1].set_xlabel(time_label)
    for axes, trend in zip(grid[:, 0], signals, strict=True):
        axes.set_ylabel(titled(trend.name, trend.unit))
    settings = ", ".join(f"{name} {brief(best[name])}" for name in variables)
    figure.suptitle(f"{title}\n{len(curves)} runs. Dashed is the best: {settings}".strip())
    return figure


def _colour_bar(axes: Axes, name: str, values: list[Any]) -> Any:
    """Puts it above `axes`, and gives each value's colour."""
    levels, colours = sorted(set(values)), matplotlib.colormaps["viridis"]
    stepped = len(levels) <= _MOST_LEVELS or isinstance(levels[0], str)
    if stepped:
        edges, values = np.arange(len(levels) + 1) - 0.5, [levels.index(value) for value in values]
        scale = ScalarMappable(BoundaryNorm(edges, max(colours.N, len(levels))), colours)
    else:
        scale = ScalarMappable(Normalize(levels[0], levels[-1]), colours)
    bar = axes.figure.colorbar(scale, ax=axes, location="top", label=name, aspect=30)
    if stepped:
        bar.set_ticks(range(len(levels)), labels=[brief(level) for level in levels])
        bar.minorticks_off()
    return scale.to_rgba(np.array(values))


def _line(trend: Trend, seconds: float) -> NDArray[np.float64]:
    """Through both extremes of each stretch, in the order that the curve's slope suggests."""
    middles = trend.extremes.mean(axis=1)
    falling = np.gradient(middles) < 0 if len(middles) > 1 else np.zeros(1, bool)
    values = np.where(falling[:, None], trend.extremes[:, ::-1], trend.extremes)
    times = (np.arange(len(values))[:, None] + [0.0, 0.99]) * trend.step / seconds
    return np.column_stack([times.ravel(), values.ravel()])
