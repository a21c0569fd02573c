import pytest
from scipy import constants

from hil.base.units import conversion


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (4.5, "MPa", "bar", 45),
        (4.5, "МПа", "kPa(a)", 4500),
        (0, "barg", "Pa", constants.atm),
        (100, "PSIG", "Pa", 100 * constants.psi + constants.atm),
        (1, "kPa (g)", "mbarg", 10),
        (1, "kgf/cm²", "Pa", constants.kgf * 1e4),
        (100, "°C", "degF", 212),
        (-40, "deg F", "K", 233.15),
        (1, "ft", "mm", constants.foot * 1000),
        (10, "kg/s", "t/h", 36),
        (1, "lb/hr", "kg/s", constants.pound / constants.hour),
        (1, "Btu/h", "W", constants.Btu / constants.hour),
        (1, "mW", "MW", 1e-9),
        (1500, "µs", "ms", 1.5),
        (10, "m³/h", "l/s", 10 / 3.6),
        (1, "GPM", "L/min", constants.gallon * 1000),
        (1, "bbl", "m3", constants.barrel),
        (10, "K", "delta_degC", 10),
        (10, "Δ°C", "degF", 18),
        (0.05, "kg/kg", "%", 5),
    ],
)
def test_conversions(value, source, target, expected):
    gain, bias = conversion(source, target)
    assert value * gain + bias == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "pair",
    [("°C", "degC"), ("℃", "ºC"), ("°С", "C"), ("mpa", "MPa"), ("bara", "bar"), ("", "m"), ("m³/h", "m3/h")],
)
def test_spellings_of_one_unit_are_exactly_equal(pair):
    assert conversion(*pair) == conversion(*reversed(pair)) == (1.0, 0.0)


@pytest.mark.parametrize(
    "pair", [("m", "s"), ("kg", "kg/s"), ("furlong", "m"), ("rpm", "Hz"), ("Nm3/h", "m3/h"), ("Mm", "s")]
)
def test_unknown_or_unlike_units(pair):
    assert conversion(*pair) is None
