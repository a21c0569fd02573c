import os
import subprocess
import sys

import pytest
from scipy import constants

from harness.paths import ROOT
from harness.waiting import DEADLINE
from hil.base.units import conversion
from hil.drivers.opcua.units import engineering_units
from tests.support import assemble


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
        (36, "M3/HR", "л/мин", 600),
        (1, "impgal", "USgal", constants.gallon_imp / constants.gallon_US),
        (1, "igpm", "lph", constants.gallon_imp * 60_000),
        (1, "CFM", "m^3/s", constants.foot**3 / 60),
        (1000, "bpd", "m3/h", 1000 * constants.barrel / 24),
        (1, "hl", "mL", 1e5),
        (60, "Nm³/h", "NM3/min", 1),
        (1, "scfm", "SCFH", 60),
        (60, "RPM", "rad/s", 2 * constants.pi),
        (1480, "1/min", "rpm", 1480),
        (60, "min⁻¹", "rev/s", 1),
        (1, "об/мин", "°/s", 6),
        (90, "°", "rad", constants.pi / 2),
        (1, "kHz", "Hz", 1000),
        (1, "psid", "barg", constants.psi / constants.bar),
        (1, "delta_bar", "kPag", 100),
        (760, "Torr", "barg", 0),
        (1, "mWC", "Pa", constants.g * 1000),
        (1, "inHg", "мм рт. ст.", 25.4),
        (60, "°C/min", "degF/s", 1.8),
        (60, "barg/min", "kPa/s", 100),
        (1, "ft/s", "km/h", constants.foot / constants.kmh),
        (1, "lb/ft3", "g/l", constants.pound / constants.foot**3),
        (1, "short_ton/h", "kg/h", constants.short_ton),
        (1, "long ton", "kg", constants.long_ton),
        (1, "kmol/s", "mol/h", 3.6e6),
        (1, "Gcal/h", "MW", constants.calorie_IT / 3.6),
        (1, "kWh", "MJ", 3.6),
        (1, "Btu/lb", "kJ/kg", constants.Btu / constants.pound / 1000),
        (1, "MVA", "kVA", 1000),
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


@pytest.mark.parametrize(
    ("unclear", "other"),
    [
        *((gas, "m3/h") for gas in ("Nm3/h", "Sm3/h", "scfm", "MMSCFD", "нм3/ч", "Mm3/d", "MM3/D")),
        *((mass, "kg") for mass in ("mt", "MT", "ton", "Mg", "MG", "Mlb", "oz")),
        *((volume, "m3") for volume in ("gal", "ML", "Ml", "Mbbl")),
        *((share, "%") for share in ("pH", "RH", "%RH", "%LEL", "ppmv", "mol%", "g/kg", "rad", "deg", "dB")),
        *((power, "kW") for power in ("kVA", "kvar", "hp", "kW/h", "kWh")),
        *((speed, "rad/s") for speed in ("Hz", "1/s")),
        ("Nm3/h", "Sm3/h"),
        ("ML/d", "l/s"),
        ("l/m", "l/min"),
        ("1/min", "Hz"),
        ("%/s", "Hz"),
        ("mA", "A"),
        ("mV", "V"),
        ("kVA", "kvar"),
        ("mg/l", "ppm"),
        ("g/kg", "l/m3"),
        ("kJ/m3", "kPa"),
        ("N.m", "J"),
        ("t/a", "t/h"),
        ("degR", "K"),
    ],
)
def test_what_takes_a_guess_is_not_converted(unclear, other):
    assert conversion(unclear, other) is None and conversion(other, unclear) is None


@pytest.mark.parametrize(
    "text", ["9**9**9**9", "m**99999999", "1/0", "m/", "/", "m/s/s", "\0", "\ud800", "m/" * 100_000], ids=len
)
def test_odd_text_is_only_an_unknown_unit(text):
    assert conversion(text, "m") is None and conversion(text, text) == (1.0, 0.0)


def imports_pint(code, cache):
    command = [sys.executable, "-c", f"import sys\n{code}\nprint('pint' in sys.modules)"]
    environment = {**os.environ, "HIL_CACHE_DIR": str(cache)}
    return subprocess.check_output(command, env=environment, text=True, timeout=DEADLINE).strip() == "True"


def test_pint_is_asked_once_for_all_units(tmp_path):
    code = "from hil.base.units import conversion; assert conversion({!r}, {!r}) == ({}, 0)"
    assert imports_pint(code.format("m3", "l", 1000), tmp_path)
    assert not imports_pint(code.format("ft", "in", 12), tmp_path)


@pytest.mark.parametrize(
    "rig", ["config.toml", "plants/column/config.toml", "plants/steam_heater/config.toml"]
)
def test_a_shipped_rig_needs_no_sizes_from_pint(rig, monkeypatch):
    monkeypatch.setattr("hil.base.units.sizes", lambda: pytest.fail("A first start would wait for Pint."))
    units = {cell.unit for cell in assemble(ROOT / rig, plc=True).layout.cells()}
    assert "s" in {engineering_units.__wrapped__(unit).DisplayName.Text for unit in units}
