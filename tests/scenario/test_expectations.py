from pathlib import Path

import pytest

import hil
from hil.scenario.runner import Runner, Settings
from tests.scenario.support import ANY_EXPECTATION
from tests.support import write_files

HEAT = '[[event]]\nname = "heat"\nat = "1s"\nset.heater.T_amb = 40\n'


@pytest.mark.parametrize(
    ("expectation", "passed", "time"),
    [
        ('never = "plc.glitch"', False, 7.7),
        ('always = "NOT plc.glitch"', False, 7.7),
        ('never = "plc.glitch"\nuntil = "7.6s"', True, 7.6),
        ('never = "plc.glitch"\nuntil = "7.7s"', False, 7.7),
        ('never = "plc.glitch"\nafter = "7.6s"', False, 7.7),
        ('never = "plc.glitch"\nafter = "7.7s"', True, 10),
        ('eventually = "plc.glitch"', True, 7.7),
        ('eventually = "plc.glitch"\nafter = "heat"\nwithin = "6.7s"', True, 7.7),
        ('eventually = "plc.glitch"\nafter = "heat"\nwithin = "6.6s"', False, 7.6),
        ('at = "heat + 6.7s"\nholds = "plc.glitch"', True, 7.7),
        ('at = "7.8s"\nholds = "plc.glitch"', False, 7.8),
        ('at = "0s"\nholds = "plc.scans = 0"', True, 0),
        ('at = "10s"\nholds = "plc.scans = 100"', True, 10),
        ('at = "heat"\nholds = "heater.T_amb = 15.0"', True, 1),
        ('always = "heater.T_amb = 15.0"\nuntil = "heat"', True, 1),
        ('always = "heater.T_amb = 40.0"\nafter = "heat"', True, 10),
        ('always = "10 / (plc.scans - 5) < 99"', False, 0.5),
    ],
)
def test_each_scan_of_a_window_counts_and_no_other(bench, expectation, passed, time):
    outcome = bench.run(f"{HEAT}[[expect]]\n{expectation}")
    [verdict] = outcome.verdicts
    assert (verdict.passed, verdict.time, outcome.status == "passed") == (passed, time, passed)


@pytest.mark.parametrize(
    ("expectation", "margin"),
    [
        ('always = "heater.T_amb < 42.5"', "2.5 degC to spare, at 1.1 s"),
        ('never = "heater.T_amb <= 10"', "5 degC to spare, at 0.1 s"),
        ('always = "ABS(heater.T_amb - 20.0) < 21.0"', "1 degC to spare, at 1.1 s"),
        ('eventually = "heater.T_amb > 44"', "at its nearest, at 1.1 s, it was 4 degC short"),
        ('eventually = "plc.glitch"\nwithin = "9s"', "1.3 s to spare"),
        ('always = "heater.T_amb < 42.5 OR flame"', ""),
        ('always = "plc.scans MOD 10 < 20"', ""),
    ],
)
def test_margins(bench, expectation, margin):
    assert bench.run(f"{HEAT}[[expect]]\n{expectation}").verdicts[0].margin == margin


def test_a_failure_tells_what_the_logic_did(bench, monkeypatch):
    monkeypatch.chdir(bench.folder)
    outcome = bench.run(f'{HEAT}[[expect]]\nname = "Fuel"\nalways = "heater.fuel_valve"')
    assert outcome.explanation.splitlines() == [
        "s.toml:8: Fuel: expected always heater.fuel_valve, but it was false at 3.2 s.",
        "  heater.fuel_valve = FALSE (tag fuel_valve = FALSE)",
        "  plc.main.state = Tripped",
        "  What led up to it:",
        "      1 s  EVENT heat: set heater.T_amb = 40",
        "    1.2 s  plc.main.state: Idle -> Hot",
        "    3.2 s  heater.fuel_valve: TRUE -> FALSE",
        "           plc.main.state: Hot -> Tripped",
        "           flame: TRUE -> FALSE",
        "           fuel_valve: TRUE -> FALSE",
        "           plc.main.delay.Q: FALSE -> TRUE",
        "  Changing too often to list in full: plc.main.scans, plc.main.beat",
    ]


def test_each_failure_has_the_values_of_its_own_time(bench):
    ramp = '[[event]]\nat = 0\nset.heater.T_amb = { shape = "ramp", by = 10, over = "10s" }\n'
    outcome = bench.run(ramp + '[[expect]]\nnever = "T_amb > 21.95"\n[[expect]]\nnever = "T_amb > 16.95"')
    assert [failure.details[0] for failure in outcome.findings.found] == [
        "T_amb = 17 degC",
        "T_amb = 22 degC",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('when = "T_amb > 99.0"' + ANY_EXPECTATION, "e never fired: T_amb > 99.0 was not true by the end"),
        ('when = "1 / (plc.scans - 5) = 7"' + ANY_EXPECTATION, "could not be evaluated at 0.5 s"),
        (
            'when = "plc.glitch"\n[[event]]\nname = "f"\nat = "e + 5s"' + ANY_EXPECTATION,
            "not due until 12.7 s",
        ),
        ('when = "T_amb > 99.0"\n[[expect]]\nalways = "flame"\nafter = "e"', "window never opened"),
        ('when = "plc.glitch"\n[[expect]]\nalways = "flame"\nafter = "e + 5s"', "window never opened"),
        ('when = "plc.glitch"\n[[expect]]\nalways = "flame"\nafter = "e"\nwithin = "5s"', "cut its window"),
        ('when = "plc.glitch"\n[[expect]]\nalways = "flame"\nafter = "e"\nuntil = "5s"', "closed at 5 s"),
        ('at = "2s"\nset.plc.divisor = 0' + ANY_EXPECTATION, "At 2.1 s: The PLC has stopped"),
    ],
)
def test_what_was_not_tested_fails(bench, text, words):
    outcome = bench.run(f'[[event]]\nname = "e"\n{text}')
    assert outcome.status == "failed"
    assert words in outcome.explanation


def test_a_nan_fails_unless_the_condition_asks_for_it(bench):
    verdicts = {
        'never = "plc.root >= 95.0"': False,
        'always = "MAX(plc.root, 0.0) < 95.0"': False,
        'always = "REAL_TO_INT(plc.root) < 95"': False,
        'never = "SQRT(plc.level) > 95.0"': False,
        'never = "IS_VALID(plc.root) AND plc.root >= 95.0"': True,
        'always = "NOT IS_FINITE(plc.root) OR plc.root < 95.0"': True,
        'never = "SEL(IS_VALID(plc.root), FALSE, plc.root >= 95.0)"': True,
        'never = "SEL(IS_VALID(plc.root), plc.root >= 95.0, FALSE)"': False,
        'eventually = "NOT IS_VALID(plc.root)"': True,
    }
    text = '[[event]]\nat = "2s"\nset.plc.level = -1\n' + "".join(
        f"[[expect]]\n{each}\n" for each in verdicts
    )
    outcome = bench.run(text)
    assert [verdict.passed for verdict in outcome.verdicts] == list(verdicts.values())
    assert "evaluated at 2.1 s: it divides by zero, or a number is NaN" in outcome.findings.found[0].summary
    assert outcome.findings.found[0].details[0] == "plc.main.root = nan"


@pytest.mark.parametrize(
    ("later", "ignored"),
    [
        ("set.U = 70", True),
        ("set.U = 30", True),
        ('set.U = { shape = "ramp", by = 5, over = "1s" }', True),
        ('release = "U"\nset.U = 70', False),
        ("force.U = 70", False),
    ],
)
def test_setting_what_is_forced_fails(bench, later, ignored):
    outcome = bench.run(f"[[event]]\nat = 1\nforce.U = 30\n[[event]]\nat = 2\n{later}{ANY_EXPECTATION}")
    assert outcome.status == ("failed" if ignored else "passed")
    assert (
        "s.toml:5: This event could not set U at 2 s, since it was forced" in outcome.explanation
    ) == ignored


@pytest.mark.parametrize(("lasts", "status"), [("1s", "passed"), ("1.1s", "failed")])
def test_a_force_that_ends_as_a_set_comes_makes_way_for_it(bench, lasts, status):
    events = f'[[event]]\nat = 1\nforce.U = 30\nfor = "{lasts}"\n[[event]]\nat = 2\nset.U = 70\n'
    assert bench.run(events + '[[expect]]\nat = 3\nholds = "U = 70.0"').status == status


def test_a_stopped_plc_may_be_what_is_expected(bench):
    outcome = bench.run(
        '[[event]]\nat = "2s"\nset.plc.divisor = 0\n[[expect]]\neventually = "rig.plc_stopped"'
    )
    assert outcome.status == "passed"


def test_times_count_from_a_snapshot(bench):
    rig = hil.load(bench.folder / "config.toml")
    rig.run("5s")
    rig.snapshot().save(bench.folder / "warm.snapshot")
    outcome = bench.run('initial = "warm.snapshot"\n[[expect]]\neventually = "plc.glitch"')
    assert outcome.verdicts[0].time == 2.7


def test_overrides_change_the_rig_and_the_command_line_outranks_them(bench):
    text = '[override]\nscan.period = "10ms"\n"plants.heater.initial" = "cold"\n'
    path = bench.write(text + '[[expect]]\neventually = "plc.glitch AND NOT flame"')
    assert bench.runner(path).verdicts[0].time == 0.77
    assert Runner(Settings(("scan.period=20ms",)))(path).verdicts[0].time == 1.54


def test_the_rig_is_the_nearest_above(bench):
    (folder := bench.folder / "a/b").mkdir(parents=True)
    path = write_files(folder, s_toml='duration = "8s"\n[[expect]]\neventually = "plc.glitch"')
    assert bench.runner(path).status == "passed"


def test_format_1_still_runs():
    outcome = Runner(Settings())(Path(__file__).with_name("samples") / "format-1.toml")
    assert (outcome.explanation, [event.time for event in outcome.events]) == ("", [10, 15, 20])


def test_run_until_stops_at_the_first_scan_that_makes_it_true(bench):
    rig = hil.load(bench.folder / "config.toml")
    assert rig.run("1min", until="plc.glitch").time[-1] == rig.time == 7.7
    with pytest.raises(hil.HilError, match=r"still false at the deadline, at 8.7 s.\n  T_amb = 15 degC"):
        rig.run("1s", until="T_amb > 20.0")
    with pytest.raises(hil.HilError, match="Did you mean flame"):
        rig.run("1s", until="flam")
    assert rig.time == 8.7
