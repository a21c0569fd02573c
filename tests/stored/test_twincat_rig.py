"""What release 0.1.0 stored of a rig with TwinCAT's files, and a list with `contact` and `address` columns.

The program computes what a vendor's controller computes otherwise. The stored files keep 0.1.0's values.
"""

import warnings
from pathlib import Path

import pytest

import hil
from hil.engine import values
from hil.record.recording.replay import Replay

FOLDER = Path(__file__).with_name("samples") / "twincat-0.1.0"

pytestmark = pytest.mark.filterwarnings("ignore:.*columns are ignored")


def test_the_recording_replays_bit_for_bit():
    replay = Replay(FOLDER / "run.rec", None)
    replay.run()
    assert (replay.difference, replay.cut_short, replay.scans, replay.checks) == ("", False, 32, 4)
    expected = {"nPercent": 0, "nShifted": 16380, "nState": -1, "fbUp.CV": 16, "fbDown.CV": -16, "tLeft": 0}
    cell = replay.assembly.layout.cell
    assert {name: values.read(replay.memory, cell(f"plc.MAIN.{name}")) for name in expected} == expected
    assert values.read(replay.memory, cell("tank.level")) == 53


def test_the_snapshot_carries_over_whole_and_its_timer_runs_on():
    rig = hil.load(FOLDER)
    with warnings.catch_warnings(action="error"):
        rig.restore(FOLDER / "running.snap")
    assert (rig.time, rig["tank.level"], rig["plc.MAIN.fbUp.CV"]) == (2, 52, 8)
    assert (rig["plc.MAIN.eState"], rig["plc.MAIN.sText"]) == ("Fault", "filling")
    assert (rig["plc.MAIN.fbDelay.ET"], rig["plc.MAIN.tLeft"]) == (1.875, 1.125)
    rig.run("1s")
    assert rig["pump"]
    rig.run("125ms")
    assert not rig["pump"]


def test_contact_and_address_change_no_row_that_names_a_signal():
    rig = hil.load(FOLDER)
    rig.run("1s")
    for tag, state in {"stop_healthy": True, "door_open": False, "pump": True}.items():
        assert rig[tag] == rig[f"tank.{tag}"] == rig[f"plc.{tag}"] == state
