"""The event log and the history of a live rig."""

import pickle

import numpy as np
import pytest

from hil import HilError
from hil.record import event_log, history
from hil.record.event_log import EventLog
from hil.record.history import History
from hil.rig import changes
from tests.rig.alarmed import alarmed, frozen, step


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    return alarmed(tmp_path_factory.mktemp("alarmed"))


@pytest.fixture
def live(assembly):
    with frozen(assembly) as live:
        live.start()
        yield live


def put(live, name, value, scans):
    live.apply(changes.set_value(live.assembly, f"plc.unit.{name}", value))
    step(live, scans)


def test_the_log_has_a_pulse_of_one_scan_and_follows_a_backtrack(live, assembly):
    live.follow(log := EventLog(assembly))
    step(live, 10)
    put(live, "door", True, 1)
    put(live, "door", False, 9)
    log.add("operator", "plc.unit.x", "50 to 99")
    step(live, 1)
    saved, kept = live.snapshot(), log.events()
    put(live, "x", 99, 1)
    assert [(e.scan, e.kind, e.name, e.text) for e in pickle.loads(pickle.dumps(log.events()))] == [
        (11, "digital", "door", "on"),
        (11, "alarm", "door.ALARM", "Unacknowledged"),
        (12, "digital", "door", "off"),
        (12, "alarm", "door.ALARM", "Returned"),
        (20, "operator", "plc.unit.x", "50 to 99"),
        (22, "state", "plc.unit.first_out", "Too_hot"),
        (22, "alarm", "unit.TRIP", "Unacknowledged"),
    ]
    assert [e.value for e in log.events(after=kept[-1].id, limit=1)] == ["Too_hot"]
    live.restore(saved)
    step(live, 5)
    assert (log.events(), log.raised()) == (kept, {"door.ALARM": 1.1})


def test_the_log_is_bounded_and_tells_of_a_gap(live, assembly, monkeypatch):
    monkeypatch.setattr(event_log, "MAX_EVENTS", 5)
    live.follow(log := EventLog(assembly))
    for value in (True, False) * 3:
        put(live, "door", value, 1)
    assert [(e.scan, e.text) for e in log.events()[:2]] == [(5, "8 events are left out"), (5, "on")]
    assert len(log.events()) == 5


def test_a_spike_of_one_scan_survives_eight_hours_at_any_zoom(live, assembly):
    live.follow(kept := History(assembly, ["plc.unit.y"]))
    step(live, 1233)
    put(live, "y", -7, 1)
    put(live, "y", 0, 100)
    close = kept.query(["PLC.unit.y"], 123.3, 123.5)
    assert close.time.tolist() == [123.3, 123.4, 123.5]
    assert close.low["PLC.unit.y"].tolist() == close.high["PLC.unit.y"].tolist() == [0, -7, 0]
    step(live, 288_000)
    for start, end, points in [(0, 1e9, 1), (0, 28_800, 1000), (-5, 600, 20_000), (123, 124, 100)]:
        series = kept.query(["plc.unit.y", "X"], start, end, points)
        [at] = np.flatnonzero(series.low["plc.unit.y"])
        assert series.time[at] <= 123.4 < series.time[at] + series.step
        assert series.low["plc.unit.y"][at] == -7
        assert len(series.time) <= points + 1
        assert set(series.high["X"]) == {50}
    with pytest.raises(HilError, match=r"No history is kept of plc\.unit\.reset"):
        kept.query(["plc.unit.reset"], 0, 1)


@pytest.mark.parametrize("detour", [3, 5_000])
def test_history_agrees_with_every_scan_after_a_backtrack(live, assembly, monkeypatch, detour):
    monkeypatch.setattr(history, "MAX_BYTES", 8_000)
    live.follow(kept := History(assembly))
    assert kept._rings.nbytes <= 8_000
    truth, random = [50.0], np.random.default_rng(1)

    def wander():
        for value, scans in zip(random.integers(30, 70, 8), random.integers(1, 90, 8), strict=True):
            put(live, "x", int(value), int(scans))
            truth.extend([value] * scans)

    wander()
    saved = live.snapshot()
    put(live, "x", 94, detour)
    live.restore(saved)
    assert kept.query(["X"], 0, 1e9).high["X"].max() < 94
    wander()
    for start, points in [(0, 1), (0, 30), (0, 1000), (len(truth) / 10 - 5, 1000)]:
        series = kept.query(["X"], start, 1e9, points)
        stretches = [truth[round(time * 10) : round((time + series.step) * 10)] for time in series.time]
        assert series.low["X"].tolist() == [min(each) for each in stretches]
        assert series.high["X"].tolist() == [max(each) for each in stretches]


def test_a_jump_ahead_leaves_a_gap(live, assembly):
    live.follow(kept := History(assembly))
    early = live.snapshot()
    step(live, 10)
    late = live.snapshot()
    live.restore(early)
    step(live, 2)
    live.restore(late)
    assert np.isnan(kept.query(["X"], 0, 9).low["X"]).tolist() == [False] * 3 + [True] * 7 + [False]
