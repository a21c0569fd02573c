"""The names of a declared plant, and what the values of its keys refer to."""

import math
import re
from typing import NamedTuple

from hil.base.durations import LONGEST, SECOND, parse_duration
from hil.base.errors import HilError, Problems, suggest
from hil.base.toml import TomlFile
from hil.base.toml.outline import Keys
from hil.model import Flag, Quantity
from hil.models.declared.schema import Given, Signal

SHORTEST_LAG = 1e-9  # s

_NAME = re.compile(r"[^\W\d]\w{0,99}")


class Reference(NamedTuple):
    name: str
    negated: bool = False


Operand = Reference | float


class Names:
    """What cannot be resolved is noted, and reads as 1, so that the rest of the file is still checked."""

    def __init__(self, toml: TomlFile) -> None:
        self._toml, self._found = toml, list[tuple[str, str]]()
        self._items: dict[str, Quantity | Flag] = {}
        self._parameters: dict[str, Quantity] = {}

    def refuse(self, keys: Keys, message: str) -> float:
        self._found.append((self._toml.place(*keys), message))
        return 1.0

    def raise_any(self) -> None:
        problems = Problems()
        for place, message in sorted(dict.fromkeys(self._found), key=lambda pair: (len(pair[0]), pair[0])):
            problems.add(place, message)
        problems.raise_any()

    def declare(self, keys: Keys, item: Quantity | Flag) -> None:
        name = item.name
        if not _NAME.fullmatch(name) or name.casefold() == "not":
            self.refuse(keys, f"A signal cannot be named {name[:100]!r}. Use letters, digits and _.")
        if self._items.setdefault(name.casefold(), item) is not item:
            self.refuse(keys, f"There is already a signal {name}; names match in any letter case.")
        if keys[0] == "parameters" and isinstance(item, Quantity):
            self._parameters[name.casefold()] = item

    def quantity(self, keys: Keys, signal: Signal, default: float = 0.0) -> Quantity:
        name, low, high = str(keys[-1]), signal.low, signal.high
        if low >= high:
            self.refuse((*keys, "low"), f"{name} has low = {low:g}, which must be below high = {high:g}.")
        return Quantity(name, signal.unit, signal.description, default=default, low=low, high=high)

    def given(self, keys: Keys, given: Given) -> Quantity | Flag:
        item: Quantity | Flag
        if isinstance(given.default, bool):
            item = Flag(str(keys[-1]), given.description, default=given.default)
            for key in given.model_fields_set & {"unit", "low", "high"}:
                self.refuse((*keys, key), f"{item.name} is on or off, so it takes no {key}. Remove it.")
        else:
            item = self.quantity(keys, given, given.default)
            if item.low < item.high and not item.low <= item.default <= item.high:
                span = f"{item.low:g} to {item.high:g}"
                self.refuse((*keys, "default"), f"{item.name} takes {span}, not {item.default:g}.")
        self.declare(keys, item)
        return item

    def signal(self, keys: Keys, text: str, *, flag: bool = False) -> Operand:
        """`NAME`, or `NOT NAME` for one that is on or off."""
        words = text.split()
        if not words:
            return self.refuse(keys, f'{_key(keys)} is missing. Add {_key(keys)} = "NAME", naming a signal.')
        negated = len(words) == 2 and words[0].casefold() == "not"
        name = " ".join(words[negated:])
        if not (item := self._items.get(name.casefold())):
            cure = suggest(name, (each.name for each in self._items.values()))
            if not _NAME.fullmatch(name):
                cure = " Give one name. To combine signals, add an output that does so."
            return self.refuse(keys, f"There is no signal {name}.{cure or ' Declare it in this file.'}")
        if (flag or negated) and not isinstance(item, Flag):
            cure = 'Make one from it with type = "switch", or give it default = false.'
            return self.refuse(keys, f"{item.name} is a number, but this takes an on/off signal. {cure}")
        return Reference(item.name, negated)

    def number(self, keys: Keys, value: float | str) -> Operand:
        if not isinstance(value, str):
            return value
        if parameter := self._parameters.get(value.strip().casefold()):
            return Reference(parameter.name)
        cure = suggest(value, (each.name for each in self._parameters.values()))
        cure = cure or " Write a number without quotes, or declare the name under [parameters]."
        return self.refuse(keys, f"{_key(keys)} takes a number or a parameter, not {value!r}.{cure}")

    def time(self, keys: Keys, value: float | str, *, signed: bool = False) -> Operand:
        """In seconds."""
        if isinstance(value, str) and _NAME.fullmatch(value.strip()):
            operand = self.number(keys, value)
            if isinstance(operand, Reference) and self._parameters[operand.name.casefold()].unit != "s":
                self.refuse(keys, f'{operand.name} is used as a time, so give it unit = "s".')
            return operand
        if isinstance(value, str):
            sign = -1 if value.strip().startswith("-") else 1
            try:
                value = sign * parse_duration(value.strip().removeprefix("-")) / SECOND
            except HilError as error:
                return self.refuse(keys, str(error))
        if abs(value) > LONGEST / SECOND or (value < 0 and not signed):
            return self.refuse(keys, f"{_key(keys)} must lie between 0s and 100 years, not {value:g}s.")
        return value

    def bounds(self, operand: Operand) -> tuple[float, float]:
        """Of a number or a parameter."""
        if not isinstance(operand, Reference):
            return operand, operand
        parameter = self._parameters[operand.name.casefold()]
        return parameter.low, parameter.high

    def lag(self, keys: Keys, value: float | str) -> Operand:
        lag = self.time(keys, value)
        if lag != 0 and self.bounds(lag)[0] < SHORTEST_LAG:
            if isinstance(lag, Reference):
                return self.refuse(keys, f"{lag.name} is used as a lag, so give it a low above 0.")
            return self.refuse(keys, "A lag must be at least 1ns. Leave it out.")
        return lag

    def dead_time(self, keys: Keys, value: float | str) -> Operand:
        time = self.time(keys, value)
        if isinstance(time, Reference) and math.isinf(self.bounds(time)[1]):
            return self.refuse(keys, f"{time.name} is used as a dead time, so give it a high.")
        return time


def _key(keys: Keys) -> str:
    return next(key for key in reversed(keys) if isinstance(key, str))
