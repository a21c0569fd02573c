"""Going back, and playing back: each shows the past that belongs to it."""

import math

import pytest

from harness.waiting import wait_for
from hil.station.desk.desk import MAX_POINTS
from hil.station.desk.timeline import MAX_NAMED
from tests.station.direct import Direct
from tests.station.support import default_rig
from tests.support import live_rig, write_files


@pytest.fixture
def instructor(tmp_path):
    with live_rig(default_rig(tmp_path), plc=True) as live, Direct(live, tmp_path) as direct:
        direct.do("load_condition", name="as configured")
        yield direct


def run_for(instructor, seconds):
    pacer = instructor.live.pacer
    with pacer.held():
        pacer.speed = math.inf
        pacer.pause(pacer.timing().scans + 20 * seconds)
    wait_for(lambda: pacer.paused)
    with pacer.held():  # so that the image shows it
        pass


def snapshot(instructor, name):
    instructor.do("snapshot", name=name)
    return next(point["id"] for point in instructor.frame()["timeline"] if point["name"] == name)


def test_an_initial_condition_does_not_inherit_the_trends_and_events_of_another_past(instructor):
    run_for(instructor, 2)
    hot = snapshot(instructor, "Hot")
    instructor.do("load_condition", name="heater: cold")
    run_for(instructor, 4)
    assert instructor.values()["T_bath"] < 20
    instructor.do("backtrack", key=hot)
    trend = instructor.do("trend", names=["T_bath"], start=0, end=1000, points=100)
    assert min(trend["low"]["T_bath"]) > 80
    assert [text for _, _, _, text, *_ in instructor.do("events")] == ["loaded Hot"]


def test_a_playback_has_the_trends_and_events_of_the_attempt_that_stood(instructor, tmp_path):
    def air_for(seconds, degrees):
        instructor.do("disturb", name="heater.T_amb", text=str(degrees), ramp="", trigger={})
        run_for(instructor, seconds)

    def shown():
        trend = instructor.do("trend", names=["T_amb"], start=0, end=30, points=1000)
        told = [text for _, _, name, text, *_ in instructor.frame()["events"] if name == "heater.T_amb"]
        return trend["high"]["T_amb"], told

    (tmp_path / "exercises").mkdir()
    text = 'briefing = "Watch it."\nduration = "1h"\n[[expect]]\nalways = "heater.flame"'
    write_files(tmp_path / "exercises", watch_toml=text)
    path = next(each["path"] for each in instructor.do("exercises") if each["title"] == "watch")
    instructor.do("load_exercise", path=path, trainee="")
    run_for(instructor, 10)
    early = snapshot(instructor, "Early")
    air_for(15, 31)
    instructor.do("backtrack", key=early)
    air_for(10, 22)
    air_for(10, 23)
    instructor.do("end_exercise")
    instructor.do("backtrack", key=early)
    air_for(5, 34)

    instructor.do("play_back", moment=30, speed=0)
    assert shown() == ([15] * 201 + [22] * 200 + [23] * 200, ["set to 22", "set to 23"])
    instructor.do("play_back", moment=15, speed=0)
    assert shown()[1] == ["set to 22"] and instructor.values()["T_amb"] == 22
    instructor.do("end_playback")
    assert shown() == ([15] * 201 + [34] * 100, ["set to 34"])


def test_the_limits_on_snapshots_and_on_a_trend(instructor):
    keys = [snapshot(instructor, f"No {number}") for number in range(MAX_NAMED)]
    assert "room for 50 snapshots" in instructor.ask("snapshot", name="One more")["error"]
    instructor.do("delete_snapshot", key=keys[0])
    instructor.do("snapshot", name="One more")

    run_for(instructor, 200)
    trend = {"names": ["T_bath"], "start": 0.05, "end": 200}
    assert len(instructor.do("trend", **trend, points=MAX_POINTS)["time"]) == 4000
    assert "4000 points" in instructor.ask("trend", **trend, points=MAX_POINTS + 1)["error"]
