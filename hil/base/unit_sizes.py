"""The sizes of units, from Pint. It takes over half a second to start, so its answers are cached."""

import json
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from hil.base.cache import cached, digest
from hil.base.unit_spellings import OWN_KINDS, PINT_NAMES


class Size(NamedTuple):
    """A value in this unit is `value * step + zero` in the base unit of its kind.

    Fractions are exact, so a gain is rounded once, and to the same float everywhere.
    """

    kind: str
    step: Fraction
    zero: Fraction


@cache
def sizes() -> dict[str, Size]:
    """Of each of `PINT_NAMES`."""
    from importlib.metadata import version

    key = digest(Path(__file__).read_bytes(), version("pint"), *PINT_NAMES, *OWN_KINDS)
    rows = json.loads(cached(key, _ask_pint))
    return {name: Size(kind, Fraction(step), Fraction(zero)) for name, kind, step, zero in rows}


def _ask_pint() -> bytes:
    import pint

    registry: Any = pint.UnitRegistry(non_int_type=Fraction)
    for name in OWN_KINDS:
        registry.define(f"{name} = [{name}]")
    rows = []
    for name in PINT_NAMES:
        zero, one = (registry.Quantity(Fraction(value), name).to_root_units() for value in (0, 1))
        # By its base units and not its dimension, in which an angle is a bare number.
        kind = " ".join(f"{base}^{power}" for base, power in sorted(one.unit_items()))
        rows.append((name, kind, str(one.magnitude - zero.magnitude), str(zero.magnitude)))
    return json.dumps(rows).encode()
