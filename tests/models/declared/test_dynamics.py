"""Transfer functions, integrators and loops, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import signal

import hil
from hil.base.errors import HilError, HilWarning
from hil.engine.jacobian import jacobian
from tests.models.declared.bench import rig_file, rig_of
from tests.support import assemble


def step_response(rig, duration, name="p.y", size=1.0):
    rig["p.u"] = size
    trace = rig.run(duration)
    return trace.time[1:] - trace.time[0], trace[name][1:]


@pytest.mark.parametrize(
    ("keys", "numerator", "denominator"),
    [
        ("gain = -2.5", [-2.5], [1]),
        ('gain = 2\nlag = "3s"', [2], [3, 1]),
        ('lag = ["2s", "2s", "500ms"]\nlead = "-1s"', [-1, 1], np.poly([-0.5, -0.5, -2]) * 2),
        ("lag = 1\nlead = 4", [4, 1], [1, 1]),
        ("numerator = [0, 3, 0]\ndenominator = [4, 0.4, 2]", [3, 0], [4, 0.4, 2]),
        ("lag = 2\ndenominator = [1, 0, 900]\nnumerator = 900", [900], [2, 1, 1800, 900]),
        ("lag = [1, 1, 1, 1, 1, 1, 1, 1]", [1], np.poly([-1] * 8)),
    ],
)
def test_a_path_is_exact_for_a_held_input(tmp_path, keys, numerator, denominator):
    rig = rig_of(tmp_path, f'[outputs.y]\ninput = "u"\n{keys}')
    inputs, seen = np.random.default_rng(1).normal(size=40), []
    for value in inputs:
        rig["p.u"] = value
        seen += list(rig.run("250ms")["p.y"][1:])
    held = np.repeat(inputs, 5)
    a, b, c, d, _ = signal.cont2discrete(signal.tf2ss(numerator, denominator), 0.05)
    states = signal.dlsim((a, b, c, d, 0.05), [*held, 0])[2][1:]
    assert seen == pytest.approx((states @ c.T)[:, 0] + d[0, 0] * held, abs=1e-10)


def test_lags_far_shorter_and_longer_than_a_scan_are_both_exact(tmp_path):
    rig = rig_of(tmp_path, '[outputs.y]\ninput = "u"\nlag = ["1us", "3us", "10h"]', period="1s")
    time, y = step_response(rig, "1h")
    assert y == pytest.approx(-np.expm1(-(time - 4e-6) / 36_000), rel=1e-9)


@pytest.mark.parametrize(("dead_time", "tolerance"), [(2.0, 1e-12), (2.03, 3e-3), (0.01, 3e-3)])
def test_dead_time(tmp_path, dead_time, tolerance):
    rig = rig_of(tmp_path, f'[outputs.y]\ninput = "u"\nlag = 1\ndead_time = {dead_time}')
    time, y = step_response(rig, "8s")
    assert not y[time <= dead_time].any()
    assert y == pytest.approx(-np.expm1(-np.maximum(time - dead_time, 0)), abs=tolerance / 5)


def test_paths_add_round_an_operating_point_and_start_steady(tmp_path):
    plant = """
        [disturbances]
        d = { default = 20 }
        [outputs.z]
        input = "y"
        gain = 2
        lag = 3
        dead_time = 4
        [outputs.y]
        base = 60
        paths = [
            { input = "u", around = 40, gain = 0.5, lag = 4, dead_time = 1 },
            { input = "d", around = 20, gain = -1, lag = 2 },
        ]
    """
    rig = rig_of(tmp_path, plant, "inputs = { u = 50, d = 22 }")
    trace = rig.run("10s")
    assert set(trace["p.y"]) == {63} and set(trace["p.z"]) == {126}
    rig["p.d"] = 20
    time, y = step_response(rig, "10s", size=40)
    assert y == pytest.approx(60 + 5 * np.exp(-np.maximum(time - 1, 0) / 4) - 2 * np.exp(-time / 2))


def test_parameters_act_from_the_rig_file_and_while_it_runs(tmp_path):
    plant = """
        [parameters]
        K = { default = 1 }
        T = { default = 1, unit = "s", low = 0.1 }
        L = { default = 0, unit = "s", low = 0, high = 5 }
        [outputs.y]
        input = "u"
        gain = "k"
        lag = "T"
        dead_time = "L"
    """
    rig = rig_of(tmp_path, plant, "parameters = { K = 3 }")
    rig.run("1s")
    rig["p.T"], rig["p.L"] = 2, 5
    time, y = step_response(rig, "9s")
    assert y == pytest.approx(-3 * np.expm1(-np.maximum(time - 5, 0) / 2))


def test_an_integrator_leaves_its_limit_at_once(tmp_path):
    keys = 'type = "integrator"\ninput = "u"\naround = 1\nper = "1min"\ninitial = 2\nlow = 0\nhigh = 3'
    rig = rig_of(tmp_path, f"[outputs.y]\n{keys}")
    time, y = step_response(rig, "60s", size=7)
    assert y == pytest.approx(np.minimum(2 + time / 10, 3))
    time, y = step_response(rig, "60s", size=-5)
    assert y == pytest.approx(np.maximum(3 - time / 10, 0), abs=1e-12)


@pytest.mark.parametrize("start", [0, 100])
@pytest.mark.parametrize(
    "keys",
    ['input = "u"\nlag = 5', 'paths = [{input = "u", gain = 3, lag = 5}, {input = "u", gain = -2, lag = 5}]'],
)
def test_a_lag_does_not_wind_up_at_its_limit(tmp_path, keys, start):
    rig = rig_of(tmp_path, f"[outputs.y]\nhigh = 10\n{keys}", f"inputs.u = {start}")
    if not start:
        time, y = step_response(rig, "30s", size=100)
        assert y == pytest.approx(np.minimum(-100 * np.expm1(-time / 5), 10))
    time, y = step_response(rig, "10s", size=0)
    assert y == pytest.approx(10 * np.exp(-time / 5))


def test_a_second_order_path_comes_off_its_limit(tmp_path):
    rig = rig_of(tmp_path, '[outputs.y]\nlow = -10\ninput = "u"\nlag = [10, 1]')
    step_response(rig, "10min", size=-100)
    time, y = step_response(rig, "60s", size=0)
    assert time[y > -10][0] < 3  # wound up, it would take 24 s
    assert y[-1] == pytest.approx(0, abs=0.05)


LOOP = """
    [outputs.y]
    paths = [{{ input = "u", lag = {0} }}, {{ input = "y", gain = -4, lag = {0} }}]
"""


@pytest.mark.parametrize("lag", [10, 0.01])
def test_a_loop_starts_steady_and_stays_stable(tmp_path, lag):
    rig = rig_of(tmp_path, LOOP.format(lag), "inputs.u = 5")
    assert rig.run("1s")["p.y"] == pytest.approx(1)
    time, y = step_response(rig, "5s", size=10)
    assert y == pytest.approx(2 - np.exp(-5 * time / lag), abs=0.01)


def test_a_fast_loop_round_an_integrator_stays_stable(tmp_path):
    paths = 'paths = [{ input = "u", gain = 200 }, { input = "y", gain = -200 }]'
    _, y = step_response(rig_of(tmp_path, f'[outputs.y]\ntype = "integrator"\n{paths}'), "1s")
    assert y == pytest.approx(1, abs=0.01)


def test_max_step_shortens_the_wait_between_outputs(tmp_path):
    plant = '[outputs.x]\ninput = "u"\nlag = 1\n[outputs.y]\ninput = "x"\nlag = 1'
    errors = []
    for key in ("", 'max_step = "5ms"'):
        time, y = step_response(rig_of(tmp_path, plant, key), "5s")
        errors.append(abs(y - 1 + (1 + time) * np.exp(-time)).max())
    assert errors == pytest.approx([0.025 / np.e, 0.0025 / np.e], rel=0.05)  # half a step, at the steepest


def test_a_loop_that_cycles_is_noted_and_runs(tmp_path):
    plant = """
        [outputs.y]
        input = "cold"
        gain = 100
        lag = 10
        [outputs.cold]
        type = "switch"
        input = "y"
        below = 50
        hysteresis = 10
        [outputs.apart]
        input = "u"
        lag = 10
        dead_time = 2
    """
    with pytest.warns(HilWarning, match="no steady state"):
        rig = rig_of(tmp_path, plant, "inputs.u = 7")
    assert rig["p.apart"] == 7
    y = rig.run("2min")["p.y"][600:]
    assert (y.min(), y.max()) == pytest.approx((50, 60), abs=0.3)


def test_an_unstable_output_halts_the_rig_by_name(tmp_path):
    rig = rig_of(tmp_path, '[outputs.y]\ninput = "u"\ndenominator = [-0.01, 1]')
    with pytest.raises(HilError, match=r"p\.y\S* is no longer finite. Look in \S*plant.toml"):
        step_response(rig, "1min")


def test_its_rates_have_the_declared_poles(tmp_path):
    assembly = assemble(rig_file(tmp_path, '[outputs.y]\ninput = "u"\nlag = [2, 5]\ndead_time = 4'))
    matrix = jacobian(assembly.process.plants[0], assembly.initial.copy())
    assert sorted(np.linalg.eigvals(matrix)) == pytest.approx([-0.5, -0.25, -0.2])


def test_a_snapshot_file_keeps_what_is_under_way(tmp_path):
    path = rig_file(tmp_path, '[outputs.y]\ninput = "u"\nlag = [1, 2]\ndead_time = 3')
    rig, other = hil.load(path), hil.load(path)
    step_response(rig, "2s")
    rig["p.u"] = 0
    rig.snapshot().save(tmp_path / "a.snap")
    other.restore(tmp_path / "a.snap")
    expected = rig.run("9s")["p.y"]
    assert expected.max() > 0.3
    assert (other.run("9s")["p.y"] == expected).all()
