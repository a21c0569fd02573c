"""A client's end of its link, with the test in the place of a protocol."""

import math
import time

import pytest

from harness.paths import CONFIG
from harness.waiting import wait_for
from hil.base.errors import HilError, HilWarning
from hil.live.live_rig import LiveRig
from hil.live.peers import client_end
from hil.live.peers.channel_end import ChannelEnd, ChannelLostError
from hil.live.peers.client_end import ClientEnd
from hil.live.peers.health import Reason, RefusedError
from hil.project.config import read_rig_file
from hil.rig import changes
from hil.rig.build import assemble
from tests.support import live_rig, write_files

T, U, FAN = range(3)
TO_RIG = ["opcua.client.field.url=opc.tcp://127.0.0.1:1", "opcua.client.field.timeout=100ms"]


def rig(folder, on_loss, *overrides):
    path = write_files(
        folder,
        config_toml=f"""
            [scan]
            period = "5ms"
            [plants.heater]
            model = "heater"
            [io]
            maps = ["io.csv"]
            [modbus.client.plc1]
            timeout = "100ms"
            on_loss = "{on_loss}"
        """,
        io_csv="""
            tag,signal,type,low,high,modbus,fail
            T,heater.T_out,AI,0,120,HR0,
            U,heater.U,AO,0,100,IR0,10
            fan,heater.fan,DO,,,DI0,hold
        """,
    )
    return live_rig(path, *overrides)


def test_a_client_that_only_reads_sends_nothing(tmp_path):
    with rig(tmp_path, "hold", "modbus.client.plc1.read_only=true") as live:
        end = ClientEnd(live.gateway, "plc1")
        assert (end.sent, end.received) == ([], [U, FAN])


@pytest.mark.parametrize(("on_loss", "when_lost"), [("hold", 40), ("fail", 10)])
def test_outputs_hold_or_fail_while_the_peer_is_mute_and_then_recover(tmp_path, caplog, on_loss, when_lost):
    with rig(tmp_path, on_loss) as live:
        end = ClientEnd(live.gateway, "plc1")
        assert (end.sent, end.received, end.to_take_over, end.period) == ([T], [U, FAN], [], 0.01)
        end.receive([(U, 40), (FAN, 1)])
        wait_for(lambda: "The link to plc1 is lost" in caplog.text)
        scan = live["rig.scan"]
        wait_for(lambda: live["rig.scan"] > scan + 1 and not live["link.plc1.connected"])
        assert (live["U"], live["fan"]) == (when_lost, True)
        wait_for(
            lambda: end.receive([(U, 40), (FAN, 1)]) or (live["U"] == 40 and live["link.plc1.connected"])
        )


def test_after_each_connection_the_outputs_are_held_until_the_peer_has_settled(tmp_path):
    with rig(tmp_path, "hold", "modbus.client.plc1.settle=200ms") as live:
        end = ClientEnd(live.gateway, "plc1")
        for command in (40, 60):
            connected = time.monotonic()
            wait_for(lambda u=command: end.receive([(U, u)]) or end.outgoing().values[U] == u)
            assert time.monotonic() - connected >= 0.2
            end.disconnected("it closed the connection.")


def test_the_period_is_simulated_time(tmp_path):
    with rig(tmp_path, "hold", "modbus.client.plc1.period=80ms") as live:
        live.pacer.speed = 4
        assert ClientEnd(live.gateway, "plc1").period == 0.02


def test_a_peer_that_never_answers_is_lost_too(tmp_path, monkeypatch):
    monkeypatch.setattr(client_end, "TIME_FOR_FIRST_CONTACT", 0.1)
    with rig(tmp_path, "fail") as live:
        ClientEnd(live.gateway, "plc1").disconnected("nothing listens there.")
        wait_for(lambda: live["U"] == 10)
        assert live.gateway.health.peers()[0].problem == "nothing listens there."


def test_a_value_that_is_no_number_spoils_only_its_own_tag(tmp_path):
    with rig(tmp_path, "fail") as live:
        end = ClientEnd(live.gateway, "plc1")
        end.receive([(U, math.nan), (FAN, 0)])
        assert list(end.outgoing().values[[U, FAN]]) == [10, 0]
        wait_for(lambda: live["link.plc1.refusal"] == 3)


def test_nobody_else_writes_a_peers_outputs_and_its_link_has_faults(tmp_path):
    with rig(tmp_path, "hold") as live:
        with pytest.raises(RefusedError, match="U is driven by the peer plc1") as refusal:
            ChannelEnd(live.gateway, "opcua").write("an HMI", [(U, 5)], clamp=True)
        assert refusal.value.reason is Reason.DRIVEN
        with pytest.raises(HilError, match="driven by the peer plc1"):
            changes.set_value(live.assembly, "heater.U", 5)
        live.apply(changes.set_fault(live.assembly, "link.plc1", "lost", {}))
        wait_for(lambda: live["link.plc1.fault.lost"])
        with pytest.raises(ChannelLostError):
            ClientEnd(live.gateway, "plc1").polled()


@pytest.fixture
def shipped_plc():
    file = read_rig_file(CONFIG, [*TO_RIG, "opcua.client.field.on_loss=fail"])
    with pytest.warns(HilWarning, match="the plants are ignored"):
        assembly = assemble(file, plc_alone=True)
    with (
        LiveRig(assembly) as plc,
        LiveRig(assemble(read_rig_file(CONFIG, ["io.ideal=true"]), plc=False)) as field,
    ):
        end = ClientEnd(plc.gateway, "field")
        values = {tag.name: float(field[tag.name]) for tag in field.gateway.tags}
        yield plc, end, lambda indices: [(index, values[end.tags[index].name]) for index in indices]


def test_the_shipped_programs_wait_for_their_inputs_and_take_over_with_no_bump(shipped_plc):
    plc, end, read = shipped_plc
    missing = plc.gateway.start_up.missing_inputs()
    assert "P1" in missing and "rig_time" not in missing
    assert "rig_time" in [end.tags[index].name for index in end.received]
    end.take_over(read(end.to_take_over))
    end.receive(read(end.received))
    assert not plc.gateway.start_up.missing_inputs() and end.outgoing() is None
    plc.start(50_000_000)
    plc.pacer.ended.wait()
    sent = end.outgoing().values
    assert [sent[index] for index in end.sent] == pytest.approx([v for _, v in read(end.sent)], abs=0.05)
    assert plc["U"] > 10 and plc["fuel_valve"] and not end.to_take_over


def test_a_plc_that_serves_takes_an_output_over_from_its_position_feedback(tmp_path):
    path = write_files(
        tmp_path,
        plc_toml='[io]\nmaps = ["io.csv"]\n[plc]\nprograms = ["c.st"]\n[opcua.server]',
        io_csv="tag,signal,type,low,high\nU_now,heater.U,AI,0,100\nU,heater.U,AO,0,100",
        c_st="PROGRAM main VAR_EXTERNAL U : REAL; END_VAR U := U + 1.0; END_PROGRAM",
    )
    with LiveRig(assemble(read_rig_file(path), plc_alone=True)) as plc:
        assert plc.gateway.start_up.missing_inputs() == ["U_now"]
        ChannelEnd(plc.gateway, "opcua").write("the rig", [(0, 42.0)], clamp=False)
        plc.start(plc.assembly.period_ns)
        plc.pacer.ended.wait()
        assert plc["U"] == 43


def test_bad_quality_and_a_lost_link_read_as_open_circuits(shipped_plc):
    plc, end, read = shipped_plc
    (t_out,) = (index for index in end.received if end.tags[index].name == "T_out")
    open_circuit = 120 * (3.5 - 4) / 16
    end.receive(read(set(end.received) - {t_out}), bad=[t_out])
    assert not plc.gateway.start_up.missing_inputs()
    plc.start()
    wait_for(lambda: plc["plc.T_out"] == open_circuit)
    wait_for(lambda: end.receive(read(end.received)) or (plc["plc.T_out"] > 20 and plc["plc.flame"]))
    assert not plc.gateway.read().bad.any()
    wait_for(lambda: plc["plc.T_out"] == open_circuit and not plc["plc.flame"])


def test_an_input_that_was_bad_before_the_watchdog_tripped_stays_bad_after_it(tmp_path):
    path = write_files(
        tmp_path,
        plc_toml='io.maps = ["io.csv"]\nplc.programs = ["c.st"]\nwatchdog.timeout = "1ms"\n[opcua.server]',
        io_csv="tag,signal,type,low,high\nA,x.A,AI,0,100\nB,x.B,AI,0,100\nC,x.C,AI,0,100\nU,x.U,AO,0,100",
        c_st="PROGRAM main VAR_EXTERNAL A, B, C, U : REAL; END_VAR U := A + B + C; END_PROGRAM",
    )
    with LiveRig(assemble(read_rig_file(path), plc_alone=True)) as plc:
        link, watchdog = ChannelEnd(plc.gateway, "opcua"), plc.gateway.watchdog
        link.write("the rig", [(0, 1.0), (1, 2.0)], clamp=False)
        link.fail([2])
        plc.gateway.start_up.begin()
        wait_for(lambda: watchdog.check() or watchdog.tripped)
        assert link.read().bad.tolist() == [True, True, True, False]
        link.write("the rig", [(0, 1.0)], clamp=False)
        assert link.read().bad.tolist() == [False, False, True, False]
