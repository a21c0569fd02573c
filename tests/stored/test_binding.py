"""What release 0.1.0 stored before an address outranked a name, and before the shipped rig had buttons."""

from pathlib import Path

import pytest

import hil
from harness.paths import CONFIG
from hil.engine import values
from hil.record.recording.replay import Replay
from tests.support import call_hil

SAMPLES = Path(__file__).with_name("samples")


def test_a_recording_replays_with_the_bindings_that_it_was_made_with():
    replay = Replay(SAMPLES / "binding-0.1.0/run.rec", None)
    replay.run()
    assert (replay.difference, replay.cut_short, replay.scans) == ("", False, 24)
    assert replay.checks
    expected = {"pump": True, "start": True, "plc.main.started": False}
    assert {
        name: values.read(replay.memory, replay.assembly.layout.cell(name)) for name in expected
    } == expected
    with pytest.warns(hil.HilWarning, match="goes to the variable at its address"):
        assert hil.load(SAMPLES / "binding-0.1.0")["plc.level"] == 0


def test_a_snapshot_of_the_shipped_rig_opens_and_runs_on():
    rig = hil.load(CONFIG)
    with pytest.warns(hil.HilWarning, match="Not in the snapshot, so they start afresh: separator_start"):
        rig.restore(SAMPLES / "shipped-0.1.0.snap")
    rig.run("5s")
    assert (rig.time, rig["plc.heater.state"], rig["plc.separator.state"]) == (15, "Running", "Running")


@pytest.mark.filterwarnings("ignore:.*wired to nothing")
def test_a_new_recording_of_that_rig_replays_with_the_new_bindings(tmp_path):
    rig = SAMPLES / "binding-0.1.0/config.toml"
    made = call_hil("run", rig, "--duration=1s", "--speed=20", "--record=new.rec", cwd=tmp_path)
    assert made.returncode == 0, made.stderr
    replay = Replay(tmp_path / "new.rec", None)
    replay.run()
    assert (replay.difference, values.read(replay.memory, replay.assembly.layout.cell("plc.level"))) == (
        "",
        0,
    )
