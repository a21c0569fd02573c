"""The columns of an I/O list, and the types of tag that each is for."""

REQUIRED = ("tag", "signal", "type")
ALARMS = ("LL", "L", "H", "HH")
REFERENCES = {"modbus": "modbus_reference", "modbus_float": "modbus_float_reference"}
"""Beside each address, the column that may show it as a reference."""

_ALL = ("AI", "AO", "DI", "DO")
COLUMNS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*REQUIRED, "description", "modbus", "format", "order", "opcua", "peer", "plc"), _ALL),
    **dict.fromkeys(("low", "high", "unit", "raw_low", "raw_high", "modbus_float", "lag"), ("AI", "AO")),
    **dict.fromkeys(("noise", "resolution", "saturation", *ALARMS), ("AI",)),
    **dict.fromkeys(("alarm_priority", "alarm_delay"), ("AI", "DI", "DO")),
    "alarm_dead_band": ("AI",),
    "alarm_when": ("DI", "DO"),
    "readback": ("AI", "DI"),
    "readback_scale": ("AI",),
    "dead_time": ("AI", "DI"),
    "dead_band": ("AO",),
    "stroke": ("AO", "DO"),
    "fail": ("AO", "DO"),
    **dict.fromkeys((*REFERENCES.values(), "import_note"), _ALL),
}
