"""What can be wrong with a `Plant` as a user has written it."""

import inspect
import keyword
import math
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from hil.model import Choice, Count, Flag, Plant, Quantity

FUNCTIONS = {"prepare": "u, p", "rates": "x, u, p, dx", "switch": "x, u, p", "observe": "x, u, p, y"}

_KINDS: dict[str, tuple[type, ...]] = {
    "states": (Quantity, Flag),
    "commands": (Quantity, Flag),
    "disturbances": (Quantity, Flag),
    "parameters": (Quantity, Flag, Count, Choice),
    "outputs": (Quantity, Flag),
    "work": (Quantity,),
}

Mistakes = Iterator[tuple[str, str]]


def mistakes_in(plant: Plant) -> Mistakes:
    """Each with the declared name, or the keyword of `Plant`, that it is about."""
    groups = {}
    for group, kinds in _KINDS.items():
        items = getattr(plant, group)
        if isinstance(items, list | tuple) and all(isinstance(item, kinds) for item in items):
            groups[group] = items
        else:
            each = " or ".join(f"{kind.__name__}(...)" for kind in kinds)
            yield group, f"{group} must be a list in [ ], with a {each} for each."
    yield from _names(groups)
    if not isinstance(plant.description, str):
        yield "description", "description must be text in quotes."
    if not (_is_number(plant.max_step) and 0 < plant.max_step < math.inf):
        yield (
            "max_step",
            f"max_step must be a number of seconds above 0, such as 0.1, not {plant.max_step!r}.",
        )
    yield from _functions(plant)
    states = {item.name for item in groups.get("states", ())}
    unset = [item.name for item in groups.get("outputs", ()) if item.name not in states]
    if unset and not plant.observe:
        yield (
            "outputs",
            f"Nothing sets the output {unset[0]}. Write observe(x, u, p, y), and add observe=observe.",
        )


def _names(groups: Mapping[str, Any]) -> Mistakes:
    seen: dict[str, tuple[str, str]] = {}
    for group, items in groups.items():
        for item in items:
            name = item.name
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                cure = "Use letters, digits and _, with a letter first, and no word of Python's own."
                yield name if isinstance(name, str) else group, f"{name!r} cannot be a name. {cure}"
                continue
            first = seen.get(name.casefold())
            if first and not (first == (name, "states") and group == "outputs"):
                case = "" if first[0] == name else f" as {first[0]}, and names match in any letter case"
                yield name, f"{name} is already among the {first[1]}{case}. Rename one."
            seen[name.casefold()] = name, group
            if cause := _why_unsound(item):
                yield name, f"{name}: {cause}"


def _why_unsound(item: Any) -> str:
    if not (isinstance(item.description, str) and isinstance(getattr(item, "unit", ""), str)):
        return "the unit and the description are text in quotes. A value is given as default=1.0."
    if isinstance(item, Flag):
        return "" if item.default in (False, True) else "the default of a Flag is True or False."
    if isinstance(item, Choice):
        words = item.options if isinstance(item.options, list | tuple) else ()
        return "" if words and all(isinstance(w, str) for w in words) else "options must be a list of words."
    for key in ("default", "low", "high"):
        value = getattr(item, key)
        if not _is_number(value) or (isinstance(item, Count) and not isinstance(value, Integral)):
            wanted = "whole number" if isinstance(item, Count) else "number"
            return f"{key} must be a {wanted}, not {value!r:.60}."
    if item.low > item.high:
        return f"low ({item.low:g}) is above high ({item.high:g}). Give the lower first."
    if not (item.low <= item.default <= item.high and math.isfinite(item.default)):
        return f"the default, {item.default:g}, is outside {item.low:g} to {item.high:g}. Give one within."
    shape = getattr(item, "shape", ())
    if not (isinstance(shape, list | tuple) and all(isinstance(length, int | str) for length in shape)):
        return 'a shape is written like shape=(10,) or shape=("stages",), with the comma.'
    return ""


def _functions(plant: Plant) -> Mistakes:
    for key, arguments in FUNCTIONS.items():
        function = getattr(plant, key)
        arguments += ", w" if plant.work or key == "prepare" else ""
        if function is not None or key == "rates":
            yield from _function(key, function, arguments)
    if not isinstance(plant.initial or {}, Mapping) or not all(
        isinstance(n, str) for n in plant.initial or {}
    ):
        yield "initial", 'initial gives each function a name. Write it like initial={"steady": steady}.'
        return
    for condition in (plant.initial or {}).values():
        yield from _function("initial", condition, "x, u, p", "x, u, p, rates")


def _function(key: str, function: Any, *forms: str) -> Mistakes:
    function = getattr(function, "py_func", function)
    if not inspect.isfunction(function):
        yield key, f"{key} must name a function, with no quotes or brackets after it."
    elif all(function.__code__.co_argcount != form.count(",") + 1 for form in forms):
        name = function.__name__
        yield f"def {name}", f"{name} has the wrong number of arguments. Write def {name}({forms[0]}):"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not math.isnan(value)
