"""The soft PLC: a scan against the same logic in C, and the time that a cold compile takes."""

import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.results import Result
from hil.engine import values
from hil.engine.memory import Cell
from hil.plc.program import Program, compile_files
from hil.plc.standalone import StandalonePlc

BENCH = Path(__file__).with_name("bench.st")
PERIOD_NS = 100_000_000
SCANS = 60_000
ROUNDS = 7
LONG_PROGRAM_LINES = 5000

COLD_COMPILE = """
import pathlib, sys, time
began = time.process_time()
from hil.plc.program import compile_files
compile_files([pathlib.Path(sys.argv[1])]).block(8, 1)
print(time.process_time() - began)
"""

Outcome = tuple[float, int]
"""The sum of the measurements and the count of alarms."""


def measure() -> list[Result]:
    if not shutil.which("gcc"):
        raise RuntimeError("The PLC benchmark compiles its baseline with gcc. Install it.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        ours, in_c = _scan_microseconds(folder)
        long_program = folder / "long.st"
        long_program.write_text(_long_program())
        short, long = (_cold_seconds(path, folder / f"cache-{path.stem}") for path in (BENCH, long_program))
    cold = "processor time with an empty cache, imports and the parser's table included"
    scans = f"50 PI loops with 200 timers {ours:.2f} us a scan; C {in_c:.2f} us"
    return [
        Result("PLC: scan over C at gcc -O2", ours / in_c, "x", "at most 1.3", ours <= 1.3 * in_c, scans),
        Result("PLC: compile bench.st", short, "s", "under 1.5", short < 1.5, cold),
        Result("PLC: compile 5,000 lines", long, "s", "under 10", long < 10, cold),
    ]


def _scan_microseconds(folder: Path) -> tuple[float, float]:
    built = folder / "plc.so"
    # Fused multiply-add would round differently from a PLC.
    flags = ["-O2", "-march=native", "-ffp-contract=off", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, str(Path(__file__).with_name("plc.c")), "-o", str(built)], check=True)
    library, program = ctypes.CDLL(str(built)), compile_files([BENCH])
    library.drive.argtypes = [*[ctypes.c_void_p] * 4, ctypes.c_long]

    def in_c() -> Outcome:
        total, table = ctypes.c_float(), (ctypes.c_int64 * 2)(0, PERIOD_NS)
        events = library.run_in_c(table, ctypes.c_long(SCANS), ctypes.byref(total))
        return total.value, events

    def ours() -> Outcome:
        return _run_program(program, library)

    if ours() != in_c():
        raise RuntimeError(f"The PLC gives {ours()} and C gives {in_c()}, so they are not the same logic.")
    # Taking turns, and the best of each, keeps other load on the machine out of the ratio.
    costs = [(_microseconds(ours), _microseconds(in_c)) for _ in range(ROUNDS)]
    return min(cost[0] for cost in costs), min(cost[1] for cost in costs)


def _run_program(program: Program, library: ctypes.CDLL) -> Outcome:
    plc = StandalonePlc(program, PERIOD_NS)

    def cell(name: str) -> Cell:
        found = plc.variables.find(f"plc.{name}")
        assert found is not None
        return found

    values.raw_view(plc.memory, cell("auto"))[0] = 1
    memory = plc.memory.ctypes.data
    library.drive(
        plc.block.address, memory, plc.block.table.ctypes.data, memory + cell("setpoint").offset, SCANS
    )
    return float(values.read(plc.memory, cell("meas_sum"))), int(values.read(plc.memory, cell("events")))


def _microseconds(run: Callable[[], Outcome]) -> float:
    began = time.process_time()
    run()
    return 1e6 * (time.process_time() - began) / SCANS


def _cold_seconds(path: Path, cache: Path) -> float:
    environment = {**os.environ, "HIL_CACHE_DIR": str(cache)}
    return float(subprocess.check_output([sys.executable, "-c", COLD_COMPILE, str(path)], env=environment))


def _long_program() -> str:
    """One flat PROGRAM, which is the hardest shape for an optimiser."""
    declarations, body = [], []
    for n in range(1, LONG_PROGRAM_LINES // 10 + 1):
        declarations.append(f"x{n} : REAL; t{n} : TON; state{n} : INT; log{n} : ARRAY[0..7] OF REAL;")
        body += [
            f"x{n} := LIMIT(0.0, x{n} + 0.{n} * (x{n - 1} - x{n}), 100.0);",
            f"t{n}(IN := x{n} > {n % 90}.5 AND NOT stop, PT := T#{n}ms);",
            f"CASE state{n} OF",
            f"  0: IF t{n}.Q THEN state{n} := 1; count := count + 1; END_IF;",
            f"  1: log{n}[count MOD 8] := x{n}; state{n} := 2;",
            f"  2: FOR i := 0 TO 7 DO total := total + log{n}[i]; END_FOR; state{n} := 3;",
            "ELSE",
            f"  IF stop OR x{n} < 1.0 THEN state{n} := 0; END_IF;",
            "END_CASE;",
        ]
    shared = "x0, total : REAL; stop : BOOL; count : UDINT; i : INT;"
    return "\n".join(["PROGRAM main VAR", shared, *declarations, "END_VAR", *body, "END_PROGRAM"])
