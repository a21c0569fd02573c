"""Short forms of the runs behind docs/multi-loop.md, for the direction of each finding."""

import functools
import importlib
import re
import sys
from types import SimpleNamespace

import pytest
from pytest import approx

import hil
from harness.paths import ROOT


@pytest.fixture(scope="module")
def scripts():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "examples/multi_loop")
        names = ["trials", "compensators", "scheduling", "adaptation", "soft_sensor", "experiment"]
        return SimpleNamespace(**{name: importlib.import_module(name) for name in names})


@pytest.fixture(scope="module")
def trial(scripts):
    return functools.cache(scripts.experiment.trial)


def at_design(scripts, settings, what):
    return scripts.trials.step(scripts.trials.at_rest("config.toml", settings), what, "20min")


def test_feed_forward_helps_only_if_designed_for_all_loops_together(scripts):
    designs = {}, scripts.compensators.feed_forward(), scripts.compensators.feed_forward_by_loop()
    plain, together, by_loop = (at_design(scripts, each, "feed").areas for each in designs)
    assert (together < plain / 3).all()
    assert by_loop.sum() > 2 * plain.sum()
    # The same temperatures at more feed need the flows in proportion.
    gains = [designs[1][f"from_feed[{n}].GAIN"] for n in (1, 2)]
    assert gains == approx([0.4 / 0.4, 0.15 / 0.4], rel=0.3)


def test_two_decouplers_help_the_top_alone_and_six_ruin_control(scripts):
    module = scripts.compensators
    plain, two, six = (
        at_design(scripts, module.decouplers(pairs), "TIC2")
        for pairs in ([], module.TO_REFLUX, module.ALL_PAIRS)
    )
    assert two.areas[0] < 0.8 * plain.areas[0]
    assert two.areas[1:] == approx(plain.areas[1:], rel=0.1)
    assert six.travel > 10 * plain.travel
    assert six.areas.sum() > 2 * plain.areas.sum()


def test_the_schedule_follows_the_feed_between_its_points(scripts):
    rig = scripts.trials.at_rest("config.toml", scripts.scheduling.schedule())
    rig.force("F_feed", 0.28)
    rig.run("1s")
    assert rig["plc.TIC2.KP"] == approx(0.01 * 0.7, rel=0.1)
    assert 1.2 * 400 < rig["plc.TIC2.TI"] < 2 * 400


def test_fixed_settings_swing_at_low_feed_and_a_schedule_does_better_than_adaptation(trial):
    assert trial("100 %", "TIC1", "PI", "90min").left < 0.2
    fixed, adaptive, scheduled = (
        trial("40 %", "TIC1", each, "150min") for each in ("PI", "adaptive", "scheduled")
    )
    assert fixed.left > 3
    assert scheduled.left < adaptive.left < fixed.left / 2
    assert scheduled.travel < fixed.travel / 3


def test_at_high_feed_detuning_loses_and_the_schedule_gains(trial):
    controls = ["scheduled, feed-forward", "scheduled", "PI", "detuned PI"]
    areas = [trial("140 %", "feed", each, "40min").areas.sum() for each in controls]
    assert areas == sorted(set(areas))


def test_the_identifier_is_misled_by_a_feed_step_unless_it_is_held(scripts):
    held, misled = (scripts.adaptation.upset(guarded, "15min")["plc.TI_factor"] for guarded in (True, False))
    assert held == approx(1, abs=0.15)
    assert misled > 2


def test_the_soft_sensor_holds_the_quality_and_the_laboratory_removes_a_lasting_error(scripts, monkeypatch):
    module = scripts.soft_sensor
    settings = module.fit(hours=8)
    plain, held = (module.operate(settings, each, days=1, hours=4)[0][module.TRUTH] for each in (False, True))
    assert module.rms(held - 343.4) < module.rms(plain - 343.4)

    monkeypatch.setattr(module, "UPSETS", {})  # leaves only the change of pressure
    (day,) = module.operate(settings, closed=False, days=1, hours=12)
    raw, corrected = (abs(day[name][-1] - day[module.TRUTH][-1]) for name in (module.RAW, module.CORRECTED))
    assert corrected < raw


def test_each_command_of_the_manual_prints_its_tables(scripts, tmp_path, monkeypatch, capsys):
    """With each run cut to a minute, so the figures are not the manual's."""
    manual, run = (ROOT / "docs/multi-loop.md").read_text(encoding="utf-8"), hil.Rig.run
    monkeypatch.setattr(hil.Rig, "run", lambda rig, _, **options: run(rig, "1min", **options))
    monkeypatch.setattr(
        scripts.adaptation, "commission", functools.cache(scripts.adaptation.commission.__wrapped__)
    )
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^    python (.*)", manual, re.M):
        monkeypatch.setattr(sys, "argv", line.split())
        getattr(scripts, sys.argv[0].removesuffix(".py")).main()

    def headings(text):
        return re.findall(r"^(\|.*)\n\|---", text, re.M)

    assert headings(capsys.readouterr().out) == headings(manual.partition("    python ")[2])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
