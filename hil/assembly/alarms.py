"""Which alarms a rig has."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from hil.assembly.soft_plc import SoftPlc
from hil.assembly.wiring import Point
from hil.field.alarms import Alarm, Priority

_ONE_HIGHER: dict[Priority, Priority] = {"low": "medium", "medium": "high", "high": "high"}


def alarms_of(points: Sequence[Point], plcs: Sequence[SoftPlc]) -> list[Alarm]:
    """Those of the I/O lists and, if there are any, a trip alarm for each program with a `first_out`."""
    alarms = [alarm for point in points for alarm in _tag_alarms(point)]
    return [*alarms, *_trip_alarms(plcs)] if alarms else []


def _tag_alarms(point: Point) -> Iterator[Alarm]:
    tag, settings = point.tag, point.tag.alarm
    priority = settings.priority or "medium"
    wired = tag.type == "AI" and tag.span is not None
    alarm = partial(Alarm, owner=tag.name, source=point.cell, description=tag.description, wired=wired)
    for kind, limit in tag.alarm_limits:
        low, high = (limit, math.inf) if kind[0] == "L" else (-math.inf, limit)
        rank = _ONE_HIGHER[priority] if kind in ("LL", "HH") else priority
        yield alarm(
            kind=kind, priority=rank, low=low, high=high, dead_band=settings.dead_band, delay=settings.delay
        )
    if settings.when:
        low, high = (-math.inf, 0.5) if settings.when == "on" else (0.5, math.inf)
        yield alarm(kind="ALARM", priority=priority, low=low, high=high, delay=settings.delay)
    if wired and (tag.alarm_limits or settings.priority):
        yield alarm(kind="BAD", priority=priority)


def _trip_alarms(plcs: Sequence[SoftPlc]) -> Iterator[Alarm]:
    for plc in plcs:
        for program in plc.program.instances:
            if (cell := plc.variables.find(f"{plc.variables.start}{program}.first_out")) and cell.labels:
                healthy = cell.labels[0][1]
                yield Alarm(
                    owner=plc.prefix + program,
                    kind="TRIP",
                    source=cell,
                    priority="high",
                    description=f"{plc.prefix}{program} has tripped",
                    low=healthy - 0.5,
                    high=healthy + 0.5,
                )
