from dataclasses import replace

import control
import numpy as np
import pytest

import hil
from harness.paths import CONFIG, ROOT
from hil.design.fitting.fit import fit_models
from hil.design.fitting.integration import by_integration
from hil.design.fitting.record import Record
from hil.design.process_model import ProcessModel, Series, kind_of, response
from tests.support import write_files

TIME = np.arange(0, 3000.0, 5)
STEPS = np.select([TIME < 200, TIME < 1200, TIME < 2000], [0.0, 5, -5], 0)
MODELS = [
    ProcessModel(gain=2, lag=120, dead_time=30),
    ProcessModel(gain=-0.5, lag=200, second_lag=80, dead_time=20),
    ProcessModel(gain=0.003, lag=40, dead_time=25, integrating=True),
    ProcessModel(gain=1, lag=150, second_lag=50, lead=-100, dead_time=10),
]


def simulated(model):
    """By python-control, with the dead time as a shift."""
    sampled = replace(model, dead_time=0).system().sample(5)
    delayed = np.pad(STEPS, (round(model.dead_time / 5), 0))[: len(TIME)]
    return control.forced_response(sampled, TIME, delayed).outputs


def record(u, y):
    signals = {"input": Series(TIME, 40 + u), "output": Series(TIME, 70 + y)}
    return Record(**signals, input_name="u", output_name="y", source="data", interval=5, noise=0)


@pytest.mark.parametrize("model", [*MODELS, ProcessModel(gain=1, lag=60, second_lag=60)])
def test_the_response_is_exact(model):
    assert response(model, Series(TIME, STEPS), TIME) == pytest.approx(simulated(model), abs=1e-4)


@pytest.mark.parametrize(("a", "b"), [(0.003279, 16.19), (0.002064, 7.822)])
def test_successive_integration_alone_finds_the_papers_coefficients(a, b):
    step = Series(np.array([0.0, 100]), np.array([0, 0.08]))
    found = by_integration(
        "first-order", step, Series(TIME, 0.08 * b / a * -np.expm1(-a * np.maximum(TIME - 100, 0))), 0.0
    )
    assert (1 / found.lag, found.gain / found.lag) == pytest.approx((a, b), rel=1e-4)


@pytest.mark.parametrize("model", MODELS[1:3])
def test_integrating_twice_finds_the_longer_models(model):
    found = by_integration(
        kind_of(model), Series(TIME, STEPS), Series(TIME, simulated(model)), model.dead_time
    )
    assert vars(found) == pytest.approx(vars(model), rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_the_right_kind_is_chosen_from_noisy_data(model):
    y = simulated(model)
    best, _ = fit_models(record(STEPS, y + np.random.default_rng(1).normal(0, 0.01 * y.std(), len(y))))
    assert best.model.gain == pytest.approx(model.gain, rel=0.01)
    assert vars(best.model) == pytest.approx(vars(model), rel=0.12)
    assert best.error == pytest.approx(0.01 * y.std(), rel=0.1)


def test_data_that_say_nothing_get_no_model():
    noise = np.random.default_rng(2).normal(0, 1, len(TIME))
    for u, y, message in [
        (0 * STEPS, noise, "u never moves"),
        (40 + 0.02 * noise[::-1], noise.cumsum(), "u only jitters"),
        (STEPS, 0 * noise, "y never moves"),
        (STEPS, noise, "explains too little"),
        (STEPS, noise.cumsum(), "explains too little"),
        (-2 * np.roll(noise.cumsum(), -1), noise.cumsum(), "a controller in automatic"),
    ]:
        with pytest.raises(hil.HilError, match=message):
            fit_models(record(u, y))


def test_a_step_test_agrees_with_the_linear_model_and_leaves_the_rig_alone():
    rig = hil.load(CONFIG)
    model = hil.identify(rig, "TIC2")
    linear = hil.linearize(rig, "heater", inputs=["U"], outputs=["T_bath"])
    for s in (1e-4j, 0.003j, 0.03j):
        instruments = 1 / ((8 * s + 1) * (s + 1))
        assert model.system()(s) == pytest.approx(linear(s) * instruments, rel=0.1)
    assert (rig.time, rig["plc.heater.TIC2.MODE"]) == (0, "Cascade")


def test_a_step_test_stops_short_of_a_trip(tmp_path):
    folder = ROOT / "plants/steam_heater"
    path = write_files(
        tmp_path,
        config_toml=(folder / "config.toml").read_text().replace("../..", ROOT.as_posix()),
        control_st=(folder / "control.st").read_text().replace("REAL := 180.0", "REAL := 151.5"),
    )
    tight, free = hil.identify(hil.load(path)), hil.identify(hil.load(folder))
    assert tight.gain == pytest.approx(free.gain, rel=0.1)


def test_two_signals_need_no_plc():
    rig = hil.load(ROOT / "plants/steam_heater", plc=False)
    model = hil.identify(rig, input="G_water", output="steam_heater.T_out", step=0.05)
    linear = hil.linearize(rig, inputs=["G_water"])
    assert (model.gain, model.lag) == pytest.approx((linear.dcgain(), -1 / linear.poles()[0].real), rel=0.02)
