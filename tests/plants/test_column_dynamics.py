"""The reference values come from a separate program. Hours-long runs use SciPy's implicit solver."""

from random import Random

import numpy as np
import pytest
from pytest import approx

from harness.paths import ROOT
from plants.column.model import plant
from tests.plants.bench import change, slam
from tests.plants.column_bench import TEMPERATURES, Continuous, bench, level_rig
from tests.support import assemble

STEPS = [
    ("feed", 0.48, [9.53, 10.15, 0.46], [16.57, 15.77, 3.16]),
    ("reflux", 0.44, [-4.28, -4.88, -0.41], [-6.15, -5.70, -4.21]),
    ("reflux", 0.36, [4.39, 5.34, -0.11], [5.65, 6.34, 5.90]),
    ("steam", 0.12, [0.89, 1.91, -0.29], [0.92, 1.01, -0.88]),
    ("steam", 0.08, [-1.07, -2.01, 0.31], [-1.21, -1.14, 1.39]),
    ("diesel_draw", 0.165, [-0.31, 0.66, -0.01], [-3.33, -0.27, 6.24]),
    ("diesel_draw", 0.135, [0.32, -0.62, -0.09], [3.12, 0.14, -5.09]),
    ("T_feed", 365, [1.14, 1.43, 0.30], [3.04, 3.88, 5.08]),
    ("IBP", 60, [-0.06, -0.76, 0.00], [1.26, -1.02, -2.30]),
    ("FBP", 720, [-1.00, -0.95, 0.30], [-1.89, -1.33, 1.36]),
]


@pytest.fixture(scope="module")
def levels_held(tmp_path_factory):
    return level_rig(tmp_path_factory.mktemp("column"))


@pytest.fixture(scope="module")
def open_loop(tmp_path_factory):
    return level_rig(tmp_path_factory.mktemp("column"), plc=False)


@pytest.mark.parametrize(("name", "value", "early", "final"), STEPS)
def test_steps(levels_held, name, value, early, final):
    run = bench(levels_held).set(**{name: value}).run(300, TEMPERATURES, every=300)
    assert [change(run.T_top), change(run.T_diesel), change(run.T_sump)] == approx(early, abs=0.02)
    assert Continuous(levels_held, **{name: value}).run(20_000) == approx(final, abs=0.02)


def test_the_time_constants_of_the_feed_step(levels_held):
    run = bench(levels_held).set(feed=0.48).run(500, TEMPERATURES, every=1)
    for name, final, expected in zip(TEMPERATURES.split(), STEPS[0][3], (388, 293, 456), strict=True):
        values = getattr(run, name)
        assert run.time[np.argmax(values - values[0] > 0.632 * final)] == approx(expected, rel=0.02)


def test_the_gains_and_their_relative_gain_array(levels_held):
    def gain(name, value):
        up, down = (Continuous(levels_held, **{name: value * share}).run(30_000) for share in (1.01, 0.99))
        return (up - down) / (0.02 * value)

    gains = np.column_stack([gain("reflux", 0.4), gain("diesel_draw", 0.15), gain("steam", 0.1)])
    expected = [[-158.9, -186.9, 53.0], [-153.7, 23.5, 53.3], [-131.8, 411.1, -56.7]]
    assert gains == approx(np.array(expected), abs=1)
    relative = [[1.07, 0.85, -0.93], [-0.50, 0.11, 1.39], [0.43, 0.04, 0.53]]
    assert gains * np.linalg.inv(gains).T == approx(np.array(relative), abs=0.02)


def test_the_shipped_loops_reject_the_feed_step():
    column = bench(assemble(ROOT / "plants/column/config.toml", plc=True)).set(feed=0.48)
    run = column.run(5000, TEMPERATURES, every=1)
    errors = np.abs([values - values[0] for values in (run.T_top, run.T_diesel, run.T_sump)])
    assert errors.max(axis=1) == approx([1.60, 2.22, 1.46], abs=0.1)
    assert run.time[errors.max(axis=0) > 0.2][-1] == approx(2165, rel=0.1)
    flows = column.read("reflux steam diesel_draw gasoline_draw residue_draw")
    assert flows == approx([0.499, 0.104, 0.177, 0.167, 0.136], abs=0.002)


@pytest.mark.parametrize(
    ("inputs", "set_points"),
    [
        ({"feed": 0.32}, [0, 0, 0]),
        ({"T_feed": 365}, [0, 0, 0]),
        ({"T_feed": 355}, [0, 0, 0]),
        ({"IBP": 60}, [0, 0, 0]),
        ({"FBP": 720}, [0, 0, 0]),
        ({}, [-3, 0, 0]),
        ({}, [0, 3, 0]),
        ({}, [0, 0, -2]),
    ],
)
def test_the_five_loops_hold_other_operating_points(levels_held, inputs, set_points):
    system = Continuous(levels_held, **inputs)
    system.set_points[:3] += set_points
    assert np.abs(system.run(12_000, all_loops=True)).max() < 0.2


@pytest.mark.parametrize(
    ("inputs", "temperatures", "symptom"),
    [
        ({"reflux": 0}, [297.6, 299.8, 343.9], {"F_diesel": approx(0, abs=0.001)}),
        ({"steam": 0}, [137.3, 218.3, 346.5], {"F_water": 0}),
        ({"feed": 0}, [50.4, 120.1, 318.4], {"L_drum": approx(0, abs=1)}),
        ({"diesel_draw": 0.5}, [141.5, 233.9, 343.9], {"F_diesel": approx(0.197, abs=0.002)}),
    ],
)
def test_drastic_inputs_with_the_levels_held(levels_held, inputs, temperatures, symptom):
    column = bench(levels_held).set(**inputs)
    column.run(3600)
    assert column.read(TEMPERATURES) == approx(temperatures, abs=1)
    assert {name: column[name] for name in symptom} == symptom


@pytest.mark.parametrize(
    ("inputs", "holdup", "spill"),
    [
        ({"gasoline_draw": 0.6}, ("M[20]", 3.8), 0),
        ({"residue_draw": 0.6}, ("M[1]", 0.9), 0),
        ({"gasoline_draw": 0}, ("M[20]", 201.4), 0.14),
        ({"residue_draw": 0}, ("M[1]", 101.1), 0.11),
    ],
)
def test_drastic_draws_with_every_loop_open(open_loop, inputs, holdup, spill):
    column = bench(open_loop).set(**inputs)
    column.run(3600)
    assert column[holdup[0]] == approx(holdup[1], abs=0.1)
    assert column["drum_spill"] + column["sump_spill"] == approx(spill, abs=0.005)


def test_with_no_flow_nothing_moves(open_loop):
    column = bench(open_loop).set(**{item.name: 0 for item in plant.commands})
    trace = column.rig.run(60, signals=[cell.name for cell in open_loop.process.plants[0].states], every=60)
    assert max(abs(change(values)) for values in trace.values()) < 1e-6


def test_the_loops_recover_from_a_lost_reflux(levels_held):
    upset = bench(levels_held).set(reflux=0)
    upset.run(3600)
    system = Continuous(levels_held)
    at_rest = system.state[280:300].copy()
    system.state[:300] = [upset.rig[cell.name] for cell in levels_held.process.plants[0].states]
    assert np.abs(system.state[280:300] - at_rest).max() > 100
    system.run(20_000, all_loops=True)
    assert system.state[280:300] == approx(at_rest, abs=0.1)


def test_random_jumps_of_every_input_keep_it_physical(open_loop):
    column, random = bench(open_loop), Random(1)
    stages = " ".join(f"t[{stage}]" for stage in range(1, 21))
    for _ in range(100):
        column.set(**slam([*plant.commands, *plant.disturbances], random)).run(30)
        assert 19 < column.read(stages).min() <= column.read(stages).max() < 402


def test_a_snapshot_resumes_exactly_after_the_feed_has_changed(open_loop, tmp_path):
    column = bench(open_loop).set(IBP=80)
    column.run(5)
    column.rig.snapshot().save(tmp_path / "saved")
    expected = column.run(5, "T_top", every=1).T_top
    column.set(IBP=30, Kw=12.5).run(5)
    column.rig.restore(tmp_path / "saved")
    assert list(column.run(5, "T_top", every=1).T_top) == list(expected)
