import ctypes
import math
import os
import threading
import time

import numpy as np
import pytest

from harness.waiting import DEADLINE, wait_for
from hil.base.durations import MILLISECOND
from hil.engine.block import Block
from hil.engine.clock import Clock, best_clock, portable_clock
from hil.engine.memory import SCAN_WORD
from hil.engine.native import callable_kernel, kernel
from hil.engine.pacer import Pacer, Pacing
from hil.engine.primitives import pointer
from hil.engine.scan import Program, clock_block
from hil.engine.scheduling import favoured_thread
from hil.engine.timing import Histogram, add_to_histogram
from hil.engine.writes import RESERVED_WORDS, SET, Write, apply_now
from hil.rig import changes
from tests.support import assemble

PERIOD = 10 * MILLISECOND
INT64 = ctypes.c_int64


def address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def run_on_scripted_time(costs_ms, **pacing):
    """Scans that take exactly these times, on a clock that only they and sleeping move."""
    now, starts, costs = [0], [], iter(costs_ms)

    @ctypes.CFUNCTYPE(INT64, INT64, INT64)
    def scan(memory, table):
        starts.append(now[0] / MILLISECOND)
        now[0] += next(costs) * MILLISECOND
        return 0

    @ctypes.CFUNCTYPE(INT64, INT64, INT64)
    def sleep_until(context, deadline):
        now[0] = deadline
        return 0

    read = ctypes.CFUNCTYPE(INT64, INT64)(lambda context: now[0])
    program = Program([Block(address(scan), np.zeros(1, np.int64))])
    clock = Clock(address(read), address(sleep_until), 0, None)
    pacer = Pacer(np.zeros(RESERVED_WORDS, np.int64), program, Pacing(period_ns=PERIOD, **pacing), clock)
    pacer.start(len(costs_ms))
    assert pacer.ended.wait(DEADLINE)
    return starts, pacer


def test_deadlines_are_absolute_so_execution_time_does_not_add_up():
    starts, pacer = run_on_scripted_time([3, 9, 10, 1])
    assert starts == [10, 20, 30, 40]
    timing = pacer.timing()
    assert (timing.scans, timing.overruns, timing.lateness_us.max, timing.execution_us.max) == (
        4,
        0,
        0,
        10_000,
    )


def test_catching_up_returns_to_the_original_deadlines():
    starts, pacer = run_on_scripted_time([1, 35, 1, 1, 1, 1])
    assert starts == [10, 20, 55, 56, 57, 60]
    timing = pacer.timing()
    assert (timing.overruns, timing.slipped_us, timing.lateness_us.max) == (3, 0, 25_000)


@pytest.mark.parametrize("pacing", [{"overrun": "slip"}, {"max_catch_up_ns": 20 * MILLISECOND}])
def test_slipping_and_too_long_a_backlog_move_the_deadlines(pacing):
    starts, pacer = run_on_scripted_time([1, 35, 1, 1], **pacing)
    assert starts == [10, 20, 55, 65]
    assert (pacer.timing().overruns, pacer.timing().slipped_us, pacer.error) == (1, 25_000, None)


def test_the_stop_policy_ends_the_run_at_the_nth_overrun():
    starts, pacer = run_on_scripted_time([11, 1, 11, 1, 1], overrun="stop", max_overruns=2)
    assert len(starts) == 3
    assert "overrun 2" in str(pacer.error)


def test_percentiles_agree_with_numpy():
    samples = np.random.default_rng(1).lognormal(10, 2, 5000).astype(np.int64)
    histogram, add = Histogram(), callable_kernel(add_to_histogram)
    for sample in samples.tolist():
        add(histogram.address, sample)
    spread = histogram.spread()
    for ours, share in ((spread.p50, 50), (spread.p99, 99)):
        exact = np.percentile(samples, share, method="inverted_cdf") / 1000
        assert exact <= ours <= exact * 1.016
    assert spread.max == samples.max() / 1000


def counting_pacer(clock=None, blocks=(), words=1, **pacing):
    program = Program([clock_block(8 * RESERVED_WORDS, PERIOD), *blocks])
    memory = np.zeros(RESERVED_WORDS + words, np.int64)
    return Pacer(memory, program, Pacing(period_ns=PERIOD, **pacing), clock)


@pytest.mark.parametrize("clock", [best_clock, portable_clock])
@pytest.mark.parametrize("spin_ns", [0, MILLISECOND])
def test_scans_never_run_ahead_of_the_wall_clock(clock, spin_ns):
    pacer = counting_pacer(clock(), spin_ns=spin_ns)
    pacer.speed = 2
    started = time.perf_counter()
    pacer.start(20)
    assert pacer.ended.wait(DEADLINE)
    assert time.perf_counter() - started >= 0.1
    assert pacer.image.latest().memory[SCAN_WORD] == pacer.timing().scans == 20


def test_scans_go_on_while_python_holds_the_gil():
    pacer = counting_pacer()
    pacer.start()
    before = wait_for(lambda: pacer.timing().scans)
    for _ in range(DEADLINE * 4):
        ctypes.PyDLL(None).usleep(250_000)  # PyDLL keeps the GIL
        if pacer.timing().scans - before >= 20:
            break
        before = pacer.timing().scans
    else:
        pytest.fail("no 20 scans ran during one call that held the GIL")
    pacer.stop()


def stamp(memory, table):
    words = pointer(memory, np.int64)
    for index in range(RESERVED_WORDS + 1, RESERVED_WORDS + 1000):
        words[index] = words[SCAN_WORD]
    return 0


def test_an_image_is_never_torn_and_writes_put_together_land_together():
    pacer = counting_pacer(blocks=[Block(kernel(stamp), np.zeros(1, np.int64))], words=1100)
    pacer.speed = 1e7  # a deadline in every nanosecond, so that each scan is published
    pacer.start()
    written = range(RESERVED_WORDS + 1000, RESERVED_WORDS + 1100)
    versions = set()

    def check():
        landed = pacer.queue.put([Write(SET, word, -1, len(versions)) for word in written])
        while (frame := pacer.image.latest()).applied < landed:
            assert len(set(frame.memory[written.start :])) == 1
        assert set(frame.memory[RESERVED_WORDS + 1 : written.start]) == {frame.memory[SCAN_WORD]}
        assert set(frame.memory[written.start :]) == {len(versions)}
        versions.add(frame.version)
        return len(versions) >= 300

    try:
        wait_for(check)
    finally:
        pacer.stop()


@pytest.mark.parametrize("speed", [1, 40, math.inf])
def test_the_same_writes_at_the_same_scans_give_the_same_bits_at_any_speed(speed):
    assembly = assemble()
    script = {3: ("U1", 70), 7: ("separator.P0", 5.3), 8: ("fuel_valve", False)}
    offline = assembly.initial.copy()
    pacer = Pacer(assembly.initial.copy(), assembly.program, Pacing(period_ns=assembly.period_ns))
    pacer.speed = speed
    pacer.pause()
    pacer.start(12)
    for scan, (name, value) in script.items():
        writes = changes.set_value(assembly, name, value)
        assembly.program.run(offline, scan - offline[SCAN_WORD])
        apply_now(offline, writes)
        pacer.pause(after_scan=scan)
        wait_for(lambda: pacer.paused)
        pacer.queue.put(writes)
    pacer.resume()
    assembly.program.run(offline, 12 - offline[SCAN_WORD])
    assert pacer.ended.wait(DEADLINE)
    assert pacer.image.latest().memory.tobytes() == offline.tobytes() != assembly.initial.tobytes()


def in_a_favoured_thread(observe, *arguments):
    seen = []

    def work():
        with favoured_thread(*arguments):
            seen.append(observe())

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    return seen[0]


def test_pinning_and_priority_apply_to_the_thread_or_are_reported(caplog):
    cpu = max(os.sched_getaffinity(0))
    affinity, policy = in_a_favoured_thread(
        lambda: (os.sched_getaffinity(0), os.sched_getscheduler(0)), 10, cpu
    )
    assert affinity == {cpu}
    assert (policy == os.SCHED_FIFO) != ("priority 10 was refused" in caplog.text)
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


def test_what_the_system_refuses_is_said_and_the_work_goes_on(caplog):
    assert in_a_favoured_thread(lambda: "ran", None, 4000) == "ran"
    assert "Pinning to CPU 4000 was refused" in caplog.text
    assert in_a_favoured_thread(lambda: "ran", 10, 0, "win32") == "ran"
    assert caplog.text.count("offered only on Linux") == 2
