import math

import pytest

from harness.paths import CONFIG
from harness.waiting import wait_for
from hil.live.live_rig import LiveRig
from hil.live.peers.health import Reason, RefusedError
from hil.rig import changes
from tests.support import assemble, live_rig


def write(live, clamp=True, **values):
    names = [tag.name for tag in live.gateway.tags]
    live.gateway.write("test", [(names.index(name), value) for name, value in values.items()], clamp=clamp)


def shown(live, name, field="values"):
    return getattr(live.gateway.read(), field)[[tag.name for tag in live.gateway.tags].index(name)]


def test_a_write_shows_at_once_and_lands_in_the_next_scan():
    with LiveRig(assemble()) as live:
        write(live, U=25)
        assert (shown(live, "U"), live["U"]) == (25, 60)
        live.start(live.assembly.period_ns)
        wait_for(live.pacer.ended.is_set)
        assert shown(live, "U") == live["U"] == 25


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ({"P1": 1}, Reason.NOT_AN_OUTPUT),
        ({"U1": math.inf}, Reason.NOT_FINITE),
        ({"U1": 101}, Reason.OUT_OF_RANGE),
    ],
)
def test_one_bad_value_refuses_the_whole_write_and_is_told_once(bad, reason, caplog):
    with live_rig() as live:
        for _ in range(3):
            with pytest.raises(RefusedError) as refusal:
                write(live, clamp=False, U=25, **bad)
        assert refusal.value.reason is reason
        wait_for(lambda: live["rig.refused_writes"] == 3)
        assert shown(live, "U") == 60
    assert caplog.text.count("Refused a write from test") == 1


def test_a_value_out_of_range_is_clamped_and_counted():
    with live_rig() as live:
        write(live, U=130, U1=50)
        wait_for(lambda: live["rig.clamped_writes"] == 1)
        assert live["U"] == 100


def test_a_broken_wire_is_bad_quality():
    with live_rig() as live:
        live.apply(changes.set_fault(live.assembly, "P1", "open_circuit", {}))
        live.apply(changes.set_fault(live.assembly, "U1", "stuck", {}))
        wait_for(lambda: shown(live, "P1", "bad"))
        assert live.gateway.read().bad.sum() == 1


def test_timing_figures_are_tags():
    with live_rig(CONFIG, "scan.period=10us", speed=1000) as live:
        wait_for(lambda: shown(live, "rig_overruns") > 0 and shown(live, "rig_lateness_max") > 0)


def test_the_watchdog_fails_the_outputs_when_writes_stop_and_restores_them_when_they_return(caplog):
    def outputs():
        return [live[name] for name in ("U", "U1", "fuel_valve", "fan")]

    with live_rig(CONFIG, "watchdog.timeout=300ms") as live:
        wait_for(lambda: live["rig.time"] > 0.5)
        assert not live["rig.watchdog_tripped"], "it must wait for a first write"
        write(live, U=40, U1=30)
        wait_for(lambda: live["rig.watchdog_tripped"])
        assert outputs() == [0, 100, False, True]
        wait_for(lambda: not live["heater.flame"])
        wait_for(
            lambda: write(live, U=45) or (outputs() == [45, 30, True, True] and not live["rig_watchdog"])
        )
    assert "fail positions" in caplog.text and "writing again" in caplog.text
