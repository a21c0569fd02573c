"""Each rule against a worked example, or against the property that defines it."""

import math

import control
import numpy as np
import pytest
from scipy.optimize import brentq

from hil.design.bench.loop import Settings
from hil.design.bench.model_loop import model_loop
from hil.design.bench.relay import Ultimate, relay_test
from hil.design.bench.trial import Trials
from hil.design.process_model import ProcessModel, Reaction, reaction
from hil.design.tuning import rules
from hil.design.tuning.adaptive import adapt
from hil.design.tuning.frequency import OpenLoop, dudnikov, margins, rotach

PROCESS = ProcessModel(gain=2, lag=50, dead_time=10)
S = control.tf("s")


def open_loop(settings, model=PROCESS):
    kp, ti, td = settings
    return kp * (1 + 1 / (ti * S) + td * S / (td * S / 10 + 1)) * model.system(8)


def trials(model=PROCESS):
    bench, loop = model_loop(model)
    return Trials(
        bench=bench, loop=loop, level=0, step=1, load=1.0, dead_time=model.dead_time, noise=0, out_span=100
    )


def rule(name, model=PROCESS, derivative=False):
    return rules.reaction_rules(reaction(model), derivative=derivative)[name]


def decay_ratio(settings, model=PROCESS):
    poles = control.feedback(open_loop(settings, model)).poles()
    slowest = max(poles[poles.imag > 0], key=lambda pole: pole.real)
    return math.exp(2 * math.pi * slowest.real / slowest.imag)


def test_ziegler_and_nichols_for_three_equal_lags():
    """1/(s+1)^3 is steepest at t = 2, where it has reached 1 - 5/e^2, and lags by 180 degrees at sqrt(3)."""
    slope = 2 * math.exp(-2)
    figures = Reaction(slope, 2.44, 2 - (1 - 5 * math.exp(-2)) / slope)
    ultimate = Ultimate(8, 2 * math.pi / math.sqrt(3))
    pi, pid = (rules.reaction_rules(figures, derivative=each) for each in (False, True))
    assert pi["Ziegler-Nichols step"].kp == pytest.approx(4.13, rel=0.005)
    assert pid["Ziegler-Nichols step"] == pytest.approx((5.50, 1.61, 0.403), rel=0.005)
    pi, pid = (rules.ultimate_rules(ultimate, derivative=each) for each in (False, True))
    assert pi["Astrom-Hagglund relay"] == pytest.approx((3.2, 2.90, 0), rel=0.005)
    assert pid["Ziegler-Nichols relay"] == pytest.approx((4.8, 1.81, 0.453), rel=0.005)


@pytest.mark.parametrize("derivative", [False, True])
@pytest.mark.parametrize("name", ["Ziegler-Nichols step", "Cohen-Coon"])
def test_quarter_decay_rules_swing_and_die_out(name, derivative):
    assert 0.1 < decay_ratio(rule(name, derivative=derivative)) < 0.45


def test_tyreus_and_luyben_give_an_integrator_a_peak_of_two_decibels():
    settings = rules.ultimate_rules(Ultimate(math.pi / 2, 4), derivative=False)["Tyreus-Luyben relay"]
    closed = control.feedback(open_loop(settings, ProcessModel(gain=1, dead_time=1, integrating=True)))
    assert 20 * np.log10(abs(closed(1j * np.geomspace(0.01, 10, 500))).max()) == pytest.approx(2, abs=0.1)


def test_chien_hrones_and_reswick_give_their_overshoots():
    bench = trials()
    assert bench.set_point_response(rule("CHR set point 0%")).overshoot < 0.01
    assert 0.08 < bench.set_point_response(rule("CHR set point 20%")).overshoot < 0.22
    calm, lively = (bench.load_response(rule(f"CHR load {each}")).pv for each in ("0%", "20%"))
    assert -calm.min() < 0.01 * calm.max()
    assert -lively.min() / lively.max() == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize("derivative", [False, True])
@pytest.mark.parametrize("model", [PROCESS, ProcessModel(gain=0.04, dead_time=10, integrating=True)])
def test_kopelovichs_loads_go_from_aperiodic_to_least_squared_error(model, derivative):
    bench = trials(model)
    loads = [
        bench.load_response(rule(f"Kopelovich {each}", model, derivative)) for each in ("0%", "20%", "ISE")
    ]
    squares = [np.trapezoid(each.pv**2, each.time) for each in loads]
    assert squares == sorted(squares, reverse=True)
    assert -loads[0].pv.min() < 0.1 * loads[0].pv.max()


def test_simc_by_the_half_rule_and_its_margins():
    """KP = T / (2 K L) and TI = min(T, 8 L). With TI = T the loop is exp(-L s) / (2 L s): its GM is pi."""
    two_lags = ProcessModel(gain=1, lag=1, second_lag=0.2)
    assert rules.simc(two_lags, derivative=False) == pytest.approx((5.5, 0.8, 0))
    for model, expected in [
        (ProcessModel(gain=1, lag=4, dead_time=1), (1.59, 3.14, 61.4)),
        (ProcessModel(gain=1, dead_time=1, integrating=True), (1.70, 2.96, 46.9)),
    ]:
        settings = rules.simc(model, derivative=False)
        gain, phase, distance, *_ = control.stability_margins(open_loop(settings, model))
        for found in (margins(OpenLoop(model), settings), (1 / distance, gain, phase)):
            assert found == pytest.approx(expected, rel=0.005)


def test_simcs_derivative_cancels_the_second_lag():
    kp, ti, td = rules.simc(ProcessModel(gain=1, lag=4, second_lag=2, dead_time=1), derivative=True)
    assert sorted(np.roots([ti * td, ti, 1])) == pytest.approx([-1 / 2, -1 / 4])
    assert kp / ti == pytest.approx(0.5)


def test_rotach_touches_the_resonance_peak():
    closed = control.feedback(open_loop(rotach(OpenLoop(PROCESS))))
    assert closed.poles().real.max() < 0
    assert abs(closed(1j * np.geomspace(1e-3, 1, 2000))).max() == pytest.approx(1.55, abs=0.02)


def test_dudnikov_gives_the_degree_of_oscillation():
    assert decay_ratio(dudnikov(OpenLoop(PROCESS))) == pytest.approx(math.exp(-2 * math.pi * 0.366), rel=0.01)


def test_scaling_gives_the_reference_loops_response_in_other_units():
    reference, similar = Settings(1.2, 40, 3), ProcessModel(gain=0.1, lag=300, dead_time=60)
    carried = rules.scaled(reaction(similar), (reaction(PROCESS), reference))
    assert open_loop(carried, similar)(0.01j) == pytest.approx(open_loop(reference)(0.06j))
    for lag in rules.REFERENCE_LOOPS:
        model = ProcessModel(gain=3, lag=7 * lag, dead_time=7)
        assert margins(OpenLoop(model), rules.scaled(reaction(model))).ms == pytest.approx(1.4, abs=0.01)


@pytest.mark.parametrize("start", [Settings(0.1, 200), Settings(1.5, 30)])
def test_direct_adaptation_brings_the_loop_to_its_reference_model(start):
    bench = trials()
    seen = bench.set_point_response(adapt(bench.set_point_response, start, 10))
    assert seen.pv == pytest.approx(-np.expm1(-np.maximum(seen.time - 10, 0) / 30), abs=0.04)


def test_the_relay_finds_the_ultimate_point():
    frequency = brentq(lambda w: math.atan(50 * w) + 10 * w - math.pi, 0.01, 1)
    expected = math.hypot(1, 50 * frequency) / 2, 2 * math.pi / frequency
    assert relay_test(*model_loop(PROCESS), 5, 10, 0)[:2] == pytest.approx(expected, rel=0.05)


def test_a_relay_test_corrects_the_margins_of_a_model_that_is_too_short():
    true = ProcessModel(gain=2, lag=50, second_lag=5, dead_time=2)
    short, settings = OpenLoop(ProcessModel(gain=2, lag=50, dead_time=5)), Settings(3, 40)
    gain, _, distance, *_ = control.stability_margins(open_loop(settings, true))
    corrected = margins(short.through(relay_test(*model_loop(true), 5, 0.1, 0)), settings)
    assert corrected[:2] == pytest.approx((1 / distance, gain), rel=0.05)
    assert margins(short, settings).gain < 0.7 * gain


def test_margins_agree_with_python_control():
    settings = Settings(1.5, 30, 4)
    gain, phase, distance, *_ = control.stability_margins(open_loop(settings))
    assert margins(OpenLoop(PROCESS), settings) == pytest.approx((1 / distance, gain, phase), rel=0.005)
    assert margins(OpenLoop(PROCESS), settings._replace(kp=1.5 * gain * 1.02)).ms == math.inf


def test_external_reset_through_a_lag():
    """By the block diagram: OUT = KP e + FEEDBACK / (TI s + 1)."""
    inner = ProcessModel(gain=1, lag=20)
    expected = control.feedback(1, inner.system() / (30 * S + 1), sign=1) * 1.5 * PROCESS.system()
    assert OpenLoop(PROCESS, feedback=inner).at(Settings(1.5, 30), np.array(0.02j)) == pytest.approx(
        expected(0.02j)
    )


def test_a_trial_measures_what_python_control_does():
    settings = Settings(1.5, 30)
    seen, time = trials().set_point_response(settings), np.linspace(0, 600, 6001)
    closed = control.feedback(open_loop(settings))
    info = control.step_info(closed, time, SettlingTimeThreshold=0.05)
    error = float(np.trapezoid(abs(1 - control.step_response(closed, time).outputs), time))
    expected = info["Overshoot"] / 100, info["SettlingTime"], error
    assert (seen.overshoot, seen.settling_time, seen.error) == pytest.approx(expected, rel=0.02)
    assert trials().load_response(Settings(0.5, 50)).error == pytest.approx(50 / 0.5, rel=0.02)  # TI / KP
    assert trials().set_point_response(Settings(6, 30)).failure == "unstable"
