"""The table `[vary]`, and the values that each run takes from it."""

import keyword
import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.base.errors import HilError

MAX_RUNS = 1_000_000

Point = dict[str, Any]


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    steps: int = 0
    """With none, a draw takes any number between."""

    def __len__(self) -> int:
        return self.steps

    def __getitem__(self, step: int) -> float:
        value = self.low + (self.high - self.low) * step / (self.steps - 1)
        if _is_whole(self.low) and _is_whole(self.high) and not (self.high - self.low) % (self.steps - 1):
            return round(value)
        return float(f"{value:.14g}")  # so that 0.1 to 0.5 passes through 0.3


def read_values(name: str, given: object, *, sampled: bool) -> list[Any] | Range:
    if not name.isidentifier() or keyword.iskeyword(name):
        raise HilError(f'{name} cannot name a variable. Choose a word such as KP, and use it as "= KP".')
    if isinstance(given, list):
        if not given or not all(isinstance(value, str | bool) or _is_number(value) for value in given):
            raise HilError(f"{name} needs one or more numbers, texts or bits in its list.")
        if len({str if isinstance(value, str) else isinstance(value, bool) for value in given}) > 1:
            raise HilError(f"{name} mixes numbers, texts and bits. Keep to one of them.")
        return given
    if not (isinstance(given, dict) and given.keys() - {"steps"} == {"from", "to"}):
        raise HilError(
            f"{name} takes a list, or {{ from = 1, to = 5, steps = 9 }}. "
            'A variable is one word: put "= word" where its value belongs, in an event or [override].'
        )
    low, high, steps = given["from"], given["to"], given.get("steps")
    if not (_is_number(low) and _is_number(high)):
        raise HilError(f"from and to of {name} are numbers. Give times in seconds.")
    if steps is None and sampled:
        return Range(low, high)
    if type(steps) is not int or not 2 <= steps <= MAX_RUNS:
        raise HilError(f"{name} needs steps, from 2 to {MAX_RUNS:,}; or set samples, to draw it at random.")
    return Range(low, high, steps)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _is_whole(value: float) -> bool:
    return value % 1 == 0 and abs(value) < 2**53


class Variables:
    def __init__(self, values: Mapping[str, list[Any] | Range], samples: int | None, seed: int) -> None:
        self.values, self._sampled, self._seed = values, samples is not None, seed
        self.count = samples or math.prod(map(len, values.values()))
        if self.count > MAX_RUNS:
            raise HilError(
                f"This grid has {self.count:,} runs, and the limit is {MAX_RUNS:,}. Thin it, or set samples."
            )

    def point(self, number: int) -> Point:
        """On a grid the last variable changes fastest. A draw depends on no other run or variable."""
        point = {}
        for name, values in reversed(list(self.values.items())):
            if not self._sampled:
                number, index = divmod(number, len(values))
                point[name] = values[index]
                continue
            share = random.Random(f"{self._seed} {name.casefold()} {number}").random()
            if isinstance(values, Range) and not values.steps:
                point[name] = values.low + share * (values.high - values.low)
            else:
                point[name] = values[int(share * len(values))]
        return {name: point[name] for name in self.values}

    def types(self) -> dict[str, type]:
        """A variable whose numbers are not all whole is a float."""
        found = {}
        for name, values in self.values.items():
            kinds = {*map(type, values)} if isinstance(values, list) else {type(self.point(0)[name])}
            found[name] = kinds.pop() if len(kinds) == 1 else float
        return found

    def probes(self) -> list[Point]:
        """A few points that between them hold every text, since a text may name a file."""
        first = self.point(0)
        texts = {
            name: values
            for name, values in self.values.items()
            if isinstance(values, list) and isinstance(values[0], str)
        }
        bases = [first, self.point(self.count // 2), self.point(self.count - 1)]
        changes = [{name: text} for name, values in texts.items() for text in values]
        points = [base | change for base in bases for change in ({}, *changes)]
        return list({tuple(point.values()): point for point in points}.values())
