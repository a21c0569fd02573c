"""The wall clock, as two native functions: `now(context)` and `sleep_until(context, deadline)`, in ns."""

import ctypes
import sys
import time
from typing import Any, NamedTuple

import numpy as np

from hil.base.durations import SECOND
from hil.engine.block import address_of, fields
from hil.engine.native import kernel
from hil.engine.primitives import call, record

_CLOCK_MONOTONIC = 1
_TIMER_ABSTIME = 1
_CONTEXT = fields("seconds nanoseconds clock_gettime clock_nanosleep")  # starts with a struct timespec


class Clock(NamedTuple):
    now: int
    sleep_until: int
    """May return early."""
    context: int
    keep: object


def best_clock() -> Clock:
    return _linux_clock() if sys.platform == "linux" else portable_clock()


def portable_clock() -> Clock:
    """Calls back into Python, so a busy Python thread makes it late."""

    def sleep_until(context: int, deadline: int) -> int:
        time.sleep(max(0, deadline - time.perf_counter_ns()) / SECOND)
        return 0

    int64 = ctypes.c_int64
    now = ctypes.CFUNCTYPE(int64, int64)(lambda context: time.perf_counter_ns())
    sleep = ctypes.CFUNCTYPE(int64, int64, int64)(sleep_until)
    return Clock(_function_address(now), _function_address(sleep), 0, (now, sleep))


def _linux_clock() -> Clock:
    libc = ctypes.CDLL(None)
    functions = [_function_address(libc.clock_gettime), _function_address(libc.clock_nanosleep)]
    context = np.array([0, 0, *functions], np.int64)
    return Clock(kernel(_now), kernel(_sleep_until), address_of(context), context)


def _function_address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _now(context_address: int) -> int:
    context = record(context_address, _CONTEXT)
    call(context.clock_gettime, _CLOCK_MONOTONIC, context_address)
    return int(context.seconds * SECOND + context.nanoseconds)


def _sleep_until(context_address: int, deadline: int) -> int:
    context = record(context_address, _CONTEXT)
    context.seconds, context.nanoseconds = divmod(deadline, SECOND)
    call(context.clock_nanosleep, _CLOCK_MONOTONIC, _TIMER_ABSTIME, context_address, 0)
    return 0
