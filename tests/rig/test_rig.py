import socket

import numpy as np
import pytest

import hil
from harness.paths import CONFIG
from harness.waiting import wait_for
from hil.engine.pacer import Pacer
from hil.live.live_rig import LiveRig
from tests.field.loop import valve
from tests.support import assemble, write_files


@pytest.fixture
def rig():
    return hil.load(CONFIG, plc=False)


def test_the_public_api_is_what_is_promised():
    assert all(getattr(hil, name) for name in hil.__all__)
    with pytest.raises(AttributeError):
        hil.Assembly  # noqa: B018


def test_loading_opens_no_port_and_finds_the_shipped_rig_from_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(socket, "socket")
    assert hil.load()["separator.P1"] == pytest.approx(4.5)


def test_the_heater_starts_steady_on_the_flow_that_the_separator_gives(rig):
    trace = rig.run("1h")
    assert rig["heater.G_oil"] == pytest.approx(9.98326, abs=1e-5)
    assert np.ptp(trace["heater.T_out"]) < 1e-6


def test_a_trace_runs_from_the_state_before_to_the_state_after(rig):
    rig.run(1)
    rig["separator.P0"] = 5.2
    trace = rig.run("1min", signals=["separator.p1", "FLAME"], every="25s")
    assert trace.time.tolist() == [1, 26, 51, 61]
    assert list(trace) == ["separator.P1", "flame"]
    assert trace["separator.P1"][[0, -1]] == pytest.approx([4.5, 4.6385], abs=1e-3)
    assert trace["flame"].dtype == bool
    assert rig.time == rig["rig.time"] == 61
    assert rig["rig.scan"] == 1220
    with pytest.raises(KeyError, match="does not hold P2"):
        trace["P2"]


def test_a_long_run_thins_its_trace_and_says_so(rig):
    with pytest.warns(hil.HilWarning, match="thinned to a row every 100ms.*`every`"):
        trace = rig.run("2h", signals=["P1"])
    assert (len(trace.time), trace.time[-1]) == (72_001, 7200)
    with pytest.raises(hil.HilError, match="limit is 2000 MB"):
        rig.run("300d", every="50ms")


def test_setting_a_linked_input_forces_it_until_it_is_released(rig):
    rig["heater.G_oil"] = 3
    assert set(rig.run(1)["heater.G_oil"]) == {3}
    rig.release("heater.G_oil")
    rig.run(0.05)
    assert rig["heater.G_oil"] == rig["separator.G_oil"]


def test_a_command_can_be_set_by_its_tag_or_its_signal(rig):
    rig["heater.U"] = 70
    rig.run(1)
    assert rig["U"] == rig["heater.U"] == 70
    rig["U"] = 0
    rig.run(60)
    assert rig["heater.U"] == 0


def test_a_forced_tag_leaves_the_process_alone(rig):
    rig.force("P1", 7)
    rig.run(1)
    assert (rig["P1"], rig["separator.P1"]) == (7, pytest.approx(4.5))


def test_a_restored_snapshot_repeats_the_run_bit_for_bit(rig):
    rig["heater.G_oil"] = 3
    rig.fault("P1", "noise")
    saved = rig.snapshot()
    first = rig.run(30)
    rig.release("heater.G_oil")
    rig.clear("P1")
    rig.restore(saved)
    second = rig.run(30)
    assert all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("separator.P00", 5, r"nothing named separator.P00. Did you mean separator.P0\?"),
        ("P0", 5, r"Did you mean separator.P0\?"),
        ("T_in", 30, "is a measurement. Set heater.T_in"),
        ("heater.T_out", 30, "computed by the rig"),
        ("rig.time", 3, "cannot be forced or set"),
        ("U", 120, "takes 0 to 100 %"),
        ("heater.fouling", float("nan"), "finite number"),
        ("plc.x", 1, "without a soft PLC"),
    ],
)
def test_a_wrong_write_is_refused_and_changes_nothing(rig, name, value, message):
    before = rig._memory.copy()
    with pytest.raises(hil.HilError, match=message):
        rig[name] = value
    assert np.array_equal(rig._memory, before)


def test_setting_a_forced_value_is_refused(rig):
    rig.force("U", 10)
    with pytest.raises(hil.HilError, match="U is forced"):
        rig["U"] = 50
    rig["heater.G_oil"] = 3
    rig["heater.G_oil"] = 4
    assert (rig["U"], rig["heater.G_oil"]) == (10, 4)


UNSTABLE = "[scan]\nperiod = '20s'\n[plants.oven]\nmodel = 'heater'\nmax_step = '20s'\ninputs = { U = 60 }"


@pytest.mark.hil_allows("diverged")
def test_a_halt_names_the_state_and_leaves_the_last_whole_scan_with_its_trace(tmp_path):
    path = write_files(tmp_path, config_toml=UNSTABLE)
    rig, twin = hil.load(path), hil.load(path)
    rig["oven.U"] = twin["oven.U"] = 100
    start = rig._memory.copy()
    with pytest.raises(hil.HilError, match=r"halted at \d+ s: oven\.\w+ is no longer finite") as halt:
        rig.run("1h")
    sound = twin.run(rig.time)
    assert rig.time > 0
    assert np.array_equal(rig._memory, twin._memory)
    assert np.array_equal(halt.value.trace["oven.T_flue"], sound["oven.T_flue"])

    with LiveRig(rig._assembly, speed=float("inf"), memory=start) as live:
        live.start()
        wait_for(live.pacer.ended.is_set)
    assert f"halted at {rig.time:g} s" in str(live.error)


def test_the_keys_of_scan_reach_the_pacer(monkeypatch):
    given = []
    monkeypatch.setattr("hil.live.live_rig.Pacer", lambda *parts: given.append(parts[2]) or Pacer(*parts))
    LiveRig(assemble(CONFIG, "scan.overrun=slip", "scan.priority=7", "scan.cpu=1", "scan.spin=3us"))
    assert [(p.overrun, p.priority, p.cpu, p.spin_ns) for p in given] == [("slip", 7, 1, 3000)]


def test_a_tag_with_a_hyphen_has_an_underscore_in_a_condition(tmp_path):
    rig = valve(tmp_path, tag="FV-1", stroke="10s")
    rig["FV-1"] = 100
    rig.run("1min", until="FV_1 = 100.0 AND fv_1.open")
    assert rig.time == pytest.approx(3.8, abs=0.11)
    with pytest.raises(hil.HilError, match="For the tag, write FV_1"):
        rig.run(1, until="FV-1 > 5.0")
