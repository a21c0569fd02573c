import builtins
import contextlib
import json
import shutil
import signal
from pathlib import Path

import psutil
import pytest

import hil
from harness.paths import ROOT
from harness.running import HIL, running
from harness.waiting import wait_for
from hil.pool import Lost, Pool
from hil.study.journal import Study
from hil.study.sweep.study import Sweep
from tests.support import write_files

RUNS = 40


def write_sweep(folder):
    return write_files(
        folder,
        s_toml=f"""
        rig = "{(ROOT / "examples/studies/steam_heater").as_posix()}"
        duration = "30min"
        vary.A = {{ from = 0, to = 1, steps = {RUNS} }}
        event = [{{ at = "1s", set.steam_heater.G_steam = "= 5 + A" }}]
        metrics.mean = {{ mean = "steam_heater.T_out" }}
        """,
    )


def test_a_job_that_raises_or_kills_its_process_costs_only_itself():
    jobs = ["1 / 0", "__import__('os')._exit(7)", "print('noise') or 42"]
    assert list(Pool(1).run(builtins.eval, jobs, {})) == [
        (jobs[0], Lost("it raised ZeroDivisionError: division by zero.")),
        (jobs[1], Lost("the process that ran it died (exit code 7).")),
        (jobs[2], 42),
    ]


def test_a_worker_finds_a_module_in_the_current_folder_last(tmp_path, monkeypatch):
    write_files(tmp_path, pickle_py="raise SystemExit(9)", sizes_py="AREA = 20")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    assert [result for _, result in Pool(1).run(builtins.eval, ["__import__('sizes').AREA"], {})] == [20]


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_study_resumes_after_ctrl_c_and_a_kill_unless_it_has_changed(tmp_path):
    file = write_sweep(tmp_path)
    journal, text = Sweep(file).journal, file.read_text()

    def done():
        return journal.read_text().count("\n") if journal.exists() else 0

    for how in (signal.SIGINT, signal.SIGKILL):
        with running(tmp_path / "log", *HIL, "sweep", file, "--jobs=1") as command:
            enough = done() + 2
            wait_for(lambda enough=enough: done() >= enough)
            [worker] = psutil.Process(command.process.pid).children()
            command.process.send_signal(how)
            assert command.exit_code() == (130 if how == signal.SIGINT else -how)
            assert "Traceback" not in command.output
            wait_for(lambda worker=worker: has_ended(worker))

    file.write_text(text.replace("5 + A", "6 + A"))
    with pytest.raises(hil.HilError, match=r"cannot resume, since .*s\.toml changed.*--restart"):
        hil.sweep(file)
    file.write_text(text)
    journal.write_text(journal.read_text().replace('[0, ["passed", ""', '[0, ["passed", "kept"'))
    with pytest.warns(hil.HilWarning, match=f"resuming, with {done()} of {RUNS}"):
        rows = hil.sweep(file)
    assert [row["message"] for row in rows] == ["kept"] + [""] * (RUNS - 1)
    means = [150 + 185.5 * (row["A"] - 0.625) * (1799 - 17.56) / 1800 for row in rows]
    assert [row["mean"] for row in rows] == pytest.approx(means)
    assert not journal.exists()


def test_a_stored_journal_with_a_torn_line_and_one_of_another_format(tmp_path):
    study = Study(tmp_path / "s.toml", [], {})
    study.inputs["the release of hil-rig"] = "0.1.0"
    study.journal = Path(shutil.copy(Path(__file__).with_name("samples") / "journal-1.jsonl", tmp_path))
    with pytest.warns(hil.HilWarning, match="2 of 3"):
        found = dict(study.results(str, 3, Pool(1)))
    assert found == {0: "0", 1: ["error", "It halted."], 2: ["passed", "", 1.5, None]}
    study.journal.write_text(json.dumps({"format": 3}) + "\n[0, 1]")
    with pytest.raises(hil.HilError, match="format 1 to 2, not 3"):
        list(study.results(str, 1, Pool(1)))
    afresh = Study(tmp_path / "s.toml", [], {}, restart=True)
    afresh.journal = study.journal
    assert dict(afresh.results(str, 1, Pool(1))) == {0: "0"}
