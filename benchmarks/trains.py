"""Many separator-and-heater trains, each with its instruments, alarms and PLC, in one rig."""

import json
import tempfile
import time
from pathlib import Path

from benchmarks.results import Result
from hil import shipped
from hil.assembly.assembly import Assembly
from hil.base.durations import SECOND
from hil.project.config import read_rig_file
from hil.rig.build import assemble

FEW, MANY = 20, 200
_LINEAR = 1.5  # the most that a train may cost among many, against among few
_SCANS = 400


def _start(folder: Path, count: int) -> tuple[Assembly, float]:
    """With the CPU seconds that it took. Each train has a feed of its own, and so its own steady state."""
    path = folder / f"{count}.toml"
    text = f"[units.train]\nrig = {json.dumps(str(shipped.ROOT / 'config.toml'))}\ncount = {count}\n"
    for number in range(1, count + 1):
        text += f"[plants.train{number}_separator]\ninputs = {{ P0 = {5 + number / 10_000} }}\n"
    path.write_text(text, encoding="utf-8")
    started = time.process_time()
    assembly = assemble(read_rig_file(path))
    return assembly, time.process_time() - started


def _scan_seconds(assembly: Assembly) -> list[float]:
    """The CPU time of each scan, shortest first."""
    memory, seconds = assembly.initial.copy(), []
    for _ in range(_SCANS):
        started = time.thread_time()
        assembly.program.run(memory)
        seconds.append(time.thread_time() - started)
    if stopped := [why for plc in assembly.plcs if (why := plc.why_stopped(memory))]:
        raise RuntimeError(stopped[0])
    return sorted(seconds)


def measure() -> list[Result]:
    starts, scans = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        _start(Path(folder), 1)  # imports and compiles, which no count changes
        for count in (FEW, MANY):
            assembly, starts[count] = _start(Path(folder), count)
            scans[count] = _scan_seconds(assembly)
    medians = {count: seconds[_SCANS // 2] for count, seconds in scans.items()}
    share = scans[MANY][-1] / (assembly.period_ns / SECOND)
    detail = f"worst scan {scans[MANY][-1] * 1e3:.2f} ms, {len(assembly.wiring.points)} tags"
    return [
        Result(f"{MANY} trains, share of a 50 ms scan", 100 * share, "%", "< 100", share < 1, detail),
        _growth("scan", medians, "ms", 1e3),
        _growth("start-up", starts, "s", 1),
    ]


def _growth(what: str, seconds: dict[int, float], unit: str, scale: float) -> Result:
    ratio = (seconds[MANY] / MANY) / (seconds[FEW] / FEW)
    detail = ", ".join(f"{value * scale:.3g} {unit} for {count}" for count, value in seconds.items())
    return Result(
        f"{what} a train, {MANY} against {FEW}", ratio, "x", f"<= {_LINEAR}", ratio <= _LINEAR, detail
    )
