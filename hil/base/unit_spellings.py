"""Which of Pint's units a process list means by a spelling.

Pint never sees a user's text, since it reads C as coulomb, mt as millitonne, Nm3 as a yarn count cubed
and bbl as 31.5 gallons. A spelling with two meanings (ton, ML, hp, 1/s) is left out here, and so is not
converted. So are mA and mV, which in a list name the signal on the wire.
"""

import re
import unicodedata
from typing import Literal, NamedTuple


class Unit(NamedTuple):
    """`amount` and `per` are in Pint's words. They never cancel, so g/kg is no % and kJ/m3 is no kPa."""

    amount: str
    per: str = ""
    reference: Literal["absolute", "gauge", "difference"] = "absolute"


# Recordings of format 1 replay with exactly these. Add a spelling to the later ones below.
_PRESSURES = {
    "pascal": "Pa Па",
    "millibar": "mbar мбар",
    "hectopascal": "hPa",
    "kilopascal": "kPa кПа",
    "bar": "bar бар",
    "megapascal": "MPa МПа",
    "atmosphere": "atm атм",
    "psi": "psi",
    "technical_atmosphere": "kgf/cm2 kg/cm2 кгс/см2",
    "mmH2O": "mmH2O mmWC",
    "inH2O": "inH2O inWC",
    "mmHg": "mmHg",
}
TEMPERATURES = {
    "kelvin": "K degK kelvin",
    "degC": "C degC oC celsius degС",  # the last in Cyrillic
    "degF": "F degF oF fahrenheit",
}
_MASSES = {"gram": "g г", "kilogram": "kg кг", "tonne": "t tonne tonnes т", "pound": "lb lbs"}
_TIMES = {
    "nanosecond": "ns",
    "microsecond": "us μs мкс",
    "millisecond": "ms мс",
    "second": "s sec second seconds с",
    "minute": "min minute minutes мин хв",
    "hour": "h hr hour hours ч год",
    "day": "d day days сут",
}
_OTHERS = {
    "millimeter": "mm мм",
    "centimeter": "cm см",
    "meter": "m metre metres meter meters м",
    "inch": "in inch inches",
    "foot": "ft foot feet",
    "tonne per hour": "tph",
    "millijoule per second": "mW",
    "joule per second": "W Вт",
    "kilojoule per second": "kW кВт",
    "megajoule per second": "MW МВт",
    "Btu_it per hour": "Btu/h Btu/hr",
    "megaBtu_it per hour": "MMBtu/h MMBtu/hr",
    "kilocal_it per hour": "kcal/h",
    "percent": "% pct percent",
    "dimensionless": "kg/kg fraction",
    "ppm": "ppm",
}

_LATER_PRESSURES = {
    "torr": "Torr",
    "inHg": "inHg",
    "mmHg": "ммртст",
    "mmH2O": "ммводст",
    "cmH2O": "cmH2O cmWC",
    "mH2O": "mH2O mWC",
    "ftH2O": "ftH2O ftWC",
}
_LATER_OTHERS = {
    "milliliter": "ml mL мл",
    "liter": "l dm3 ltr litre litres liter liters л",
    "hectoliter": "hl",
    "centimeter**3": "cm3 см3",
    "meter**3": "m3 м3 kl",
    "foot**3": "ft3 cuft",
    "US_liquid_gallon": "USgal",
    "imperial_gallon": "impgal UKgal",
    "oil_barrel": "bbl",
    "liter per second": "lps",
    "liter per minute": "lpm",
    "liter per hour": "lph",
    "US_liquid_gallon per minute": "gpm USgpm",
    "imperial_gallon per minute": "igpm",
    "foot**3 per minute": "cfm",
    "oil_barrel per day": "bpd",
    "normal_cubic_meter": "Nm3 нм3",
    "standard_cubic_meter": "Sm3",
    "standard_cubic_foot": "scf",
    "standard_cubic_foot per minute": "scfm",
    "standard_cubic_foot per hour": "scfh",
    "turn": "rev об",
    "radian": "rad",
    "degree": "deg",
    "turn per minute": "rpm r/min U/min 1/min min-1 min−1",  # the last is what becomes of min⁻¹
    "turn per second": "rps",
    "hertz": "Hz Гц",  # no speed: a drive's 50 Hz may turn its motor at 1,480 rpm
    "kilohertz": "kHz кГц",
    "micrometer": "um μm мкм",
    "kilometer": "km км",
    "centimeter**2": "cm2 см2",
    "meter**2": "m2 м2",
    "foot**2": "ft2",
    "milligram": "mg мг",
    "kilopound": "klb",
    "short_ton": "shortton",
    "long_ton": "longton",
    "mole": "mol моль",
    "kilomole": "kmol кмоль",
    "joule": "J Дж",
    "kilojoule": "kJ кДж",
    "megajoule": "MJ МДж",
    "gigajoule": "GJ ГДж",
    "watt_hour": "Wh",
    "kilowatt_hour": "kWh кВт·ч кВт·год",
    "megawatt_hour": "MWh МВт·ч МВт·год",
    "kilocal_it": "kcal ккал",
    "gigacal_it": "Gcal Гкал",
    "Btu_it": "Btu",
    "megaBtu_it": "MMBtu",
    "ampere": "A",
    "kiloampere": "kA",
    "volt": "V",
    "kilovolt": "kV",
    "apparent_watt": "VA",
    "kiloapparent_watt": "kVA",
    "megaapparent_watt": "MVA",
    "reactive_watt": "var",
    "kiloreactive_watt": "kvar",
    "megareactive_watt": "Mvar MVAr",
}
# Each of these converts only to its own multiples and rates: the rest takes a gas's state, or a power factor.
OWN_KINDS = (
    "normal_cubic_meter",
    "standard_cubic_meter",
    "standard_cubic_foot",
    "apparent_watt",
    "reactive_watt",
)
_CLEARER = {
    "gal gals gallon gallons": "USgal or impgal",
    "ton tons mt": "t, short_ton or long_ton",
}


def _spelt(*tables: dict[str, str]) -> dict[str, Unit]:
    return {
        spelling: Unit(*meaning.partition(" per ")[::2])
        for table in tables
        for meaning, spellings in table.items()
        for spelling in spellings.split()
    }


def _marked(units: dict[str, Unit], forms: str, reference: Literal["gauge", "difference"]) -> dict[str, Unit]:
    return {
        form.format(spelling): unit._replace(reference=reference)
        for spelling, unit in units.items()
        for form in forms.split()
    }


def _pressures(table: dict[str, str]) -> dict[str, Unit]:
    units = _spelt(table)
    absolute = {spelling + end: unit for spelling, unit in units.items() for end in ("", "a", "abs")}
    return absolute | _marked(units, "{}g {}gauge", "gauge")


_FIRST = _spelt(TEMPERATURES, _MASSES, _TIMES, _OTHERS) | _pressures(_PRESSURES)
_FIRST |= {
    f"{mass}/{time}": Unit(amount.amount, per.amount)
    for mass, amount in _spelt(_MASSES).items()
    for time, per in _spelt(_TIMES).items()
}
_LATER = _spelt(_LATER_OTHERS) | _pressures(_LATER_PRESSURES)
_LATER |= _marked(_spelt(TEMPERATURES, _PRESSURES, _LATER_PRESSURES), "delta{} Δ{} ∆{}", "difference")
_LATER |= _marked(_spelt(_PRESSURES), "{}d", "difference")

# In the wrong letter case, MPA and mw mean mega: no process list holds millipascals or milliwatts.
_FIRST_IN_ANY_CASE = {spelling.casefold(): unit for spelling, unit in _FIRST.items() if spelling != "mW"}
# But ML is a megalitre at a waterworks, and a millilitre in a list that is all in capitals.
_LATER_IN_ANY_CASE = {
    spelling.casefold(): unit
    for spelling, unit in _LATER.items()
    if not unit.amount.startswith(("milli", "mega"))
}

PINT_NAMES = sorted({name for unit in (*_FIRST.values(), *_LATER.values()) for name in unit[:2] if name})


def plain(text: str) -> str:
    """Without what only adorns a spelling. A lone dash is no unit."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    text = re.sub(r"°|degrees?", "deg", text, flags=re.IGNORECASE)
    return re.sub(r"[\s_.^()\[\]]|^[-–—]$", "", text)


def read_unit(text: str, *, first_rules: bool = False) -> Unit | None:
    """One known spelling, or one over another."""
    spelling = plain(text)
    if first_rules:
        return _first(spelling)
    if unit := _known(spelling):
        return unit
    above, below = map(_known, spelling.partition("/")[::2])
    if above and below and not above.per and not below.per:
        return Unit(above.amount, below.amount)
    return None


def clearer_spellings(text: str) -> str:
    """What to write for a spelling with two meanings, where there is such a thing."""
    words = set(plain(text).casefold().split("/"))
    return next((clearer for unclear, clearer in _CLEARER.items() if words & set(unclear.split())), "")


def _first(spelling: str) -> Unit | None:
    return _FIRST.get(spelling) or _FIRST_IN_ANY_CASE.get(spelling.casefold())


def _known(spelling: str) -> Unit | None:
    return _first(spelling) or _LATER.get(spelling) or _LATER_IN_ANY_CASE.get(spelling.casefold())
