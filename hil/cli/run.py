"""`hil run`."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.destinations import require_all_writable
from hil.cli import console, signals
from hil.cli.options import (
    NoPlc,
    Overrides,
    Report,
    RigPath,
    RunDuration,
    Speed,
    parse_speed,
    positive_duration,
    tell_if_shipped,
)

if TYPE_CHECKING:
    from hil.project.config import RigFile
    from hil.station.station import Station


def _station(file: "RigFile") -> "AbstractContextManager[Station | None]":
    if not file.config.station:
        return nullcontext()
    from hil.station.station import Station

    return Station(file.config.station)


def run(
    rig: RigPath = None,
    duration: RunDuration = None,
    speed: Speed = "1",
    report: Report = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the run here, for hil replay.")
    ] = None,
    no_plc: NoPlc = False,
    overrides: Overrides = None,
) -> None:
    """Run a rig in real time, with its links and its web station."""
    from hil.cli.live import peers, session
    from hil.cli.live.watch import watch
    from hil.drivers.serving import serve
    from hil.project.config import read_rig_file
    from hil.project.sources import source_paths

    duration_ns = None if duration is None else positive_duration("--duration", duration)
    factor = parse_speed(speed)
    tell_if_shipped(rig)
    file = read_rig_file(rig, overrides or ())
    if report or record:
        require_all_writable({"--report": report, "--record": record}, source_paths(file))
    if record:
        from hil.record.recording.bundle import pack
        from hil.record.recording.recorder import LiveRecorder

        bundle = pack(file)

    with (
        _station(file) as station,
        serve(file, plc=not no_plc, speed=factor) as served,
        ExitStack() as recording,
    ):
        live = served.live
        if station:
            station.start(live)
        signals.defer()
        if record:  # last, so that a run which cannot start leaves an earlier recording alone
            recording.enter_context(LiveRecorder(record, live, bundle))
        live.start(duration_ns)
        session.name_ends(served)
        urls = [f"{role.capitalize()}: {url}" for role, url in (station.urls if station else {}).items()]
        for url in urls:
            console.say(url)
        session.say_running(live)
        watch(served, signals.interrupted, urls)
        health = peers.lines(live)

    session.conclude(live, health, report)
