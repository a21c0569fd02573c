"""The data that a model is fitted to."""

from dataclasses import dataclass

import numpy as np

from hil.design.process_model import Array, Series

_MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True, kw_only=True)
class Record:
    input: Series
    """Each value holds until the next."""
    output: Series
    input_name: str
    output_name: str
    input_unit: str = ""
    output_unit: str = ""
    source: str
    """Where it came from, in words."""
    interval: float
    """The usual time between two readings."""
    noise: float
    """The standard deviation of one reading."""
    weights: Array | None = None
    """Given for a step from rest. Other data may start off balance, or drift."""
    cut_short: bool = False
    """Of a step test on a rig that ended before the output settled."""


def noise_of(values: Array) -> float:
    """From second differences, which a smooth trend hardly touches."""
    if len(values) < 3:
        return 0.0
    wiggles = np.abs(np.diff(values, 2))
    usual = wiggles[wiggles <= 10 * _MAD_TO_DEVIATION * np.quantile(wiggles, 0.75)]
    return float(np.sqrt(np.mean(usual**2) / 6))


def step_record(time: Array, change: Array, noise: float) -> tuple[Series, Array]:
    """A response to a step at time 0, as means over ever longer spans, and the weight of each.

    A loop's stability hangs on the first moments of the response. So each decade of time counts alike, and an
    error counts in proportion to the response so far, as far as the noise allows.
    """
    after = time[time > 0]
    edges = np.concatenate((np.linspace(time[0], 0, 20), np.geomspace(after[0], after[-1], 240)))
    _, span, counts = np.unique(np.searchsorted(edges, time), return_inverse=True, return_counts=True)
    means = np.bincount(span, change) / counts
    so_far = np.maximum.accumulate(np.abs(means))
    doubt = np.sqrt(noise**2 / counts + (0.03 * so_far) ** 2 + (3e-4 * so_far[-1]) ** 2)
    return Series(np.bincount(span, time) / counts, means), 1 / np.maximum(doubt, 1e-30)
