"""From a signal's unit to that of the tag or input that reads it."""

import re
from collections.abc import Iterator

from hil.base.errors import notify
from hil.base.unit_spellings import clearer_spellings, plain
from hil.base.units import conversion, is_gauge, is_kelvin, is_temperature, says_absolute
from hil.engine.memory import Cell
from hil.project.config import RigFile

# ISA 5.1: a D after the first letter stands for a difference, as in TDT-101, TDIC_2 or 20-PDT-7.
_DIFFERENTIAL = re.compile(r"(?<![A-Za-z])([TP])D[ACEIRSTYHL]{1,4}(?=[-_ ]?\d|$)")
_PERHAPS_DIFFERENTIAL = re.compile(
    r"(?<![a-z])(d[tp]|[tp]d)[aceirstyhl]{0,4}(?![a-z])|delta|diff(?![a-z])|differen", re.IGNORECASE
)
# Lists give a draught or a head in these, and mean gauge without saying so.
_WATER_COLUMN = re.compile(r"(H2O|WC|водст)$", re.IGNORECASE)
_COLDEST = 60.0  # K; nitrogen boils above it


def scaling(file: RigFile, signal: Cell, unit: str, reader: str, place: str) -> tuple[float, float]:
    """Gain and bias."""
    first_rules = file.rules == 1
    if not (found := conversion(signal.unit, unit, first_rules=first_rules)):
        cause = f"{reader} is in {unit} but {signal.name} is in {signal.unit}"
        clearer = "" if first_rules else clearer_spellings(unit) or clearer_spellings(signal.unit)
        cure = f" Say which unit is meant: {clearer}." if clearer else ""
        notify(f"{place}: {cause}. The number is not converted.{cure}")
        return 1.0, 0.0
    if not found[1] or first_rules:
        return found
    named = _DIFFERENTIAL.search(reader)
    if named and (named[1] == "T") == is_temperature(unit):
        notify(
            f"{place}: By its name {reader} is a difference, so it is converted with no offset. "
            f"If so, write its unit as {_as_difference(unit)}. If not, give it another name."
        )
        return found[0], 0.0
    for doubt in _doubts_about_offset(signal.unit, unit, reader):
        notify(f"{place}: {doubt}")
    return found


def _doubts_about_offset(from_unit: str, unit: str, reader: str) -> Iterator[str]:
    if _PERHAPS_DIFFERENTIAL.search(reader):
        cure = f"If it is a difference, write its unit as {_as_difference(unit)}."
        yield f"{reader} is converted from {from_unit} to {unit} with an offset. {cure}"
    unmarked = [each for each in (from_unit, unit) if _WATER_COLUMN.search(plain(each))]
    if not unmarked and is_gauge(from_unit) and not says_absolute(unit):
        unmarked = [unit]
    for each in unmarked:
        yield (
            f"{each} is converted as an absolute pressure for {reader}. "
            f"Write {each}(g) if it is a gauge pressure, or else {each}(a)."
        )


def _as_difference(unit: str) -> str:
    return f"delta_{unit}" if is_temperature(unit) else "a difference, such as delta_bar or psid"


def tell_if_a_difference(signal: Cell, value: float, bias: float, unit: str, place: str) -> None:
    """`value` is the signal's at the start, and `bias` that of its reader."""
    if bias and is_kelvin(signal.unit) and value < _COLDEST:
        notify(
            f"{place}: {signal.name} is {value:g} K, which is converted as an absolute temperature. "
            f"If it is a difference, write the unit as delta_{unit}."
        )
