"""The shipped programs in closed loop with their plants and instruments."""

import functools

import numpy as np
import pytest
from pytest import approx

import hil
from hil.exchange.starter import write_starter

SET_POINTS = {"P1": 4.5, "h": 0.8, "P2": 0.675, "h1": 1.6}
T_OUT = 50.25
IDEAL = ("[io]\n", "[io]\nideal = true\n")
EMPTY = ('model = "separator"\ninitial = "steady"', 'model = "separator"\ninitial = "empty"')
COLD = ('model = "heater"\ninitial = "steady"', 'model = "heater"\ninitial = "cold"')


def period(text):
    return 'period = "50ms"', f'period = "{text}"'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    """The default rig or one plant of it, with edits to its rig file, at its start."""

    @functools.cache
    def build(edits, only):
        path = write_starter(tmp_path_factory.mktemp("rig"), only)[0]
        text = path.read_text(encoding="utf-8")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
        rig = hil.load(path)
        return rig, rig.snapshot()

    def load(*edits, only=None):
        rig, start = build(edits, only)
        rig.restore(start)
        return rig

    return load


def run(rig, duration):
    return rig.run(duration, every="1s")


def press(rig, program, button):
    rig[f"plc.{program}.{button}"] = True
    rig.run(0.25)
    assert not rig[f"plc.{program}.{button}"]


def status(rig, program):
    return rig[f"plc.{program}.state"], rig[f"plc.{program}.first_out"]


def assert_running(rig, *programs):
    for program in programs or ("separator", "heater"):
        assert status(rig, program) == ("Running", "None")


def assert_separator_settled(trace, after):
    for name, set_point in SET_POINTS.items():
        assert np.abs(trace[name][trace.time >= after] / set_point - 1).max() < 0.01, name


def assert_oil_settled(trace, after):
    assert np.abs(trace["T_out"][trace.time >= after] - T_OUT).max() < 0.5


def assert_no_loss_of_containment(trace):
    for name in ("G_relief", "G_blowby", "G_carryover"):
        assert trace[f"separator.{name}"].max() == 0, name


@pytest.mark.parametrize(
    "edits", [(), (IDEAL,), (period("1ms"),), (period("10ms"),), (period("250ms"),)], ids=str
)
def test_it_takes_over_without_a_bump(load, edits):
    rig = load(*edits)
    trace = run(rig, "3min")
    assert_running(rig)
    for name in ("separator.U1", "separator.U2", "separator.Us1", "separator.Us2", "heater.U"):
        assert np.abs(trace[name] - trace[name][0]).max() < 0.5, name
    assert np.ptp(trace["heater.T_out"]) < 0.02


def test_from_another_steady_state_it_glides_to_the_set_points(load):
    rig = load((EMPTY[0], EMPTY[0] + "\nparameters = { h_initial = 0.6, P1_initial = 4.4e6 }"))
    first = rig.run(0.1)
    for name in ("U1", "U2", "Us1", "Us2", "U"):
        assert np.ptp(first[name]) < 0.5, name
    assert_separator_settled(run(rig, "40min"), after=2100)
    assert_running(rig, "separator")


@pytest.mark.parametrize("edits", [(), (IDEAL,), (period("10ms"),), (period("250ms"),)], ids=str)
def test_the_loops_take_15_percent_more_oil(load, edits):
    rig = load(*edits)
    rig["separator.P0"] = 5.15
    trace = run(rig, "2h")
    assert_running(rig)
    assert_separator_settled(trace, after=1800)
    assert_oil_settled(trace, after=3600)


@pytest.mark.parametrize("edits", [(), (IDEAL,), (period("250ms"),)], ids=str)
def test_the_bath_limit_binds_holds_and_lets_go(load, edits):
    rig = load(*edits)
    rig["separator.P0"] = 5.3
    trace = run(rig, "3h")
    assert trace["heater.T_bath"].max() < 93
    assert rig["heater.T_bath"] == approx(92, abs=0.1)
    assert rig["heater.T_out"] < T_OUT - 1
    rig["separator.P0"] = 5.0
    assert_oil_settled(run(rig, "90min"), after=4 * 3600)
    assert_running(rig)


def test_a_shift_passes_quietly(load):
    rig = load()
    trace = run(rig, "8h")
    assert_running(rig)
    assert_separator_settled(trace, after=0)
    assert_oil_settled(trace, after=0)
    assert np.ptp(trace["heater.U"]) < 1


@pytest.mark.parametrize(
    ("only", "edits"),
    [
        (None, (EMPTY, COLD)),
        (None, (EMPTY, COLD, IDEAL, period("250ms"))),
        ("separator", (EMPTY,)),
        ("heater", (COLD, ("T_amb = 15", "T_amb = -20"))),
    ],
    ids=["together", "ideal and slow", "separator", "heater in frost"],
)
def test_start_up_from_empty_and_cold(load, only, edits):
    rig = load(*edits, only=only)
    programs = [only] if only else ["separator", "heater"]
    run(rig, "1min")
    for program in programs:
        assert status(rig, program) == ("Stopped", "None")
        assert not rig["inlet_valve" if program == "separator" else "fuel_valve"]
        press(rig, program, "start")
    trace = run(rig, "45min" if only == "separator" else "3h")
    assert_running(rig, *programs)
    if "separator" in programs:
        assert_separator_settled(trace, after=2100)
        assert_no_loss_of_containment(trace)
    if "heater" in programs:
        assert_oil_settled(trace, after=9600)
        assert trace["heater.T_out"].max() < T_OUT + 1
        assert not rig["heater.puff"]


def test_the_separator_stops_and_starts_again(load):
    rig = load(only="separator")
    press(rig, "separator", "stop")
    assert run(rig, "30min")["G_feed"][10:].max() < 0.1
    assert status(rig, "separator") == ("Stopped", "None")
    press(rig, "separator", "start")
    run(rig, "30min")
    assert_running(rig, "separator")


def test_an_operator_changes_a_loop(load):
    rig = load()
    run(rig, "1s")
    rig["plc.separator.PIC1.SP"] = 4.55
    rig["plc.heater.TIC2.MODE"] = "Manual"
    rig["plc.heater.TIC2.MAN"] = 50
    run(rig, "20min")
    assert (rig["P1"], rig["U"]) == (approx(4.55, abs=0.005), 50)
    rig["plc.heater.TIC2.MODE"] = "Cascade"
    assert rig.run("2s")["U"] == approx(50, abs=1)
    assert_oil_settled(run(rig, "90min"), after=6000)


@pytest.mark.parametrize(
    ("tag", "kind", "value", "first_out", "shut"),
    [
        ("U1", "stuck", 0, "Stage_1_pressure_high", {"inlet_valve"}),
        ("U2", "stuck", 0, "Stage_1_level_high", {"inlet_valve"}),
        ("U2", "stuck", 70, "Stage_1_level_low", {"transfer_valve"}),
        ("Us1", "stuck", 0, "Stage_2_pressure_high", {"inlet_valve", "transfer_valve"}),
        ("Us2", "stuck", 0, "Stage_2_level_high", {"inlet_valve", "transfer_valve"}),
        ("h1", "stuck", 0.4, "Stage_2_level_low", {"Us2"}),
        ("P1", "short_circuit", None, "Sensor_failed", {"inlet_valve", "transfer_valve"}),
        ("h", "open_circuit", None, "Sensor_failed", {"inlet_valve", "transfer_valve"}),
        ("P2", "open_circuit", None, "Sensor_failed", {"inlet_valve", "transfer_valve"}),
        ("h1", "short_circuit", None, "Sensor_failed", {"inlet_valve", "transfer_valve", "Us2"}),
    ],
)
def test_a_separator_trip_latches_and_resets(load, tag, kind, value, first_out, shut):
    rig = load(only="separator")
    rig.fault(tag, kind, **({} if value is None else {"value": value}))
    while rig["plc.separator.state"] != "Tripped" and rig.time < 3600:
        assert_no_loss_of_containment(run(rig, "5s"))
    assert status(rig, "separator") == ("Tripped", first_out)
    assert {name for name in ("inlet_valve", "transfer_valve") if not rig[name]} == shut - {"Us2"}
    assert "Us2" not in shut or rig["Us2"] == 0
    if "level_low" not in first_out:
        press(rig, "separator", "reset")
        assert status(rig, "separator") == ("Tripped", first_out)

    rig.clear(tag)
    press(rig, "separator", "start")
    assert_no_loss_of_containment(run(rig, "20min"))
    assert status(rig, "separator") == ("Tripped", first_out)
    assert not any(rig[name] for name in shut)
    if "level_low" in first_out:  # the vessel has filled up since, and must drain first
        press(rig, "separator", "reset")
        assert status(rig, "separator") == ("Tripped", first_out)
        run(rig, "5min")
    press(rig, "separator", "reset")
    assert (status(rig, "separator"), rig["inlet_valve"]) == (("Stopped", "None"), False)
    run(rig, "10min")
    press(rig, "separator", "start")
    assert_no_loss_of_containment(run(rig, "30min"))
    assert_running(rig, "separator")


def test_spikes_a_dip_in_flow_and_a_failed_inlet_thermometer_trip_nothing(load):
    rig = load()
    for tag in ("P1", "T_bath"):
        rig.fault(tag, "spikes")
    rig.fault("T_in", "open_circuit")
    rig["heater.G_oil"] = 0
    run(rig, "2s")
    rig.release("heater.G_oil")
    run(rig, "10min")
    assert_running(rig)


def test_loss_of_oil_flow_puts_the_flame_out(load):
    rig = load()
    rig["separator.P0"] = 5.3  # the hottest bath
    run(rig, "1h")
    rig["heater.G_oil"] = 0
    trace = run(rig, "1h")
    assert not trace["heater.flame"][10:].any()
    assert trace["heater.T_bath"].max() < 95
    assert status(rig, "heater") == ("Lockout", "Oil_flow_low")


def restart_heater(rig, first_out):
    """The cause is gone, but the lockout must hold until it is reset."""
    press(rig, "heater", "stop")
    press(rig, "heater", "start")
    assert not run(rig, "1min")["fuel_valve"].any()
    assert status(rig, "heater") == ("Lockout", first_out)
    press(rig, "heater", "reset")
    assert status(rig, "heater") == ("Stopped", "None")
    press(rig, "heater", "start")
    run(rig, "1min")
    assert_running(rig, "heater")
    assert not rig["heater.puff"]


@pytest.mark.parametrize(
    ("tag", "value", "first_out", "permissive"),
    [
        ("G_oil_in", 2.9, "Oil_flow_low", "oil_flowing"),
        ("L_bath", 84.9, "Bath_level_low", "bath_level_ok"),
        ("T_bath", 94.1, "Bath_temperature_high", "bath_temperature_ok"),
        ("T_flue", 801, "Flue_temperature_high", "flue_temperature_ok"),
        *(
            (tag, None, "Sensor_failed", "sensors_healthy")
            for tag in ("T_out", "T_bath", "T_flue", "L_bath", "G_oil_in", "G_fuel")
        ),
    ],
)
def test_a_heater_trip_latches_and_resets(load, tag, value, first_out, permissive):
    rig = load(only="heater")
    if value is None:
        rig.fault(tag, "open_circuit")
    else:
        rig.fault(tag, "stuck", value=value)
    run(rig, "6s")
    assert not (rig["heater.flame"] or rig["U"] or rig[f"plc.heater.permissives.{permissive}"])
    press(rig, "heater", "reset")
    assert status(rig, "heater") == ("Lockout", first_out)
    rig.clear(tag)
    restart_heater(rig, first_out)


def test_a_lost_flame_shuts_the_fuel_off(load):
    rig = load(only="heater")
    rig["heater.flame_out"] = True
    run(rig, "2s")
    assert rig["heater.G_fuel"] == 0
    rig["heater.flame_out"] = False
    restart_heater(rig, "Flame_lost")


def stopped_heater(load):
    rig = load(only="heater")
    run(rig, "1s")
    press(rig, "heater", "stop")
    trace = run(rig, "40s")
    assert trace["fan"][:29].all() and not trace["fan"][31:].any()
    assert not trace["flame"][2:].any()
    return rig


def test_ignition_is_tried_three_times_with_a_purge_before_each(load):
    rig = stopped_heater(load)
    rig["heater.flame_out"] = True
    press(rig, "heater", "start")
    trace = rig.run("5min")
    edges = trace.time[1:][np.diff(trace["fuel_valve"].astype(int)) != 0]
    assert np.diff(edges, prepend=trace.time[0]) == approx([30, 4] * 3, abs=0.3)
    assert trace["fan"].all()
    rig["heater.flame_out"] = False
    restart_heater(rig, "Ignition_failed")


def test_a_flame_that_does_not_hold_is_lit_again(load):
    rig = stopped_heater(load)
    press(rig, "heater", "start")
    run(rig, "35s")
    assert (rig["plc.heater.state"], rig["igniter"], rig["U"]) == ("Proving", False, 20)
    rig["heater.flame_out"] = True
    run(rig, "1s")
    assert rig["plc.heater.state"] == "Purging"
    rig["heater.flame_out"] = False
    run(rig, "1min")
    assert_running(rig, "heater")


def test_an_interrupted_purge_starts_again(load):
    rig = stopped_heater(load)
    press(rig, "heater", "start")
    run(rig, "20s")
    rig["heater.G_oil"] = 0
    run(rig, "20s")
    assert status(rig, "heater") == ("Waiting", "None")
    rig["heater.G_oil"] = 10
    assert not run(rig, "30s")["fuel_valve"].any()
    assert run(rig, "2s")["fuel_valve"].any()


@pytest.mark.parametrize(
    ("tag", "first_out"), [("fuel_valve", "Fuel_valve_passing"), ("flame", "False_flame")]
)
def test_a_stop_finds_a_stuck_valve_or_scanner(load, tag, first_out):
    rig = load(only="heater")
    rig.fault(tag, "stuck")
    run(rig, "1s")
    press(rig, "heater", "stop")
    run(rig, "15s")
    assert (status(rig, "heater"), rig["heater.flame"]) == (("Lockout", first_out), False)
    rig.clear(tag)
    restart_heater(rig, first_out)


@pytest.mark.parametrize("sizes", [{"L": 10, "D2": 2.4}, {"L": 2.5, "D2": 0.8}])
def test_vessels_of_another_size_fill_with_no_false_trip(load, sizes):
    rig = load(EMPTY, only="separator")
    for name, size in sizes.items():
        rig[f"separator.{name}"] = size
    press(rig, "separator", "start")
    run(rig, "40min")
    assert status(rig, "separator") == ("Running", "None")


def test_a_better_coil_reaches_the_highest_bath_with_no_false_trip(load):
    rig = load(("UA = 100", "UA = 100, h_water = 1200"))
    rig["plc.heater.TIC1.SP"] = 62
    assert run(rig, "90min")["T_bath"].max() > 91
    assert status(rig, "heater") == ("Running", "None")
