"""Engineering units as OPC UA gives them, by their codes in UNECE Recommendation 20."""

from functools import cache

from asyncua import ua

from hil.base.units import is_same_unit

_UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"
_NO_CODE = -1
_CODES = {
    "°C": "CEL", "°F": "FAH", "K": "KEL",
    "Pa": "PAL", "kPa": "KPA", "MPa": "MPA", "mbar": "MBR", "hPa": "A97", "bar": "BAR", "psi": "PS",
    "mm": "MMT", "cm": "CMT", "m": "MTR", "in": "INH", "ft": "FOT", "m/s": "MTS",
    "g": "GRM", "kg": "KGM", "t": "TNE", "lb": "LBR", "kg/m³": "KMQ",
    "kg/s": "KGS", "kg/h": "E93", "t/h": "E18",
    "l": "LTR", "m³": "MTQ", "l/min": "L2", "m³/s": "MQS", "m³/h": "MQH",
    "µs": "B98", "ms": "C26", "s": "SEC", "min": "MIN", "h": "HUR", "d": "DAY",
    "W": "WTT", "kW": "KWT", "MW": "MAW", "V": "VLT", "A": "AMP", "mA": "4K",
    "Hz": "HTZ", "rpm": "RPM", "%": "P1", "ppm": "59",
}  # fmt: skip


@cache
def engineering_units(unit: str) -> ua.EUInformation:
    """A unit without a code keeps the user's spelling."""
    symbol = next((known for known in (unit, *_CODES) if known in _CODES and is_same_unit(unit, known)), unit)
    return ua.EUInformation(
        NamespaceUri=ua.String(_UNECE),
        UnitId=ua.Int32(int.from_bytes(_CODES[symbol].encode(), "big") if symbol in _CODES else _NO_CODE),
        DisplayName=ua.LocalizedText(symbol),
        Description=ua.LocalizedText(unit),
    )
