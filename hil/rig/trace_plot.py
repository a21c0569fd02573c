"""A trace as a picture: a small chart for each number, and a lane for each bit."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hil.assembly.assembly import Assembly
from hil.base.display import titled
from hil.base.errors import notify
from hil.base.figures import BLUE, ORANGE, extremes, time_axis, write_figure
from hil.engine.memory import Cell
from hil.rig.trace import Trace

MAX_CHARTS, MAX_LANES = 48, 32

_COLUMNS = 4
_BUCKETS = 600  # about a chart's width in pixels
_LEAST_SPAN = 1e-3  # of a value's size; a smaller change is drawn as small, and round-off as flat
_LEAST_RANGE = 0.03  # of a tag's range, so that a sensor's noise does not fill its chart
_ROUND_OFF = 1e-9


def write_plot(path: Path, trace: Trace, assembly: Assembly, chosen: Sequence[Cell] = ()) -> None:
    write_figure(path, lambda: draw(trace, assembly, chosen))


def draw(trace: Trace, assembly: Assembly, chosen: Sequence[Cell] = ()) -> Figure:
    """Shows `chosen`, else the tags, else the plants' inputs and outputs. What drives them is orange."""
    points = [point for point in assembly.wiring.points if not point.tag.signal.casefold().startswith("rig.")]
    plants = assembly.process.plants
    signals = [cell for plant in plants for cell in plant.outputs + plant.inputs]
    cells = chosen or [point.cell for point in points] or signals
    driving = {point.cell for point in points if point.tag.is_output} | assembly.process.inputs
    numbers = _liveliest([cell for cell in cells if not cell.boolean], trace, MAX_CHARTS)
    bits = _liveliest([cell for cell in cells if cell.boolean], trace, MAX_LANES)
    if len(numbers) + len(bits) < len(cells):
        notify(f"The plot shows {len(numbers) + len(bits)} of {len(cells)} signals, first those that change.")
    colours = {cell: ORANGE if cell in driving else BLUE for cell in cells}
    ranges = {point.cell: point.tag.span[1] - point.tag.span[0] for point in points if point.tag.span}

    time_label, seconds = time_axis(trace.time[-1])
    time = trace.time / seconds
    columns = max(1, min(_COLUMNS, math.isqrt(len(numbers))))
    heights = 1.6 * math.ceil(len(numbers) / columns), 0.6 + 0.28 * len(bits) if bits else 0.0
    parts = [height for height in heights if height] or [1.0]
    figure = Figure(figsize=(max(8, 3.6 * columns), sum(parts) + 0.6), layout="constrained")
    panels = figure.subfigures(len(parts), squeeze=False, height_ratios=parts)[:, 0]
    for index, cell in enumerate(numbers):
        axes = panels[0].add_subplot(math.ceil(len(numbers) / columns), columns, index + 1)
        values = trace[cell.name].astype(float)
        _draw_chart(axes, cell, time, values, colours[cell])
        _keep_small_changes_small(axes, values, _LEAST_RANGE * ranges.get(cell, 0.0))
        if index >= len(numbers) - columns:
            axes.set_xlabel(time_label)
    if bits:
        axes = panels[-1].add_subplot()
        _draw_lanes(axes, {cell.name: (trace[cell.name], colours[cell]) for cell in bits}, time)
        axes.set_xlabel(time_label)
    return figure


def _is_flat(values: NDArray[Any]) -> bool:
    return bool(np.allclose(values, values[0], rtol=_ROUND_OFF, atol=_ROUND_OFF))


def _liveliest(cells: list[Cell], trace: Trace, limit: int) -> list[Cell]:
    kept = set(sorted(cells, key=lambda cell: _is_flat(trace[cell.name]))[:limit])
    return [cell for cell in cells if cell in kept]


def _draw_chart(axes: Axes, cell: Cell, time: NDArray[Any], values: NDArray[Any], colour: str) -> None:
    rows = extremes(values, _BUCKETS)
    axes.plot(time[rows], values[rows], color=colour, linewidth=1.2)
    axes.set_title(titled(cell.name, cell.unit), loc="left")
    axes.margins(x=0, y=0.08)
    axes.locator_params(nbins=4)


def _keep_small_changes_small(axes: Axes, values: NDArray[Any], least: float) -> None:
    low, high = float(values.min()), float(values.max())
    size = max(abs(low), abs(high))
    least = max(least, _LEAST_SPAN * size) if size > _ROUND_OFF else 2.0
    if high - low < least < math.inf:
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    if _is_flat(values):
        level = float(f"{values[0]:.5g}") if size > _ROUND_OFF else 0.0
        axes.set_yticks([level], [f"{level:g}"])


def _draw_lanes(axes: Axes, lanes: dict[str, tuple[NDArray[Any], str]], time: NDArray[Any]) -> None:
    for lane, (values, colour) in enumerate(lanes.values()):
        edges = np.unique([0, len(values) - 1, *(np.flatnonzero(np.diff(values)) + 1)])
        rows = edges if len(edges) <= _COLUMNS * _BUCKETS else extremes(values, _COLUMNS * _BUCKETS)
        level = 0.6 * values[rows] - lane
        axes.fill_between(time[rows], -lane, level, step="post", color=colour, alpha=0.25, linewidth=0)
        axes.step(time[rows], level, where="post", color=colour, linewidth=1.0)
    axes.set_yticks([0.3 - lane for lane in range(len(lanes))], list(lanes))
    axes.set_ylim(0.7 - len(lanes), 0.9)
    axes.set_title("on (shaded) or off", loc="left")
    axes.margins(x=0)
    axes.grid(visible=False, axis="y")
