import re
import warnings

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

import hil
from harness.paths import CONFIG
from harness.running import HIL, running
from hil.exchange.starter import write_starter
from hil.live.initial_conditions import started_with
from hil.project.config import read_rig_file
from hil.record.recording.bundle import pack, unpacked
from hil.rig import build
from hil.rig.listing import describe
from tests.support import assemble, call_hil, write_files

THREE = '[units.t]\nrig = "train/config.toml"\ncount = 3\n'


@pytest.fixture
def site(tmp_path):
    """Writes a rig file beside a folder that holds the starter tank."""
    write_starter(tmp_path / "train", "tank")
    return lambda text=THREE, **more: write_files(tmp_path, site_toml=text, **more)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def tags_of(path):
    return {point.tag.name: point.tag for point in assemble(path, plc=True).wiring.points}


def test_each_train_runs_exactly_as_the_rig_does_alone(tmp_path):
    text = f"[io]\nideal = true\n[units.train]\nrig = '{CONFIG}'\ncount = 2\n"
    path = write_files(tmp_path, site_toml=text, one_toml=text.replace("count = 2", 'prefix = "a_"'))
    pair, alone = hil.load(path), hil.load(tmp_path / "one.toml")
    plain = assemble(plc=True)
    pair["train2_separator.P0"] = alone["a_separator.P0"] = 5.3
    both, one = pair.run("2min"), alone.run("2min")
    memory = plain.initial.copy()
    plain.program.run(memory, 2400)
    for name in ("P1", "U1", "T_out", "heater.G_oil"):
        assert np.array_equal(both[f"train2_{name}"], one[f"a_{name}"])
        assert pair[f"train1_{name}"] == memory.view(float)[plain.layout.cell(name).word]
        assert pair[f"train1_{name}"] != pair[f"train2_{name}"]
    assert {"train2_heater.TRIP.active", "train1_P1.HH.active", "plc.train2_heater.state"} <= {
        cell.name for cell in build.assemble(read_rig_file(path)).layout.cells()
    }


def test_overrides_links_faults_and_variables_reach_one_instance(site):
    more = '[plants.t1_tank]\ninputs = { demand = 0.03 }\n[links]\n"t2_tank.demand" = "t1_tank.flow_out"\n'
    rig = hil.load(site(THREE + more))
    assert [rig[f"t{n}_valve"] for n in (1, 2, 3)] == pytest.approx([60, 60, 40])
    rig["PLC.T3_tank.LIC1.SP"] = 1.44
    rig.run("10min")
    assert [rig[f"t{n}_level"] for n in (1, 2, 3)] == pytest.approx([1, 1, 1.44], abs=1e-3)
    rig.fault("t1_level", "stuck")
    rig["t1_tank.demand"] = 0.04
    rig.run("10min")
    assert [rig[f"t{n}_tank.level"] for n in (1, 2)] == pytest.approx([(0.03 / 0.04) ** 2, 1], abs=1e-3)


def test_a_stopped_plc_fails_only_its_own_outputs(site, tmp_path):
    program = tmp_path / "train/control.st"
    edit(program, "  first_scan : BOOL", "  divisor : INT := 1;\n  first_scan : BOOL")
    edit(program, "  first_scan := FALSE;", "  first_scan := FALSE; divisor := 1 / divisor;")
    rig = hil.load(site())
    rig["plc.t2_divisor"] = 0
    with pytest.warns(hil.HilWarning, match="The PLC of t2 has stopped"):
        rig.run("10s")
    assert rig["rig.plc_stopped"]
    assert [rig[f"t{n}_tank.valve"] for n in (1, 2, 3)] == pytest.approx([40, 0, 40])


def test_each_program_has_its_own_addresses_and_the_sites_sees_every_tag(site, tmp_path):
    (tmp_path / "train/control.st").write_text(
        "PROGRAM p VAR raw AT %IW100 : INT; out AT %QW100 : INT; END_VAR out := raw; END_PROGRAM"
    )
    supervisor = "PROGRAM s VAR_EXTERNAL t2_pump : BOOL; END_VAR t2_pump := FALSE; END_PROGRAM"
    text = THREE + '[plants.t3_tank]\ninitial = "empty"\n[plc]\nprograms = ["s.st"]\n'
    rig = hil.load(site(text, s_st=supervisor))
    rig.run("50ms")
    assert [(rig[f"t{n}_valve"], rig[f"t{n}_pump"]) for n in (1, 2, 3)] == [
        (50, True),
        (50, False),
        (0, False),
    ]


def test_modbus_addresses_go_by_offset_and_stride(site):
    path = site(
        THREE + 'modbus_offset = 50\n[plants.t2_tank]\ninitial = "empty"\n[modbus.server]\nport = 0\n'
    )
    with running(path.with_name("log"), *HIL, "run", path, "--no-plc") as rig:
        port = rig.port("Modbus TCP")
        with ModbusTcpClient("127.0.0.1", port=port) as client:
            assert [client.read_input_registers(at).registers for at in (50, 150, 250)] == [
                [5000],
                [0],
                [5000],
            ]


def test_the_default_stride_shrinks_until_it_fits(site):
    assert tags_of(site(THREE + "modbus_offset = 65400"))["t3_flow_in"].registers[0].wire == "IR65421"


def test_units_nest(site):
    tags = tags_of(site('[units.area]\nrig = "area.toml"\ncount = 2\n', area_toml=THREE))
    tag = tags["area2_t3_level"]
    assert (len(tags), tag.signal, tag.registers[0].wire) == (36, "area2_t3_tank.level", "IR500")


def test_an_instance_with_a_client_of_its_own_keeps_its_addresses(site, tmp_path):
    rows = "tag,signal,type,modbus,peer\nlevel,tank.level,AI,HR7,plc\n"
    (tmp_path / "train/io.csv").write_text(rows)
    clients = "".join(f'[modbus.client.t{n}_plc]\nhost = "127.0.0.1"\n' for n in (1, 2, 3))
    points = assemble(site(THREE + clients)).wiring.points
    assert [(p.tag.peer, p.tag.registers[0].wire) for p in points] == [
        (f"t{n}_plc", "HR7") for n in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (THREE + "modbus_stride = 2", "site.toml:1: .*overlap. Set modbus_stride = 100"),
        (THREE + "modbus_stride = 40000", "run past the last Modbus address.* modbus_stride = 100"),
        (THREE + "modbus_offset = 65530", "Lower the count or modbus_offset"),
        (THREE + "modbus_offset = 65535", "Make it 65533 or less"),
        (THREE + THREE.replace(".t]", ".u]"), "site.toml:4: u1_level would lie at IR0.* modbus_offset = 300"),
        (THREE + THREE.replace(".t]", ".u]") + 'prefix = "T{n}_"', "site.toml:7: The unit t has the prefix"),
        (THREE + 'prefix = "t_"', 'site.toml:4: .*prefix = "t{n}_"'),
        (THREE + 'prefix = "{n}-"', "cannot start a name"),
        (THREE.replace("3", "0"), "site.toml:3: .*at least 1"),
        (THREE.replace("3", "1000000000"), "at most 1000"),
        ('[units.a]\nrig = "area.toml"\ncount = 1000', "at most 2000 instances"),
        ('[units.a]\nrig = "site.toml"', "site.toml:2: site.toml includes site.toml"),
        ('[units.a]\nrig = "aera.toml"', "site.toml:2: .*Did you mean area.toml"),
        (THREE + "[plants.t4_tank]\ninitial = 'empty'", "site.toml:4: t4_tank has no model"),
        (THREE + "[plants.t2_tank]\nparameters = { aera = 2 }", "site.toml:5: .*Did you mean area"),
        ("[plants.tank]\ninitial = 'empty'", "site.toml:1: plants.tank.model is missing"),
    ],
)
def test_refusals(site, text, told):
    with pytest.raises(hil.HilError, match=told) as caught:
        hil.load(site(text, area_toml=THREE))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("file", "old", "new", "told"),
    [
        ("io.csv", "tank.flow_in", "tank.flow_ni", r"io.csv:3: .*Did you mean t1_tank.flow_in"),
        ("config.toml", "area =", "aera =", r"train.config.toml:10: .*Did you mean area"),
        ("control.st", "pump := TRUE", "pumb := TRUE", r"control.st:\d+"),
        ("my_tank.py", "default=1.0, low=0.0,", "default=-1.0, low=0.0,", r"my_tank.py:\d+: level"),
    ],
)
def test_a_mistake_in_the_included_files_is_told_once(site, tmp_path, file, old, new, told):
    edit(tmp_path / "train" / file, old, new)
    with pytest.raises(hil.HilError) as caught:
        hil.load(site())
    assert len(re.findall(rf"{re.escape(file)}:\d+", str(caught.value))) == 1
    assert re.search(told, str(caught.value))


def test_a_note_is_given_once(site, tmp_path):
    edit(tmp_path / "train/io.csv", "0,0.1,m3/s,IR1", "0,0.1,furlongs,IR1")
    with warnings.catch_warnings(record=True, action="always") as notes:
        hil.load(site())
    assert len(notes) == 1


def test_snapshots_bundles_and_initial_conditions(site, tmp_path):
    path = site()
    rig = hil.load(path)
    rig["plc.t2_tank.LIC1.SP"] = 1.2
    rig.run("20s")
    rig.snapshot().save(tmp_path / "a.snap")
    other = hil.load(path)
    other.restore(tmp_path / "a.snap")
    assert np.array_equal(other.run("20s")["t2_valve"], rig.run("20s")["t2_valve"])

    assembly = build.assemble(read_rig_file(path))
    emptied = started_with(assembly, ["plants.t2_tank.initial=empty"]).view(float)
    assert [emptied[assembly.layout.cell(f"t{n}_level").word] for n in (1, 2, 3)] == [1, 0, 1]

    bundle = pack(assembly.file)
    (tmp_path / "train").rename(tmp_path / "gone")
    with pytest.raises(hil.HilError, match="--run-code"), unpacked(bundle):
        pass
    with unpacked(bundle, run_code=True) as file:
        assert np.array_equal(build.assemble(file).initial, assembly.initial)


def test_the_listing_does_not_grow_with_the_count(site):
    few, many = (describe(assemble(site(THREE.replace("3", count)), plc=True)) for count in ("4", "40"))
    assert few.count("\n") == many.count("\n")
    assert re.search(r"t +train/config.toml +40 +t1_ to t40_ +0 +100", many)


def test_scenarios_coverage_and_export(site, tmp_path):
    scenario = """
        rig = "site.toml"
        duration = "10s"
        override = { plants.t2_tank.initial = "empty" }
        [[expect]]
        always = "plc.t1_tank.LIC1.OUT < 41.0 AND t1_pump AND t2_level < 0.9"
    """
    site(a_toml=scenario)
    result = call_hil("test", "a.toml", "--coverage", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "control.st" in result.stdout
    assert call_hil("io", "export", "site.toml", "--to=st", "--out=a.st", cwd=tmp_path).returncode == 0
    assert "t3_valve : REAL" in (tmp_path / "a.st").read_text()
