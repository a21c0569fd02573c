"""`python -m wheel_build.prebuild FOLDER` fills the folder with what a wheel carries.

It asks for each product as a start would, so the keys are those that a start looks for.
"""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import hil
from hil.base.prebuilt import collect_in
from hil.engine.native import kernel
from hil.pool import usable_cores
from hil.shipped import ROOT
from wheel_build.kernels import kernels_in, modules_to_search

_MOST_WORKERS = 4  # each has to start Numba


def shipped_rigs() -> list[Path]:
    return [ROOT / "config.toml", *sorted(ROOT.glob("plants/*/config.toml"))]


def jobs() -> list[Callable[[], None]]:
    """The longest come first."""
    rigs = [partial(_compile_plants, path) for path in shipped_rigs()]
    return [*rigs, _build_standard_nodes, *(partial(_compile_kernels, name) for name in modules_to_search())]


def _compile_plants(rig_file: Path) -> None:
    hil.load(rig_file, plc=False).run("1s")


def _compile_kernels(module: str) -> None:
    for function in kernels_in(module):
        kernel(function)


def _build_standard_nodes() -> None:
    from hil.drivers.opcua.nodes import LazyNodes

    LazyNodes()


def main(folder: Path) -> int:
    """A job that fails does not keep the others from their products."""
    workers, context = min(usable_cores(), _MOST_WORKERS), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, collect_in, (folder,)) as pool:
        started = [(job, pool.submit(job)) for job in jobs()]
    failures = [f"{job} failed: {error!r}" for job, future in started if (error := future.exception())]
    for failure in failures:
        print(failure, file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
