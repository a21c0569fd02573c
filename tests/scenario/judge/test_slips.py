"""Slips that do nothing, or test something else, are told wherever a test is written."""

import warnings

import pytest

import hil
from harness.waiting import wait_for
from hil.base.errors import Code
from hil.project.config import read_rig_file
from hil.rig.build import assemble
from hil.scenario.runner import Runner, Settings
from hil.study.campaign.study import Campaign
from hil.training.live import ExerciseRun
from hil.training.report import report_page
from tests.rig.alarmed import frozen, step
from tests.scenario.judge.tank import CONFIG, FILLS, PLANT, PLC, SAFE, kinds, logic, run, write_tank
from tests.scenario.judge.test_what_was_tested import run_pytest
from tests.support import call_hil, write_files

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")

NO_TRIP = logic("pump := TRUE;")
FORCED_OFF = FILLS + '[[event]]\nat = "2s"\nforce.pump = false\n' + SAFE
EXERCISE = f'briefing = "Stop the pump."\n{FILLS}[[expect]]\neventually = "NOT pump"\nwithin = "20s"\n'
RESPONSE = '[[response]]\nat = "2s"\nset.plc.main.stop = true\n'
BY_HAND = logic("pump := NOT stop;", "stop : BOOL;")
WARMS_UP = """
from hil.model import Plant, Quantity

def lag_of(p):
    return p.lag

def rates(x, u, p, dx):
    dx.T = -x.T / lag_of(p)

def warm(x, u, p):
    x.T = p.start

plant = Plant(
    description="A lag",
    states=[Quantity("T", "degC", "Temperature", default=20.0)],
    parameters=[Quantity("lag", "s", "Lag", default=9.0), Quantity("start", "degC", "Start", default=30.0)],
    rates=rates,
    initial={"warm": warm},
    max_step=0.1,
)
"""


def notes_of(action):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        action()
    return [str(each.message) for each in told]


def test_a_force_for_most_of_the_window_is_noted_and_pytest_can_fail_for_it(tmp_path):
    write_tank(tmp_path, logic_st=NO_TRIP)
    [note] = run(tmp_path, FORCED_OFF).findings.notes
    assert "the PLC had no say" in note
    assert run_pytest(tmp_path).returncode == 0
    strict = run_pytest(tmp_path, "-W", "error::hil.HilWarning")
    assert (strict.returncode, "the PLC had no say" in strict.stdout) == (1, True)


def test_a_force_after_the_plc_has_had_its_say_is_not_noted(tmp_path):
    write_tank(tmp_path)
    assert not run(tmp_path, f'{FILLS}[[event]]\nat = "55s"\nforce.pump = false\n{SAFE}').findings.notes


@pytest.mark.parametrize(
    ("first", "second", "noted"),
    [
        ("force.level = 50", 'release = ["tank.level"]', True),
        ("force.level = 50", 'release = ["level", "tank.level"]', False),
        ("force.level = 50", 'clear = [{ tag = "level" }]', True),
        ('fault = [{ tag = "level", kind = "stuck" }]', 'release = ["level"]', True),
        ('fault = [{ tag = "level", kind = "stuck" }]', 'clear = [{ tag = "level", kind = "bias" }]', True),
        ('fault = [{ tag = "level", kind = "stuck" }]', 'clear = [{ tag = "level" }]', False),
    ],
)
def test_an_ending_that_misses_its_beginning_is_noted(tmp_path, first, second, noted):
    write_tank(tmp_path)
    outcome = run(tmp_path, f'[[event]]\nat = "1s"\n{first}\n[[event]]\nat = "2s"\n{second}\n{SAFE}')
    assert (outcome.status, ["ends nothing" in note for note in outcome.findings.notes]) == (
        "passed",
        [True] if noted else [],
    )


def test_python_is_told_of_an_ending_that_misses(tmp_path):
    write_tank(tmp_path)
    rig = hil.load(tmp_path)
    rig.force("pump", False)
    rig.fault("level", "stuck")
    assert "pump is forced" in notes_of(lambda: rig.release("tank.pump"))[0]
    assert "pump is forced" in notes_of(lambda: rig.clear("pump"))[0]
    assert "has the fault stuck" in notes_of(lambda: rig.clear("level", "bias"))[0]
    assert not notes_of(lambda: [rig.release("pump"), rig.release("pump"), rig.clear("level", "stuck")])
    rig.force("level", 50)
    assert "does not see this fault" in notes_of(lambda: rig.fault("level", "stuck"))[0]


@pytest.mark.parametrize(("name", "noted"), [("flow", True), ("shown", False), ("level", False)])
def test_a_force_that_the_plants_other_outputs_do_not_follow_is_noted(tmp_path, name, noted):
    more = '[outputs.flow]\ninput = "inflow"\nlag = "2s"\n[outputs.shown]\ninput = "level"\n'
    write_tank(tmp_path, tank_toml=PLANT.replace('input = "inflow"', 'input = "flow"') + more)
    rig = hil.load(tmp_path)
    assert bool(notes_of(lambda: rig.force(f"tank.{name}", 1))) == noted


def test_python_is_told_of_a_force_that_the_program_may_wipe(tmp_path):
    write_tank(tmp_path, logic_st=logic("IF n = 0 THEN x := 0.0; END_IF; pump := level < x;"))
    rig = hil.load(tmp_path)
    assert "use set" in notes_of(lambda: rig.force("plc.main.x", 60))[0]


def test_an_eventually_that_only_a_force_meets_is_noted(tmp_path):
    write_tank(tmp_path, logic_st=NO_TRIP)
    forced = '[[event]]\nwhen = "level > 80.0"\nforce.pump = false\n[[expect]]\neventually = "NOT pump"\n'
    assert "no say" in run(tmp_path, FILLS + forced).findings.notes[0]


def test_python_is_told_of_an_until_that_was_true_already(tmp_path):
    write_tank(tmp_path)
    rig = hil.load(tmp_path)
    rig.run("1s")
    rig["tank.level"] = 85
    assert not notes_of(lambda: rig.run("1s", until="NOT pump"))
    rig["tank.level"] = 95
    assert "does not show a response" in notes_of(lambda: rig.run("1s", until="NOT pump"))[0]


def test_an_override_that_an_event_replaces_at_once_is_noted(tmp_path):
    write_tank(tmp_path)
    override = "override.plants.tank.inputs.inflow = 0.1\n"
    assert not run(tmp_path, override + FILLS + SAFE).findings.notes
    assert (
        "replaces tank.inflow" in run(tmp_path, override + FILLS.replace("1s", "0s") + SAFE).findings.notes[0]
    )


@pytest.mark.parametrize(
    ("more", "tag", "says"),
    [
        (SAFE, "level", ""),
        (SAFE, "pump", "Write tank.pump"),
        ('[[expect]]\nnever = "plc.level > 200.0"\n', "level", "Write tank.level"),
        (SAFE + '[[event]]\nwhen = "level > 51.0"\nset.tank.inflow = 2\n', "level", "from firing"),
        (
            SAFE + '[[event]]\nname = "fault"\nat = "50s"\n[[expect]]\neventually = "NOT tank.pump"\n',
            "level",
            "before the failures begin",
        ),
    ],
)
def test_a_campaign_tells_where_a_failure_could_hide(tmp_path, more, tag, says):
    write_tank(tmp_path, s_toml=f'duration = "1min"\n{FILLS}{more}')
    notes = [each for each in Campaign(tmp_path / "s.toml", [tag]).findings.notes if "no alarms" not in each]
    assert any(says in note for note in notes) if says else not notes


def test_python_is_told_of_changes_that_miss_the_logic(tmp_path):
    program = logic(
        "bypass := OFF; pump := bypass OR n > 0;", "bypass : BOOL; END_VAR VAR CONSTANT OFF : BOOL;"
    )
    write_tank(tmp_path, logic_st=program)
    rig = hil.load(tmp_path)
    with pytest.raises(hil.HilError, match="is a constant"):
        rig["plc.main.OFF"] = True
    with pytest.warns(hil.HilWarning, match="is a constant"):
        rig.force("plc.main.OFF", True)
    for change in (rig.force, rig.__setitem__):
        [note] = notes_of(
            lambda change=change: [change("plc.main.bypass", True), change("plc.main.bypass", True)]
        )
        assert "The program assigns plc.main.bypass" in note
        rig.release("plc.main.bypass")
    assert not notes_of(lambda: rig.__setitem__("plc.main.n", 1))


@pytest.mark.parametrize(
    ("name", "noted"), [("tank.start", True), ("tank.gain", False), ("p.start", True), ("p.lag", False)]
)
def test_a_parameter_that_counts_only_at_the_start_is_noted(tmp_path, name, noted):
    plant = PLANT.replace("initial = 50", 'initial = "start"\ngain = "gain"')
    plant += "[parameters]\nstart = { default = 50 }\ngain = { default = 1 }\n"
    config = f'{CONFIG}{PLC}[plants.p]\nmodel = "lag.py"\n'
    write_tank(tmp_path, tank_toml=plant, config_toml=config, lag_py=WARMS_UP)
    outcome = run(tmp_path, f'[[event]]\nat = "0s"\nset.{name} = 95\n{SAFE}')
    assert (outcome.status, any("[override]" in note for note in outcome.findings.notes)) == ("passed", noted)


def test_python_is_told_when_it_gets_the_shipped_rig_below_its_own(tmp_path, monkeypatch):
    write_tank(tmp_path)
    (tmp_path / "tests").mkdir()
    monkeypatch.chdir(tmp_path / "tests")
    assert any("this is the shipped rig" in note for note in notes_of(hil.load))


def test_a_linked_scenario_does_not_choose_between_two_projects(tmp_path):
    write_tank(tmp_path / "a")
    write_tank(tmp_path / "b", logic_st=NO_TRIP)
    (tmp_path / "a/scenarios").mkdir()
    write_files(tmp_path / "a/scenarios", s_toml=f'duration = "1min"\n{FILLS}{SAFE}')
    (tmp_path / "b/scenarios").symlink_to(tmp_path / "a/scenarios", target_is_directory=True)
    both = call_hil("test", "a", "b", cwd=tmp_path)
    assert (both.returncode, "Choose with --rig" in both.stdout, "1 passed" in both.stdout) == (2, True, True)
    assert call_hil("test", cwd=tmp_path).returncode == 2
    assert call_hil("test", "--rig=.", cwd=tmp_path / "b").returncode == 1
    assert "but it was true" in run_pytest(tmp_path / "b", "-o", "hil_rig=config.toml").stdout
    named = f'rig = "../config.toml"\nduration = "1min"\n{FILLS}{SAFE}'
    write_files(tmp_path / "a/scenarios", s_toml=named, test_it_py="def test_it(rig): ...")
    assert "1 failed, 1 error" in run_pytest(tmp_path, "b").stdout


def test_a_plc_that_an_earlier_test_stopped_fails_the_next(tmp_path):
    tests = """
        import hil, pytest

        @pytest.fixture(scope="module")
        def shared():
            return hil.load()

        def test_a_stop(shared):
            shared["plc.main.x"] = 0
            shared.run("1s")
            assert shared["rig.plc_stopped"]

        def test_the_trip(shared):
            shared.run("1s")
            assert not shared["pump"]

        def test_a_reading(shared):
            assert not shared["pump"]

        at_import = hil.load()
        at_import["plc.main.x"] = 0
        at_import.run("1s")

        def test_a_rig_of_the_module():
            assert not at_import["pump"]

        @pytest.fixture(scope="module")
        def stopped():
            rig = hil.load()
            rig["plc.main.x"] = 0
            rig.run("1s", until="rig.plc_stopped")
            return rig

        @pytest.mark.parametrize("turn", [1, 2])
        def test_the_fail_position(stopped, turn):
            assert not stopped["pump"]

        def test_another_rig(rig):
            rig.run("1s")
    """
    write_tank(
        tmp_path, logic_st=logic("pump := TRUE; IF x < 0.5 THEN n := 1 / zero; END_IF;"), test_it_py=tests
    )
    said = run_pytest(tmp_path).stdout
    assert "3 failed, 4 passed" in said and "FAILED test_it.py::test_the_trip" in said


def test_an_exercise_fails_if_doing_nothing_stops_the_plc(tmp_path):
    write_tank(tmp_path, logic_st=BY_HAND)
    assert run(tmp_path, EXERCISE + RESPONSE).status == "passed"
    crash = "pump := NOT stop; IF pump AND level > 55.0 THEN n := 1 / zero; END_IF;"
    write_tank(tmp_path, logic_st=logic(crash, "stop : BOOL;"))
    outcome = run(tmp_path, EXERCISE + RESPONSE)
    assert (kinds(outcome), "If the trainee does nothing" in outcome.explanation) == (["plc_stopped"], True)


def test_check_tells_of_exercises_and_sweeps_that_cannot_run(tmp_path):
    top = 'duration = "30s"\n'
    write_tank(
        tmp_path,
        logic_st=BY_HAND,
        unproved_toml=top + EXERCISE,
        not_live_toml=f'{top}override.scan.period = "10ms"\n{EXERCISE}{RESPONSE}',
        sweep_toml=f'{top}[vary]\nT = [1, 100]\n[[event]]\nat = "= T"\nset.tank.inflow = 1\n{SAFE}',
    )
    for name, words in (
        ("unproved", "no model response"),
        ("not_live", "running rig"),
        ("sweep", "cannot start"),
    ):
        result = call_hil("check", f"{name}.toml", "--strict", cwd=tmp_path)
        assert (result.returncode, words in result.stderr) == (1, True), result.stderr


def test_an_exercise_report_tells_that_the_fault_never_came(tmp_path):
    never = 'duration = "1s"\nbriefing = "Watch."\n[[event]]\nwhen = "level > 80.0"\nset.tank.inflow = 1\n'
    write_tank(tmp_path, s_toml=never + SAFE)
    with frozen(assembly := assemble(read_rig_file(tmp_path))) as live:
        live.start()
        exercise = ExerciseRun(live, tmp_path / "s.toml")
        step(live, assembly.scans_in(10**9))
        wait_for(exercise.over.is_set)
    assert "never fired" in report_page(exercise.result())


def test_problems_keep_their_codes_and_come_in_the_order_of_the_file(tmp_path):
    scenario = 'duration = "1s"\n[[expect]]\nalways = "levl > 0"\n[[event]]\nat = 0\nset.plc.main.n = 1\n'
    write_tank(tmp_path, s_toml=scenario)
    with pytest.raises(hil.HilError) as refusal:
        Runner(Settings(plc=False)).load(tmp_path / "s.toml")
    first, second, *cures = refusal.value.problems
    assert (first.code, second.code, len(cures)) == (Code.UNKNOWN_NAME, Code.NO_SOFT_PLC, 2)
    assert (first.place[-8:], second.place[-8:]) == ("s.toml:3", "s.toml:6")
