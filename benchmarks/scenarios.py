"""What expectations cost, whether a long scenario's memory grows, and how long the shipped scenarios take."""

import compileall
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.released import RELEASE, released_tree
from benchmarks.results import Result
from harness.running import HIL
from hil.scenario.flat_out import run_flat_out
from hil.scenario.runner import Runner, Settings
from hil.shipped import ROOT

ROUNDS = 41
COST_LIMIT = 15  # %
GROWTH_LIMIT = 1.02
SHIPPED_LIMIT = 10  # s
SHIPPED_ROUNDS = 7
SLOWDOWN_LIMIT = 1.1
HIL_TEST = [*HIL, "test"]

TEN_EXPECTATIONS = [  # all stay open to the end
    'always = "heater.T_bath < 95.0"',
    'always = "separator.P1 < 6.0"',
    'always = "separator.P2 > 0.1"',
    'always = "ABS(T_out - 50.0) < 15.0"',
    'always = "h > 0.1 AND h < 3.0"',
    'always = "heater.flame OR NOT heater.fuel_valve"',
    'never = "heater.puff"',
    'never = "h1 > 3.0 OR h1 < 0.1"',
    'never = "heater.L_bath < 20.0"',
    'never = "T_bath - heater.T_bath > 5.0"',
]


def measure() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        cost = _cost(_scenario(Path(folder), "30min"))
        short, long = (_peak_megabytes(_scenario(Path(folder), length)) for length in ("1d", "5d"))
    growth, detail = long / short, f"{short:.1f} MB for 1 day, {long:.1f} MB for 5 days, with --html"
    memory = Result(
        "Memory of a long scenario over a short",
        growth,
        "x",
        f"at most {GROWTH_LIMIT}",
        growth <= GROWTH_LIMIT,
        detail,
    )
    return [cost, memory, *_shipped()]


def _scenario(folder: Path, duration: str) -> Path:
    path = folder / "ten.toml"
    head = f"rig = '{ROOT / 'config.toml'}'\nduration = '{duration}'\n"
    path.write_text(head + "".join(f"[[expect]]\n{text}\n" for text in TEN_EXPECTATIONS), encoding="utf-8")
    return path


def _cost(path: Path) -> Result:
    script = Runner(Settings()).load(path)
    scans, bare, judged = script.timeline.end, [], []
    for _ in range(ROUNDS):  # taking turns, and the median, keep other load out of the ratio
        started = time.perf_counter()
        script.assembly.program.run(script.initial.copy(), scans)
        between = time.perf_counter()
        outcome = run_flat_out(script)
        bare.append(between - started)
        judged.append(time.perf_counter() - between)
        if outcome.status != "passed":
            raise RuntimeError(outcome.explanation)
    cost = 100 * (statistics.median(j / b for j, b in zip(judged, bare, strict=True)) - 1)
    name = "Cost of ten expectations on the shipped rig"
    detail = f"{min(bare) / scans * 1e6:.2f} to {min(judged) / scans * 1e6:.2f} us a scan, at best"
    return Result(name, cost, "%", f"under {COST_LIMIT}", cost < COST_LIMIT, detail)


def _peak_megabytes(path: Path) -> float:
    command = [*HIL_TEST, str(path), "--html", str(path.with_suffix(".html"))]
    subprocess.run([*command, "--set", "scan.period=1s"], capture_output=True)  # fills the cache
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"hil test exited with {process.returncode}.")
    return peak / 1e6


def _shipped() -> Iterator[Result]:
    """Each tree runs its own scenarios. Taking turns, and the median, keep other load out of the ratio."""
    with released_tree() as released:
        trees = (ROOT, released)
        for tree in trees:  # or under PYTHONDONTWRITEBYTECODE only one of them might have bytecode
            compileall.compile_dir(tree / "hil", rx=re.compile("templates"), quiet=1)
            compileall.compile_dir(tree / "plants", quiet=1)
        summary, released_summary = (_run_shipped(tree)[1] for tree in trees)  # fills the cache
        rounds = [[_run_shipped(tree)[0] for tree in trees] for _ in range(SHIPPED_ROUNDS)]
    took, before = map(statistics.median, zip(*rounds, strict=True))
    target = f"all pass, under {SHIPPED_LIMIT}"
    yield Result("The shipped scenarios, warm", took, "s", target, took < SHIPPED_LIMIT, summary)
    ratio = statistics.median(now / then for now, then in rounds)
    name, target = f"The shipped scenarios over those of {RELEASE}", f"at most {SLOWDOWN_LIMIT}"
    detail = f"medians of {SHIPPED_ROUNDS}: {took:.2f} s and {before:.2f} s, where {released_summary}"
    yield Result(name, ratio, "x", target, ratio <= SLOWDOWN_LIMIT, detail)


def _run_shipped(tree: Path) -> tuple[float, str]:
    """The seconds that it took, and how many passed."""
    command = [*HIL_TEST, *map(str, sorted(tree.glob("plants/*/scenarios")))]
    environment = {**os.environ, "PYTHONPATH": str(tree)}
    started = time.perf_counter()
    result = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    took = time.perf_counter() - started
    summary = (result.stdout or result.stderr).splitlines()[-1]
    if result.returncode:
        raise RuntimeError(f"hil test exited with {result.returncode} in {tree}: {summary}")
    return took, summary.partition(" in ")[0]
