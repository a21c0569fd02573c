"""The first and last words of a real-time run."""

from pathlib import Path

from hil.base.durations import format_duration
from hil.base.files import shown
from hil.cli import console
from hil.cli.errors import FailedError
from hil.cli.live import figures
from hil.drivers.serving import ServedRig
from hil.live.live_rig import LiveRig
from hil.live.timing_report import write_timing_report


def name_ends(served: ServedRig) -> None:
    for protocol, server in served.servers.items():
        console.say(f"{protocol} listens on {server.address}")
    for name, client in served.clients.items():
        console.say(f"{name} is polled at {client.address}")


def say_running(live: LiveRig) -> None:
    pace = "in lock-step" if live.pacer.lock_step else f"speed {figures.speed(live.pacer.speed)}"
    console.say(
        f"Running {shown(live.assembly.file.toml.path)}: period {format_duration(live.assembly.period_ns)}, "
        f"{pace}. Ctrl-C stops it."
    )


def conclude(live: LiveRig, peers: list[str], report: Path | None) -> None:
    """`peers` are lines from before the links were closed."""
    console.say("\n  ".join([figures.summary(live), *peers]))
    if report:
        write_timing_report(report, live)
    if live.error:
        raise FailedError(str(live.error))
