import csv
import tracemalloc

import numpy as np
import pytest

import hil
from harness.paths import CONFIG
from hil.base.durations import HOUR
from hil.base.figures import extremes
from hil.rig import trace_csv
from hil.rig.rig import Rig
from hil.rig.simulation import Simulation
from hil.rig.trace_csv import write_csv
from hil.rig.trace_plot import draw
from tests.cli.running import runaway_rig, small_rig
from tests.support import assemble, call_hil, write_files


def read_columns(path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def test_the_csv_holds_exactly_what_the_python_api_gives(tmp_path):
    rig = small_rig(tmp_path, '[plants.separator]\nmodel = "separator"\ninputs = { U2 = 60 }')
    options = ["--duration=10min", "--every=7s", "--out=t.csv", "--plot=t.png"]
    result = call_hil("simulate", *options, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    columns, trace = read_columns(tmp_path / "t.csv"), hil.load(rig).run("10min", every="7s")
    assert list(columns) == ["time", *trace]
    assert columns["time"].tolist() == [*range(0, 600, 7), 600]
    assert np.ptp(columns["separator.h"]) > 0.05
    for name in trace:
        assert np.array_equal(columns[name], trace[name]), name
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_the_note_on_thinning_names_the_option():
    with pytest.warns(hil.HilWarning, match="Choose another with --every"):
        Simulation(assemble(), 2 * HOUR, None).run(lambda scans: None)


def test_a_halt_keeps_the_rows_up_to_the_last_whole_scan(tmp_path):
    options = ["--duration=1h", "--every=0.5s", "--out=t.csv"]
    result = call_hil("simulate", runaway_rig(tmp_path), *options, cwd=tmp_path)
    columns = read_columns(tmp_path / "t.csv")
    assert result.returncode == 1
    assert f"halted at {columns['time'][-1]:g} s" in result.stderr
    assert columns["runaway.x"][:2] == pytest.approx([1, 2], rel=1e-4)
    assert 1 < columns["time"][-1] < 1.5
    assert np.isfinite(columns["runaway.x"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out=io.csv"], "would overwrite"),
        (["--out=."], "cannot be written"),
        (["--out=t.xlsx"], "End its name in .csv"),
        (["--out=t.csv", "--plot=t.bmp"], "must end in .png"),
        (["--out=t.csv", "--every=50ms"], "Keep rows less often"),
    ],
)
def test_what_cannot_work_is_refused_before_a_long_run(tmp_path, options, message):
    small_rig(tmp_path)
    result = call_hil("simulate", "--duration=30000d", *options, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config.toml", "io.csv"]


def test_a_plc_that_stops_is_told(tmp_path):
    write_files(
        tmp_path, p_st="PROGRAM p VAR n : INT := 3; m : INT; END_VAR n := n - 1; m := 6 / n; END_PROGRAM"
    )
    small_rig(tmp_path, '[plc]\nprograms = "p.st"')
    result = call_hil("simulate", "--duration=1s", "--out=t.csv", cwd=tmp_path)
    assert result.returncode == 0
    assert result.stderr.count("Note: The PLC has stopped: ") == 1


def test_a_long_trace_is_written_without_a_copy_of_it(tmp_path, monkeypatch):
    monkeypatch.setattr(trace_csv, "_VALUES_AT_ONCE", 1_000)
    trace = Rig(assemble(small_rig(tmp_path))).run("5min")
    tracemalloc.start()
    write_csv(tmp_path / "t.csv", trace, lambda _: None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < len(trace) * trace.time.nbytes / 2
    assert np.array_equal(read_columns(tmp_path / "t.csv")["time"], trace.time)


def test_odd_tag_names_stay_text_and_distinct(tmp_path):
    rig = small_rig(tmp_path)
    write_files(
        tmp_path, io_csv="tag,signal,type\nTime,rig.time,AI\n-B1,heater.T_out,AI\nТ$_$,heater.T_in,AI\n"
    )
    assembly = assemble(rig)
    trace = Rig(assembly).run(1)
    write_csv(tmp_path / "t.csv", trace, lambda _: None)
    assert list(read_columns(tmp_path / "t.csv"))[:4] == ["time", "Time (tag)", "'-B1", "Т$_$"]


def test_the_plot_has_units_and_lanes_and_does_not_magnify_round_off(tmp_path):
    assembly = assemble(small_rig(tmp_path))
    figure = draw(Rig(assembly).run("10min"), assembly)
    temperature, valve, lanes = figure.axes
    assert [axes.get_title("left") for axes in (temperature, valve)] == ["T_out (degC)", "U (%)"]
    assert np.ptp(temperature.get_ylim()) > 0.01
    assert len(temperature.lines[0].get_xdata()) < 1300
    assert [label.get_text() for label in lanes.get_yticklabels()] == ["flame"]
    assert lanes.get_xlabel() == "time (min)"


def test_a_sensors_noise_does_not_fill_its_chart():
    assembly = assemble(CONFIG, "io.ideal=false")
    trace = Rig(assembly).run("1min")
    pressure = draw(trace, assembly).axes[0]
    assert 0 < np.ptp(trace["P1"]) < 0.1 * np.ptp(pressure.get_ylim())


def test_decimation_keeps_every_lone_spike():
    values = np.zeros(100_003)
    spikes = [1, 777, 50_000, 100_001]
    values[spikes] = [5, -3, 1e-3, 2]
    rows = extremes(values, 600)
    assert {0, *spikes, 100_002} <= set(rows)
    assert len(rows) <= 1202
