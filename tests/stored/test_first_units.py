"""What 0.1.0 converted keeps its gain and bias to the bit, since a recording replays bit for bit.

0.1.0 worked in exact fractions and rounded once. So does this, from SciPy's constants.
"""

from fractions import Fraction
from itertools import product

import pytest
from scipy import constants

from hil.base.units import conversion


def exact(constant):
    """These are all defined in at most 12 digits."""
    return Fraction(f"{constant:.12g}")


POUND, INCH, G, ATM, BTU = (exact(getattr(constants, name)) for name in ("pound", "inch", "g", "atm", "Btu"))
MILLI = Fraction(1, 1000)
PRESSURES = {
    "Pa Па": 1,
    "hPa mbar мбар": 100,
    "kPa кПа": 1000,
    "bar бар": exact(constants.bar),
    "MPa МПа": 10**6,
    "atm атм": ATM,
    "psi": POUND * G / INCH**2,
    "kgf/cm2 kg/cm2 кгс/см2": G * 10**4,
    "mmH2O mmWC": G,
    "inH2O inWC": G * INCH * 1000,
    "mmHg": G * Fraction("13.5951"),  # SciPy's is the torr
}
MASSES = {"g г": MILLI, "kg кг": 1, "t tonne tonnes т": exact(constants.metric_ton), "lb lbs": POUND}
TIMES = {
    "ns": MILLI**3,
    "us μs мкс": MILLI**2,
    "ms мс": MILLI,
    "s sec second seconds с": 1,
    "min minute minutes мин хв": exact(constants.minute),
    "h hr hour hours ч год": exact(constants.hour),
    "d day days сут": exact(constants.day),
}
LENGTHS = {
    "mm мм": MILLI,
    "cm см": 10 * MILLI,
    "m metre metres meter meters м": 1,
    "in inch inches": INCH,
    "ft foot feet": exact(constants.foot),
}
POWERS = {
    "mW": MILLI,
    "W Вт": 1,
    "kW кВт": 1000,
    "MW mw МВт": 10**6,
    "Btu/h Btu/hr": BTU / 3600,
    "MMBtu/h MMBtu/hr": BTU * 10**6 / 3600,
    "kcal/h": exact(constants.calorie_IT) * 1000 / 3600,
}
SHARES = {"% pct percent": 10 * MILLI, "kg/kg fraction": 1, "ppm": MILLI**2}


def spelt(sizes, zero=0, ends=("",)):
    return {
        name + end: (Fraction(size), zero)
        for names, size in sizes.items()
        for name in names.split()
        for end in ends
    }


FLOWS = {
    f"{mass}/{time}": (kilograms / seconds, 0)
    for (mass, (kilograms, _)), (time, (seconds, _)) in product(spelt(MASSES).items(), spelt(TIMES).items())
}
ICE = exact(constants.zero_Celsius)
KINDS = {
    "pressure": spelt(PRESSURES, 0, ("", "a", "abs")) | spelt(PRESSURES, ATM, ("g", "gauge")),
    "temperature": spelt({"K degK kelvin": 1})
    | spelt({"C degC oC celsius degС": 1}, ICE)
    | spelt({"F degF oF fahrenheit": Fraction(5, 9)}, ICE - Fraction(32 * 5, 9)),
    "mass": spelt(MASSES),
    "time": spelt(TIMES),
    "mass flow": FLOWS | {"tph": FLOWS["t/h"]},
    "length": spelt(LENGTHS),
    "power": spelt(POWERS),
    "share": spelt(SHARES),
}


@pytest.mark.parametrize("first_rules", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_every_pair_gives_the_same_floats(kind, first_rules):
    units = KINDS[kind]
    one_of_each_size = {size: name for name, size in units.items()}.values()
    for source, target in product(units, one_of_each_size):
        (old, old_zero), (new, new_zero) = units[source], units[target]
        expected = float(old / new), float((old_zero - new_zero) / new)
        for spelling in {source, source if source == "mW" else source.upper()}:
            assert conversion(spelling, target, first_rules=first_rules) == expected, (spelling, target)


def test_unlike_kinds_are_not_converted():
    for one, other in product(KINDS.values(), repeat=2):
        assert one is other or not any(conversion(name, next(iter(other))) for name in one)


@pytest.mark.parametrize(
    "pair",
    [
        ("m3/h", "l/s"),
        ("m3", "l"),
        ("rpm", "rad/s"),
        ("K", "delta_degF"),
        ("psid", "kPa"),
        ("Torr", "Pa"),
        ("km", "m"),
        ("mg/s", "kg/s"),
        ("m/s", "ft/min"),
        ("kJ/s", "kW"),
        ("kV", "V"),
    ],
)
def test_what_came_later_is_left_alone_by_the_first_rules(pair):
    assert conversion(*pair) and conversion(*pair, first_rules=True) is None
