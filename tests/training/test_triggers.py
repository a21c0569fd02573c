"""Triggers on a live rig."""

import numpy as np
import pytest

from hil import HilError
from hil.record.recording.bundle import pack
from hil.record.recording.recorder import LiveRecorder
from hil.record.recording.replay import Replay
from hil.training.triggers import Triggers
from tests.rig.alarmed import alarmed, frozen, step

RAMP = {"plc.unit.x": {"shape": "ramp", "by": 10, "over": "10s"}}
BIAS = {"tag": "X", "kind": "bias", "size": 5}


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    return alarmed(tmp_path_factory.mktemp("alarmed"))


@pytest.fixture
def live(assembly, tmp_path):
    """Whatever a test does to it must replay."""
    with frozen(assembly) as live, LiveRecorder(tmp_path / "run.rec", live, pack(assembly.file)):
        live.start()
        step(live, 10)
        yield live
    replay = Replay(tmp_path / "run.rec")
    replay.run()
    assert (replay.difference, replay.cut_short) == ("", False)
    assert np.array_equal(replay.memory, live.pacer.image.latest().memory)


def states(triggers):
    return [(each.state, each.fired) for each in triggers.status()]


def test_they_fire_in_their_scan_and_again_after_a_backtrack(live):
    triggers = Triggers(live)
    triggers.arm({"at": "2s", "set": RAMP})
    triggers.arm({"when": "X > 54.95", "fault": BIAS, "for": "3s"})
    step(live, 40)
    assert (live["plc.unit.x"], states(triggers)) == (52, [("running", 3.0), ("armed", None)])
    saved = live.snapshot()
    step(live, 40)
    first = live["X"], states(triggers)
    assert first == (pytest.approx(60.9), [("running", 3.0), ("running", 8.1)])

    triggers.arm({"set": {"plc.unit.x": 30}})
    step(live, 100)
    assert (live["X"], [state for state, _ in states(triggers)]) == (30, ["done"] * 3)
    live.restore(saved)
    step(live, 40)
    assert (live["X"], states(triggers)) == first


def test_cancelling_stops_a_shape_and_ends_a_fault(live):
    triggers = Triggers(live)
    ids = [triggers.arm({"set": RAMP, "fault": BIAS}), triggers.arm({"at": "5s", "set": {"plc.unit.y": 1}})]
    step(live, 11)
    saved = live.snapshot()
    for each in ids:
        triggers.cancel(each)
    step(live, 100)
    assert (live["X"], live["plc.unit.y"]) == (51, 0)
    assert states(triggers) == [("cancelled", 1.1), ("cancelled", None)]
    live.restore(saved)
    step(live, 100)
    assert (live["X"], live["plc.unit.y"]) == (65, 1)


def test_setting_what_is_forced_fails_until_a_backtrack(live):
    triggers = Triggers(live)
    triggers.arm({"force": {"plc.unit.x": 30}})
    triggers.arm({"at": "1s", "set": {"plc.unit.x": 40}})
    saved = live.snapshot()
    step(live, 20)
    assert (live["plc.unit.x"], states(triggers)[1]) == (30, ("failed", 2.0))
    live.restore(saved)
    assert states(triggers)[1] == ("armed", None)


def test_the_500th_is_the_last(live):
    triggers = Triggers(live)
    triggers.arm({"set": {"plc.unit.x": 30}})
    triggers._armed *= 499  # arming each would take seconds
    triggers.arm({"set": {"plc.unit.x": 40}})
    with pytest.raises(HilError, match="The limit is 500 triggers"):
        triggers.arm({"set": {"plc.unit.x": 50}})
    step(live, 1)
    assert live["plc.unit.x"] == 40


def test_a_shape_flat_out_outruns_no_recording(live):
    Triggers(live).arm({"set": {"plc.unit.x": {"shape": "sine", "amplitude": 35, "period": "77s"}}})
    step(live, 40_000)
    assert live["X.H.state"] != "Normal"


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"fault": {"tag": "X", "kind": "stuk"}}, "Did you mean stuck"),
        ({"when": "Y > 1.0", "fault": BIAS}, "nothing named Y"),
        ({"set": {"plc.unit.x": {"shape": "csv", "file": "io.csv", "column": "low"}}}, "reads no file"),
        ({"wen": "X > 1.0"}, "when"),
    ],
)
def test_a_bad_one_is_refused(live, event, message):
    triggers = Triggers(live)
    with pytest.raises(HilError, match=message):
        triggers.arm(event)
    assert triggers.status() == []
