"""Recording a live rig and replaying it, within this process."""

import base64
import json
import logging
import os
import random
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from harness.waiting import wait_for
from hil import HilError
from hil.engine.layout import Layout
from hil.engine.writes import QUEUE_CAPACITY
from hil.live.live_rig import LiveRig
from hil.record.recording import appender
from hil.record.recording.bundle import Bundle, CarriedFile, pack, unpacked
from hil.record.recording.events import CHECK, WRITE, events_in
from hil.record.recording.frames import OPENING, Framer, read_frames
from hil.record.recording.recorder import LiveRecorder
from hil.record.recording.replay import Replay
from hil.rig import changes
from tests.rig.snapshot.tank import CONFIG, assembled, tank

SAMPLES = Path(__file__).with_name("samples")
SECOND = 10**9


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    return assembled(tank(tmp_path_factory.mktemp("tank"), CONFIG + '[modbus.server]\nhost = "localhost"\n'))


@contextmanager
def recorded(path, assembly, **options):
    with LiveRig(assembly, **options) as live, LiveRecorder(path, live, pack(assembly.file)):
        live.start()
        yield live


def scans(live, count):
    end = live.pacer.timing().scans + count
    wait_for(lambda: live.pacer.timing().scans >= end)


def landed(live, count):
    wait_for(lambda: live.pacer.image.latest().applied >= count)


def replayed(path, until_ns=None):
    replay = Replay(path, until_ns)
    replay.run()
    return replay


def rewritten(path, contents):
    framer = Framer()
    path.write_bytes(OPENING + b"".join(map(framer.frame, contents)))
    return path


@pytest.fixture(scope="module")
def lesson(assembly, tmp_path_factory):
    """A run with writes, forces, a fault, a pause, a backtrack and three speeds, and its last memory."""
    path = tmp_path_factory.mktemp("lesson") / "lesson.rec"
    with recorded(path, assembly, speed=20) as live:
        live.apply(changes.force(assembly, "plc.note", "a longer text"))
        scans(live, 20)
        earlier = live.snapshot()
        live.apply(changes.set_fault(assembly, "T_out", "spikes", {}))
        for command in range(12):
            live.gateway.write("test", [(2, 5.0 * command)], clamp=True)
            scans(live, 10)
        live.pacer.pause()
        live.apply(changes.release(assembly, "plc.note") + changes.set_value(assembly, "plc.gain", 7))
        landed(live, live.restore(earlier))
        live.pacer.speed = float("inf")
        live.pacer.resume()
        live.apply(changes.set_value(assembly, "heater.UA", 90))
        scans(live, 2000)
        live.pacer.speed = 5
        scans(live, 30)
    return path, live.pacer.image.latest().memory


def test_a_replay_ends_on_the_very_same_memory(lesson):
    path, memory = lesson
    replay = replayed(path)
    assert np.array_equal(replay.memory, memory)
    assert (replay.difference, replay.cut_short, replay.checks >= 3) == ("", False, True)
    assert replay.scans >= memory[0] + 100  # it went back in time


def test_a_recording_survives_another_layout(lesson, monkeypatch):
    allocate = Layout.allocate
    monkeypatch.setattr(Layout, "allocate", lambda layout, size: allocate(layout, size + 24) + 16)
    replay = replayed(lesson[0])
    assert len(replay.memory) > len(lesson[1])
    assert (replay.difference, replay.checks >= 3) == ("", True)


def test_a_lost_write_shows_at_the_next_check_with_a_hint(lesson, tmp_path):
    heading, *rest = read_frames(lesson[0])
    heading = json.loads(heading)
    heading["made_with"]["hil"] = "0.0.1"
    events = [event for content in rest for event in events_in(content)]
    first = next(index for index, event in enumerate(events) if event.kind == WRITE)
    events[first] = events[first]._replace(body=events[first].body[:-1] + b"?")
    check = next(index for index, event in enumerate(events) if event.kind == CHECK and index > first)
    contents = [json.dumps(heading).encode(), *(event.to_bytes() for event in events[: check + 1])]
    replay = replayed(rewritten(tmp_path / "a.rec", contents))
    assert "the replay differs at" in replay.difference
    assert "It was recorded with hil 0.0.1 (here " in replay.difference


def test_until_stops_when_the_clock_first_gets_there(lesson):
    replay = replayed(lesson[0], 2 * SECOND)
    assert (replay.time_ns, replay.scans, replay.cut_short) == (2 * SECOND, 40, False)


def test_a_backtrack_keeps_the_run_s_own_counters(assembly):
    with LiveRig(assembly, speed=20) as live:
        start = live.snapshot()
        live.start()
        live.gateway.report_refusal("test", "no")
        wait_for(lambda: live["rig.refused_writes"] == 1)
        live.pacer.pause()
        later = live.pacer.image.latest().memory
        landed(live, live.restore(start))
        assert (live["rig.time"], live["plc.count"], live["rig.refused_writes"]) == (0, 0, 1)
    second = LiveRig(assembly, memory=later)
    assert (second["rig.scan"], second["rig.refused_writes"]) == (later[0], 0)


def test_a_tripped_watchdog_fails_the_outputs_again_after_a_backtrack(assembly):
    with LiveRig(assembled(assembly.file.toml.path, "watchdog.timeout=50ms"), speed=20) as live:
        start = live.snapshot()
        live.start()
        live.gateway.write("test", [(2, 70.0)], clamp=True)
        wait_for(lambda: live["rig.watchdog_tripped"])
        landed(live, live.restore(start))
        wait_for(lambda: live["U"] == 0)


def test_a_halt_is_replayed(assembly, tmp_path):
    with recorded(tmp_path / "a.rec", assembly, speed=float("inf")) as live:
        scans(live, 100)
        live.apply(changes.set_value(assembly, "heater.Tf", 1e200))
        wait_for(live.pacer.ended.is_set, deadline=20)
    replay = replayed(tmp_path / "a.rec")
    assert (replay.difference, replay.scans) == ("", live.pacer.timing().scans)
    assert replay.halt == str(live.pacer.error)


def test_repeated_writes_take_little_space_and_a_replay_little_memory(assembly, tmp_path):
    writes = [write for i in range(4) for write in changes.set_value(assembly, f"plc.history[{i}]", i)] * 5
    with recorded(path := tmp_path / "a.rec", assembly, speed=200) as live:
        empty = path.stat().st_size
        for _ in range(500):
            landed = live.pacer.queue.put(writes)
            while live.pacer.queue.applied < landed:
                live.pacer.ended.wait(0.0002)
    assert path.stat().st_size - empty < 500 * len(writes) / 2  # bytes
    replay = Replay(path)
    tracemalloc.start()
    replay.run()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 100_000
    assert replay.checks and not replay.difference


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="a pipe that nobody reads stands for the stalled disk")
def test_a_stalled_disk_ends_the_recording_and_nothing_else(assembly, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(appender, "MAX_BACKLOG_BYTES", 20_000)
    monkeypatch.setattr(appender, "PATIENCE", 0.1)
    monkeypatch.setattr(logging.getLogger("hil"), "propagate", True)
    os.mkfifo(pipe := tmp_path / "pipe")
    reader, dice = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), random.Random(2)
    noise = [changes.set_value(assembly, "plc.total", dice.random())[0] for _ in range(QUEUE_CAPACITY // 4)]
    with recorded(pipe, assembly, speed=20) as live:
        for _ in range(2):
            landed(live, live.pacer.queue.put(noise))
        wait_for(lambda: landed(live, live.pacer.queue.put(noise[:50])) or caplog.records)
        for _ in range(5):
            landed(live, live.pacer.queue.put(noise))
        scans(live, 5)
    os.close(reader)
    assert ["does not keep up" in record.message for record in caplog.records] == [True]


def test_cut_files_replay_and_mangled_ones_get_a_message(lesson, assembly, tmp_path, monkeypatch):
    monkeypatch.setattr(Replay, "_assemble", lambda _: assembly)  # building it anew each time is slow
    sound, path, dice = lesson[0].read_bytes(), tmp_path / "a.rec", random.Random(3)
    heading, *contents = read_frames(lesson[0])
    opening = len(rewritten(path, [heading, contents[0]]).read_bytes())
    for _ in range(15):
        path.write_bytes(sound[: dice.randrange(opening, len(sound) - 8)] + bytes(dice.choice([0, 4096])))
        replay = replayed(path, 10**6 * SECOND)
        assert replay.cut_short and not replay.difference
    for _ in range(60):
        at = dice.randrange(len(sound))
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 1 << dice.randrange(8)]) + sound[at + 1 :])
        with pytest.raises(HilError, match=r"a.rec: .*(damaged|not a recording|format 1)"):
            replayed(path)
    outcomes = set()
    for _ in range(100):  # with checksums that fit
        parts = [bytearray(part) for part in (heading, *contents)]
        part = dice.choice(parts)
        part[dice.randrange(len(part))] = dice.randrange(256)
        try:
            outcomes.add(bool(replayed(rewritten(path, parts), 20 * SECOND).difference))
        except HilError:
            outcomes.add("refused")
    assert outcomes == {True, False, "refused"}


@pytest.mark.parametrize("limit", ["catalog.MAX_ROW_BYTES", "frames.MAX_FRAME_BYTES"])
def test_a_rig_that_is_too_large_is_refused_before_a_file_is_made(assembly, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"hil.record.recording.{limit}", 100)
    with pytest.raises(HilError, match="take more than"), recorded(tmp_path / "a.rec", assembly):
        pass
    assert not list(tmp_path.iterdir())


def test_a_bundle_leaves_out_the_servers(assembly):
    assert set(pack(assembly.file).config) == {"plants", "io", "plc"}


def test_a_rig_with_clients_replays_without_their_addresses(tmp_path):
    clients = (
        '[modbus.client.plc]\nread_only = true\n[opcua.client.other]\nurl = "opc.tcp://127.0.0.1:4711"\n'
    )
    rows = "tag,signal,type,modbus,peer\nT,heater.T_out,AI,IR0,plc\nU,heater.U,AO,,other"
    assembly = assembled(tank(tmp_path, CONFIG + clients, rows))
    with recorded(tmp_path / "run.rec", assembly, speed=20) as live:
        scans(live, 5)
    replay = replayed(tmp_path / "run.rec")
    assert replay.checks
    assert not replay.difference
    assert "4711" not in str(pack(assembly.file).config)


def test_a_run_in_lock_step_replays(tmp_path):
    rows = "tag,signal,type,modbus,format\nrun_to,rig.run_to,AO,HR0,uint32"
    config = f"{CONFIG}[scan]\nlock_step = true\n[modbus.server]\nport = 0\n"
    with recorded(tmp_path / "run.rec", assembled(tank(tmp_path, config, rows))) as live:
        live.gateway.write("test", [(0, 5)], clamp=True)
        wait_for(lambda: live["rig.scan"] == 5)
    replay = replayed(tmp_path / "run.rec")
    assert (replay.scans, replay.difference, replay.checks > 0) == (5, "", True)


def test_a_bundle_stays_in_its_folder_and_runs_no_code(tmp_path):
    names = [str(tmp_path / "a.csv"), "../" * 20 + str(tmp_path / "b.csv"), "..\\..\\c.csv", ".."]
    files = [CarriedFile(names=[name], base64=base64.b64encode(b"x").decode()) for name in names]
    with unpacked(Bundle(config={"io": {"maps": names}}, files=files)) as file:
        [folder] = {file.resolve(name).resolve().parent for name in names}
        assert len(list(folder.iterdir())) == len(names)
        with pytest.raises(HilError, match="not packed with it"):
            file.resolve(str(tmp_path / "other.csv"))
    assert not folder.exists() and not list(tmp_path.iterdir())
    with_code = Bundle(config={"plants": {"tank": {"model": "tank.py"}}}, files=[])
    with pytest.raises(HilError, match=r"packed with code, tank\.py"), unpacked(with_code):
        pass


def test_the_sample_of_format_1_still_replays():
    """It has only a PLC, with whole numbers, so it comes out the same on any machine."""
    replay = replayed(SAMPLES / "format1.rec")
    assert (replay.difference, replay.cut_short, replay.checks >= 2) == ("", False, True)
    assert replay.memory[replay.assembly.layout.cell("plc.step").word] == 3


def test_the_sample_of_format_1_with_a_client_still_opens():
    replay = replayed(SAMPLES / "format1-client.rec")
    config = replay.assembly.config
    assert (replay.scans, replay.halt, replay.cut_short) == (20, "", False)
    assert (config.modbus.client["plc1"].read_only, config.scan.max_catch_up) == (True, 2 * 10**9)
