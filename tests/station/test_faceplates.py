"""Finding faceplates in the soft PLC's programs, and binding them to an outside PLC."""

import pytest
from pymodbus.client import ModbusTcpClient

from harness.paths import CONFIG, ROOT
from harness.waiting import wait_for
from hil.base.errors import HilError
from hil.drivers.serving import serve
from hil.project.config import read_rig_file
from hil.station.desk.faceplates import find_faceplates
from hil.station.desk.source import ProgramText
from tests.station.direct import Direct
from tests.support import assemble, write_files

RIG = """
[plants.heater]
model = "heater"
[io]
maps = ["io.csv"]
[modbus.server]
port = 0
[station.faceplates.TIC1]
PV = "T_out"
OUT = "U"
initial = { SP = 50 }
[station.faceplates.heater]
states = ["Stopped", "Purging", "Running"]
causes = ["None", "Flame lost"]
"""
IO = """tag,signal,type,low,high,unit,modbus
T_out,heater.T_out,AI,0,120,degC,IR0
U,heater.U,AO,0,100,%,HR0
TIC1_SP,station.TIC1.SP,AI,0,100,degC,IR1
TIC1_MODE,station.TIC1.MODE,AI,,,,IR2
TIC1_MAN,station.TIC1.MAN,AI,0,100,%,IR3
burner_start,station.heater.start,DI,,,,DI0
burner_state,station.heater.state,AO,,,,HR1
burner_cause,station.heater.first_out,AO,,,,HR2
air_ok,station.heater.permissives.air_flowing,DO,,,,CO0
"""


def faceplates(path):
    assembly = assemble(path, plc=True)
    found = find_faceplates(assembly, [ProgramText(plc) for plc in assembly.plcs])
    return {each.name: (each.plant, each.pv, each.out, len(each.modes)) for each in found}


def test_the_shipped_programs_loops_and_sequences_are_found_with_their_tags():
    assert faceplates(CONFIG) == {
        "plc.separator": ("separator", "", "", 0),
        "plc.heater": ("heater", "", "", 0),
        "plc.separator.PIC1": ("separator", "P1", "U1", 2),
        "plc.separator.LIC1": ("separator", "h", "U2", 2),
        "plc.separator.PIC2": ("separator", "P2", "Us1", 2),
        "plc.separator.LIC2": ("separator", "h1", "Us2", 2),
        "plc.heater.TIC1": ("heater", "T_out", "", 2),
        "plc.heater.TIC2": ("heater", "T_bath", "U", 3),
    }


def test_each_instance_of_a_unit_has_its_own(tmp_path):
    unit = (ROOT / "plants/steam_heater/config.toml").as_posix()
    found = faceplates(write_files(tmp_path, config_toml=f'[units.e]\nrig = "{unit}"\ncount = 2'))
    loops = [each for name, each in found.items() if name.endswith("TIC1")]
    assert len({plant for plant, *_ in found.values()}) == len(loops) == 2
    assert all(pv.endswith("T_out") and plant.startswith(pv.removesuffix("T_out")) for plant, pv, *_ in loops)


def test_an_outside_plc_is_operated_through_the_io_list(tmp_path):
    path = write_files(tmp_path, config_toml=RIG, io_csv=IO)
    with (
        serve(read_rig_file(path), speed=5) as rig,
        Direct(rig.live, tmp_path, "operator") as operator,
        ModbusTcpClient(
            "127.0.0.1", port=int(rig.servers["Modbus TCP"].address.split(":")[1]), timeout=60
        ) as plc,
    ):
        rig.live.start()
        assert plc.read_input_registers(1, count=2).registers == [5000, 1]
        assert operator.operate("U", "value", "55") is None
        wait_for(lambda: plc.read_holding_registers(0).registers == [5500])

        plc.write_registers(0, [4000, 2, 1])
        assert "outside PLC is writing" in operator.operate("U", "value", "10")
        plc.write_coil(0, True)
        wait_for(lambda: operator.values()["station.heater.permissives.air_flowing"])
        assert operator.values()["station.heater.state"] == "Running"
        assert operator.values()["station.heater.first_out"] == "Flame lost"

        assert "takes 0 to 100" in operator.operate("station.TIC1", "SP", "101")
        assert operator.operate("station.TIC1", "SP", "52,5") is None
        assert operator.operate("station.TIC1", "MODE", "Manual") is None
        wait_for(lambda: plc.read_input_registers(1, count=3).registers == [5250, 0, 4000])

        assert operator.operate("station.heater", "start") is None
        wait_for(lambda: plc.read_discrete_inputs(0).bits[0])
        wait_for(lambda: not plc.read_discrete_inputs(0).bits[0])


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        (
            "TIC1.SP,AI,0,100,degC,IR1",
            "TIC1.SP,AO,0,100,degC,HR9",
            r"io.csv:4: .*the PLC reads SP. Make it AI",
        ),
        ("TIC1.MAN", "TIC1.HAND", "io.csv:6: station.TIC1.HAND is no part of a faceplate"),
        ("faceplates.TIC1", "faceplates.TIC2", r"config.toml:\d+.*Did you mean TIC1"),
        ('PV = "T_out"', 'PV = "Tout"', "no tag Tout. Did you mean T_out"),
    ],
)
def test_a_mistake_is_told_with_its_place(tmp_path, old, new, why):
    path = write_files(tmp_path, config_toml=RIG.replace(old, new), io_csv=IO.replace(old, new))
    with pytest.raises(HilError, match=why):
        assemble(path)
