import re

import pytest
from openpyxl import Workbook

from harness.paths import CONFIG
from hil.base.errors import HilError
from tests.exchange.commands import SAMPLES, csv_rows, hil, tags_in
from tests.support import assemble

TIA_HEADER = ["Comment", "Name", "Path", "Logical Address", "Data Type", "Hmi Visible"]


def tia_table(path, *tags):
    book = Workbook()
    book.active.title = "Constants"
    book.active.append(["Name", "Path", "Data Type", "Value", "Comment"])
    book.active.append(["Limit", "Plant", "Int", 5, ""])
    sheet = book.create_sheet("Variablen")
    sheet.append(TIA_HEADER)
    for name, data_type, address, comment in tags:
        sheet.append([comment, name, "Plant", address, data_type, "True"])
    book.save(path)
    return path


def imported(source, folder):
    said = hil("io", "import", source, "--out", folder / "list.csv", "--rig", CONFIG)
    return {row["tag"]: row for row in csv_rows(folder / "list.csv")}, said


def cells(row, columns):
    return [row.get(column, "") for column in columns.split()]


def test_tia_portal(tmp_path):
    source = tia_table(
        tmp_path / "tags.xlsx",
        ("flame", "Bool", "%I0.1", ""),
        ("PT 101.PV", "Int", "%IW64", "Stage 1 pressure, 4-20 mA, 0..80 bar"),
        ("PT_101_PV", "Int", "%EW66:P", ""),
        ("U", "Real", "%QD80", ""),
        ("fan", "Bool", "%M3.0", ""),
        ("heater", "LReal", "%M16.0", ""),
        ("Delay", "Timer", "%T1", ""),
        ("Drive", '"Telegram"', "%I100.0", ""),
    )
    rows, said = imported(source, tmp_path)
    assert {name: cells(row, "signal type plc low high unit") for name, row in rows.items()} == {
        "flame": ["heater.flame", "DI", "%IX0.1", "", "", ""],
        "PT_101_PV_2": ["MAYBE separator.P1", "AI", "%IW64", "MAYBE 0", "MAYBE 80", "MAYBE bar"],
        "PT_101_PV": ["TODO", "AI", "%IW66", "TODO", "TODO", ""],
        "U": ["heater.U", "AO", "%QD80", "", "", ""],
        "fan": ["heater.fan", "MAYBE DO", "%MX3.0", "", "", ""],
        "heater_2": ["TODO", "TODO", "%ML16", "", "", ""],
    }
    assert "Its name was PT 101.PV." in rows["PT_101_PV_2"]["import_note"]
    assert "modbus" not in rows["U"]
    assert "count bytes" in said.notes
    for line in ("timers and counters (1): Delay", "structures (1): Drive", "[Constants]"):
        assert line in said.output


def test_studio_5000(tmp_path):
    rows, said = imported(SAMPLES / "studio.csv", tmp_path)
    assert {name: cells(row, "signal type description") for name, row in rows.items()} == {
        "flame": ["heater.flame", "DI", 'Scanner "A", 5$ Ж🔥'],
        "TT_201": ["MAYBE heater.T_bath", "AI", "Bath temp 0..120 °C"],
        "XV_210": ["MAYBE heater.fuel_valve", "DO", "Fuel shut-off valve open"],
        "Spark": ["MAYBE heater.igniter", "DO", ""],
        "igniter": ["heater.igniter", "DO", ""],
        "T_flue": ["heater.T_flue", "MAYBE AI", ""],
        "Local_1_I_DATA_7": ["TODO", "DI", "Door switch"],
        "Burner_Step": ["TODO", "TODO", ""],
    }
    left_out = re.findall(r"Left out, .* \((\d+)\): (.*)", said.output)
    assert sum(int(count) for count, _ in left_out) == 18 - len(rows)
    assert {"Purge", "Operator", "History", "Gain", "Local:1:I", "Filter"} <= {names for _, names in left_out}


def test_kepware(tmp_path):
    rows, said = imported(SAMPLES / "kepware.csv", tmp_path)
    assert {name: cells(row, "signal type modbus format order") for name, row in rows.items()} == {
        "separator_P1": ["separator.P1", "AI", "IR0", "uint16", ""],
        "U1": ["separator.U1", "AO", "HR10", "int16", ""],
        "T_out": ["heater.T_out", "MAYBE AI", "HR20", "float32", "TODO"],
        "fan": ["heater.fan", "DO", "CO0", "", ""],
        "Door_open": ["TODO", "DI", "DI16", "", ""],
        "Status_bit": ["TODO", "DI", "TODO", "", ""],
        "Orifice": ["TODO", "AI", "IR1", "uint16", ""],
    }
    assert cells(rows["separator_P1"], "low high unit raw_low raw_high") == ["0", "80.5", "bar", "0", "4095"]
    assert rows["Orifice"]["high"] == "MAYBE 50"
    assert "strings (1): Batch" in said.output
    assert "arrays (1): Trend" in said.output


def test_a_coil_that_lost_its_zeros_is_only_proposed(tmp_path):
    (tmp_path / "k.csv").write_text("Tag Name;Address;Data Type\nfan;17;Boolean\nU;17;Word\n")
    rows, _ = imported(tmp_path / "k.csv", tmp_path)
    assert [row["modbus"] for row in rows.values()] == ["MAYBE CO16", "TODO"]


def test_signals_are_proposed_only_where_one_stands_out(tmp_path):
    expected = {
        ("t_BATH", "Real", "%ID0", ""): "heater.T_bath",
        ("OilOutletTemp", "Real", "%ID4", ""): "MAYBE heater.T_out",
        ("LT-102", "Real", "%ID8", "Second stage"): "MAYBE separator.h1",
        ("PT-100", "Real", "%ID12", "Pressure"): "TODO",
        ("TIC_SP", "Real", "%ID16", "Bath temperature setpoint"): "TODO",
        ("Both", "Real", "%ID20", "Stage 1 or stage 2 pressure"): "TODO",
        ("T_flue", "Bool", "%I30.0", ""): "TODO",  # a bit is no temperature
        ("T_tube", "Real", "%QD0", ""): "TODO",  # a PLC cannot drive it
    }
    rows, _ = imported(tia_table(tmp_path / "tags.xlsx", *expected), tmp_path)
    assert [row["signal"] for row in rows.values()] == list(expected.values())
    assert "separator.P1 or separator.P2" in rows["Both"]["import_note"]


def test_the_rig_is_refused_until_the_marks_are_gone(tmp_path):
    source = tia_table(tmp_path / "tags.xlsx", ("TT-1", "Int", "%IW64", "Bath temperature"))
    rig, io_list = tmp_path / "config.toml", tmp_path / "list.csv"
    rig.write_text('[plants.heater]\nmodel = "heater"\n[io]\nmaps = ["list.csv"]\n')
    hil("io", "import", source, "--out", io_list, "--rig", rig)
    with pytest.raises(HilError) as refusal:
        assemble(rig)
    signal, low, high = str(refusal.value).splitlines()
    assert "list.csv:2: column signal: heater.T_bath is only a proposal for TT-1. Delete MAYBE" in signal
    assert "column low: this is still to be filled in for TT-1" in low
    assert "top of the range" in high
    io_list.write_text(io_list.read_text().replace("MAYBE", "").replace("TODO,TODO", "0,120"))
    [point] = assemble(rig).wiring.points
    assert (point.tag.signal, point.tag.span) == ("heater.T_bath", (0, 120))


def test_an_unfinished_list_of_our_own_keeps_its_numbers_and_columns(tmp_path):
    (tmp_path / "site.csv").write_text(
        "Tag;Type;Low;High;Noise;Modbus;Cabinet\nT_out;AI;-0,5;1,250;0,1%;30001;=A1\nHeater side\n"
    )
    rows, said = imported(tmp_path / "site.csv", tmp_path)
    assert cells(rows["T_out"], "signal modbus Cabinet") == ["heater.T_out", "IR0", "'=A1"]
    assert "Heater side" in said.output
    with pytest.warns(match="Cabinet"):
        [tag] = tags_in(tmp_path / "list.csv")
    assert (tag.span, tag.sensor.noise) == ((-0.5, 1.25), pytest.approx(0.00175))


def test_nothing_is_overwritten_unasked(tmp_path):
    source, out = tmp_path / "k.csv", tmp_path / "list.csv"
    source.write_bytes((SAMPLES / "kepware.csv").read_bytes())
    out.write_text("mine")
    with pytest.raises(HilError, match="add --force"):
        hil("io", "import", source, "--out", out)
    assert out.read_text() == "mine"
    with pytest.raises(HilError, match="a file that this command uses"):
        hil("io", "import", source, "--out", source, "--force")
    hil("io", "import", source, "--out", out, "--force")
    assert len(csv_rows(out)) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,level\n0,1\n", "no known tag list(.|\n)*Logical Address"),
        ("Tag Name,Address,Data Type\nA,400001.8H,String\n", r"only strings \(1\)"),
        ("Tag Name,Address,Data Type,Scaling,Raw Low\nA,40001,Word,Linear,x\n", r"in.csv:2: column Raw Low"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "in.csv").write_text(text)
    with pytest.raises(HilError, match=message):
        imported(tmp_path / "in.csv", tmp_path)
    assert not (tmp_path / "list.csv").exists()


def test_shares_and_times_in_a_list_of_our_own_keep_their_meaning(tmp_path):
    (tmp_path / "site.csv").write_text(
        "tag;signal;type;low;high;unit;lag;H;alarm_dead_band;alarm_delay\n"
        "a;heater.efficiency;AI;0;200;%;;150;1%;\n"
        "b;heater.T_out;AI;0;120,5;degC;;90;1,5%;1,250\n"
        "c;rig.time;AI;0;60;min;2min;;;\n"
    )
    imported(tmp_path / "site.csv", tmp_path)
    assert tags_in(tmp_path / "list.csv") == tags_in(tmp_path / "site.csv")


def test_a_list_is_not_written_under_a_name_that_could_not_be_read(tmp_path):
    with pytest.raises(HilError, match=r"must end in \.csv or \.xlsx"):
        hil("io", "import", SAMPLES / "kepware.csv", "--out", tmp_path / "list.xls")
