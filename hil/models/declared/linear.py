"""A path's transfer function as machine code: exact for an input that is held over a step.

With the denominator as a_n s^n + ... + a_1 s + 1, the states are z = input / denominator and its
derivatives. At rest they are (input, 0, ...), and a step moves their distance from there by exp(A h).
"""

from typing import Any

import numpy as np

from hil.engine.memory import WORD
from hil.engine.primitives import pointer

_TAYLOR_TERMS = 12
_NEGLIGIBLE = 1e-150  # what decays further would become denormal, which is slow

# Rows of order + 1 numbers in a path's working space. Three square matrices follow them.
GIVEN_TOP, GIVEN_BOTTOM, TOP, BOTTOM, _DISTANCE, _ROWS = range(6)


def working_words(order: int) -> int:
    return _ROWS * (order + 1) + 3 * order * order


def row(path: Any, index: int) -> Any:
    return pointer(path.work + index * (path.order + 1) * WORD, np.float64)


def _matrix(path: Any, index: int) -> Any:
    n = path.order
    return pointer(path.work + (_ROWS * (n + 1) + index * n * n) * WORD, np.float64)


def multiply_by_factor(polynomial: Any, order: int, time: float) -> None:
    """By (time s + 1)."""
    for power in range(order, 0, -1):
        polynomial[power] += time * polynomial[power - 1]


def discretise(path: Any, step: float) -> None:
    """Works out exp(A h) - I by scaling and squaring. Without the I, slow modes survive beside fast ones."""
    n, bottom = path.order, row(path, BOTTOM)
    change, scaled, product = _matrix(path, 0), _matrix(path, 1), _matrix(path, 2)
    norm, squarings = 1.0, 0
    for j in range(n):
        norm += abs(bottom[j] / bottom[n])
    while norm * step > 0.25 and squarings < 1000:
        step, squarings = step / 2, squarings + 1
    for i in range(n * n):
        scaled[i], change[i] = 0.0, 0.0
    for j in range(n):
        scaled[(n - 1) * n + j] = -step * bottom[j] / bottom[n]
        if j:
            scaled[(j - 1) * n + j] = step
    # Entry (i, j) starts only at the power j - i, so the series must be longer by the order.
    for term in range(_TAYLOR_TERMS + n, 0, -1):
        _multiply(scaled, change, product, n)
        for i in range(n * n):
            change[i] = (scaled[i] + product[i]) / term
    for _ in range(squarings):
        _multiply(change, change, product, n)
        for i in range(n * n):
            change[i] = 2 * change[i] + product[i]


def _multiply(left: Any, right: Any, product: Any, n: int) -> None:
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += left[i * n + k] * right[k * n + j]
            product[i * n + j] = total


def highest_rate(path: Any, z: Any, value: float) -> Any:
    """The derivative of the last state. With no states, the input itself."""
    bottom = row(path, BOTTOM)
    for i in range(path.order):
        value -= bottom[i] * z[i]
    return value / bottom[path.order]


def response(path: Any, z: Any, value: float) -> Any:
    """The output for a gain of 1. `value` counts only if the input passes straight through."""
    top, total = row(path, TOP), 0.0
    for i in range(path.order):
        total += top[i] * z[i]
    if top[path.order]:
        total += top[path.order] * highest_rate(path, z, value)
    return total


def advance(path: Any, z: Any, value: float) -> None:
    n, distance, change = path.order, row(path, _DISTANCE), _matrix(path, 0)
    for i in range(n):
        distance[i] = z[i]
    distance[0] -= value
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += change[i * n + j] * distance[j]
        z[i] = 0.0 if abs(z[i] + total) < _NEGLIGIBLE else z[i] + total
