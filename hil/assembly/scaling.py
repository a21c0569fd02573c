"""From a signal's unit to that of the tag or input that reads it."""

import re

from hil.base.errors import notify
from hil.base.unit_spellings import clearer_spellings, plain
from hil.base.units import conversion, is_kelvin, is_temperature
from hil.engine.memory import Cell
from hil.project.config import RigFile

# ISA 5.1: a D after the first letter stands for a difference, as in TDT-101, TDIC_2 or 20-PDT-7.
_DIFFERENTIAL = re.compile(r"(?<![A-Za-z])[TP]D[ACEIRSTYHL]{1,4}(?![A-Za-z])")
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
    if found[1] and not first_rules and _DIFFERENTIAL.search(reader):
        cure = f" Write its unit as delta_{unit} to say so." if is_temperature(unit) else ""
        notify(f"{place}: By its name {reader} is a difference, so it is converted with no offset.{cure}")
        return found[0], 0.0
    for column in (signal.unit, unit):
        if found[1] and not first_rules and _WATER_COLUMN.search(plain(column)):
            notify(
                f"{place}: {column} is converted as an absolute pressure for {reader}. "
                f"Write {column}(g) if it is a gauge pressure, or else {column}(a)."
            )
    return found


def tell_if_a_difference(signal: Cell, value: float, bias: float, unit: str, place: str) -> None:
    """`value` is the signal's at the start, and `bias` that of its reader."""
    if bias and is_kelvin(signal.unit) and value < _COLDEST:
        notify(
            f"{place}: {signal.name} is {value:g} K, which is converted as an absolute temperature. "
            f"If it is a difference, write the unit as delta_{unit}."
        )
