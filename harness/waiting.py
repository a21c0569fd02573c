"""Waiting for a condition, with a deadline."""

import time
from collections.abc import Callable
from typing import TypeVar

DEADLINE = 120  # seconds; a first start compiles, on a machine that may be busy

_T = TypeVar("_T")


def wait_for(
    condition: Callable[[], _T | None], what: str = "the condition", deadline: float = DEADLINE
) -> _T:
    """The first true result of `condition()`."""
    end = time.monotonic() + deadline
    while not (result := condition()):
        assert time.monotonic() < end, f"timed out waiting for {what}"
        time.sleep(0.005)
    return result
