"""A first start against a warm one, after pip has installed from a git URL and from a wheel.

Also two first starts at once, and a start with nowhere to keep a cache. Each must serve both field buses.
"""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.results import Result
from benchmarks.served import busy_clients, served_rig
from harness.installing import commit_source, new_environment, run

SLOWEST = 60  # s
MOST_TIMES_WARM = 4
PAIRS = 5


def measure() -> list[Result]:
    return [*_installed(), *_without_a_cache_to_itself()]


def _installed() -> list[Result]:
    """pip isolates the build and fetches every dependency, as it does for a user."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        url, installed = commit_source(folder / "source"), new_environment(folder / "venv", with_pip=True)

        def pip(*arguments: str | Path) -> float:
            began = time.perf_counter()
            run(installed.python, "-m", "pip", *arguments, cwd=folder)
            return time.perf_counter() - began

        seconds = pip("install", url)
        from_git = _first_over_warm("a git URL", installed.hil, f"installed in {seconds:.0f} s")
        seconds = pip("wheel", "--no-deps", folder / "source")
        [wheel] = folder.glob("*.whl")
        pip("install", "--no-deps", "--force-reinstall", wheel)
        built = f"{wheel.stat().st_size / 1e6:.1f} MB, built in {seconds:.0f} s"
        return [from_git, _first_over_warm("a wheel", installed.hil, built)]


def _first_over_warm(source: str, hil: Path, detail: str) -> Result:
    """The two take turns, so that the machine's load weighs on both."""

    def start(cache: str) -> float:
        with served_rig(env={"HIL_CACHE_DIR": cache, "PYTHONPATH": ""}, plc=True, installed=hil) as rig:
            return rig.first_answer

    pairs = []
    for _ in range(PAIRS):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append((start(cache), start(cache)))
    ratio = statistics.median(first / warm for first, warm in pairs)
    first, warm = map(statistics.median, zip(*pairs, strict=True))
    detail = f"{first:.1f} s and {warm:.1f} s to the first Modbus answer; {detail}"
    name = f"First start over a warm one, from {source}"
    return Result(name, ratio, "x", f"at most {MOST_TIMES_WARM}", ratio <= MOST_TIMES_WARM, detail)


def _without_a_cache_to_itself() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        together = max(threads.map(_start, [{"HIL_CACHE_DIR": folder}] * 2))
        (file := Path(folder, "file")).touch()  # not even root can make a folder inside it
        homeless = _start(dict.fromkeys(("HIL_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(file / "home")))
    return [
        Result(name, seconds, "s", f"at most {SLOWEST}", seconds <= SLOWEST, "to the first Modbus answer")
        for name, seconds in (("Two first starts at once", together), ("A start with no cache", homeless))
    ]


def _start(env: dict[str, str]) -> float:
    with served_rig(env=env) as rig, busy_clients(rig):
        return rig.first_answer
