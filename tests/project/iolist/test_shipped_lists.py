from pathlib import Path

import pytest

from hil.base.errors import Problems
from hil.project.iolist import read_io_lists
from plants.heater.model import plant as heater
from plants.separator.model import plant as separator

pytestmark = pytest.mark.filterwarnings("error")

FOLDER = Path(__file__).parents[3] / "io_maps"

# Users' PLC programs hold these addresses and ranges. Tags may be added at the end, but none may move.
LAYOUT = {
    "IR": "P1 h P2 h1 G_feed G_gas1 G_gas2 G_oil G_relief G_blowby G_carryover "
    "T_out T_bath T_flue T_tube T_coil L_bath G_fuel efficiency G_oil_in T_in T_amb "
    "word_order_check rig_time rig_scan rig_overruns rig_lateness_p99 rig_lateness_max "
    "rig_execution_p99 rig_execution_max rig_clamped rig_refused",
    "HR": "U1 U2 Us1 Us2 U",
    "DI": "flame puff rig_watchdog "
    "separator_start separator_stop separator_reset heater_start heater_stop heater_reset",
    "CO": "inlet_valve transfer_valve fuel_valve igniter fan",
}
RANGES = {
    (0, 8): "P1",
    (0, 1.6): "h",
    (0, 2): "P2",
    (0, 4): "h1",
    (0, 50): "G_feed G_relief",
    (0, 2.5): "G_gas1 G_gas2",
    (0, 40): "G_oil G_oil_in",
    (0, 10): "G_blowby",
    (0, 25): "G_carryover",
    (0, 120): "T_out T_bath T_coil T_in",
    (0, 1250): "T_flue T_tube",
    (0, 100): "L_bath U1 U2 Us1 Us2 U",
    (0, 0.04): "G_fuel",
    (0, 200): "efficiency",
    (-50, 50): "T_amb",
}


@pytest.fixture(scope="module")
def tags():
    problems = Problems()
    names = ("separator", "heater", "rig", "buttons/separator", "buttons/heater")
    found = read_io_lists([FOLDER / f"{name}.csv" for name in names], problems)
    problems.raise_any()
    return {tag.name: tag for tag in found}


@pytest.mark.parametrize("space", LAYOUT)
def test_both_blocks_are_dense_and_stay_put(tags, space):
    offset = 0
    for position, name in enumerate(LAYOUT[space].split()):
        first, *floats = tags[name].registers
        assert first.wire == f"{space}{offset}"
        assert [each.wire for each in floats] == [f"{space}{1000 + 2 * position}"] * (space in ("IR", "HR"))
        offset += first.width
    assert offset == sum(tag.registers[0].width for tag in tags.values() if tag.registers[0].space == space)


def test_ranges_stay_put(tags):
    scaled = {name: tag for name, tag in tags.items() if tag.span}
    expected = {name: span for span, names in RANGES.items() for name in names.split()}
    assert {name: tag.span for name, tag in scaled.items()} == expected
    assert {(tag.registers[0].format, tag.raw_span) for tag in scaled.values()} == {("int16", (0, 10_000))}


def test_plc_addresses_are_where_openplc_puts_the_blocks(tags):
    for tag in tags.values():
        register = tag.registers[0]
        area = "%Q" if tag.is_output else "%I"
        byte, bit = divmod(register.offset, 8)
        expected = f"{area}X{100 + byte}.{bit}" if tag.is_digital else f"{area}W{100 + register.offset}"
        assert tag.plc == (expected if register.width == 1 else "")


def test_only_the_gas_valves_and_the_fan_fail_open(tags):
    positions = {name: tag.valve.fail for name, tag in tags.items() if tag.is_output and tag.valve.fail != 0}
    assert positions == {"U1": 100, "Us1": 100, "fan": 1}


@pytest.mark.parametrize(("name", "plant"), [("separator", separator), ("heater", heater)])
def test_every_command_and_measurement_has_a_tag_of_its_name(tags, name, plant):
    for signal in (*plant.commands, *plant.outputs):
        tag = tags[signal.name]
        assert (tag.signal, tag.unit) == (f"{name}.{signal.name}", getattr(signal, "unit", ""))
        assert tag.is_output == (signal in plant.commands)
