"""`python -m wheel_build.prebuild FOLDER` fills the folder with what a wheel carries.

It asks for each product as a start would, so the keys are those that a start looks for.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import hil
from hil.base.prebuilt import collect_in
from hil.engine.native import kernel
from hil.pool import usable_cores
from hil.shipped import ROOT
from wheel_build.kernels import kernels_in, modules_to_search

_MOST_WORKERS = 4  # each has to start Numba


def shipped_rigs() -> list[Path]:
    return [ROOT / "config.toml", *sorted(ROOT.glob("plants/*/config.toml"))]


def _compile_plants(rig_file: Path) -> None:
    hil.load(rig_file, plc=False).run("1s")


def _compile_kernels(module: str) -> None:
    for function in kernels_in(module):
        kernel(function)


def _build_standard_nodes() -> None:
    from hil.drivers.opcua.nodes import LazyNodes

    LazyNodes()


def _failures_of(jobs: Sequence[Callable[[], None]], folder: Path, workers: int) -> list[str]:
    """A job that fails does not keep the others from their products."""
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), collect_in, (folder,)) as pool:
        started = [(job, pool.submit(job)) for job in jobs]
    return [f"{job} failed: {error!r}" for job, future in started if (error := future.exception())]


def main(folder: Path) -> int:
    plants = [partial(_compile_plants, path) for path in shipped_rigs()]
    kernels = [partial(_compile_kernels, module) for module in modules_to_search()]
    workers = min(usable_cores(), _MOST_WORKERS)
    failures = _failures_of([*plants, _build_standard_nodes, *kernels], folder, workers)

    # A table that NumPy works out, such as the separator's, has other last bits without AVX-512, and so
    # another key. The second round compiles only such plants, for the processors that lack it.
    if extensions := np.show_config("dicts")["SIMD Extensions"].get("found"):
        os.environ["NPY_DISABLE_CPU_FEATURES"] = " ".join(extensions)
        failures += _failures_of(plants, folder, workers=1)

    for failure in failures:
        print(failure, file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
