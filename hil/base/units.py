"""Conversion between the units that process I/O lists hold."""

import re
from fractions import Fraction

from hil.base.unit_sizes import Size, sizes
from hil.base.unit_spellings import TEMPERATURES, Unit, plain, read_unit

_MULTIPLES = {"kilo": 1000, "mega": 1_000_000}


def conversion(from_unit: str, to_unit: str, *, first_rules: bool = False) -> tuple[float, float] | None:
    """`(gain, bias)` such that `value * gain + bias` is in `to_unit`, or None if there is no such pair.

    A pressure is absolute unless its unit says gauge (barg, psig, kPa(g)). An empty unit fits any other.
    There is no bias if either unit says that it is a difference (delta_degC, psid). `first_rules` converts
    only what recordings of format 1 did.
    """
    source_name, target_name = plain(from_unit), plain(to_unit)
    if not source_name or not target_name:
        return 1.0, 0.0
    source, target = (read_unit(text, first_rules=first_rules) for text in (from_unit, to_unit))
    if source is None or target is None:
        is_milli_and_mega = {source_name[0], target_name[0]} == {"m", "M"} and not first_rules
        return (
            (1.0, 0.0) if source_name.casefold() == target_name.casefold() and not is_milli_and_mega else None
        )
    if gain := _gain_by_prefixes(source, target):
        return float(gain), 0.0
    old, new = _size(source), _size(target)
    if old.kind != new.kind:
        return None
    offset = 0 if "difference" in (source.reference, target.reference) else old.zero - new.zero
    return float(old.step / new.step), float(offset / new.step)


def is_same_unit(one: str, other: str) -> bool:
    """Whether these spell one unit. A difference of degrees is in degrees, but barg is not bar."""
    first, second = read_unit(one), read_unit(other)
    if first is None or second is None:
        return plain(one).casefold() == plain(other).casefold()
    return first[:2] == second[:2] and (first.reference == "gauge") == (second.reference == "gauge")


def is_gauge(unit: str) -> bool:
    return bool((found := read_unit(unit)) and found.reference == "gauge")


def says_absolute(unit: str) -> bool:
    """As `bara` and `kPa abs` do. The last letter of `kPa` does not."""
    stem = re.sub("a(bs)?$", "", plain(unit), flags=re.IGNORECASE)
    return stem != plain(unit) and read_unit(stem) == read_unit(unit)


def is_kelvin(unit: str) -> bool:
    return read_unit(unit) == Unit("kelvin")


def is_temperature(unit: str) -> bool:
    return bool((found := read_unit(unit)) and found.amount in TEMPERATURES and not found.per)


def _gain_by_prefixes(source: Unit, target: Unit) -> Fraction | None:
    """Most rigs ask for no more than kW in MW, and so never wait for Pint."""
    (old, old_stem), (new, new_stem) = _without_prefix(source), _without_prefix(target)
    return Fraction(old, new) if old_stem == new_stem else None


def _without_prefix(unit: Unit) -> tuple[int, Unit]:
    for prefix, multiple in _MULTIPLES.items():
        if (stem := unit.amount.removeprefix(prefix)) != unit.amount and stem.isidentifier():
            return multiple, unit._replace(amount=stem)
    return 1, unit


def _size(unit: Unit) -> Size:
    amount = sizes()[unit.amount]
    if unit.per:
        per = sizes()[unit.per]
        return Size(f"{amount.kind} per {per.kind}", amount.step / per.step, Fraction(0))
    return amount._replace(zero=sizes()["atmosphere"].step) if unit.reference == "gauge" else amount
