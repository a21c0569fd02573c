"""The column: its speed with its PLC, its rates against the same equations in C, and its steady start."""

import ctypes
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import hil
from benchmarks.baseline import build_c
from benchmarks.results import Result
from hil.engine.block import address_of
from hil.engine.plants import plants_block
from hil.engine.scan import Program
from hil.project.config import read_rig_file
from hil.rig.build import assemble
from hil.shipped import ROOT

RIG = ROOT / "plants/column/config.toml"
SECONDS, CALLS, ROUNDS = 3000, 30_000, 5


def measure() -> list[Result]:
    rig = hil.load(RIG)
    rig["column.feed"] = 0.48  # so that every loop has work to do
    speed = SECONDS / min(_cost(lambda: rig.run(SECONDS, signals=["T_top"], every=60)) for _ in range(ROUNDS))
    ours, in_c = _microseconds_for_the_rates()
    start = min(_cost(lambda: hil.load(RIG)) for _ in range(ROUNDS))
    return [
        Result(
            "column: speed with its PLC",
            speed,
            "x real time",
            "at least 5000",
            speed >= 5000,
            f"{0.25e6 / speed:.1f} us a 250 ms scan; loading it, at steady state, takes {start:.2f} s",
        ),
        Result(
            "column: rates over C at gcc -O2",
            ours / in_c,
            "x",
            "at most 1.5",
            ours <= 1.5 * in_c,
            f"{ours:.2f} us a call; C {in_c:.2f} us",
        ),
    ]


def _cost(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _microseconds_for_the_rates() -> tuple[float, float]:
    assembly = assemble(read_rig_file(RIG), plc=False)
    [plant], memory, keep = assembly.process.plants, assembly.initial.copy(), list[object]()
    memory.view(np.float64)[assembly.layout.cell("column.feed").word] = 0.48
    Program([plants_block([plant], assembly.period_ns)]).run(memory, 100)  # off balance, so no rate is 0

    job = {key: int(value) for key, value in plant.job(assembly.period_ns, keep, advance=True).items()}
    x, u, disturbances, p = (address_of(memory) + job[key] for key in ("x", "u", "disturbances", "p"))
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(job["prepare"])(disturbances, p, job["work"])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = build_c("column.c", Path(folder))
    library.repeat.argtypes = [ctypes.c_void_p, ctypes.c_long, *[ctypes.c_void_p] * 5]
    ours, in_c = np.zeros((2, len(plant.states)))

    def cost(function: object, slope: int) -> float:
        return 1e6 / CALLS * _cost(lambda: library.repeat(function, CALLS, x, u, p, slope, job["work"]))

    rounds = [
        (cost(job["rates"], address_of(ours)), cost(library.rates, address_of(in_c))) for _ in range(ROUNDS)
    ]
    if not ours.any() or not np.allclose(ours, in_c, rtol=1e-9, atol=1e-12):
        raise RuntimeError("The C baseline and the plant disagree on the rates.")
    return min(first for first, _ in rounds), min(second for _, second in rounds)
