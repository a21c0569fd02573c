import warnings

import control
import numpy as np
import pytest

import hil
from harness.paths import CONFIG, ROOT
from hil.design.linear.analysis import relative_gains, steady_gains
from hil.design.linear.linearization import linearization
from hil.design.report import linear as report
from tests.support import assemble, write_files

SIX = {"inputs": ["T_in", "G_oil", "U"], "outputs": ["T_out", "T_flue"]}


def heater(folder, *overrides):
    return hil.Rig(
        assemble(write_files(folder, config_toml='[plants.heater]\nmodel = "heater"\n'), *overrides)
    )


def test_the_heaters_six_gains_and_its_time_constants(tmp_path):
    system = hil.linearize(heater(tmp_path), **SIX)
    published = [[0.99085, -3.00661, 0.32324], [0.21989, -0.33208, 9.21848]]
    assert system.dcgain() == pytest.approx(np.array(published), abs=2e-5)
    assert sorted(-1 / system.poles().real) == pytest.approx([0.322, 19.01, 43.54, 46.05, 4643], rel=1e-3)
    assert system.state_labels == ["Tm", "Tc", "Tw", "Tt", "Tf"]
    assert system["T_out", "U"].dcgain() == pytest.approx(0.32324, abs=2e-5)


def papers_equations(s, T_out, Tt, Tf):
    """Horbiichuk's (11)-(15), differentiated by hand, for outlet, flue, coil, water and tube."""
    oil, water, tube = 250 * 75, 600 * 75, 900 * 15.1
    tau_n, k_n = 1120 * 2100 / oil, 2100 / oil
    k_theta, k_g = 2 * k_n * 10, -2 * k_n * (T_out - 20)
    Tg, radiant, exhaust = (2100 + Tf) / 2, 0.9 * 5.67 * 15.1, 1150 * (1 + 1.15 * 16.5)
    rad_f, rad_t = radiant * 0.16 * 2 * Tg**3 / 1e8, radiant * 0.25 * 4 * Tt**3 / 1e8
    conv = 1.25 * 2.1 * 15.1 * (Tg - Tt) ** 0.25
    k1, k2 = 0.6 * 0.0304 * exhaust + rad_f + conv / 2, rad_t + conv
    k_u = 0.0304 / 100 * (0.95 * 48e6 - exhaust * (Tf - 273.15))
    kt1, kt2 = 0.98 * rad_t + conv + tube, 0.98 * rad_f + conv / 2
    k_wep, k_nep = water / (water + oil), oil / (water + oil)
    left = [
        [tau_n * s + 1 + k_theta, 0, -2, 0, 0],
        [0, 0.5 * 2.4 * 0.25 * 1300 / k1 * s + 1, 0, 0, -k2 / k1],
        [-k_nep / 2, 0, 2780 * 480 / (water + oil) * s + 1, -k_wep, 0],
        [0, 0, -water / (water + tube), 11000 * 4190 / (water + tube) * s + 1, -tube / (water + tube)],
        [0, -kt2 / kt1, 0, -tube / kt1, 1260 * 480 / kt1 * s + 1],
    ]
    right = [[k_theta - 1 - tau_n * s, k_g, 0], [0, 0, k_u / k1], [k_nep / 2, 0, 0], [0] * 3, [0] * 3]
    return np.linalg.solve(left, right)[:2]


def test_the_six_transfer_functions_solve_the_papers_equations(tmp_path):
    rig = heater(tmp_path, "plants.heater.parameters.UA=0")
    found = linearization(rig, None, **SIX)
    written = report.content(found)["transfer_functions"]
    for s in 1j * np.geomspace(1e-6, 10, 22):
        expected = papers_equations(s, rig["heater.T_out"], rig["heater.Tt"], rig["heater.Tf"])
        assert found.system(s) == pytest.approx(expected, rel=1e-5, abs=0)
        printed = [np.polyval(each["numerator"], s) / np.polyval(each["denominator"], s) for each in written]
        assert printed == pytest.approx(list(expected.flat), rel=1e-4, abs=0)


def test_the_columns_gains_and_relative_gains():
    rig = hil.load(ROOT / "plants/column", plc=False)
    inputs, outputs = ["reflux", "diesel_draw", "steam"], ["T_top", "T_diesel", "T_sump"]
    gains = steady_gains(hil.linearize(rig, inputs=inputs, outputs=outputs))
    stepped = [[-158.9, -186.9, 53.0], [-153.7, 23.5, 53.3], [-131.8, 411.1, -56.7]]
    assert not gains.integrating.any()
    assert gains.values == pytest.approx(np.array(stepped), abs=3)
    relative = [[1.07, 0.85, -0.93], [-0.50, 0.11, 1.39], [0.43, 0.04, 0.53]]
    assert relative_gains(gains) == pytest.approx(np.array(relative), abs=0.05)

    level = steady_gains(hil.linearize(rig, inputs=["gasoline_draw"], outputs=["L_drum", "T_top"]))
    assert level.integrating.tolist() == [[True], [False]]
    assert level.values[:, 0] == pytest.approx([-100 / 200, 0], abs=1e-4)  # a full drum holds 200 kmol


def test_linked_plants_follow_the_nonlinear_rig():
    rig = hil.Rig(assemble(CONFIG))
    system = hil.linearize(rig, inputs=["Us2"], outputs=["heater.T_out"])
    rig["Us2"] += 0.05
    trace = rig.run(300, signals=["heater.T_out"], every=10)
    change = trace["heater.T_out"] - trace["heater.T_out"][0]
    linear = 0.05 * control.step_response(system, trace.time).outputs
    assert change.min() < -0.005
    assert linear == pytest.approx(change, abs=0.01 * abs(change).max())


def test_an_input_at_its_limit_and_an_integrator(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = linearization(heater(tmp_path), None, ["bath_leak"], ["L_bath"])
    assert found.system.B[0, 0] == pytest.approx(-1)
    assert "-0.0090909/s" in report.describe(found)


def test_a_kink_and_an_unsteady_point_are_pointed_out(tmp_path):
    with pytest.warns(hil.HilWarning, match="kink in .*heater.U"):
        hil.linearize(heater(tmp_path, "plants.heater.inputs.U=50"), **SIX)
    rig = heater(tmp_path)
    rig["heater.U"] = 80
    with pytest.warns(hil.HilWarning, match="not steady: heater.Tf"):
        hil.linearize(rig, **SIX)


def test_a_declared_dead_time_becomes_pade(tmp_path):
    path = write_files(
        tmp_path,
        config_toml='[plants.oven]\nmodel = "oven.toml"\n',
        oven_toml="""
        [commands.u]
        default = 10
        [outputs.y]
        input = "u"
        gain = 2
        lag = "50s"
        dead_time = "10s"
        """,
    )
    with pytest.warns(hil.HilWarning, match="Padé"):
        system = hil.linearize(hil.load(path))
    for s in (0.001j, 0.05j, 0.2j):
        assert system(s) == pytest.approx(2 * np.exp(-10 * s) / (50 * s + 1), rel=1e-4)


def test_a_name_does_not_make_a_dead_time(tmp_path):
    plant = '[commands.u]\ndefault = 0\n[outputs.y_delayed]\ntype = "integrator"\ninput = "u"\ngain = 2'
    path = write_files(tmp_path, config_toml='[plants.tank]\nmodel = "tank.toml"\n', tank_toml=plant)
    assert hil.linearize(hil.load(path))(0.5j) == pytest.approx(2 / 0.5j)


def test_a_wrong_name_gets_a_suggestion(tmp_path):
    with pytest.raises(hil.HilError, match="Did you mean T_flue"):
        hil.linearize(heater(tmp_path), outputs=["T_flu"])
    with pytest.raises(hil.HilError, match="fan is no numeric input"):
        hil.linearize(heater(tmp_path), inputs=["fan"])
    with pytest.raises(hil.HilError, match="Did you mean heater"):
        hil.linearize(heater(tmp_path), "heatr")


def declared(folder, inputs, outputs):
    plant = "".join(f"commands.u{n}.default = 1\n" for n in range(inputs))
    plant += "".join(f"outputs.y{n} = {{ {keys} }}\n" for n, keys in enumerate(outputs))
    return hil.load(write_files(folder, config_toml='plants.p.model = "p.toml"', p_toml=plant))


def test_each_channel_holds_only_the_states_between_its_ends(tmp_path):
    chain = [f'input = "{source}", lag = {n + 1}' for n, source in enumerate(["u0", "y0", "y1", "y2", "u1"])]
    found = report.content(linearization(declared(tmp_path, 2, chain), None, None, None))
    assert found["gains"] == pytest.approx(np.array([[1, 0]] * 4 + [[0, 1]]))
    poles = [len(each["denominator"]) - 1 for each in found["transfer_functions"]]
    assert poles == [1, 0, 2, 0, 3, 0, 4, 0, 0, 1]


def test_too_large_a_model_is_refused(tmp_path):
    with pytest.raises(hil.HilError, match="2004 states, and the limit is 2000"):
        hil.linearize(declared(tmp_path, 1, ['input = "u0", dead_time = 1'] * 501))
    with pytest.raises(hil.HilError, match="limit of 100000 channels"):
        hil.linearize(declared(tmp_path, 400, ['input = "u0"'] * 251))
