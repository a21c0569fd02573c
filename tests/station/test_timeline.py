from harness.waiting import wait_for
from hil.record.event_log import EventLog
from hil.station.desk import timeline
from tests.cli.running import small_rig
from tests.support import live_rig


def test_a_full_time_line_thins_out_and_still_reaches_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_POINTS", 8)
    monkeypatch.setattr(timeline, "_LOOK_EVERY", 0)
    with live_rig(small_rig(tmp_path), speed=3000) as live:
        line = timeline.Timeline(live, EventLog(live.assembly))
        line.mark("Kept")
        wait_for(lambda: line.described()[-1]["id"] > 25)
    points = line.described()
    assert [point["id"] for point in points[:2]] == [1, 2] and len(points) == 9

    line.forget_after(-1)
    assert [(point["name"], point["past"]) for point in line.described()] == [("Kept", False)]
