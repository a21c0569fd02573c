"""A process model from a step test on a rig, a historian's table, or a linear model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.assembly.assembly import Assembly
from hil.base.errors import HilError
from hil.base.files import shown
from hil.design.bench.bench import Bench, bench_of
from hil.design.bench.loop import Loop, find_loop
from hil.design.bench.rest import at_rest
from hil.design.bench.step_test import Channel, step_test
from hil.design.files import KnownProcess, read_linear_channel
from hil.design.fitting.fit import Fit, fit_models
from hil.design.fitting.historian import read_historian
from hil.design.fitting.record import Record, step_record
from hil.design.linear.analysis import step_responses
from hil.design.names import signal_among
from hil.design.process_model import ProcessModel, Series
from hil.engine.memory import Cell
from hil.engine.writes import FORCE, SET
from hil.rig.rig import Rig, parts_of


@dataclass(frozen=True)
class Identification:
    record: Record
    best: Fit
    fits: list[Fit]
    loop: str = ""
    feedback: ProcessModel | None = None
    """From the loop's OUT to its FEEDBACK, if it uses external reset."""


def identify(
    source: Rig | str | Path,
    loop: str | None = None,
    *,
    input: str | None = None,
    output: str | None = None,
    kind: str | None = None,
    step: float | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
) -> ProcessModel:
    """Fit a model to a step test on a copy of a rig, or to the data in a file.

    On a rig, name a PID `loop`, or an `input` and an `output`. The rest are options of `hil identify`.
    """
    return identification(source, loop, input, output, kind, step, date_order, time_zone).best.model


def identification(
    source: Rig | str | Path,
    loop: str | None,
    input: str | None,
    output: str | None,
    kind: str | None,
    step: float | None,
    date_order: str | None,
    time_zone: str | None,
) -> Identification:
    is_table = not isinstance(source, Rig) and Path(source).suffix.casefold() != ".json"
    if (date_order or time_zone) and not is_table:
        raise HilError("--date-order and --time-zone are for a historian's file. Leave them out.")
    if not isinstance(source, Rig):
        if loop or step is not None:
            raise HilError(
                "--loop and --step are for a test on a rig. For a file, give --input and --output."
            )
        if is_table:
            record = read_historian(Path(source), input, output, date_order, time_zone)
        else:
            record = _from_linear_model(Path(source), input, output)
        return Identification(record, *fit_models(record, kind))
    assembly, memory = parts_of(source)
    bench = bench_of(assembly, memory)
    if not (input or output):
        found = find_loop(assembly, bench, loop)
        return identify_loop(assembly, at_rest(bench, found), found, kind, step)
    if loop or not (input and output):
        raise HilError("Give either --loop, or both --input and --output.")
    [record] = step_test(bench, _signal_channel(assembly, bench, input, output), step, _alarm_count(assembly))
    return Identification(record, *fit_models(record, kind))


def identify_loop(
    assembly: Assembly, resting: Bench, loop: Loop, kind: str | None = None, step: float | None = None
) -> Identification:
    cells = loop.cells
    names, units = loop_signals(loop)
    channel = Channel(
        input=cells["MAN"],
        action=SET,
        limits=loop.limits(resting, "OUT"),
        output=cells["PV"],
        output_span=loop.span(resting, "PV"),
        sensor=loop.sensor,
        names=names,
        units=units,
        feedback=cells["FEEDBACK"] if resting.read(cells["USE_FEEDBACK"]) else None,
    )
    record, *reset = step_test(resting, channel, step, _alarm_count(assembly))
    feedback = fit_models(reset[0], "second-order")[0].model if reset else None
    return Identification(record, *fit_models(record, kind), loop.name, feedback)


def known_process(found: Identification) -> KnownProcess:
    record = found.record
    return KnownProcess(
        model=found.best.model,
        loop=found.loop,
        names=(record.input_name, record.output_name),
        units=(record.input_unit, record.output_unit),
        noise=record.noise,
        interval=record.interval,
        feedback=found.feedback,
    )


def loop_signals(loop: Loop) -> tuple[tuple[str, str], tuple[str, str]]:
    """The names of the process's input and output, and then their units."""
    driven = (loop.valve.tag.name, loop.valve.tag.unit) if loop.valve else ("OUT", "")
    if loop.inner:
        driven = f"{loop.inner.rpartition('.')[2]}.SP", loop.inner_unit
    measured = (loop.sensor.tag.name, loop.sensor.tag.unit) if loop.sensor else ("PV", "")
    return (driven[0], measured[0]), (driven[1], measured[1])


def _alarm_count(assembly: Assembly) -> Cell | None:
    return assembly.layout.find("rig.alarms_active")


def _signal_channel(assembly: Assembly, bench: Bench, input: str, output: str) -> Channel:
    """A tag includes its instrument. A signal is the plant's own."""
    plants = assembly.process.plants

    def named(name: str, role: str) -> Cell:
        cells = [cell for plant in plants for cell in getattr(plant, f"{role}s") if not cell.boolean]
        found = assembly.layout.find(name)
        if found and role == "input" and (point := assembly.wiring.by_cell.get(found)):
            found = found if point.tag.is_output else None  # stepping a sensor would move nothing
        return found if found and not found.boolean else signal_among(assembly, name, cells, role)

    def span(cell: Cell) -> tuple[float, float]:
        point, size = assembly.wiring.by_cell.get(cell), abs(bench.read(cell)) or 100.0
        low, high = (point and point.tag.span) or cell.limits or (-np.inf, np.inf)
        if np.isinf(high - low) or (not point and high - low > 4 * size):  # a plant's limits may be very wide
            return max(low, bench.read(cell) - size), min(high, bench.read(cell) + size)
        return low, high

    driven, measured = named(input, "input"), named(output, "output")
    return Channel(
        input=driven,
        action=FORCE,
        limits=span(driven),
        output=measured,
        output_span=float(np.ptp(span(measured))),
        sensor=assembly.wiring.by_cell.get(measured),
        names=(driven.name, measured.name),
        units=(driven.unit, measured.unit),
    )


def _from_linear_model(path: Path, input: str | None, output: str | None) -> Record:
    matrices, names, units = read_linear_channel(path, input, output)
    time, responses = step_responses(*matrices)
    if not np.isfinite(responses).all():
        raise HilError(f"{shown(path)}: the model is unstable, so it has no step response to fit.")
    means, weights = step_record(np.append(-time[1], time[1:]), np.append(0.0, responses[1:, 0, 0]), 0.0)
    return Record(
        input=Series(np.array([-time[1], 0.0]), np.array([0.0, 1.0])),
        output=means,
        input_name=names[0],
        output_name=names[1],
        input_unit=units[0],
        output_unit=units[1],
        source=f"The step response of {shown(path)}",
        interval=float(time[1]),
        noise=0.0,
        weights=weights,
    )
