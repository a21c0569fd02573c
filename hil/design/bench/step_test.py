"""A step test that finds its own size and length."""

from dataclasses import dataclass, replace

import numpy as np

from hil.assembly.wiring import Point
from hil.base.errors import HilError, notify
from hil.design.bench.bench import MOST_SCANS, Bench, Run
from hil.design.bench.loop import room_to_alarm
from hil.design.fitting.record import Record, noise_of, step_record
from hil.design.process_model import Array, Series
from hil.engine.memory import Cell

STEP = 0.05
"""Of the input's span."""

_FARTHEST = 0.1  # of the output's span
_SETTLED = 0.015  # of the response, over the last third of the time
_QUIET_SCANS = 400
_SMALLER = np.array([0.4, 0.16, 0.064])


@dataclass(frozen=True, kw_only=True)
class Channel:
    """An input to step, and an output to watch."""

    input: Cell
    action: int
    limits: tuple[float, float]
    output: Cell
    output_span: float
    sensor: Point | None
    names: tuple[str, str]
    units: tuple[str, str]
    feedback: Cell | None = None
    """A second output: the PID block's external reset."""


def default_step(value: float, limits: tuple[float, float]) -> float:
    """Upwards, unless there is little room there."""
    size = STEP * (limits[1] - limits[0])
    return size if limits[1] - value >= 4 * size else -size


def noise_at(bench: Bench, cell: Cell) -> float:
    return noise_of(bench.copy().run(_QUIET_SCANS * bench.period, [cell]).values[0])


def step_test(bench: Bench, channel: Channel, step: float | None, alarms: Cell | None) -> list[Record]:
    """A record of the output, and one of any feedback. `alarms` counts the rig's active alarms."""
    start, (low, high) = bench.read(channel.input), channel.limits
    size = default_step(start, channel.limits) if step is None else step
    if not (size and low <= start + size <= high):
        raise HilError(
            f"{channel.names[0]} is at {start:.4g} and runs from {low:g} to {high:g}, so it cannot step by "
            f"{size:g}. Choose another --step."
        )
    bench = bench.copy()
    cells = [channel.output, *filter(None, [channel.feedback])]
    before = bench.run(_QUIET_SCANS * bench.period, cells)
    if before.trip:
        raise HilError(f"The rig {before.trip} before the step. Start from a calmer state.")
    bench.trips += filter(None, [alarms])
    longest = MOST_SCANS / 10 * bench.period
    after, ending = _follow(bench.copy(), channel, cells, start + size, before.values[0], longest)
    for smaller in size * _SMALLER if step is None and ending in ("curve", "trip") else ():
        # It may reach the level at which the first was heading. If not, the larger step shows more.
        patience = min(longest, 8 * max([*after.time[-1:], 100 * bench.period]))
        again, how = _follow(bench.copy(), channel, cells, start + smaller, before.values[0], patience)
        if how == "settled" or len(after.time) < 100:
            after, ending, size = again, how, float(smaller)
        if how in ("settled", "time"):
            break
    if len(after.time) < 20:
        result = after.trip or "goes too far"
        raise HilError(f"A step of {size:.3g} in {channel.names[0]} at once {result}. Try a smaller --step.")
    if ending == "time":
        notify(
            f"{channel.names[1]} was still moving when the test reached its limit of {after.time[-1]:.0f} s."
        )
    time = np.append(before.time - before.time[-1], after.time)
    why = {"settled": "until it settled", "time": "its longest"}.get(
        ending, "stopped short of alarms and trips"
    )
    records: list[Record] = []
    for quiet, moved in zip(before.values, after.values, strict=True):
        means, weights = step_record(time, np.append(quiet, moved) - quiet.mean(), noise_of(quiet))
        record = Record(
            input=Series(np.array([time[0], 0.0]), np.array([start, start + size])),
            output=Series(means.time, means.values + quiet.mean()),
            input_name=channel.names[0],
            output_name=channel.names[1],
            input_unit=channel.units[0],
            output_unit=channel.units[1],
            source=f"A step of {size:+.3g} {channel.units[0]}".rstrip()
            + f" on the rig ({time[-1]:.0f} s, {why})",
            interval=bench.period,
            noise=noise_of(quiet),
            weights=weights,
            cut_short=ending != "settled",
        )
        records.append(replace(record, output_name="FEEDBACK") if records else record)
    return records


def _follow(
    bench: Bench, channel: Channel, cells: list[Cell], value: float, quiet: Array, longest: float
) -> tuple[Run, str]:
    """The response, and how it ended: settled, ramp, curve (too far, but no ramp), trip or time."""
    level, noise = float(quiet.mean()), noise_of(quiet)
    down, up = (
        min(_FARTHEST * channel.output_span, room_to_alarm(channel.sensor, level, way) / 2) for way in (-1, 1)
    )
    bench.write(channel.input, value, channel.action)
    run, flat = bench.run(100 * bench.period, cells), 0
    while True:
        change = run.values[0] - level
        if (beyond := (change > up + 4 * noise) | (change < -down - 4 * noise)).any():
            end = int(beyond.argmax()) + 1
            shares = np.linspace(0.2, 1, 5)
            bend = np.abs(
                np.interp(shares * run.time[end - 1], run.time, change) / change[end - 1] - shares
            ).max()
            return Run(run.time[:end], run.values[:, :end]), "curve" if bend > 0.07 else "ramp"
        if run.trip:
            return run, "trip"
        late = [part.mean() for part in np.array_split(change[run.time > run.time[-1] * 2 / 3], 5)]
        size = float(np.abs(late).max())
        flat = flat + 1 if size > 5 * noise + 1e-6 * abs(level) and np.ptp(late) < _SETTLED * size else 0
        if flat == 2:  # once may be the luck of the noise
            return run, "settled"
        if run.time[-1] > longest:
            return run, "time"
        run = run.then(bench.run(run.time[-1] / 2, cells))
