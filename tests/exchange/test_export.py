import random
import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from harness.paths import CONFIG, ROOT
from hil.base.errors import HilError
from hil.field.alarms import AlarmSettings
from hil.field.instruments import Sensor, Valve
from tests.exchange.commands import SAMPLES, csv_rows, hil, rig_with, tags_in

TEXTS = ["=1+1", "-x", "@y", "+1", "000001", "1/2", "'=q", "'tis", '"a", b; c', "#N/A", "a\x1bb\x7f", "Ж°🔥"]
TEXTS += ["_x000D_ _x0041_", "<b>&amp;\uffff", "(* a *) *) (*) {if} /* //", "TODO later", "TRUE", ""]
WIDTHS = {
    "int16": 1,
    "uint16": 1,
    "int32": 2,
    "uint32": 2,
    "int64": 4,
    "uint64": 4,
    "float32": 2,
    "float64": 4,
}
XML = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
SHIPPED_LISTS = [
    ROOT / f"io_maps/{name}.csv"
    for name in ("separator", "heater", "rig", "buttons/separator", "buttons/heater")
]


def random_rows(seed, count=40):
    pick = random.Random(seed)
    rows = []
    for index in range(count):
        tag_type = pick.choice(["AI", "AI", "AO", "DI", "DO"])
        name = pick.choice(["PT-", "=", "-", "@", "#x", "00", "Ж", "'"]) + str(index)
        row = {"tag": name, "type": tag_type, "description": TEXTS[(index + seed) % len(TEXTS)]}
        space = pick.choice({"AI": ["IR", "HR"], "AO": ["HR"], "DI": ["DI", "IR"], "DO": ["CO"]}[tag_type])
        row["modbus"] = f"{space}{index * 1500}"
        if tag_type[0] == "A":
            row |= {"format": pick.choice(list(WIDTHS)), "unit": pick.choice(["degC", "K", ""])}
            row |= {"lag": pick.choice(["", "1min1.5s", "0.25"])}
            if WIDTHS[row["format"]] > 1:
                row["order"] = pick.choice(["ABCD", "CDAB", "BADC", "DCBA"])
            if pick.random() < 0.3:
                row["modbus_float"] = f"{space}{index * 1500 + 10}"
            if pick.random() < 0.8:
                row |= {"low": pick.uniform(-100, 0), "high": pick.choice([1.125, pick.uniform(1, 1e6)])}
                if "int" in row["format"]:
                    row |= {
                        "raw_low": pick.randrange(100),
                        "raw_high": 2 ** (16 * WIDTHS[row["format"]] - 1) - 1,
                    }
                if tag_type == "AI":
                    row |= {"noise": "0.07%", "resolution": 0.001, "saturation": "ne43", "L": 0, "HH": 1}
                else:
                    row |= {"stroke": "8s", "dead_band": "1%", "fail": pick.choice(["open", "hold", 0.5, ""])}
        elif tag_type == "DO":
            row |= {"fail": pick.choice(["on", "off", ""]), "plc": f"%QX{index}.1"}
        else:
            row |= {"dead_time": "30ms", "opcua": f"ns=3;s=a;{index}"}
        rows.append(row)
    return rows


def export(rig, target, out, *options):
    return hil("io", "export", rig, "--to", target, "--out", out, *options)


def sheet_xml(path):
    with zipfile.ZipFile(path) as archive:
        return ElementTree.fromstring(archive.read("xl/worksheets/sheet1.xml"))


def text_column(sheet, heading):
    """By row number, from the workbook's XML alone."""
    texts = {
        cell.get("r"): re.sub(
            "_x([0-9A-F]{4})_", lambda match: chr(int(match[1], 16)), "".join(cell.itertext())
        )
        for cell in sheet.iter(f"{XML}c")
        if cell.get("t") == "inlineStr"
    }
    [letter] = [place[:-1] for place, text in texts.items() if text == heading]
    return [texts.get(f"{letter}{row.get('r')}", "") for row in sheet.iter(f"{XML}row")][1:]


@pytest.mark.parametrize("seed", range(2))
def test_the_workbook_round_trips_wholly(tmp_path, seed):
    rig = rig_with(tmp_path, random_rows(seed))
    tags, book = tags_in(tmp_path / "list.csv"), tmp_path / "site.xlsx"
    export(rig, "xlsx", book)
    assert tags_in(book) == tags
    hil("io", "import", book, "--rig", rig, "--out", tmp_path / "back.csv")
    assert tags_in(tmp_path / "back.csv") == tags
    for row in csv_rows(tmp_path / "back.csv"):
        assert not any(re.match(r"[-=+@\d]", row[column]) for column in ("tag", "description"))

    sheet = sheet_xml(book)
    assert not list(sheet.iter(f"{XML}f"))
    assert text_column(sheet, "tag") == [tag.name for tag in tags]
    assert text_column(sheet, "description") == [tag.description for tag in tags]


def test_the_workbook_of_the_shipped_rig(tmp_path):
    shipped = tags_in(*SHIPPED_LISTS)
    book = tmp_path / "site.xlsx"
    export(CONFIG, "xlsx", book)
    assert tags_in(book) == shipped
    sheet = sheet_xml(book)
    addresses = dict(zip(text_column(sheet, "modbus"), text_column(sheet, "modbus_reference"), strict=True))
    assert [addresses[wire] for wire in ("CO0", "DI0", "IR11", "HR4")] == ["00001", "10001", "30012", "40005"]
    assert sheet.find(f".//{XML}pane").get("state") == "frozen"
    assert sheet.find(f"{XML}autoFilter").get("ref").endswith(str(len(shipped) + 1))


def test_a_stored_workbook_is_read_and_a_half_changed_address_refused(tmp_path):
    assert [(tag.name, tag.registers[0].wire) for tag in tags_in(SAMPLES / "site.xlsx")] == [
        ("T_out", "IR0"),
        ("fan", "CO0"),
    ]
    book = load_workbook(SAMPLES / "site.xlsx")
    next(cell for cell in book.active[2] if cell.value == "30001").value = "30007"
    book.save(tmp_path / "site.xlsx")
    with pytest.raises(HilError, match="2: column modbus_reference: 30007 is IR6, but modbus is IR0"):
        tags_in(tmp_path / "site.xlsx")


@pytest.mark.parametrize("seed", range(2))
def test_kepware_round_trips_what_it_can_hold(tmp_path, seed):
    def held(tag):
        registers = tuple(replace(each, order="ABCD") for each in tag.registers)
        tag = replace(tag, alarm=AlarmSettings())
        return replace(tag, signal="", registers=registers, plc="", opcua="", alarm_limits=(), **ideal)

    ideal = {"sensor": Sensor(), "valve": Valve()}
    export(rig_with(tmp_path, random_rows(seed)), "kepware", tmp_path / "k.csv")
    back = tmp_path / "back.csv"
    hil("io", "import", tmp_path / "k.csv", "--rig", CONFIG, "--out", back)
    rows = [row | {"signal": "a.b", "order": ""} for row in csv_rows(back)]
    (tmp_path / "filled").mkdir()
    rig_with(tmp_path / "filled", rows)
    assert list(map(held, tags_in(tmp_path / "filled/list.csv"))) == list(
        map(held, tags_in(tmp_path / "list.csv"))
    )


def test_kepware_file_of_the_shipped_rig(tmp_path):
    said = export(CONFIG, "kepware", tmp_path / "k.csv")
    assert "First Word Low and First DWord Low to Disable" in said.notes
    rows = {row["Tag Name"]: list(row.values())[1:] for row in csv_rows(tmp_path / "k.csv")}
    assert rows["inlet_valve"][:4] == ["000001", "Boolean", "1", "R/W"]
    assert rows["T_amb"][:10] == ["300022", "Short", "1", "RO", "100", "Linear", "0", "10000", "-50", "50"]
    assert rows["U1_float"][:2] == ["401001", "Float"]
    hil("io", "import", tmp_path / "k.csv", "--rig", CONFIG, "--out", tmp_path / "back.csv")
    shipped = tags_in(*SHIPPED_LISTS)
    assert [(tag.name, tag.signal, tag.registers) for tag in tags_in(tmp_path / "back.csv")] == [
        (tag.name, tag.signal, tag.registers) for tag in shipped
    ]


def test_declarations_compile_whatever_the_names_and_descriptions(tmp_path):
    grammar = (ROOT / "hil/plc/front/grammar.lark").read_text()
    names = [
        *sorted(set(re.findall(r'"([A-Z_]+)"', grammar))),
        "TRUE",
        "VAR",
        "Retain",
        "int",
        "TON",
        "LIMIT",
    ]
    names += [
        "PT-1",
        "PT_1",
        "PT/1",
        "1st",
        "Жар",
        "ı",
        "i",
        "m²",
        "²",
        "T#5s",
        "(*",
        "_",
        "tag_IF",
        "x" * 128,
    ]
    rows = [{"tag": name, "type": "AI", "description": TEXTS[n % len(TEXTS)]} for n, name in enumerate(names)]
    rows += [
        {"tag": "a", "type": "AI", "plc": "%IW3", "low": -5, "high": 5, "unit": "*)", "modbus": "IR0"},
        {"tag": "b", "type": "AO", "plc": "%QD1", "modbus": "HR0", "format": "uint32"},
        {"tag": "c", "type": "AO", "plc": "%MD1", "low": 0, "high": 1},
        {"tag": "d", "type": "DO", "plc": "%QX0.1"},
    ]
    said = export(rig_with(tmp_path, rows), "st", tmp_path / "io.st")
    assert "soft PLC will not find them" in said.notes
    (tmp_path / "main.st").write_text("PROGRAM main d := a > 0 AND PT_1 > c; END_PROGRAM")
    assert "No errors" in hil("plc", "check", tmp_path / "io.st", tmp_path / "main.st").output
    text = re.sub(" +", " ", (tmp_path / "io.st").read_text(encoding="utf-8"))
    assert len(re.findall(r"^ \w+( AT \S+)? : \w+;", text, re.MULTILINE)) == len(rows)
    assert "a AT %IW3 : INT; (* 0..10000 = -5..5 * ) *)" in text
    for declaration in ("b AT %QD1 : UDINT;", "c AT %MD1 : REAL; (* 0..1 *)", "d AT %QX0.1 : BOOL;"):
        assert declaration in text


def blocks(path, kind):
    settings = dict(re.findall(r'^(\S+) = "(.*)"$', path.read_text(), re.MULTILINE))
    devices = range(int(settings["Num_Devices"]))
    return [tuple(int(settings[f"device{n}.{kind}_{end}"]) for end in ("Start", "Size")) for n in devices]


def test_openplc_puts_the_shipped_tags_where_their_rows_say(tmp_path):
    out = tmp_path / "mbconfig.cfg"
    assert export(CONFIG, "openplc", out).notes == ""
    assert blocks(out, "Holding_Registers") == [(0, 5)]
    assert export(CONFIG, "openplc", out, "--force", '--set=io.maps=["io_maps/heater.csv"]').notes == ""
    assert blocks(out, "Input_Registers") == [(0, 22)]


def test_openplc_blocks_keep_to_the_request_limits(tmp_path):
    rows = [{"tag": f"i{n}", "type": "AI", "modbus": f"IR{n}"} for n in range(124)]
    rows += [{"tag": f"o{n}", "type": "AO", "modbus": f"HR{n}"} for n in range(124)]
    rows += [
        {"tag": "wide", "type": "AI", "modbus": "IR124", "format": "float32", "plc": "%IW224"},
        {"tag": "held", "type": "AI", "modbus": "HR124", "plc": "%IW300"},
        {"tag": "after", "type": "AO", "modbus": "HR125", "plc": "%QW224"},
        {"tag": "bit", "type": "DI", "modbus": "DI9", "plc": "%IX101.1"},
        {"tag": "coil", "type": "DI", "modbus": "CO0"},
    ]
    out = tmp_path / "mbconfig.cfg"
    notes = export(rig_with(tmp_path, rows), "openplc", out).notes
    assert blocks(out, "Input_Registers") == [(0, 124), (124, 2), (0, 0)]
    assert blocks(out, "Holding_Registers") == [(0, 123), (123, 1), (125, 1)]
    assert blocks(out, "Holding_Registers_Read")[0] == (124, 1)
    assert 'device2.IP_Port = "1502"' in out.read_text()
    assert re.findall(r"(\w+) has \S+, but will be at (\S+)\.", notes) == [
        ("wide", "%IW225"),
        ("held", "%IW224"),
    ]
    assert "cannot reach these tags: coil" in notes
    assert "join or split these: wide" in notes


def test_a_map_too_large_for_openplc_is_refused(tmp_path):
    rig = rig_with(tmp_path, [{"tag": f"t{n}", "type": "DI", "modbus": f"DI{n}"} for n in (0, 400)])
    with pytest.raises(HilError, match="401 addresses of %IX, but OpenPLC has 400"):
        export(rig, "openplc", tmp_path / "mbconfig.cfg")


def test_refusals(tmp_path):
    rows = [{"tag": f"t{n}", "type": "DI", "modbus": f"DI{n * 500}", "peer": "ab"[n % 2]} for n in range(3)]
    rig, out = rig_with(tmp_path, rows), tmp_path / "out.txt"
    for arguments, message in [
        (("kepware", out), 'Choose one with --peer "a" or --peer "b"'),
        (("kepware", out, "--peer=c"), "no row has this peer"),
        (("openplc", out), "in a PLC that the rig polls"),
        (("xlsx", out), r"must end in \.xlsx"),
        (("st", tmp_path / "list.csv", "--force"), "a file that this command uses"),
    ]:
        with pytest.raises(HilError, match=message):
            export(rig, *arguments)
    assert not out.exists()
    export(rig, "kepware", out, "--peer=B")
    assert [row["Tag Name"] for row in csv_rows(out)] == ["t1"]
    with pytest.raises(HilError, match="add --force"):
        export(rig, "st", out)


def test_read_backs_are_in_openplcs_blocks_and_in_the_declarations(tmp_path):
    rows = [
        {"tag": "bath", "type": "AI", "low": 0, "high": 120, "modbus": "IR0", "plc": "%IW100"},
        {"tag": "valve", "type": "AO", "modbus": "HR0", "plc": "%QW100"},
        {"tag": "hmi", "signal": "plc.x", "type": "AO", "modbus": "HR9"},
    ]
    rows[0] |= {"readback": "HR1", "readback_scale": 100}
    rig = rig_with(tmp_path, rows)
    assert export(rig, "openplc", tmp_path / "mbconfig.cfg").notes == ""
    assert blocks(tmp_path / "mbconfig.cfg", "Holding_Registers") == [(0, 2)]
    export(rig, "st", tmp_path / "io.st")
    assert "bath_readback AT %QW101 : INT;" in (tmp_path / "io.st").read_text()


@pytest.mark.parametrize("target", ["st", "openplc"])
def test_rows_that_openplc_would_leave_unwired_are_named_with_their_addresses(tmp_path, target):
    rows = [{"tag": "bath", "type": "AI", "modbus": "IR0"}, {"tag": "fuel", "type": "DO", "modbus": "CO0"}]
    notes = export(rig_with(tmp_path, rows), target, tmp_path / "out.txt").notes
    assert "plc column: bath at %IW100, fuel at %QX100.0." in notes


def test_located_declarations_have_names_that_openplc_takes(tmp_path):
    names = {
        "Ramp": "tag_Ramp",
        "TT--1": "TT_1",
        "max": "tag_max",
        "Füllstand_": "Fullstand",
        "EOF": "tag_EOF",
    }
    rows = [{"tag": name, "type": "AI", "plc": f"%IW{n}"} for n, name in enumerate(names)]
    export(rig_with(tmp_path, rows), "st", tmp_path / "io.st")
    assert re.findall(r"(\w+) AT", (tmp_path / "io.st").read_text(encoding="utf-8")) == list(names.values())
