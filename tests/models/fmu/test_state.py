"""Snapshots, scenarios and replay, for FMUs that can save their state and for those that cannot."""

import re

import pytest

import hil
from harness.waiting import DEADLINE, wait_for
from hil.base.errors import HilError
from hil.live.live_rig import LiveRig
from hil.record.recording.bundle import pack
from hil.record.recording.recorder import LiveRecorder
from hil.record.recording.replay import Replay
from hil.rig import changes
from hil.rig.simulation import Simulation
from hil.scenario.runner import Runner, Settings
from tests.support import assemble, write_files

STATELESS = ("canSerializeFMU", "unknown")
DRAINING = "parameters.tank_start = 1"


def moved_on(rig):
    rig["t.pumps"], rig["t.drain_k"] = 2, 0.03
    trace = rig.run("5s")
    return list(trace["t.tank_level"]), rig["t.starts"]


def test_a_snapshot_comes_back_in_memory_and_from_a_file(tank, version, tmp_path):
    config = tank(version, DRAINING)
    rig, other = hil.load(config), hil.load(config)
    rig.run("3s")
    saved = rig.snapshot()
    saved.save(tmp_path / "a.snap")
    expected = moved_on(rig)
    rig["t.pump_flow"] = 9
    with pytest.raises(HilError, match="overflows"):
        rig.run("1min")
    rig.restore(saved)
    other.restore(tmp_path / "a.snap")
    assert moved_on(rig) == moved_on(other) == expected


def test_two_states_of_the_same_time_are_told_apart(tank):
    rig = hil.load(tank(3))
    start = rig.snapshot()
    rig.run("3s")
    steady = rig.snapshot()
    rig.restore(start)
    rig["t.pumps"] = 3
    rig.run("3s")
    rig.restore(steady)
    rig.run("1s")
    assert (rig["t.tank_level"], rig["t.starts"]) == (0.5, 0)


def test_a_state_that_does_not_belong_never_reaches_the_fmu(tank, tmp_path):
    rig, path = hil.load(tank(2)), tmp_path / "a.snap"
    rig.run("1s")
    rig.snapshot().save(path)
    for other in (hil.load(tank(2, DRAINING)), hil.load(tank(3))):
        with pytest.raises(HilError, match=r"another build of tank\.fmu, or of one with other fixed"):
            other.restore(path)
    path.write_text(re.sub(r'(state\[5\].*"value": )-?\d+', r"\g<1>7", path.read_text()))
    with pytest.raises(HilError, match="was changed in the file"):
        rig.restore(path)


def test_without_state_only_the_start_can_be_saved(tank, version):
    rig = hil.load(tank(version, xml=STATELESS))
    start = rig.snapshot()
    expected = moved_on(rig)
    with pytest.raises(HilError, match=r"cannot hold t \(tank.fmu\): it does not declare"):
        rig.snapshot()
    rig.restore(start)
    assert moved_on(rig) == expected


def test_the_limits_on_a_state_s_size(tank, monkeypatch):
    code = (
        *("*size = sizeof(Tank);", '*size = atoi(getenv("TANK_STATE"));'),
        *("memcpy(bytes, state, size);", "memcpy(bytes, state, sizeof(Tank));"),
        *("return size == sizeof(Tank) ?", "return size ?"),
    )

    def after_a_scan(first, later):
        monkeypatch.setenv("TANK_STATE", str(first))
        rig = hil.load(tank(2, code=code))
        monkeypatch.setenv("TANK_STATE", str(later))
        rig.run("50ms")
        return rig

    rig = after_a_scan(1_000_000, 2_000_000)
    saved, expected = rig.snapshot(), moved_on(rig)
    rig.restore(saved)
    assert moved_on(rig) == expected
    with pytest.raises(HilError, match="larger than the limit of 1 MB"):
        after_a_scan(1_000_001, 1_000_001).snapshot()
    with pytest.raises(HilError, match="has outgrown its room"):
        after_a_scan(10_000, 22_000).snapshot()


def test_without_state_scenarios_follow_each_other(tank, tmp_path):
    tank(2, xml=STATELESS)
    runner, statuses = Runner(Settings()), []
    for pumps in (3, 1, 3, 1):
        event = f"event = [{{ at = 1, set.t.pumps = {pumps} }}]"
        scenario = f'duration = "9s"\n{event}\n[[expect]]\nalways = "t.starts = 0.0"'
        outcome = runner(write_files(tmp_path, scenario_toml=scenario))
        statuses.append(outcome.status)
    assert statuses == ["failed", "passed"] * 2


@pytest.mark.parametrize("xml", [(), STATELESS])
def test_a_simulation_keeps_what_precedes_a_halt(tank, xml):
    assembly = assemble(tank(2, "inputs = { drain_open = false, pump_flow = 0.07 }", xml=xml))
    simulation = Simulation(assembly, 60 * 10**9, None)
    assert simulation.run(lambda _: None).time[-1] == 42.85
    assert "overflows at 42.9 s" in str(simulation.halt)


@pytest.mark.parametrize("xml", [(), STATELESS])
def test_a_live_run_replays_with_the_user_s_consent(tank, version, tmp_path, xml):
    assembly, path = assemble(tank(version, DRAINING, xml=xml)), tmp_path / "a.rec"
    with LiveRig(assembly, speed=100) as live, LiveRecorder(path, live, pack(assembly.file)):
        live.start()
        wait_for(lambda: live["rig.time"] > 1)
        saved = live.snapshot()
        live.apply(changes.set_value(assembly, "t.pumps", 2))
        wait_for(lambda: live["t.starts"])
        if xml:
            with pytest.raises(HilError, match="A snapshot cannot hold t"):
                live.restore(saved)
        else:
            live.restore(saved)
            wait_for(lambda: not live["t.starts"])
        live.apply(changes.set_value(assembly, "t.pump_flow", 0.5))
        assert live.pacer.ended.wait(DEADLINE)
    (tmp_path / "tank.fmu").unlink()
    with pytest.raises(HilError, match=r"packed with code, tank\.fmu"):
        Replay(path)
    replay = Replay(path, run_code=True)
    replay.run()
    assert replay.checks and not replay.difference
    assert replay.halt.partition(": ")[2] == str(live.pacer.error).partition(": ")[2] != ""
