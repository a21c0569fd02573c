import csv
import json

import numpy as np
import pyarrow.parquet
import pytest
from pytest import approx

import hil
from harness.paths import ROOT
from hil.assembly.assembly import Assembly
from hil.scenario.discovery import find_scenarios
from hil.scenario.runner import Runner, Settings
from hil.study.rows import write_table
from hil.study.sweep.file import SweepFile
from hil.study.sweep.plot import draw
from hil.study.sweep.study import Sweep
from hil.study.sweep.trial import Trial
from tests.support import call_hil, write_files

SAMPLES = ROOT / "tests/study/samples"
STUDIES = ROOT / "examples/studies"
T, K1, K2 = 17.56, 185.5, -39.836
SMALL = f"""rig = "{(STUDIES / "steam_heater").as_posix()}"
duration = "60s"
[vary]
A = [0.1, 0.2]
[[event]]
name = "go"
at = "10s"
set.steam_heater.G_steam = {{ shape = "step", by = "= A" }}
[metrics]
top = {{ max = "steam_heater.T_out" }}
"""


def small(folder, *edits):
    text = SMALL
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return write_files(folder, s_toml=text)


def closed_form(t, k1, tau1, A, alpha):
    def ramp(t):
        t = np.maximum(t, 0)
        return t - T * (1 - np.exp(-t / T))

    steam = 1 - (np.exp(-alpha * t) - alpha * T * np.exp(-t / T)) / (1 - alpha * T)
    return 150 + K1 * A * steam + K2 * k1 * (ramp(t) - ramp(t - tau1))


def test_the_handbooks_180_runs_follow_their_closed_form():
    rows = hil.sweep(STUDIES / "steam_heater/signals.toml", restart=True)
    points = [(row["k1"], row["tau1"], row["A"], row["alpha"]) for row in rows]
    assert len(set(points)) == 180
    t, settling = np.arange(0, 300, 0.01), {}
    for point, row in zip(points, rows, strict=True):
        y = closed_form(t, *point)
        step = y[-1] - 150
        settling[point] = t[np.flatnonzero(abs(y - y[-1]) > 0.02 * abs(step))[-1]]
        assert row["settling"] == approx(settling[point], abs=0.05)
        assert (row["final"], row["lowest"]) == approx((y[-1], y.min()), abs=0.01)
        assert row["overshoot"] == approx(100 * ((y - y[-1]) / step).max(), abs=0.05)
    assert points[0] == min(settling, key=settling.get) == (1.0, 2.7, 0.5, 0.25)
    assert [row["settling"] for row in rows] == sorted(row["settling"] for row in rows)


def test_a_design_study_from_the_command_line(tmp_path):
    out, plot, report = (tmp_path / name for name in ("rows.csv", "curves.svg", "rows.json"))
    file = STUDIES / "steam_heater/tube_length.toml"
    result = call_hil("sweep", file, "--jobs=1", "--restart", "--out", out, "--plot", plot, "--json", report)
    assert result.returncode == 0, result.stderr
    assert "7 passed, 1 could not run" in result.stdout
    report = json.loads(report.read_text())
    assert (report["format"], report["units"]) == (1, {"settling": "s", "final": "degC"})
    sample = json.loads((SAMPLES / "sweep-1.json").read_text())
    assert [key for key in report if key not in ("rig", "at_start", "notes")] == list(sample)
    assert list(report["runs"][0]) == list(sample["runs"][0])
    *sound, unstable = report["runs"]
    for row in sound:
        length = row["length"]
        D = 4.19 * 20 - 0.5e-3 * 2.04 * 7420 / (length * 58) ** 0.25 * np.pi * 0.016 * length * 256
        lag = np.pi * 0.014**2 / 4 * length * 256 * 970 * 4.19 / (2 * D)
        assert row["settling"] == approx(lag * np.log(50), rel=2e-3)
        assert row["final"] - 150 == approx(0.05 * (2744 - 4.18 * 143) / D, rel=1e-4)
    assert (unstable["verdict"], unstable["final"], "unstable" in unstable["message"]) == (
        "error",
        None,
        True,
    )
    written = list(csv.DictReader(out.read_text().splitlines()))
    assert list(written[0]) == ["run", "length", "settling", "final", "verdict", "message"]
    assert [float(row["final"]) for row in written[:-1]] == [row["final"] for row in sound]
    assert "Dashed is the best: length 1.5" in plot.read_text()


def test_each_metric_of_a_first_order_step(tmp_path):
    aim, window = 150 + K1 * 0.1, 'after = "go", until = "go + 40s"'
    lines = [f'{k} = {{ {k} = "steam_heater.T_out", {window} }}' for k in ("min", "final", "mean", "travel")]
    lines += [
        f'error = {{ integral_error = "steam_heater.T_out", target = {aim}, {window} }}',
        f'over = {{ overshoot = "steam_heater.T_out", target = "= 150 + 100 * A", {window} }}',
        f'soon = {{ settling_time = "steam_heater.T_out", target = {aim}, band = 5, {window} }}',
        f'never = {{ settling_time = "steam_heater.T_out", target = {aim}, {window} }}',
    ]
    trial = Trial(small(tmp_path, "[metrics]", "\n".join(["[metrics]", *lines])), Settings(), {})
    rise = K1 * 0.1 * (1 - np.exp(-40 / T))
    expected = [150, 150 + rise, aim - T * rise / 40, rise, T * rise, 10 * (rise - 10)]
    verdict, _, *values, soon, never, top, _ = trial.measure(0)
    assert values == approx(expected, rel=1e-6)
    assert (verdict, soon, never) == ("passed", approx(T * np.log(K1 * 0.1 / 5), abs=0.01), None)
    assert top == approx(150 + K1 * 0.1 * (1 - np.exp(-50 / T)))
    figure = draw("", ["A"], [({"A": A}, trial.curves(n)) for n, A in enumerate((0.1, 0.2))])
    family = figure.axes[0].collections[0].get_segments()
    assert [line[:, 1].max() for line in family] == approx([top, 2 * top - 150])


def test_failed_runs_rank_last_and_parquet_keeps_the_types(tmp_path):
    expect = '[[expect]]\nalways = "steam_heater.T_out < 190.0"\n[metrics]'
    file = small(
        tmp_path, "[vary]", 'rank = "-top"\n[vary]', "0.1, 0.2", "1, 0.1, 0.2, 99", "[metrics]", expect
    )
    assert call_hil("sweep", file, "--jobs=1", "--out", tmp_path / "rows.parquet").returncode == 0
    rows = pyarrow.parquet.read_table(tmp_path / "rows.parquet").to_pylist()
    found = [(row["run"], row["A"], row["verdict"]) for row in rows]
    assert found == [(3, 0.2, "passed"), (2, 0.1, "passed"), (1, 1.0, "failed"), (4, 99.0, "error")]
    assert "s.toml:11: Expected always" in rows[2]["message"]


def test_tables_are_written_as_those_of_format_1(tmp_path):
    columns = Sweep(STUDIES / "steam_heater/tube_length.toml").column_types()
    rows = json.loads((SAMPLES / "sweep-1.json").read_text())["runs"]
    for name in ("sweep-1.csv", "sweep-1.parquet"):
        write_table(tmp_path / name, columns, lambda: rows)
    assert (tmp_path / "sweep-1.csv").read_text() == (SAMPLES / "sweep-1.csv").read_text()
    written, sample = (pyarrow.parquet.read_table(each / "sweep-1.parquet") for each in (tmp_path, SAMPLES))
    assert written.equals(sample)
    assert written.schema.metadata == sample.schema.metadata == {b"format": b"1"}
    assert sample.to_pylist() == rows


def test_excel_is_told_of_letters_beyond_ascii_in_any_row(tmp_path):
    write_table(tmp_path / "rows.csv", {"tag": str}, lambda: [{"tag": "T1"}, {"tag": "Füllstand"}])
    assert (tmp_path / "rows.csv").read_bytes() == "tag\nT1\nFüllstand\n".encode("utf-8-sig")


@pytest.mark.parametrize(
    ("ends", "values"),
    [
        ("from = 1, to = 9", "[1, 3, 5, 7, 9]"),
        ("from = 0.1, to = 0.5", "[0.1, 0.2, 0.3, 0.4, 0.5]"),
        ("from = 2, to = 0", "[2.0, 1.5, 1.0, 0.5, 0.0]"),
    ],
)
def test_steps_are_even_and_whole_if_all_can_be(tmp_path, ends, values):
    variables = SweepFile(small(tmp_path, "[0.1, 0.2]", f"{{ {ends}, steps = 5 }}")).variables
    assert str([variables.point(number)["A"] for number in range(variables.count)]) == values
    assert variables.types() == {"A": float if "." in values else int}


def test_a_sample_is_seeded_uniform_and_keeps_its_runs_when_it_grows(tmp_path):
    def drawn(keys):
        file = small(tmp_path, "[vary]", f"{keys}\n[vary]", "[0.1, 0.2]", "{ from = 1, to = 3 }")
        variables = SweepFile(file).variables
        return [variables.point(number)["A"] for number in range(variables.count)]

    many = drawn("samples = 2000")
    assert np.quantile(many, [0, 0.25, 0.5, 1]) == approx([1, 1.5, 2, 3], abs=0.07)
    assert drawn("samples = 5") == many[:5] != drawn("samples = 5\nseed = 1")


def test_a_design_parameter_redoes_only_the_start_and_gives_what_a_new_rig_would(tmp_path, monkeypatch):
    file = write_files(
        tmp_path,
        s_toml=f"""
        rig = "{ROOT.as_posix()}"
        duration = "1s"
        vary = {{ ideal = [false, true], P0 = [4.9, 5.1], UA = [50, 900] }}
        [override]
        io.ideal = "= ideal"
        plants.separator.inputs.P0 = "= P0"
        plants.heater.parameters.UA = "= UA"
        """,
    )
    trial, built, build = Trial(file, Settings(), {}), [], Assembly.__init__
    with monkeypatch.context() as patch:
        patch.setattr(Assembly, "__init__", lambda *args, **keys: built.append(build(*args, **keys)))
        scripts = [trial.prepare(trial.file.variables.point(number))[0] for number in range(8)]
    assert (len(built), len({script.initial.tobytes() for script in scripts}) >= 4) == (2, True)
    for script in scripts[1::3]:
        assert (script.initial == Runner(Settings()).assemble(script.file).initial).all()


def test_the_tuning_example_sets_the_plc():
    trial = Trial(STUDIES / "level_tuning.toml", Settings(), {})
    numbers = sorted(range(100), key=lambda number: trial.file.variables.point(number)["KP"])
    gentle, tight = trial.measure(numbers[0]), trial.measure(numbers[-1])
    assert gentle[2] > 3 * tight[2] > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= A", "= B + A", r"s.toml:8: \[vary\] has no B"),
        ("= A", "= abs(A)", "s.toml:8: .* is no formula"),
        ("= A", "= 1 / (A - A)", "s.toml:8: .* divides by zero"),
        ("= A", "= 9 ** 9 ** 9 * A", "s.toml:8: .* no real value"),
        ('"= A"', "1", "s.toml:4: A is varied but never used"),
        ("[0.1, 0.2]", "[]", "s.toml:4: A needs one or more"),
        ("[0.1, 0.2]", '[1, "2"]', "A mixes"),
        ("[0.1, 0.2]", "{ from = 1, to = 2 }", "A needs steps"),
        ("A = [", "heater.UA = [", "A variable is one word"),
        ("A = [0.1, 0.2]", "A = { from = 1, to = 2, steps = 600000 }\nB = [1, 2]", "1,200,000 runs"),
        ("[vary]\nA = [0.1, 0.2]", "", "nothing is varied"),
        ("[vary]", 'rank = "tpo"\n[vary]', "Did you mean top"),
        ("[vary]", "sampels = 3\n[vary]", "Did you mean samples"),
        ("[vary]", 'briefing = "Go"\n[vary]', "s.toml:3: briefing belongs to an exercise"),
        ("[vary]", "speed = 2\n[vary]", "s.toml:3: speed belongs to an exercise"),
        ("[metrics]", '[[response]]\nat = "1s"\n[metrics]', "s.toml:9: response belongs to an exercise"),
        ("[metrics]", '[[expect]]\nnever = "T_out > 999.0"\nweight = 2\n[metrics]', "weight belongs to an"),
        pytest.param(
            "[vary]",
            "[vary]\n" + "".join(f"v{n} = [1]\n" for n in range(100)),
            "at most 100 names",
            id="variables",
        ),
        ("= A", "= A" + " + 0" * 50, "at most 200 characters"),
        ("top =", "a =", "a already names a column"),
        ("max =", "maxx =", "s.toml:10: .*Did you mean max"),
        ("T_out", "T_uot", "s.toml:10: .*Did you mean steam_heater.T_out"),
        ("max =", "band = 1, max =", "max takes no band"),
        ("max =", 'after = "2min", max =', "past the end"),
    ],
)
def test_a_mistake_is_refused_before_any_run(tmp_path, old, new, message):
    with pytest.raises(hil.HilError, match=message):
        Sweep(small(tmp_path, old, new))


def test_a_varied_key_cannot_be_fixed_by_set_and_outlasts_a_snapshot(tmp_path):
    file = small(
        tmp_path, "[metrics]", '[override]\nplants.steam_heater.inputs.G_water = "= 20 + A"\n[metrics]'
    )
    with pytest.raises(hil.HilError, match="--set fixes it"):
        Sweep(file, ["plants.steam_heater.inputs.G_water=21"])
    hil.load(STUDIES / "steam_heater").snapshot().save(tmp_path / "start.snap")
    file.write_text('initial = "start.snap"\n' + file.read_text())
    trial = Trial(file, Settings(), {})
    with pytest.warns(hil.HilWarning, match="their values hold"):
        tops = [trial.measure(number)[2] for number in range(2)]
    assert tops[1] - 150 == approx(2 * (tops[0] - 150))


def test_hil_test_passes_over_sweeps(tmp_path):
    sweep, scenario = small(tmp_path), write_files(tmp_path, t_toml='duration = "1s"')
    assert find_scenarios([tmp_path]) == [scenario]
    with pytest.raises(hil.HilError, match="hil sweep"):
        find_scenarios([sweep])
