"""The timing of a real-time run, as a JSON file."""

import json
import math
from dataclasses import asdict
from pathlib import Path

from hil.base.durations import MICROSECOND
from hil.base.files import atomic_write
from hil.live.live_rig import LiveRig

FORMAT = 1


def write_timing_report(path: Path, live: LiveRig) -> None:
    timing, speed = live.pacer.timing(), live.pacer.speed
    report = {
        "format": FORMAT,
        "scans": timing.scans,
        "overruns": timing.overruns,
        "period_us": live.assembly.period_ns / MICROSECOND,
        "speed": None if math.isinf(speed) else speed,  # JSON has no infinity
        "lateness_us": asdict(timing.lateness_us),
        "execution_us": asdict(timing.execution_us),
        "slipped_us": timing.slipped_us,
    }
    with atomic_write(path) as file:
        file.write(f"{json.dumps(report, indent=2)}\n".encode())
