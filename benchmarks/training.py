"""What alarms cost a scan, and how quickly a long trend comes."""

import time
from collections.abc import Callable
from functools import partial

from benchmarks.results import Result
from hil.engine.scan import Program
from hil.project.config import read_rig_file
from hil.record.history import History
from hil.rig.build import assemble
from hil.shipped import ROOT

SCANS = 20_000
ROUNDS = 25
ALARM_LIMIT = 10  # % of a scan
QUERY_LIMIT = 2  # % of the time that the hours took flat out
HOURS = 8


def measure() -> list[Result]:
    assembly = assemble(read_rig_file(ROOT))
    memory, alarms = assembly.initial.copy(), Program(assembly.alarms.blocks(assembly.period_ns))
    scan, own = (_least(partial(p.run, memory, SCANS)) / SCANS for p in (assembly.program, alarms))
    share, detail = 100 * own / scan, f"{own * 1e9:.0f} ns for {len(assembly.alarms.all)} quiet alarms"
    cost = Result("Alarms in a scan", share, "%", f"at most {ALARM_LIMIT}", share <= ALARM_LIMIT, detail)

    history, memory = History(assembly), assembly.initial.copy()
    history.rewind(memory)
    started = time.perf_counter()
    Program([*assembly.program.blocks, *history.blocks]).run(memory, assembly.scans_in(HOURS * 3600 * 10**9))
    filling = time.perf_counter() - started
    query = _least(lambda: history.query(history.names[:8], 0, HOURS * 3600, 2_000))
    share, detail = 100 * query / filling, f"{query * 1e3:.1f} ms for 8 names and 2000 points"
    name = f"A trend of {HOURS} hours over their run flat out"
    return [cost, Result(name, share, "%", f"at most {QUERY_LIMIT}", share <= QUERY_LIMIT, detail)]


def _least(work: Callable[[], object]) -> float:
    times = []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)
