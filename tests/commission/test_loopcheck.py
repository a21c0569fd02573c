"""`hil io loopcheck` against `hil plc run`, with the usual mistakes in the PLC and without them."""

import csv
from contextlib import contextmanager
from pathlib import Path

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from harness.ports import free_port
from harness.running import HIL, running
from hil.base.errors import HilError, Problems
from hil.cli.io import app
from hil.exchange.taglists.own import write_site_workbook
from hil.project.iolist import read_io_lists
from tests.support import assemble, write_files

SAMPLE = Path(__file__).with_name("samples") / "loopcheck-1.csv"
HEADER = "tag,signal,type,low,high,modbus,format,order,readback,readback_scale,description\n"
INPUTS = """\
good,heater.T_out,AI,0,120,HR0,,,HR100,,=1+1
shifted,heater.T_bath,AI,0,120,HR2,,,HR102,,
spare,heater.T_flue,AI,0,1250,HR3,,,,,
swapped,heater.T_out,AI,0,120,HR4,float32,,HR104,100,
ranged,heater.L_bath,AI,0,100,HR6,,,HR106,,
negated,heater.T_amb,AI,-50,50,HR7,,,HR108,,
left,heater.T_in,AI,0,120,HR8,,,HR110,,
right,heater.T_coil,AI,0,200,HR9,,,HR112,,
dead,heater.T_tube,AI,0,1250,HR12,,,HR114,,
backwards,heater.T_out,AI,0,120,HR14,,,HR116,,
flame,heater.flame,DI,,,CO0,,,CO100,,
"""
OUTPUTS = "U,heater.U,AO,0,100,HR20,,,,,\nfan,heater.fan,DO,,,CO20,,,,,\n"
ANALOG = ["good", "shifted", "swapped", "ranged", "negated", "left", "right", "dead", "backwards"]
PROGRAM = f"""
    VAR_GLOBAL
        {", ".join(f"{name}, {name}_readback" for name in ANALOG)}, U : REAL;
        flame, flame_readback, fan : BOOL;
    END_VAR
    PROGRAM loop_test
    VAR count : DINT; END_VAR
    {" ".join(f"{name}_readback := {name};" for name in ANALOG)}
    swapped_readback := swapped_readback * 100.0;
    flame_readback := flame;
    count := count + 1;
    fan := count MOD 20 < 10;
    U := SEL(fan, 0.0, 100.0);
    END_PROGRAM
"""
MISTAKES = {
    ":= good;": ":= good * 1.008;",  # which only a wider tolerance forgives
    "HR2,": "HR3,",
    "spare,heater.T_flue,AI,0,1250,HR3,,,,,\n": "",
    "HR4,float32,": "HR4,float32,CDAB",
    "AI,0,100,HR6": "AI,0,160,HR6",
    ":= negated;": ":= -negated;",
    "120,HR8": "120,HR9",
    "200,HR9": "200,HR8",
    "dead_readback := dead;": "",
    "HR14,,,": "HR14,,CDAB,",
    ":= flame;": ":= NOT flame;",
    "0.0, 100.0": "0.0, 36.0",
    "fan,heater.fan,DO,,,CO20": "fan,heater.fan,DO,,,CO21",
}
CAUSES = {
    "shifted": "Address off by one: the PLC reads HR3 in place of HR2.",
    "swapped": "Swapped words: the PLC reads it as CDAB.",
    "ranged": "Wrong range: the PLC reports 0 to 160 for 0 to 100.",
    "negated": "Wrong sign: the PLC reports the negative",
    "left": "Two tags crossed: left and right",
    "right": "Two tags crossed: right and left",
    "dead": "No response: the PLC kept reporting 0.",
    "backwards": "Swapped words: the PLC does not write its readback as ABCD.",
    "flame": "Wrong sign: the PLC reports it inverted.",
    "U": "Wrong range, or a part stroke: it moved only from 0 to 36",
    "fan": "No response: it stayed at 1.",
}


def write_rig(folder, link="", rows=INPUTS + OUTPUTS):
    rig = f'[plants.heater]\nmodel = "heater"\n[io]\nmaps = ["io.csv"]\n{link}'
    return write_files(folder, config_toml=rig, io_csv=HEADER + rows)


@contextmanager
def loop_check(folder, out, *options, rig_serves=True, mistakes=None):
    port = free_port()
    server, client = f"[modbus.server]\nport = {port}", f"[modbus.client.other]\nport = {port}\ntimeout = 30"
    rows, program = INPUTS + OUTPUTS, PROGRAM
    rig = write_rig(folder, server if rig_serves else client)
    for right, wrong in (mistakes or {}).items():
        assert (rows + program).count(right) == 1
        rows, program = rows.replace(right, wrong), program.replace(right, wrong)
    plc = write_files(
        folder,
        plc_toml='[scan]\nperiod = "10ms"\n[io]\nmaps = ["plc.csv"]\n[plc]\nprograms = ["test.st"]\n'
        + (client if rig_serves else server),
        plc_csv=HEADER + rows,
        test_st=program,
    )
    with (
        running(folder / "plc.log", *HIL, "plc", "run", plc) as plc,
        running(folder / "log", *HIL, "io", "loopcheck", rig, "--out", folder / out, *options) as check,
    ):
        yield check, plc


@pytest.fixture(scope="module")
def checks(tmp_path_factory):
    """Each with its folder. They run side by side, since they mostly wait."""
    right, wrong = map(tmp_path_factory.mktemp, ("right", "wrong"))
    options = "--settle=300ms", "--watch=10s", "--set=scan.period=10ms"
    hasty = "--settle=80ms", "--watch=1.5s", "--tolerance=1"
    with (
        loop_check(right, "sheet.xlsx", *options, rig_serves=False) as (of_right, _),
        loop_check(wrong, "sheet.csv", *hasty, mistakes=MISTAKES) as (of_wrong, _),
    ):
        yield {"right": (of_right, right), "wrong": (of_wrong, wrong)}


@pytest.mark.usefixtures("checks")  # which go on meanwhile
def test_a_plc_that_dies_gives_no_sheet(tmp_path):
    mistakes = {"0.0, 100.0": "0.0, 36.0"}  # so that the check would go on for a minute
    with loop_check(tmp_path, "sheet.csv", "--settle=300ms", mistakes=mistakes) as (check, plc):
        check.wait_for("PASS  good")
        plc.process.kill()
        assert check.exit_code() == 2
    assert "went silent, so the loop check was given up" in check.output
    assert not (tmp_path / "sheet.csv").exists()


def test_a_correct_plc_that_is_the_server_passes(checks):
    check, folder = checks["right"]
    assert check.exit_code() == 0, check.output
    assert "12 passed, 0 failed, 1 not checked" in check.output
    header, good, *_ = load_workbook(folder / "sheet.xlsx").active.rows
    cells = {name.value: cell for name, cell in zip(header, good, strict=True)}
    assert (cells["description"].value, cells["description"].data_type) == ("=1+1", "s")
    assert [cells[f"read_{percent}"].value for percent in (0, 25, 50, 75, 100)] == [0, 30, 60, 90, 120]
    assert (cells["result"].value, cells["address"].value) == ("PASS", "HR0 (40001)")


def test_each_mistake_is_named(checks):
    check, folder = checks["wrong"]
    assert check.exit_code() == 1, check.output
    rows = {row["tag"]: row for row in csv.DictReader((folder / "sheet.csv").read_text().splitlines())}
    failed = {name: row["likely_cause"] for name, row in rows.items() if row["result"] == "FAIL"}
    assert {name: cause[: len(CAUSES.get(name, ""))] for name, cause in failed.items()} == CAUSES
    assert (rows["good"]["result"], rows["good"]["description"]) == ("PASS", "'=1+1")
    stored = next(csv.DictReader(SAMPLE.read_text().splitlines()))
    assert rows["good"] | {"checked": ""} == stored | {"checked": ""}
    assert rows["spare"]["result"] == "not checked"
    assert "io.csv:3: shifted failed. Address off by one" in check.output


@pytest.mark.parametrize(
    ("link", "rows", "options", "message"),
    [
        ("", INPUTS, [], "no link to an outside PLC"),
        ("[modbus.server]\nport = 0", OUTPUTS, ["--watch=0s"], "nothing to check"),
        ("[modbus.server]\nport = 0", INPUTS, ["--wait=10ms"], "so the loop check did not start"),
        ("", INPUTS, ["--tolerance=nan"], "--tolerance takes"),
        ("", INPUTS, ["--out={}/sheet.pdf"], "must end in .csv or .xlsx"),
        ("", INPUTS, ["--out={}/io.csv", "--force"], "would overwrite a file that this command uses"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_it_cannot_run(tmp_path, link, rows, options, message):
    arguments = [str(write_rig(tmp_path, link, rows)), "--out={}/sheet.csv", *options]
    with pytest.raises(HilError, match=message):
        CliRunner().invoke(
            app, ["loopcheck", *(each.format(tmp_path) for each in arguments)], catch_exceptions=False
        )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,heater.T_out,AI,0,120,HR1,,,HR0,,", r"a_readback \(HR0, float32\) overlaps a \(HR1\)"),
        ("a,heater.T_out,AI,0,120,IR0,,,IR1,,", "IR1 cannot be written"),
        ("a,heater.T_out,AI,,,IR0,,,HR0,,", "a loop check needs a range"),
        ("a,heater.T_out,AI,0,120,IR0,,,HR0,1000,", "int16 ends at 32767"),
        ("a,heater.T_out,AI,0,120,IR0,,,HR0,0,", "Give a factor above 0"),
        ("a,heater.T_out,AI,0,120,IR0,,,,10,", "no use without a readback"),
        ("a,heater.T_out,AI,0,120,IR0,,,s=,,", "not an OPC UA node id"),
        ("a,heater.U,AO,0,100,HR0,,,HR2,,", "it is for AI and DI only"),
    ],
)
def test_an_unfit_readback_is_refused(tmp_path, row, message):
    with pytest.raises(HilError, match=f"io.csv:2: .*{message}"):
        assemble(write_rig(tmp_path, "[modbus.server]", row))


def test_readbacks_survive_an_export(tmp_path):
    write_rig(tmp_path, rows=INPUTS + "node,heater.T_out,AI,0,1,,,,ns=3;i=7,10,")
    tags = read_io_lists([tmp_path / "io.csv"], Problems())
    (tmp_path / "site.xlsx").write_bytes(write_site_workbook(tags))
    again = read_io_lists([tmp_path / "site.xlsx"], Problems())
    assert [tag.readback for tag in again] == [tag.readback for tag in tags]
    assert (again[-1].readback.node_id, again[-1].readback.scale) == ("ns=3;i=7", 10)
