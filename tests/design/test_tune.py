import pytest

import hil
from harness.paths import CONFIG, ROOT
from hil.design.bench.bench import bench_of
from hil.design.bench.loop import find_loop
from tests.support import assemble, write_files

STEAM = ROOT / "plants/steam_heater"


def steam_heater(folder, *replacements):
    program = (STEAM / "control.st").read_text()
    for old, new in replacements:
        assert old in program
        program = program.replace(old, new)
    config = (STEAM / "config.toml").read_text().replace("../..", ROOT.as_posix())
    return hil.load(write_files(folder, config_toml=config, control_st=program))


def test_the_winner_does_on_the_rig_what_the_table_says():
    rig = hil.load(STEAM)
    tuning = hil.tune(rig, max_overshoot=5)
    winner, [present] = tuning.winner, [each for each in tuning.candidates if each.rule == "Present"]
    assert (present.kp, present.ti, rig.time) == (0.02, 6, 0)
    assert winner.ms <= 1.7
    assert winner.load_error < present.load_error / 2

    rig["plc.TIC1.KP"], rig["plc.TIC1.TI"] = winner.kp, winner.ti
    rig.run(100)
    rig["plc.TIC1.SP"] = 152.5
    trace = rig.run(100)
    error = (trace["T_out"] - 152.5) / 2.5
    assert 100 * error.max() < 5 + 3  # with the noise
    assert abs(error[trace.time > 100 + 1.2 * winner.settling_time]).max() < 0.05 + 0.03
    assert 2.5 * abs(error[:800]).mean() * 40 == pytest.approx(winner.set_point_error, rel=0.1)

    # The gain margin is the model's, and must hold on the plant too.
    rig["plc.TIC1.KP"] = winner.kp * winner.gain_margin / 2
    assert rig.run(300)["T_out"][-1000:].std() < 0.1


def test_a_trip_is_a_row_and_a_set_point_may_come_from_a_variable(tmp_path):
    rig = steam_heater(
        tmp_path,
        ("REAL := 180.0", "REAL := 153.0"),
        ("first_scan : BOOL", "wanted : REAL := 150.0; first_scan : BOOL"),
        ("TIC1(PV", "TIC1(SP := wanted, PV"),
    )
    candidates = hil.tune(rig).candidates
    assert any(each.failure == "trips: Temperature_high" for each in candidates)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("TIC1(PV", "TIC1(KP := 0.001 * G_water, PV", r"sets plc.steam_heater.TIC1.KP in every scan"),
        ("G_steam > 0.0 THEN", "FALSE THEN", "is not in control"),
    ],
)
def test_a_loop_that_cannot_be_tested(tmp_path, old, new, message):
    with pytest.raises(hil.HilError, match=message):
        hil.tune(steam_heater(tmp_path, (old, new)))


def test_loops_by_name_and_a_cascade():
    rig = hil.load(ROOT / "config.toml")
    for name, wiring in [
        ("lic1", ("h", "U2", "")),
        ("TIC2", ("T_bath", "U", "")),
        ("plc.heater.TIC1", ("T_out", "U", "plc.heater.TIC2")),
    ]:
        loop = find_loop(rig._assembly, bench_of(rig._assembly, rig._memory), name)
        assert (loop.sensor.tag.name, loop.valve.tag.name, loop.inner) == wiring
    with pytest.raises(hil.HilError, match=r"Choose a loop with --loop. The rig has separator.PIC1, "):
        hil.tune(rig)
    with pytest.raises(hil.HilError, match="Did you mean PIC2"):
        hil.tune(rig, "PICC2")


def test_the_search_keeps_its_limits_and_beats_the_rules():
    model = hil.ProcessModel(gain=-2, lag=50, second_lag=15, dead_time=10)
    tuning = hil.tune(model, derivative=True, max_overshoot=3, max_settling="100s", max_ms=1.5)
    winner = tuning.winner
    assert winner.rule == "Optimised"
    assert (winner.overshoot <= 3, winner.settling_time <= 100, winner.ms <= 1.5, winner.td > 0) == (
        True,
    ) * 4
    assert hil.tune(model, max_settling="5s").winner is None


def test_noise_may_not_move_the_output_beyond_the_valves_dead_band():
    rig = hil.load(ROOT / "config.toml")
    winner = hil.tune(rig, "LIC2").winner
    rig["plc.separator.LIC2.KP"], rig["plc.separator.LIC2.TI"] = winner.kp, winner.ti
    assert rig.run("1min")["Us2"].std() == pytest.approx(0.1, rel=0.2)


def test_ideal_instruments_get_a_usable_gain_and_no_false_cascade():
    """The level's valve moves the heater's feed-forward within a scan or two."""
    rig = hil.Rig(assemble(CONFIG, plc=True))
    assert not find_loop(rig._assembly, bench_of(rig._assembly, rig._memory), "LIC2").inner
    with pytest.warns(hil.HilWarning, match="next to no noise.* 0.0004, or 0.01 %"):
        winner = hil.tune(rig, "LIC2", max_noise=0.1).winner
    assert 100 < winner.kp <= 0.1 / 0.0004


def test_averaging_uses_the_swing_that_a_level_is_given():
    level = hil.ProcessModel(gain=-0.002, dead_time=20, integrating=True)
    winner = hil.tune(level, averaging=10).winner
    # Critically damped, a load of 5 moves the level by 2 / e * 5 / KP.
    assert winner.kp * winner.ti * 0.002 == pytest.approx(4, rel=0.01)
    assert winner.swing == pytest.approx(0.736 * 5 / winner.kp, rel=0.02)
    assert 9 <= winner.swing <= 10
    assert hil.tune(level, averaging=0.05).winner is None
    with pytest.raises(hil.HilError, match="above 0"):
        hil.tune(level, averaging=0)


def test_a_model_that_cannot_be_tuned():
    for model, message in [
        ({"gain": 0, "dead_time": 1}, "gain other than 0"),
        ({"gain": 1, "lag": 5}, "no dead time"),
    ]:
        with pytest.raises(hil.HilError, match=message):
            hil.tune(hil.ProcessModel(**model))
    with pytest.raises(hil.HilError, match="A model has no loop LIC1"):
        hil.tune(hil.ProcessModel(gain=1, dead_time=1), "LIC1")
