"""Whose tag is whose, and which Modbus spaces each role allows."""

import pytest

from harness.waiting import wait_for
from hil.base.errors import HilError, HilWarning
from hil.live.peers.channel_end import ChannelEnd, ChannelLostError
from hil.project.config import read_rig_file
from hil.rig import changes
from hil.rig.build import assemble
from hil.rig.listing import describe
from tests.support import live_rig, write_files

ONE = "[modbus.client.Plc1]\n"
TWO = ONE + '[opcua.client.plc2]\nurl = "opc.tcp://127.0.0.1:1"\n'
PLC = '[plc]\nprograms = ["c.st"]\n'
PROGRAM = "PROGRAM main VAR_EXTERNAL T : REAL; U : REAL; END_VAR U := T; END_PROGRAM"


def build(folder, sections, rows, **how):
    plants = "" if how.get("plc_alone") else '[plants.heater]\nmodel = "heater"\n'
    path = write_files(
        folder,
        config_toml=f'{plants}[io]\nmaps = ["io.csv"]\n{sections}',
        io_csv="tag,signal,type,modbus,peer\n" + rows.replace(" ", "\n"),
        c_st=PROGRAM,
    )
    return assemble(read_rig_file(path), **how)


def peers(assembly):
    return [point.tag.peer for point in assembly.wiring.points]


def test_a_sole_modbus_client_has_the_tags_with_an_address(tmp_path):
    assembly = build(tmp_path, ONE, "T,heater.T_out,AI,HR0, U,heater.U,AO,IR0, f,heater.flame,DI,,")
    assert peers(assembly) == ["Plc1", "Plc1", ""]
    assert "[modbus.client.Plc1] host 127.0.0.1, port 502, unit 1: 2 tags, on loss hold" in describe(assembly)
    assert "Plc1.poll_period[ms]" in describe(assembly)


def test_with_several_clients_a_row_of_nobody_is_told_of_unless_it_is_served(tmp_path):
    rows = "T,heater.T_out,AI,HR0,PLC1 U,heater.U,AO,HR0,plc2 f,heater.flame,DI,DI0,"
    with pytest.warns(HilWarning, match=r"io.csv:4: No link carries f\. .*Plc1 or plc2"):
        assert peers(build(tmp_path, TWO, rows)) == ["Plc1", "plc2", ""]
    assert peers(build(tmp_path, TWO + "[modbus.server]\n", rows)) == ["Plc1", "plc2", ""]


@pytest.mark.parametrize("name", ["plc", "PLC"])
def test_a_client_may_be_named_plc_and_then_has_that_link_to_itself(tmp_path, name):
    rig = f'[plants.heater]\nmodel = "heater"\n[modbus.client.{name}]\n[modbus.client.other]\n'
    rows = "tag,signal,type,modbus,peer\nU,heater.U,AO,HR0,plc\nfan,heater.fan,DO,CO0,other"
    path = write_files(tmp_path, config_toml=rig + '[io]\nmaps = ["io.csv"]', io_csv=rows)
    with live_rig(path) as live:
        own, other = (ChannelEnd(live.gateway, each) for each in (name, "other"))
        live.apply(changes.set_fault(live.assembly, "link.plc", "lost", {}))
        wait_for(lambda: live["link.plc.fault.lost"])
        with pytest.raises(ChannelLostError):
            own.read()
        other.read()
        assert not live["link.plc.connected"]


def test_a_client_that_only_reads_takes_any_space(tmp_path):
    assert peers(build(tmp_path, ONE + "read_only = true\n", "T,heater.T_out,AI,IR0,")) == ["Plc1"]


@pytest.mark.parametrize(
    ("sections", "rows", "alone", "message"),
    [
        (ONE, "U,heater.U,AO,HR0,plc", False, r"io.csv:2: .*no client named 'plc'\. Did you mean Plc1"),
        (ONE, "U,heater.U,AO,,plc1", False, "has no modbus address"),
        (ONE, "T,heater.T_out,AI,IR0,", False, "sends T .*IR0 cannot be written. Use HR"),
        ("[modbus.server]\n", "U,heater.U,AO,IR0,", False, "IR0 cannot be written. Use HR"),
        ("[modbus.server]\n", "f,heater.fan,DO,DI0,", False, "DI0 cannot be written. Use CO"),
        (ONE + PLC, "T,x.T,AI,IR0, U,x.U,AO,IR1,", True, "sends U .*IR1 cannot be written"),
        ("[modbus.server]\n" + PLC, "T,x.T,AI,IR0, U,x.U,AO,IR1,", True, "writes T .*IR0 cannot be"),
        (ONE + PLC, "T,x.T,AI,, U,x.U,AO,HR0,", True, "io.csv:2: The program reads T, but no link carries"),
        (PLC, "T,x.T,AI,IR0, U,x.U,AO,HR0,", True, "the PLC has no link"),
        (ONE, "T,x.T,AI,IR0,", True, "There is no PLC to run"),
        (ONE + PLC, "T,heater.T_out,AI,HR1, U,heater.U,AO,HR0,", False, "both drive U .*--no-plc"),
        ("[modbus.client.opcua]\n", "U,heater.U,AO,HR0,", False, "cannot be named 'opcua'"),
        (ONE + "[modbus.client.PLC1]\n", "U,heater.U,AO,HR0,", False, r"already \[modbus.client.Plc1\]"),
        (TWO, "T,heater.T_out,AI,HR0,plc2 U,heater.U,AO,HR0,", False, "overlaps"),
    ],
)
@pytest.mark.filterwarnings("ignore::hil.base.errors.HilWarning")
def test_mistakes_are_named(tmp_path, sections, rows, alone, message):
    with pytest.raises(HilError, match=message):
        build(tmp_path, sections, rows, plc_alone=alone)
