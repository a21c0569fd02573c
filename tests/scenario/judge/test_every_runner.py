"""Each broken rig fails under every runner, and the sound one that they all differ from passes."""

import subprocess
import sys
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

import hil
from harness.waiting import DEADLINE
from hil.scenario.runner import Runner, Settings
from hil.study.campaign.study import Campaign
from hil.study.sweep.trial import Trial
from tests.scenario.judge.tank import CONFIG, FILLS, LAG, PLC, SAFE, TRIP, logic, write_tank
from tests.support import call_hil, write_files

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")

CRASH = "IF level > 55.0 THEN n := 1 / zero; END_IF; pump := TRUE;"
WITH_LAG = {"config_toml": f'{CONFIG}{PLC}[plants.p]\nmodel = "lag.py"\n', "lag_py": LAG}
HIGH = '[[event]]\nname = "high"\nwhen = "level > 80.0"\n'


class Broken(NamedTuple):
    says: str
    files: dict = {}  # noqa: RUF012
    more: str = ""
    """Of its scenario."""
    top: str = ""
    in_python: str = ""
    """What a test does to show it as well, if one can."""


RIGS = {
    "sound": Broken("", in_python="pass"),
    "no_trip": Broken("but it was true at", {"logic_st": logic("pump := TRUE;")}, in_python="pass"),
    "crash": Broken("The PLC has stopped", {"logic_st": logic(CRASH)}, in_python="pass"),
    "crash_after_a_mention": Broken(
        "The PLC has stopped",
        {"logic_st": logic(CRASH)},
        '[[expect]]\nat = "1s"\nholds = "NOT rig.plc_stopped"\n',
        in_python='assert not rig["rig.plc_stopped"]',
    ),
    "crash_behind_a_force": Broken(
        "The PLC has stopped",
        {"logic_st": logic(CRASH)},
        "[[event]]\nat = 0\nforce.rig.plc_stopped = false\n",
        in_python='rig.force("rig.plc_stopped", False)',
    ),
    "endless_loop": Broken(
        "The PLC has stopped",
        {"logic_st": logic("pump := TRUE; WHILE level > 55.0 DO n := 1; END_WHILE;")},
        in_python="pass",
    ),
    "nan": Broken(
        "is NaN or infinite", {"logic_st": logic(f"{TRIP} valve := SQRT(60.0 - level);")}, in_python="pass"
    ),
    "infinity": Broken(
        "is NaN or infinite", {"logic_st": logic(f"{TRIP} valve := x / zero;")}, in_python="pass"
    ),
    "diverges_after_an_event": Broken(
        "no longer follows its equations",
        WITH_LAG,
        '[[event]]\nat = "1s"\nset.p.lag = 0.01\n',
        in_python='rig["p.lag"] = 0.01',
    ),
    "no_plc": Broken(
        "No PLC took part",
        {"config_toml": f"{CONFIG}[modbus.server]\n"},
        "[[event]]\nat = 0\nforce.tank.level = 50\n",
    ),
    "output_that_nothing_drives": Broken(
        "Nothing drives drain", more='[[expect]]\nnever = "drain AND pump"\n'
    ),
    "fault_on_an_idle_link": Broken(
        "carries nothing", more='[[event]]\nat = 0\nfault = { tag = "link.modbus", kind = "lost" }\n'
    ),
    "window_never_opens": Broken(
        "never fired",
        more=HIGH.replace("80.0", "80.0 AND pump AND tank.level > 85.0")
        + '[[expect]]\nnever = "pump"\nafter = "high"\n',
    ),
    "late": Broken(
        "still false",
        {"logic_st": logic("d(IN := level > 80.0, PT := T#1s); pump := NOT d.Q;", "d : TON;")},
        HIGH + '[[expect]]\neventually = "NOT pump"\nafter = "high"\nwithin = "1.01s"\n',
    ),
    "forced_in_its_snapshot": Broken(
        "would test the force", {"logic_st": logic("pump := TRUE;")}, top='initial = "forced.snap"\n'
    ),
    "misread": Broken("NOT binds to", more='[[expect]]\nnever = "pump AND NOT plc.n = 30"\n'),
    "wraps": Broken("but it was true at", more='[[expect]]\nnever = "(plc.n + 400) * 100 > 30000"\n'),
    "stimulus_is_overwritten": Broken("would never see", more="[[event]]\nat = 0\nset.plc.level = 95\n"),
}
PYTHON_TEST = """
import hil

def test_{name}():
    rig = hil.load({folder!r})
    {first}
    rig["tank.inflow"] = 1
    rig.run("1min", until="NOT pump")
    assert rig["tank.level"] < 90
"""
EXERCISE = """
    [[expect]]
    eventually = "plc.loop.SP > 0.5"
    weight = 100
    [[response]]
    at = "2s"
    set.plc.loop.SP = 1
"""
each_rig = pytest.mark.parametrize("name", RIGS)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("broken")
    for name, rig in RIGS.items():
        files = dict(rig.files)
        files["logic_st"] = files.get("logic_st", logic()).replace("VAR n,", "VAR loop : Loop; n,")
        files["logic_st"] += "TYPE Loop : STRUCT SP : REAL; END_STRUCT END_TYPE"
        text = f'{rig.top}duration = "1min"\n{FILLS}{SAFE}{rig.more}'
        write_tank(home / name, **files, t_toml=text)
        write_files(
            home / name,
            sweep_txt=text.replace("inflow = 1", 'inflow = "= q"') + "[vary]\nq = [1]\n",
            exercise_txt=f'briefing = "Mind the level"\n{text}{EXERCISE}',
        )
        if rig.top:
            (start := hil.load(home / name)).force("pump", False)
            start.snapshot().save(home / name / "forced.snap")
        if rig.in_python:
            test = PYTHON_TEST.format(name=name, folder=str(home / name), first=rig.in_python)
            (home / name / f"test_{name}.py").write_text(test)
    return home


def told(path):
    """For each case of a JUnit file, by its folder and kind of file: what it says went wrong."""
    cases = ElementTree.parse(path).iter("testcase")
    return {
        tuple(case.get("classname").split(".")[:2]): "".join(
            each.text for each in case if each.tag in ("failure", "error")
        )
        for case in cases
    }


def check(name, passed, words):
    assert passed == (name == "sound"), words
    assert RIGS[name].says in words


@pytest.fixture(scope="module")
def by_hil_test(home):
    result = call_hil("test", "--jobs=2", "--junit=hil.xml", "--html=hil.html", cwd=home)
    assert result.returncode == 2
    assert "1 passed" in result.stdout
    return told(home / "hil.xml"), result.stdout, (home / "hil.html").read_text("utf-8")


@each_rig
def test_hil_test_and_its_reports(by_hil_test, name):
    junit, screen, page = by_hil_test
    check(name, not junit[name, "t"], junit[name, "t"])
    assert RIGS[name].says in screen
    assert RIGS[name].says in page
    assert f"{name}/config.toml" in page.replace("\\", "/")


@pytest.fixture(scope="module")
def by_pytest(home):
    command = [sys.executable, "-m", "pytest", "-W", "ignore", "--junit-xml=pytest.xml"]
    assert subprocess.run(command, cwd=home, capture_output=True, timeout=DEADLINE).returncode == 1
    return told(home / "pytest.xml")


@each_rig
def test_pytest(by_pytest, name):
    check(name, not by_pytest[name, "t"], by_pytest[name, "t"])
    if RIGS[name].in_python:
        words = by_pytest[name, f"test_{name}"]
        check(name, not words, words.replace("was still false at the deadline", "but it was true at"))


@each_rig
def test_a_sweep(home, name):
    verdict, message, *_ = Trial(home / name / "sweep.txt", Settings(), {}).measure(0)
    check(name, verdict == "passed", message)


@each_rig
def test_a_campaign(home, name):
    try:
        words = "".join(each.headline for each in Campaign(home / name / "t.toml", ["valve"]).findings.found)
    except hil.HilError as error:
        words = str(error)
    check(name, not words, words)


@each_rig
def test_mutation(home, name):
    result = call_hil("test", "t.toml", "--min-mutation=0", "--jobs=1", cwd=home / name)
    if name == "no_plc":
        assert (result.returncode, "no program to cover or mutate" in result.stderr) == (2, True)
    else:
        check(name, result.returncode == 0, result.stdout)
        assert ("PASS  --min-mutation" in result.stdout) == (name == "sound")


@pytest.mark.parametrize("name", [name for name in RIGS if name != "no_plc"])
def test_an_exercise(home, name):
    outcome = Runner(Settings())(home / name / "exercise.txt")
    check(name, outcome.status == "passed", outcome.explanation)
