import re

import pytest

from hil.base.durations import MILLISECOND
from hil.cli.timing_check import advice
from hil.live import timing_trial
from hil.live.timing_trial import Trial
from tests.support import call_hil


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(timing_trial, "TRIAL", 200 * MILLISECOND)


def test_a_period_shorter_than_the_scans_own_work_fails_with_a_cure():
    # A thousand steps cannot fit into 10 us on any machine.
    settings = ["scan.period=10us", "plants.separator.max_step=10ns", "scan.spin=1us"]
    result = call_hil("check", "--timing", *(f"--set={setting}" for setting in settings))
    assert result.returncode == 1
    execution = re.search(r"as configured +\d+ us +(\d+) us", result.stdout)
    assert int(execution[1]) > 10
    assert re.search(r'does not hold the rig.s period of 10us.*period = "\d+[um]?s"', result.stderr)


def test_a_long_period_passes():
    result = call_hil(
        "check", "--timing", "--set=scan.period=10s", "--set=scan.priority=1", "--set=scan.spin=1us"
    )
    assert result.returncode == 0
    assert "holds the rig's period of 10s" in result.stdout


@pytest.mark.parametrize(
    ("trials", "expected"),
    [
        ({"now": Trial(False, 3000, 9), "a": Trial(True, 80, 9), "b": Trial(True, 60, 9)}, "Add a .* 100us"),
        ({"now": Trial(False, 30, 900), "a": Trial(True, 20, 900)}, "^The scan's own work"),
        ({"now": Trial(False, 3000, 9)}, "^Waking late.*get real-time priority"),
    ],
)
def test_the_advice_asks_for_the_least_that_helps(trials, expected):
    assert re.search(expected, advice(trials))
