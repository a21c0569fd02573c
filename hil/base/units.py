"""Conversion between the units that process I/O lists hold."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple


class _Unit(NamedTuple):
    """A value in this unit is `value * size + zero` in the SI unit of its kind."""

    kind: str
    size: Fraction
    zero: Fraction = Fraction(0)
    is_difference: bool = False


_ATMOSPHERE = Fraction(101_325)
_POUND = Fraction("0.45359237")
_INCH = Fraction("0.0254")
_GRAVITY = Fraction("9.80665")
_BTU = Fraction("1055.05585262")

# The spellings of each unit, and its size in the SI unit.
_Sizes = dict[str, Fraction | int]
_PRESSURES: _Sizes = {
    "Pa Па": 1,
    "hPa mbar мбар": 100,
    "kPa кПа": 1000,
    "bar бар": 100_000,
    "MPa МПа": 1_000_000,
    "atm атм": _ATMOSPHERE,
    "psi": _POUND * _GRAVITY / _INCH**2,
    "kgf/cm2 kg/cm2 кгс/см2": _GRAVITY * 10_000,
    "mmH2O mmWC": _GRAVITY,
    "inH2O inWC": _GRAVITY * _INCH * 1000,
    "mmHg": Fraction("133.322387415"),
}
_MASSES: _Sizes = {"g г": Fraction(1, 1000), "kg кг": 1, "t tonne tonnes т": 1000, "lb lbs": _POUND}
_TIMES: _Sizes = {
    "ns": Fraction(1, 10**9),
    "us μs мкс": Fraction(1, 10**6),
    "ms мс": Fraction(1, 1000),
    "s sec second seconds с": 1,
    "min minute minutes мин хв": 60,
    "h hr hour hours ч год": 3600,
    "d day days сут": 86_400,
}
_GALLON = 231 * _INCH**3
_VOLUMES: _Sizes = {
    "ml мл": Fraction(1, 10**6),
    "l dm3 litre litres liter liters л": Fraction(1, 1000),
    "m3 м3": 1,
    "ft3": (12 * _INCH) ** 3,
    "gal USgal": _GALLON,
    "bbl": 42 * _GALLON,
}
_OTHERS: dict[str, _Sizes] = {
    "volume": _VOLUMES,
    "mass": _MASSES,
    "time": _TIMES,
    "length": {
        "mm мм": Fraction(1, 1000),
        "cm см": Fraction(1, 100),
        "m metre metres meter meters м": 1,
        "in inch inches": _INCH,
        "ft foot feet": 12 * _INCH,
    },
    "power": {
        "mW": Fraction(1, 1000),
        "W Вт": 1,
        "kW кВт": 1000,
        "MW МВт": 10**6,
        "Btu/h Btu/hr": _BTU / 3600,
        "MMBtu/h MMBtu/hr": _BTU * 10**6 / 3600,
        "kcal/h": Fraction("4186.8") / 3600,
    },
    "share": {"% pct percent": Fraction(1, 100), "kg/kg fraction": 1, "ppm": Fraction(1, 10**6)},
}


def _spelt(sizes: _Sizes) -> list[tuple[str, Fraction]]:
    return [(name, Fraction(size)) for names, size in sizes.items() for name in names.split()]


def _all_units() -> dict[str, _Unit]:
    units = {name: _Unit(kind, size) for kind, sizes in _OTHERS.items() for name, size in _spelt(sizes)}
    for name, size in _spelt(_PRESSURES):
        units |= {name + end: _Unit("pressure", size) for end in ("", "a", "abs")}
        units |= {name + end: _Unit("pressure", size, _ATMOSPHERE) for end in ("g", "gauge")}
    for kind, amounts in (("mass flow", _MASSES), ("volume flow", _VOLUMES)):
        for amount, size in _spelt(amounts):
            units |= {f"{amount}/{time}": _Unit(kind, size / seconds) for time, seconds in _spelt(_TIMES)}
    short_forms = {"tph": "t/h", "lpm": "l/min", "gpm": "gal/min", "cfm": "ft3/min", "bpd": "bbl/d"}
    units |= {short: units[full] for short, full in short_forms.items()}
    for names, unit in {
        "K degK kelvin": _Unit("temperature", Fraction(1)),
        "C degC oC celsius degС": _Unit(
            "temperature", Fraction(1), Fraction("273.15")
        ),  # the last in Cyrillic
        "F degF oF fahrenheit": _Unit("temperature", Fraction(5, 9), Fraction("459.67") * 5 / 9),
    }.items():
        units |= dict.fromkeys(names.split(), unit)
        differences = (start + name for start in ("delta", "Δ", "∆") for name in names.split())
        units |= dict.fromkeys(differences, unit._replace(is_difference=True))
    return units


_UNITS = _all_units()
# In the wrong letter case, MPA and mw mean mega: no process list holds millipascals or milliwatts.
_ANY_CASE = {name.casefold(): unit for name, unit in _UNITS.items() if name != "mW"}


def conversion(from_unit: str, to_unit: str, *, first_rules: bool = False) -> tuple[float, float] | None:
    """`(gain, bias)` such that `value * gain + bias` is in `to_unit`, or None if there is no such pair.

    A pressure is absolute unless its unit says gauge (barg, psig, kPa(g)). An empty unit fits any other.
    A temperature is a difference if either unit says so (delta_degC). `first_rules` leaves out differences,
    volumes and their flows, as recordings of format 1 did.
    """
    source_name, target_name = _plain(from_unit), _plain(to_unit)
    if not source_name or not target_name:
        return 1.0, 0.0
    source, target = (_find(name, first_rules=first_rules) for name in (source_name, target_name))
    if source is None or target is None:
        return (1.0, 0.0) if source_name.casefold() == target_name.casefold() else None
    if source.kind != target.kind:
        return None
    offset = 0 if source.is_difference or target.is_difference else source.zero - target.zero
    return float(source.size / target.size), float(offset / target.size)


def is_kelvin(unit: str) -> bool:
    return _find(_plain(unit)) == _UNITS["K"]


def is_temperature(unit: str) -> bool:
    return bool((found := _find(_plain(unit))) and found.kind == "temperature")


def _find(name: str, *, first_rules: bool = False) -> _Unit | None:
    unit = _UNITS.get(name) or _ANY_CASE.get(name.casefold())
    return None if first_rules and unit and (unit.is_difference or unit.kind.startswith("volume")) else unit


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit))
    unit = re.sub(r"°|degrees?", "deg", unit, flags=re.IGNORECASE)
    return re.sub(r"[\s_.^()\[\]]|^[-–—]$", "", unit)
