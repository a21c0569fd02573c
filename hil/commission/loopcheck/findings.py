"""What a loop check saw, as plain data. Tags go by their index."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.project.tags import Tag

PERCENTS = (0, 25, 50, 75, 100)

Result = Literal["PASS", "FAIL", "not checked"]


class Sample(NamedTuple):
    """Every tag at the end of one step, in engineering units."""

    sent: NDArray[np.float64]
    reported: NDArray[np.float64]
    """Each input's read-back, at the input's own index."""


@dataclass
class Finding:
    tag: Tag
    result: Result
    cause: str = ""
    steps: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Of an input: what was sent and reported, by per cent."""
    travel: tuple[float, float] | None = None
    """Of an output: the lowest and highest value."""


def steps_of(tag: Tag) -> dict[int, float]:
    if tag.span is None:
        return {0: 0.0, 100: 1.0}
    low, high = tag.span
    return {percent: low + (high - low) * percent / 100 for percent in PERCENTS}


def allowance(tag: Tag, tolerance: float) -> float:
    """In the tag's unit, for a tolerance in per cent of its span."""
    return (tag.span[1] - tag.span[0]) * tolerance / 100 if tag.span else 0.5
