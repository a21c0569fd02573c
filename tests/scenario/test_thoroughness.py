"""`hil test --coverage` and `--mutate`."""

import re

import pytest
from lxml import html
from pycobertura import Cobertura

import hil
from hil.base.cache import cache_folder
from hil.pool import Pool
from hil.scenario.coverage import Share
from hil.scenario.mutation import Fate, mutations_for, try_mutations
from hil.scenario.runner import Runner, Settings
from tests.support import call_hil, write_files

LOGIC = """
    PROGRAM main
    VAR CONSTANT LIMIT : INT := 5; END_VAR
    VAR n : INT; high, spare : BOOL; step : SINT := 127; delay : TON; END_VAR
    delay(IN := high);  (* <script> *)
    IF n > LIMIT THEN
        high := TRUE;
    ELSIF n < 0 THEN
        spare := TRUE;
    END_IF;
    END_PROGRAM
"""


def scenario(n, condition, more=""):
    return f'duration = "1s"\n{more}\n[[event]]\nat = 0\nset.plc.n = {n}\n[[expect]]\nalways = "{condition}"'


@pytest.fixture
def folder(tmp_path):
    """Two rigs share logic.st, in different places among their programs."""
    write_files(
        tmp_path,
        config_toml='[plc]\nprograms = ["logic.st"]',
        other_toml='[plc]\nprograms = ["unused.st", "logic.st"]',
        logic_st=LOGIC,
        unused_st="FUNCTION f : BOOL\nf := FALSE;\nEND_FUNCTION",
        low_toml=scenario(5, "NOT plc.high"),
        high_toml=scenario(6, "plc.high", 'rig = "other.toml"'),
    )
    return tmp_path


def test_coverage_adds_up_over_rigs_and_processes(folder):
    reports = ["--cobertura=c.xml", "--annotate=a.txt", "--html=r.html"]
    result = call_hil("test", ".", "--jobs=2", *reports, cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "logic.st:7: n < 0 was never TRUE\n" in result.stdout
    assert re.search(r"\nAll +3 of 5 \(60 %\) +2 of 3 \(66.6 %\)\n", result.stdout)

    report = Cobertura(str(folder / "c.xml"))
    assert report.files() == ["logic.st", "unused.st"]
    statuses = [(4, "hit"), (5, "hit"), (6, "hit"), (7, "partial"), (8, "miss")]
    assert report.line_statuses("logic.st") == statuses
    assert report.line_statuses("unused.st") == [(2, "miss")]
    assert report.branch_rate() == pytest.approx(2 / 3, abs=1e-5)

    annotated = (folder / "a.txt").read_text()
    assert "    5    2   IF n > LIMIT THEN\n    6    1       high := TRUE;\n" in annotated
    assert "    8    0 !     spare := TRUE;   <-- never ran\n" in annotated
    page = html.parse(folder / "r.html")
    assert [mark.text.split()[0] for mark in page.xpath("//mark")] == ["7", "8", "2"]
    assert "<script>" in page.xpath("//pre")[0].text_content()


def test_mutate_lists_what_no_scenario_noticed(folder):
    result = call_hil("test", ".", "--mutate", "--jobs=2", "--html=r.html", cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.findall(r"(\S+): not noticed: (.*)", result.stdout) == [
        ("logic.st:3", "127 changed to 126"),
        ("logic.st:4", "delay(IN := high) left out"),
        ("logic.st:7", "< changed to >="),
        ("logic.st:7", "0 changed to 1"),
        ("logic.st:8", "spare := TRUE left out, where no scenario comes"),
        ("logic.st:8", "TRUE changed to FALSE, where no scenario comes"),
        ("unused.st:2", "f := FALSE left out, where no scenario comes"),
        ("unused.st:2", "FALSE changed to TRUE, where no scenario comes"),
    ]
    assert "noticed: 5 of 13 (38.4 %). Not counted: 1 " in result.stdout
    assert len(html.parse(folder / "r.html").xpath("//section[@id='mutants']//tbody/tr")) == 8


def fates_of(path):
    runner = Runner(Settings(coverage=True))
    script = runner.load(path)
    outcome = runner.run(script)
    assert outcome.status == "passed"
    tried = try_mutations(runner, [(script, outcome)], mutations_for([script]), Pool(1))
    return {mutation.replacement: fate for mutation, fate in tried}


def test_an_initial_value_counts_unless_a_snapshot_replaces_it(folder):
    logic = "PROGRAM main VAR CONSTANT K : ARRAY[0..1] OF INT := [2(0)]; END_VAR\n"
    logic += "VAR n, k_n : INT; on : BOOL := TRUE; END_VAR k_n := K[n]; END_PROGRAM"
    condition = "plc.on AND plc.k_n = 0"
    write_files(
        folder,
        logic_st=logic,
        a_toml=scenario(0, condition),
        b_toml=scenario(0, condition, 'initial = "s.snap"'),
    )
    (rig := hil.load(folder)).snapshot().save(folder / "s.snap")
    noticed = {"1": Fate.NOTICED, "FALSE": Fate.NOTICED, "": Fate.MISSED}
    assert fates_of(folder / "a.toml") == fates_of(folder / "b.toml") == noticed
    rig["plc.on"] = False  # so that an edit of its initial value, by hand too, changes nothing
    rig.snapshot().save(folder / "s.snap")
    write_files(folder, b_toml=scenario(0, f"NOT {condition}", 'initial = "s.snap"'))
    assert fates_of(folder / "b.toml") == noticed | {"FALSE": Fate.MISSED}


def test_a_mutant_that_hangs_the_plc_is_noticed(folder):
    logic = "PROGRAM main VAR n : INT; high : BOOL; END_VAR WHILE n < n DO ; END_WHILE; END_PROGRAM"
    write_files(folder, logic_st=logic)
    assert fates_of(folder / "low.toml") == {">=": Fate.NOTICED}


def test_mutants_stay_out_of_the_cache(folder, monkeypatch):
    runner = Runner(Settings(coverage=True))
    script = runner.load(folder / "low.toml")
    passed = [(script, runner.run(script))]
    monkeypatch.setenv("HIL_CACHE_DIR", str(folder / "cache"))
    runner.load(folder / "low.toml")
    before = set(cache_folder().rglob("*"))
    assert len(list(try_mutations(runner, passed, mutations_for([script]), Pool(1)))) == 12
    assert set(cache_folder().rglob("*")) == before


def test_mutate_needs_a_passing_suite(folder):
    write_files(folder, low_toml=scenario(6, "NOT plc.high"))
    result = call_hil("test", "low.toml", "--mutate", "--coverage", cwd=folder)
    assert result.returncode == 1
    assert "needs every scenario to pass first" in result.stderr
    assert "Branches" in result.stdout
    assert "noticed" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["low.toml", "--coverage", "--no-plc"], "cannot go with --no-plc"),
        (["low.toml", "--jobs=2", "--no-plc"], "one scenario at a time"),
        (["low.toml", "--annotate=logic.st"], "--annotate"),
        (["bare.toml", "--mutate"], "no program to cover or mutate"),
    ],
)
def test_refusals(folder, arguments, message):
    write_files(
        folder,
        plant_toml='[plants.heater]\nmodel = "heater"',
        bare_toml='rig = "plant.toml"\nduration = "1s"\n[[expect]]\nalways = "heater.flame"',
    )
    result = call_hil("test", *arguments, cwd=folder)
    assert result.returncode == 2
    assert message in result.stderr


def test_only_all_is_100_percent():
    assert str(Share(9999, 10000)) == "9999 of 10000 (99.9 %)"
