"""The rig, the files and the starting state are the ones that the user means, and the record names them."""

import hashlib
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from harness.waiting import DEADLINE
from hil.scenario.runner import Runner, Settings
from tests.scenario.judge.tank import CONFIG, FILLS, LAG, PLC, SAFE, TAGS, TRIP, kinds, logic, run, write_tank
from tests.support import call_hil, write_files

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")

BURNS = 'duration = "1s"\n[[expect]]\nalways = "heater.flame"\n'
CRASHES = f"{TRIP} IF level > 55.0 THEN n := 1 / zero; END_IF;"  # at 6.1 s, once it fills


def run_pytest(folder, *options):
    command = [sys.executable, "-m", "pytest", "--junit-xml=p.xml", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=DEADLINE)


def test_the_shipped_rig_stands_in_only_where_there_is_no_other(tmp_path):
    (tests := tmp_path / "tests").mkdir()
    write_files(tests, t_toml=BURNS, test_it_py='def test_it(rig):\n    assert rig["heater.flame"]')
    result = call_hil("test", "tests", "--junit=r.xml", "--html=r.html", cwd=tmp_path)
    assert (result.returncode, "(on the shipped rig)" in result.stdout) == (0, True)
    assert run_pytest(tmp_path).returncode == 0
    for report in ("r.xml", "r.html", "p.xml"):
        assert (tmp_path / report).read_text("utf-8").count("the shipped rig, ") >= 1 + (report == "p.xml")
    assert call_hil("test", "--strict", cwd=tmp_path).returncode == 1

    (own := tmp_path / "site/line 1").mkdir(parents=True)
    write_files(own, cold_toml='[plants.heater]\nmodel = "heater"\ninitial = "cold"')
    result = call_hil("test", "tests", cwd=tmp_path)
    assert (result.returncode, 'Add rig = "../site/line 1/cold.toml"' in result.stdout) == (2, True)
    assert "1 failed, 1 error" in run_pytest(tmp_path).stdout
    assert "2 failed" in run_pytest(tmp_path, "-o", "hil_rig=site/line 1/cold.toml").stdout


def test_the_fixture_does_not_choose_between_two_rigs(tmp_path):
    write_tank(tmp_path)
    write_tank(tmp_path / "b", test_it_py="def test_it(rig): pass")
    assert "The rig may be config.toml or b/config.toml" in run_pytest(tmp_path).stdout


@pytest.mark.parametrize(("name", "noted"), [("levl", True), ("inflow", True), ("level_sp", False)])
def test_an_initial_value_does_not_hide_a_misnamed_input(tmp_path, name, noted):
    program = f"VAR_GLOBAL {name} : REAL := 0.0; pump : BOOL; END_VAR "
    program += f"PROGRAM main pump := {name} < 80.0; END_PROGRAM"
    write_tank(tmp_path, logic_st=program, io_csv=f"{TAGS}FT_1,tank.inflow,AI,,,")
    assert any("keeps its initial value" in note for note in run(tmp_path, SAFE).findings.notes) == noted


def test_python_is_told_when_it_gets_the_shipped_rig_beside_its_own(tmp_path, monkeypatch):
    write_tank(tmp_path / "rig")
    monkeypatch.chdir(tmp_path)
    with pytest.warns(hil.HilWarning, match="this is the shipped rig, and not rig"):
        hil.load()


def test_linked_folders_are_searched_once_and_strays_are_noted(tmp_path):
    write_tank(tmp_path)
    for name, text in (("tests", SAFE), ("common", '[[expect]]\nnever = "pump"')):
        (tmp_path / name).mkdir()
        write_files(tmp_path / name, t_toml=f'duration = "1s"\n{text}')
    for name, target in {
        "common": "../common",
        "again": "../common",
        "loop": ".",
        "up": "..",
        "gone": "x",
    }.items():
        (tmp_path / "tests" / name).symlink_to(target)
    (tmp_path / "tests/new.toml.txt").write_text(BURNS)
    result = call_hil("test", "tests", "--junit=r.xml", cwd=tmp_path)
    assert "1 passed, 1 failed" in result.stdout
    assert (tmp_path / "r.xml").read_text("utf-8").count("is left out") == 2
    (tmp_path / "common/t.toml").unlink()
    assert [call_hil("test", "tests", *strict, cwd=tmp_path).returncode for strict in ([], ["--strict"])] == [
        0,
        1,
    ]


PLANT = """
from pathlib import Path
import sizes
from hil.model import Plant, Quantity
{}
def rates(x, u, p, dx):
    dx.level = {}
states = [Quantity("level", "m", "Level", default=0.0)]
plant = Plant(description="A tank", states=states, rates=rates, max_step=1.0)
"""
OVERLOAD = """
from numba.extending import overload
def rate(x): ...
@overload(rate)
def _(x):
    return lambda x: 1
"""


@pytest.mark.parametrize(
    ("sizes", "rate"),
    [
        ("import enum\nclass Pump(enum.IntEnum):\n    RATED = 1", "sizes.Pump.RATED.value"),
        ("import enum\nclass Pump(enum.Enum):\n    RATED = 1\nSIZE = Pump.RATED", "sizes.SIZE.value"),
        ("import numba\n@numba.vectorize\ndef rate(x):\n    return 1", "sizes.rate(x.level)"),
        (OVERLOAD, "sizes.rate(x.level)"),
    ],
)
def test_an_edit_is_compiled(tmp_path, sizes, rate):
    write_files(tmp_path, config_toml='plants.p.model = "plant.py"', plant_py=PLANT.format("", rate))
    for size in (1, 2):
        write_files(tmp_path, sizes_py=sizes.replace(" 1", f" {size}"))
        assert hil.load(tmp_path).run("1s", signals=["p.level"])["p.level"][-1] == pytest.approx(size)


def test_the_record_has_the_checksum_of_each_file_as_it_was_read(tmp_path):
    reading = 'import numpy\nRATE = float(numpy.loadtxt(Path(__file__).with_name("rate.txt")))'
    write_files(
        tmp_path,
        config_toml='plants.p.model = "plant.py"',
        plant_py=PLANT.format(reading, "RATE"),
        sizes_py="",
        rate_txt="1.0",
        t_toml='duration = "1s"\n[[expect]]\nalways = "p.level < 15.0"',
    )
    script = (runner := Runner(Settings())).load(tmp_path / "t.toml")
    write_files(tmp_path, rate_txt="99")
    checksums = {name.rpartition("/")[2]: each for name, each in runner.run(script).checksums.items()}
    assert checksums.keys() == {"t.toml", "config.toml", "plant.py", "sizes.py", "rate.txt"}
    assert checksums["rate.txt"] == hashlib.sha256(b"1.0").hexdigest()


@pytest.fixture
def warm(tmp_path):
    """Saves a snapshot of the tank, after `change`."""

    def save(change=lambda rig: None):
        write_tank(tmp_path)
        change(rig := hil.load(tmp_path))
        rig.run("1s")
        rig.snapshot().save(tmp_path / "warm.snap")
        return lambda text, **settings: run(tmp_path, f'initial = "warm.snap"\n{text}', **settings)

    return save


@pytest.mark.parametrize("forced", ["pump", "tank.pump", "plc.pump"])
def test_an_expectation_on_what_the_snapshot_forces_is_refused_unless_the_file_asks(warm, forced):
    from_snapshot = warm(lambda rig: rig.force(forced, False))
    assert f"{forced} = FALSE is forced in the snapshot" in from_snapshot(FILLS + SAFE).error
    assert from_snapshot(f'{FILLS}[[event]]\nat = 50\nforce."{forced}" = false\n{SAFE}').error
    for asks in (f'release = "{forced}"', f'force."{forced}" = false'):
        findings = from_snapshot(f"[[event]]\nat = 0\n{asks}\n{FILLS}{SAFE}").findings
        assert (findings.status, findings.at_start) == ("passed", [f"{forced} = FALSE is forced"])
        assert not [note for note in findings.notes if "snapshot" in note]


def test_other_forces_and_faults_at_the_start_are_in_every_record(warm, tmp_path):
    findings = warm(lambda rig: (rig.force("valve", 5), rig.fault("level", "noise")))(FILLS + SAFE).findings
    assert findings.at_start == ["valve = 5 is forced", "level has the fault noise"]
    assert (findings.status, len(findings.notes)) == ("passed", 2)
    result = call_hil("test", "s.toml", "--junit=r.xml", "--html=r.html", cwd=tmp_path)
    output = ElementTree.parse(tmp_path / "r.xml").find(".//testcase/system-out").text
    for text in (result.stdout, output, (tmp_path / "r.html").read_text("utf-8")):
        assert all(words in text for words in [*findings.at_start, "config.toml"])


def test_an_override_that_the_snapshot_would_drop_is_refused(warm):
    from_snapshot = warm(lambda rig: rig.__setitem__("tank.inflow", 0.5))
    assert "outranks io.seed" in from_snapshot(f"override.io.seed = 2\n{SAFE}").error
    assert "--set io.seed:" in from_snapshot(SAFE, overrides=("io.seed=2",)).error
    assert from_snapshot(f"override.plants.tank.inputs.inflow = 1\n{SAFE}").status == "passed"


def test_a_snapshot_and_an_initial_condition_exclude_each_other(tmp_path):
    write_files(tmp_path, config_toml='plants.heater.model = "heater"')
    hil.load(tmp_path).snapshot().save(tmp_path / "warm.snap")
    scenario = 'override.plants.heater.initial = "cold"\n[[expect]]\nalways = "heater.T_bath > 70.0"'
    assert "Leave out one of the two" in run(tmp_path, f'initial = "warm.snap"\n{scenario}').error
    write_files(tmp_path, config_toml='initial = "warm.snap"\nplants.heater.model = "heater"')
    assert "Leave out one of the two" in run(tmp_path, scenario).error


@pytest.mark.parametrize(
    ("expectation", "allowed"),
    [
        ('eventually = "rig.plc_stopped"\nafter = "fill"\nwithin = "6s"', True),
        ('never = "rig.plc_stopped AND pump"', True),
        ('at = "10s"\nholds = "rig.plc_stopped"', True),
        ('at = "later + 1s"\nholds = "rig.plc_stopped"', False),
        ('eventually = "rig.plc_stopped"\nafter = "later"', False),
        ('always = "rig.plc_stopped"\nafter = "later"', False),
        ('never = "rig.plc_stopped"\nuntil = "5s"', False),
        ('eventually = "NOT rig.plc_stopped"', False),
    ],
)
def test_a_stop_is_allowed_only_within_a_window_that_asks_about_it(tmp_path, expectation, allowed):
    write_tank(tmp_path, logic_st=logic(CRASHES))
    outcome = run(tmp_path, f'{FILLS}[[event]]\nname = "later"\nat = 30\n[[expect]]\n{expectation}')
    assert kinds(outcome) == ([] if allowed else ["plc_stopped"])


def test_a_nan_may_be_expected_and_one_inside_the_program_is_noted(tmp_path):
    write_tank(tmp_path, logic_st=logic(f"{TRIP} valve := SQRT(60.0 - level);"))
    assert kinds(run(tmp_path, f'{FILLS}[[expect]]\neventually = "NOT IS_VALID(plc.valve)"')) == []
    assert kinds(run(tmp_path, f'{FILLS}[[expect]]\nnever = "IS_VALID(plc.valve) AND valve > 95.0"')) == [
        "not_a_number"
    ]
    write_tank(
        tmp_path, logic_st=logic(f"{TRIP} valve := SQRT((60.0 - level) * (65.0 - level) * (70.0 - level));")
    )
    [again] = run(tmp_path, f'{FILLS}[[expect]]\neventually = "NOT IS_VALID(plc.valve)"').findings.found
    assert (again.kind, again.time) == ("not_a_number", pytest.approx(21.1, abs=0.1))
    write_tank(tmp_path, logic_st=logic(f"{TRIP} x := SQRT(60.0 - level);"))
    assert "are NaN, so no limit on them acts: plc.main.x" in run(tmp_path, FILLS + SAFE).findings.notes[0]


def test_a_python_test_may_foresee_a_stop(tmp_path):
    test = """
        import hil, pytest
        @pytest.fixture
        def crashed(rig):
            rig["tank.inflow"] = 1
            rig.run("10s")
            return rig
        def test_unseen(crashed): pass
        def test_reads_it(crashed): assert crashed["rig.plc_stopped"]
        @pytest.mark.hil_allows("plc_stopped")
        def test_marked(crashed): pass
        @pytest.mark.hil_allows("diverged")
        def test_marked_otherwise(crashed): pass
        def test_catches_it(rig):
            rig["tank.inflow"] = 1
            with pytest.warns(hil.HilWarning):
                rig.run("10s")
        def test_waits_for_it(rig):
            rig["tank.inflow"] = 1
            rig.run("10s", until="rig.plc_stopped")
    """
    write_tank(tmp_path, logic_st=logic(CRASHES), test_it_py=test)
    for options in ([], ["-p", "no:warnings"]):
        run_pytest(tmp_path, "--strict-markers", *options)
        cases = list(ElementTree.parse(tmp_path / "p.xml").iter("testcase"))
        failed = [case.get("name") for case in cases if case.find("failure") is not None]
        assert (len(cases), failed) == (6, ["test_unseen", "test_marked_otherwise"])


@pytest.mark.parametrize("integrator", ["euler", "heun", "rk4"])
@pytest.mark.parametrize("lag", [1e-9, 0.001, 0.015, 0.05, 1.0])
def test_a_lag_follows_its_closed_form_or_is_told_to_have_diverged(tmp_path, integrator, lag):
    rig = f'[plants.p]\nmodel = "lag.py"\nintegrator = "{integrator}"\nparameters.lag = {lag}'
    write_files(tmp_path, config_toml=rig, lag_py=LAG)
    outcome = run(tmp_path, '[[expect]]\nnever = "p.T > 199.0 AND p.T < 199.1"', "10s", trends=True)
    error = np.abs(outcome.trends[0].extremes[-20:] - (150 - 130 * np.exp(-10 / lag))).max()
    assert (kinds(outcome), error > 1) == ((["diverged"], True) if lag < 0.02 else ([], False))


@pytest.mark.parametrize("start", ["20.0", "0.0"])
def test_divergence_that_the_plc_causes_for_one_scan_is_seen(tmp_path, start):
    plant = LAG.replace("(u.source - x.T) / p.lag", "(150.0 - x.T) / 0.01 if u.source > 150.0 else 0.0")
    write_tank(
        tmp_path,
        config_toml=f'{CONFIG}{PLC}[plants.p]\nmodel = "lag.py"',
        lag_py=plant.replace("default=20.0", f"default={start}"),
        io_csv=f"{TAGS}source,p.source,AO,0,200,",
        logic_st=logic(
            f"{TRIP} n := n + 1; source := SEL(n = 33, 150.0, 200.0);", "END_VAR VAR_EXTERNAL source : REAL;"
        ),
    )
    [finding] = run(tmp_path, '[[expect]]\nnever = "p.T > 100.0"').findings.found
    assert (finding.kind, finding.time) == ("diverged", pytest.approx(1.65))


def test_divergence_that_comes_with_the_state_is_seen_and_a_kink_is_not_taken_for_it(tmp_path):
    def outcome(rate):
        plant = LAG.replace("(u.source - x.T) / p.lag", rate)
        write_tank(tmp_path, config_toml=f'{CONFIG}{PLC}[plants.p]\nmodel = "lag.py"', lag_py=plant)
        return run(tmp_path, SAFE)

    [finding] = outcome("1.0 if x.T < 50.0 else (55.0 - x.T) / 0.01").findings.found
    assert (finding.kind, 29 < finding.time < 36) == ("diverged", True)
    assert kinds(outcome("-5.0 * max(x.T, 0.0) ** 0.5")) == []
    assert kinds(outcome("30.0 if x.T < 50.0 else -30.0")) == []
