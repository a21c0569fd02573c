"""Exercises, flat out and on a live rig."""

import pickle

import numpy as np
import pytest

from harness.waiting import wait_for
from hil import HilError
from hil.engine import values
from hil.live.initial_conditions import initial_condition, initial_conditions
from hil.live.live_rig import LiveRig
from hil.project.config import read_rig_file
from hil.record.event_log import EventLog
from hil.record.recording.bundle import pack
from hil.record.recording.playback import Playback
from hil.record.recording.recorder import LiveRecorder
from hil.record.recording.replay import Replay
from hil.rig import changes
from hil.rig.alarms import acknowledge
from hil.rig.build import assemble
from hil.scenario.runner import Runner, Settings
from hil.shipped import ROOT
from hil.training.catalog import find_exercises
from hil.training.live import ExerciseRun
from hil.training.report import report_page
from tests.rig.alarmed import alarmed, frozen, step

EXERCISE = """
title = "Cool <script>it"
briefing = "Keep X & all <b>down."
duration = "60s"
[[event]]
at = "10s"
set = { plc.unit.x = { shape = "ramp", to = 100, over = "5s" } }
[[expect]]
name = "Reset <i>it"
always = "plc.unit.first_out = None"
after = "50s"
weight = 3
[[expect]]
always = "X > 0.0"
"""
RUNNER = Runner(Settings())


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    assembly = alarmed(folder := tmp_path_factory.mktemp("alarmed"))
    (folder / "exercises").mkdir()
    (folder / "exercises/cool.toml").write_text(EXERCISE)
    return assembly


@pytest.fixture(scope="module")
def shipped():
    return assemble(read_rig_file(ROOT))


@pytest.mark.parametrize("path", sorted(ROOT.glob("plants/*/exercises/*.toml")), ids=lambda path: path.stem)
def test_a_shipped_exercise_tells_a_good_response_from_none_within_ten_minutes(path):
    script = RUNNER.load(path)
    outcome = RUNNER.run(script)
    assert outcome.explanation == ""
    assert outcome.conditions["Score"].startswith("100 with the model response")
    assert script.file.config.duration / script.file.config.speed <= 600e9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXERCISE, "no model response"),
        (EXERCISE.replace("weight = 3", ""), "Doing nothing scores 50"),
        (
            EXERCISE + "[[response]]\nat = 20\nset = { plc.unit.x = 50 }",
            "An operator cannot change plc.unit.x",
        ),
        (EXERCISE + '[[response]]\nat = 20\nclear = "X"', "An operator cannot"),
        (EXERCISE + 'after = "cure"\n[[response]]\nat = 20\nname = "cure"', "There is no event named cure"),
    ],
)
def test_an_exercise_that_proves_nothing_fails(assembly, text, message):
    path = assembly.file.resolve("bad.toml")
    path.write_text(text)
    assert message in RUNNER(path).explanation


def test_the_example_in_the_manual_passes(tmp_path):
    example = (ROOT / "docs/exercises.md").read_text().split("```")[1].removeprefix("toml")
    (tmp_path / "example.toml").write_text(example)
    assert RUNNER(tmp_path / "example.toml").conditions["Score"] == "100 with the model response, 0 with none"


def test_a_live_run_with_a_backtrack_is_scored_recorded_and_played_back(assembly, tmp_path):
    [exercise] = find_exercises(assembly)
    with frozen(assembly) as live, LiveRecorder(tmp_path / "all.rec", live, pack(assembly.file)):
        live.follow(log := EventLog(assembly))
        live.start()
        log.add("operator", "plc.unit.y", "before the exercise")
        step(live, 77)
        run = ExerciseRun(live, exercise.path, log, tmp_path / "exercise.rec")
        step(live, 120)
        saved = live.snapshot()
        step(live, 400)
        log.add("operator", "plc.unit.y", "on the attempt that is taken back")
        assert [each.met for each in run.result().objectives] == [False, None]

        live.restore(saved)
        step(live, 80)
        live.apply(acknowledge(assembly, "X.H"))
        log.add("operator", "X.H", "acknowledged")
        step(live, 100)
        live.apply(changes.set_value(assembly, "plc.unit.x", 50))
        live.apply(changes.set_value(assembly, "plc.unit.reset", True))
        log.add("operator", "plc.unit.reset", "<u>pressed")
        step(live, 100)
        at_40_s = live.pacer.image.latest().memory
        step(live, 250)
        wait_for(run.over.is_set)
        step(live, 10)
    result = pickle.loads(pickle.dumps(run.result()))

    # X shows the ramp a scan late: 80 at 13.1 s and 90 at 14.1 s, and then the delay of 0.3 s runs.
    assert (result.score, result.elapsed, result.backtracks, result.upset) == (100, 60, 1, 10)
    assert (result.time_to_acknowledge, result.time_to_act) == (6.7, 20)
    assert (result.outside_limits, result.time_outside_limits) == ({"X.H": 16.7, "X.HH": 15.7}, 16.7)
    assert [(trip.time, trip.words) for trip in result.trips] == [(14.7, "unit: Too_hot")]
    assert [each.time for each in result.timeline if each.kind == "action"] == [20, 30]
    page = report_page(result, "<em>Trainee")
    assert not any(tag in page for tag in ("<script", "<b>down", "<i>", "<u>", "<em>"))
    assert "&lt;u&gt;pressed" in page

    for name in ("all.rec", "exercise.rec"):
        replay = Replay(tmp_path / name)
        replay.run()
        assert (replay.difference, replay.cut_short, replay.checks > 0) == ("", False, True)
    playback = Playback(tmp_path / "exercise.rec")
    assert (playback.start, playback.end >= 60) == (0, True)
    assert np.array_equal(playback.memory_at(40), at_40_s)
    x = assembly.layout.cell("plc.unit.x")
    assert [values.read(playback.memory_at(time), x) for time in (11, 14, 25, 5)] == [60, 90, 100, 50]


def test_stopping_leaves_the_rig_running_and_the_open_objectives_unmet(assembly):
    with frozen(assembly) as live:
        live.start()
        run = ExerciseRun(live, find_exercises(assembly)[0].path)
        step(live, 110)
        result = run.stop()
        step(live, 50)
        assert (result.score, result.elapsed, live["X"], live["rig.time"]) == (0, 11, 60, 16)


def test_the_cold_start_begins_on_a_running_rig(shipped, tmp_path):
    found = {each.path.stem: each for each in find_exercises(shipped)}
    assert len(found) == 5
    with LiveRig(shipped, speed=float("inf")) as live:
        live.start()
        run = ExerciseRun(live, found["cold_start"].path, recording=tmp_path / "cold.rec")
        wait_for(lambda: run.elapsed > 700)
        assert (live["plc.heater.state"], live["T_bath"] < 21) == ("Stopped", True)
        assert run.stop().objectives[0].met is False

        text = found["cold_start"].path.read_text().replace("[override]", "[override]\nio.ideal = true")
        (tmp_path / "ideal.toml").write_text(text)
        with pytest.raises(HilError, match=r"ideal\.toml:\d+: on a running rig"):
            ExerciseRun(live, tmp_path / "ideal.toml")
    replay = Replay(tmp_path / "cold.rec")
    replay.run()
    assert (replay.difference, replay.checks > 0) == ("", True)


def test_a_rig_is_offered_only_what_suits_it():
    one_plant = read_rig_file(ROOT / "plants/steam_heater")
    assert [each.path.stem for each in find_exercises(assemble(one_plant))] == ["restless_outlet"]
    assert find_exercises(assemble(read_rig_file(ROOT), plc=False)) == []


def test_initial_conditions_by_name(shipped, tmp_path):
    initial_condition(shipped, "heater: cold").save(tmp_path / "cold.snap")
    assert initial_conditions(shipped, tmp_path)[-3:] == ["heater: steady", "heater: cold", "cold.snap"]
    with frozen(shipped) as live:
        live.start()
        live.restore(initial_condition(shipped, "cold.snap", tmp_path))
        step(live, 1)
        assert live["heater.T_bath"] == pytest.approx(15, abs=0.1)
    with pytest.raises(HilError, match="no initial condition"):
        initial_condition(shipped, "../cold.snap", tmp_path)
