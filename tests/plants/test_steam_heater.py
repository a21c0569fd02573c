from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import hil
from harness.paths import ROOT
from hil.rig.rig import Rig
from plants.steam_heater import equations
from plants.steam_heater.model import plant
from tests.support import assemble

CONSERVING = {"balance": '"conserving"'}
STEAM_HEAT = 2744 - 4.18 * 143


@pytest.fixture
def heater(load_plant):
    return lambda **settings: load_plant("steam_heater", **settings)


def step_response(unit, **inputs):
    run = unit.set(**inputs).run(60, "T_out")
    return run.time, run.T_out - 150


def test_the_formulas_give_the_handbooks_figures():
    p = SimpleNamespace(**{item.name: item.default for item in plant.parameters[1:]})
    alpha, surface = equations.film_coefficient(p), equations.tube_surface(p) * 3.14 / np.pi
    assert alpha == approx(4319.86, rel=1e-4)
    assert surface == approx(33.44, abs=0.005)
    net = 4.19 * 20 - 4319.86 * 33.44 / 2000  # the handbook carries its rounded figures forward
    assert net == approx(11.57, abs=0.005)
    assert equations.net_conductance(p) == approx(net, rel=0.003)
    figures = (
        np.array([round(equations.tube_volume(p), 1) * 970 * 4.19 / 2, STEAM_HEAT, 4.19 * (40 - 150)]) / net
    )
    assert figures == approx(equations.PRINTED, rel=5e-4)


@pytest.mark.parametrize(
    ("parameters", "T", "K1", "K2", "tolerance"),
    [({}, 17.56, 185.5, -39.836, 1e-8), ({"length": 2.6000001}, 18.04, 185.95, -39.93, 4e-4)],
)
def test_the_published_step_responses(heater, parameters, T, K1, K2, tolerance):
    for inputs, final in (({"G_steam": 5.725}, 0.1 * K1), ({"G_water": 21}, K2)):
        time, rise = step_response(heater(parameters=parameters), **inputs)
        assert rise == approx(final * (1 - np.exp(-time / T)), rel=tolerance)


def test_a_design_parameter_takes_effect_while_it_runs(heater):
    unit = heater().set(tubes=128)
    D = 83.8 - 4.31986 * np.pi * 0.016 * 2.6 * 128 / 2
    assert step_response(unit, G_steam=5.725)[1][-1] == approx(0.1 * STEAM_HEAT / D, rel=1e-4)


def test_the_conserving_step_response(heater):
    time, rise = step_response(heater(parameters=CONSERVING), G_steam=6.625)
    T = 0.5 * (np.pi * 0.014**2 * 2.6 * 256 / 4) * 970 / 20
    assert rise == approx(STEAM_HEAT / 83.8 * (1 - np.exp(-time / T)), rel=1e-6)
    assert rise[-1] == approx(25.6, abs=0.05)


@pytest.mark.parametrize(
    ("parameters", "inputs", "expected"),
    [
        ({}, {}, 150),
        ({}, {"G_steam": 0, "G_water": 0}, 150 - 185.5 * 5.625 + 39.836 * 20),
        (CONSERVING, {}, 150),
        (CONSERVING, {"G_water": 40}, 85),
        (CONSERVING, {"G_steam": 0}, 20),
        (CONSERVING, {"G_steam": 0, "G_water": 0}, 20),
    ],
)
def test_it_starts_at_rest(heater, parameters, inputs, expected):
    assert heater(parameters=parameters, **inputs).run(10, "T_out").T_out == approx(expected)


def test_still_water_cools_to_the_inlet_and_no_further(heater):
    unit = heater(parameters=CONSERVING).set(G_steam=0, G_water=0)
    assert unit.run(600, "T_out", every=600).T_out[-1] == approx(20)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters": {"balance": '"exact"'}}, "balance takes published, conserving, not 'exact'"),
        ({"parameters": {"length": 4}}, "unstable for this design"),
        ({"parameters": {"d_in": 0.02}}, "must be less than d_out"),
        ({"parameters": {"t_cond": 70}}, "does not condense"),
        ({"parameters": {"t1": 60, "t2": 50}}, "above t1"),
        ({"parameters": {**CONSERVING, "G_water0": 30}}, "It takes 7.614 kg/s of steam"),
        ({"parameters": CONSERVING, "G_water": 0}, "nothing carries off the heat"),
    ],
)
def test_what_cannot_start_says_why(heater, settings, message):
    with pytest.raises(hil.HilError, match=message):
        heater(**settings)


def test_feed_forward_cuts_the_error_after_a_water_step():
    assembly = assemble(ROOT / "plants/steam_heater/config.toml", "io.ideal=false", plc=True)

    def integral_error(ratio):
        rig = Rig(assembly)
        rig["plc.steam_heater.steam_ratio"] = ratio
        rig.run(1)
        rig["steam_heater.G_water"] = 25
        error = np.abs(rig.run(120, signals=["steam_heater.T_out"])["steam_heater.T_out"] - 150)
        assert error[-1] < 0.3
        return error.sum()

    assert integral_error(0.254) < integral_error(0) / 5
