"""Campaigns and sweeps that judge nothing, the gates for CI, and `hil check` on scenarios."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from hil.pool import Pool
from hil.scenario.runner import Runner, Settings
from hil.study.campaign.trial import Trial
from hil.study.sweep.study import Sweep
from tests.scenario.judge.tank import FILLS, SAFE, TAGS, TRIP, logic, write_tank
from tests.support import call_hil, write_files

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")

HIGH = '[[event]]\nname = "high"\nwhen = "level > 80.0"\n'
STOPS = '[[expect]]\neventually = "NOT tank.pump"\nafter = "high"\nwithin = "2s"\n'
CALM = '[[expect]]\nnever = "tank.level > 200.0"\n'
NOTED_TAGS = TAGS.replace("modbus", "modbus,colour")


def scenario(folder, text, duration="1min"):
    return write_files(folder, s_toml=f'duration = "{duration}"\n{text}')


def row_of(folder, text, tag, fault):
    trial = Trial(Runner(Settings()), scenario(folder, text), [tag])
    return trial([failure.name for failure in trial.failures].index(fault))


@pytest.mark.parametrize(
    ("text", "tag", "says"),
    [
        (FILLS + HIGH + STOPS, "level", "its window never opened"),
        (FILLS + HIGH + STOPS + CALM, "level", "its window never opened"),
        (f'{FILLS}clear = "level"\n{SAFE}', "level", "undoes the failure, with clear level"),
        (f'{FILLS}clear = "pump"\n{SAFE}', "pump", "undoes the failure, with clear pump"),
        (f"{FILLS}force.level = 95\n{SAFE}", "level", "with force level = 95"),
        (f"{FILLS}force.plc.level = 95\n{SAFE}", "level", "with force plc.level = 95"),
        (f"{FILLS}force.tank.pump = false\n{SAFE}", "pump", "with force tank.pump = FALSE"),
        (
            f'[[event]]\nat = 1\nfault = {{ tag = "level", kind = "stuck" }}\nfor = "1s"\n{SAFE}',
            "level",
            "with fault level",
        ),
        (
            f'{FILLS}[[event]]\nname = "fault"\nat = 50\n{SAFE}until = "45s"',
            "level",
            "before the failure began",
        ),
    ],
)
def test_a_failure_that_was_not_tried_is_unjudged(tmp_path, text, tag, says):
    write_tank(tmp_path)
    row = row_of(tmp_path, text, tag, "stuck")
    assert (row["outcome"], says in row["message"]) == ("unjudged", True), row


def test_a_failure_that_the_scenario_leaves_alone_is_judged(tmp_path):
    write_tank(tmp_path)
    before = '[[event]]\nat = 0\nforce.level = 50\nfor = "1s"\n[[event]]\nname = "fault"\nat = 2\n'
    assert row_of(tmp_path, FILLS + before + SAFE, "level", "stuck")["outcome"] == "hazard_unseen"
    assert row_of(tmp_path, FILLS + before + SAFE, "level", "noise")["outcome"] == "survived"
    assert (
        row_of(tmp_path, f"{FILLS}force.pump = false\n{SAFE}", "pump", "air_failure")["outcome"] == "survived"
    )


@pytest.mark.parametrize(
    ("body", "hazard"),
    [("n := 1 / REAL_TO_INT(level);", "the PLC stopped"), ("valve := level / level;", "an output is NaN")],
)
def test_a_failure_that_breaks_the_program_is_a_hazard(tmp_path, body, hazard):
    write_tank(tmp_path, logic_st=logic(TRIP + body))
    row = row_of(tmp_path, CALM, "level", "stuck_low")
    assert (row["outcome"], row["hazard"]) == ("hazard_unseen", hazard)


def test_a_campaign_with_an_unjudged_failure_fails_in_every_report(tmp_path):
    write_tank(tmp_path, io_csv=NOTED_TAGS)
    scenario(tmp_path, FILLS + HIGH + STOPS)
    reports = "--junit=r.xml", "--json=r.json", "--html=r.html"
    result = call_hil("campaign", "s.toml", "--tag=level", "--jobs=1", "--restart", *reports, cwd=tmp_path)
    assert (result.returncode, "-    4  not judged" in result.stdout) == (1, True)
    cases = list(ElementTree.parse(tmp_path / "r.xml").iter("testcase"))
    failed = {case.get("name"): each.get("type") for case in cases for each in case.iter("failure")}
    unjudged = ["level stuck", "level stuck_low", "level open_circuit", "level inverted"]
    assert (len(cases), failed) == (14, dict.fromkeys(unjudged, "unjudged"))
    for report in ("r.xml", "r.json", "r.html"):
        text = (tmp_path / report).read_text("utf-8")
        assert all(words in text for words in ("config.toml", "columns are ignored", "has no alarms"))


def sweep_of(folder, text):
    write_tank(folder, logic_st=logic(f"{TRIP} x := SQRT(ABS(level - 60.0) - 1.0);"), io_csv=NOTED_TAGS)
    fills = FILLS.replace("inflow = 1", 'inflow = "= q"')
    return scenario(folder, f"vary.q = [0.1, 0.52, 1.0]\n{fills}{text}")


def test_a_cut_window_and_a_nan_are_no_figures(tmp_path):
    metrics = """[metrics]
        area = { integral_error = "tank.level", target = 55, after = "over", until = "over + 20s" }
        most = { max = "plc.x", until = "30s" }"""
    path = sweep_of(tmp_path, f'[[event]]\nname = "over"\nwhen = "tank.level > 55.0"\n{metrics}')
    rows = {row["q"]: row for row in hil.sweep(path, jobs=1, restart=True)}
    assert (rows[0.1]["area"], rows[0.1]["most"]) == (None, pytest.approx(3))
    assert (rows[1.0]["area"], rows[1.0]["most"]) == (pytest.approx(20**2 / 2, rel=0.01), None)
    assert ["cut its window short" in rows[0.1]["message"], "was NaN" in rows[1.0]["message"]] == [True, True]
    assert {row["verdict"] for row in rows.values()} == {"failed"}


def test_a_sweep_that_judges_nothing_says_so_and_its_notes_reach_its_report(tmp_path):
    sweep_of(tmp_path, "")
    result = call_hil("sweep", "s.toml", "--jobs=1", "--restart", "--json=r.json", cwd=tmp_path)
    assert (result.returncode, "3 unjudged" in result.stdout) == (1, True)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["rig"], "columns are ignored" in report["notes"][0]) == ("config.toml", True)
    sweep_of(tmp_path, CALM)
    codes = [
        call_hil("sweep", "s.toml", "--jobs=1", *more, cwd=tmp_path).returncode for more in ([], ["--strict"])
    ]
    assert codes == [0, 1]


@pytest.mark.parametrize(("version", "notes"), [(1, []), (2, ["A note."])])
def test_a_sweep_resumes_from_a_journal_of_each_format(tmp_path, version, notes):
    write_tank(tmp_path)
    metrics = '[metrics]\na = { max = "level" }\nb = { min = "level" }'
    study = Sweep(
        scenario(tmp_path, f'vary.q = [1, 2, 3]\n[[event]]\nat = 0\nset.tank.inflow = "= q"\n{metrics}')
    )
    study.inputs = {"the release of hil-rig": "0.1.0"}
    study.journal = Path(
        shutil.copy(Path(__file__).parents[2] / f"pool/samples/journal-{version}.jsonl", tmp_path)
    )
    study.run(Pool(1))
    assert (study.row(2)["a"], study.row(2)["b"], study.findings.notes) == (1.5, None, notes)


def cases_in(path):
    suites = ElementTree.parse(path).getroot()
    return {suite.get("name"): {c.get("name"): [e.tag for e in c] for c in suite} for suite in suites}


@pytest.mark.parametrize(
    ("option", "code"),
    [
        ("--min-coverage=50", 0),
        ("--min-coverage=50.1", 1),
        ("--min-mutation=30", 0),
        ("--min-mutation=60", 1),
    ],
)
def test_a_gate_decides_the_exit_code_and_the_record(tmp_path, option, code):
    write_tank(tmp_path, logic_st=logic(f"{TRIP} IF n > zero THEN n := zero; END_IF;"))
    scenario(tmp_path, FILLS + SAFE)
    result = call_hil("test", option, "--jobs=1", "--junit=r.xml", "--html=r.html", cwd=tmp_path)
    name, suites = option.partition("=")[0], cases_in(tmp_path / "r.xml")
    assert (result.returncode, suites["gates"]) == (code, {name: ["failure"] * code})
    assert f"{'FAIL' if code else 'PASS'}  {name}" in result.stdout
    assert f'<h1><span class="verdict {"failed" if code else "passed"}' in (tmp_path / "r.html").read_text(
        "utf-8"
    )
    if "mutation" in name:
        assert suites["mutants"]["4:15: < changed to >="] == []
        assert suites["mutants"]["4:17: 80.0 changed to 40.0"] == ["failure" if code else "skipped"]


def test_a_gate_is_not_met_by_nothing(tmp_path):
    write_tank(tmp_path, logic_st="PROGRAM main END_PROGRAM")
    scenario(tmp_path, CALM)
    result = call_hil("test", "--min-coverage=0", "--min-mutation=0", cwd=tmp_path)
    assert (result.returncode, result.stdout.count("nothing to measure")) == (1, 2)


@pytest.mark.parametrize("figure", ["101", "-1", "nan", "0.9"])
def test_a_gate_takes_a_per_cent(figure):
    result = call_hil("test", f"--min-coverage={figure}")
    assert (result.returncode, "takes a per cent" in result.stderr) == (2, True)


def test_notes_reach_every_record_from_any_process_and_fail_if_strict(tmp_path):
    write_tank(
        tmp_path, io_csv=NOTED_TAGS, a_toml=f'duration = "1s"\n{SAFE}', b_toml=f'duration = "2s"\n{SAFE}'
    )
    for options, code in ((["--jobs=2"], 0), (["--jobs=2", "--strict"], 1), (["--jobs=1", "--strict"], 1)):
        result = call_hil("test", *options, "--junit=r.xml", "--html=r.html", cwd=tmp_path)
        assert (result.returncode, result.stderr.count("columns are ignored")) == (code, 1)
        outputs = [each.text for each in ElementTree.parse(tmp_path / "r.xml").iter("system-out")]
        assert outputs == ["Rig: config.toml\nNote: io.csv:1: these columns are ignored: 'colour'."] * 2
        assert "columns are ignored" in (tmp_path / "r.html").read_text("utf-8")


def test_a_history_that_failures_share_is_told_once(tmp_path):
    write_tank(tmp_path, logic_st=logic("pump := TRUE;"))
    many = "".join(f'[[expect]]\nnever = "tank.level > {90 + n}.0 AND pump"\n' for n in range(10))
    write_files(tmp_path, **{f"{name}_toml": f'duration = "1min"\n{FILLS}{many}' for name in "abc"})
    result = call_hil("test", "--jobs=1", "--junit=r.xml", cwd=tmp_path)
    assert (result.stdout.count("but it was true"), result.stdout.count("EVENT fill")) == (30, 1)
    assert result.stdout.count("What led up to it is as in a.toml.") == 2
    assert [
        each.text.count("EVENT fill") for each in ElementTree.parse(tmp_path / "r.xml").iter("failure")
    ] == [1] * 3


def test_check_reads_scenarios_without_running_them(tmp_path):
    write_tank(tmp_path)
    (tests := tmp_path / "tests").mkdir()
    write_files(tests, fails_toml='duration = "300d"\n[[expect]]\nnever = "pump"')
    for path, says in (
        ([], "fails.toml: no errors"),
        (["tests"], "no errors"),
        (["tests/fails.toml"], "no errors"),
    ):
        result = call_hil("check", *path, cwd=tmp_path)
        assert (result.returncode, says in result.stdout) == (0, True), result.stderr
    write_files(
        tests,
        typo_toml='duration = "1s"\n[[expect]]\nnever = "pumq"',
        idle_toml=f'duration = "1s"\n{SAFE}'.replace("pump", "drain"),
    )
    for path in ([], ["tests"]):
        result = call_hil("check", *path, cwd=tmp_path)
        assert (result.returncode, "no errors" in result.stdout) == (1, False)
        assert all(
            words in result.stderr for words in ("typo.toml:3:", "Did you mean pump?", "Nothing drives drain")
        )
    assert call_hil("check", "--no-plc", cwd=tmp_path).returncode == 0
    assert "It makes 3 runs" in call_hil("check", sweep_of(tmp_path, CALM), cwd=tmp_path).stdout
    codes = [
        call_hil("check", "tests/fails.toml", *more, cwd=tmp_path).returncode for more in ([], ["--strict"])
    ]
    assert codes == [0, 1]
