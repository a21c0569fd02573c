import csv
from pathlib import Path

import openpyxl
import pytest

from hil.base.errors import HilWarning, Problems
from hil.base.sheets import xlsx_bytes
from hil.field.instruments import Sensor, Valve
from hil.project.iolist import read_io_lists
from hil.project.tags import Register, Tag

pytestmark = pytest.mark.filterwarnings("error")

RANGE = {"low": "-10", "high": "190"}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_files(*names):
    problems = Problems()
    return read_io_lists([Path(name) for name in names], problems), [*map(str, problems.found)]


def read_texts(*texts):
    names = [f"{letter}.csv" for letter in "abc"[: len(texts)]]
    for name, text in zip(names, texts, strict=True):
        Path(name).write_text(text, encoding="utf-8")
    return read_files(*names)


def read_row(cells):
    row = {"tag": "X", "signal": "p.x", "type": "AI"} | cells
    with Path("a.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([row, row.values()])
    return read_files("a.csv")


def tag_of(**cells):
    tags, errors = read_row(cells)
    assert errors == []
    return tags[0]


def test_every_column_of_an_input_as_a_german_excel_saves_it():
    tags, errors = read_texts(
        "Messstellenliste;;\n\n"
        "Tag;Signal;Type;Low;High;Unit;Modbus;Format;Order;Raw low;Raw high;modbus_float;Description;"
        "OPCUA;Peer;PLC;Lag;Dead time;Noise;Resolution;Saturation;LL;L;H;HH\n"
        "Erste Stufe;;\n"
        "Öl-101;p.x;ai;\u22120,5;7,5;MPa;30011;DINT;cdab;-100;27\xa0648;IR1000;Druck, oben;"
        '"ns=3;i=7";plc1;%id04;1,5;200ms;0,5 %;0,01;NE43;0;-;5,125;6 MPa\n'
    )
    assert errors == []
    assert tags == [
        Tag(
            name="Öl-101",
            signal="p.x",
            type="AI",
            place="a.csv:5",
            span=(-0.5, 7.5),
            raw_span=(-100, 27648),
            unit="MPa",
            description="Druck, oben",
            registers=(Register("IR", 10, "int32", "CDAB"), Register("IR", 1000, "float32", "CDAB")),
            opcua="ns=3;i=7",
            peer="plc1",
            plc="%ID4",
            sensor=Sensor(lag=1.5, dead_time=0.2, noise=0.04, resolution=0.01, saturation="ne43"),
            alarm_limits=(("LL", 0), ("H", 5.125), ("HH", 6)),
        )
    ]


def test_three_columns_make_an_ideal_tag():
    assert tag_of() == Tag(name="X", signal="p.x", type="AI", place="a.csv:2")


def test_a_description_is_one_line_without_control_characters():
    assert tag_of(description="Stage 1\npressure\x1b").description == "Stage 1 pressure"
    assert tag_of(description="a\u202eb\uffffc\u200cd").description == "a b c\u200cd"


def test_a_list_without_tags_is_noted():
    with pytest.warns(HilWarning, match="a.csv: there are no tags"):
        assert read_texts("tag,signal,type\n") == ([], [])


def test_the_columns_of_a_valve():
    tag = tag_of(type="AO", **RANGE, stroke="1min", lag="2", dead_band="1%", fail="25")
    assert (tag.valve, tag.sensor) == (Valve(stroke=60, lag=2, dead_band=2, fail=25), Sensor())


@pytest.mark.parametrize(
    ("cells", "position"),
    [
        ({"type": "AO", **RANGE, "fail": "Open"}, 190),
        ({"type": "AO", **RANGE, "fail": "closed"}, -10),
        ({"type": "AO", "fail": "HOLD"}, "hold"),
        ({"type": "DO", "fail": "on"}, 1),
        ({"type": "DO", "fail": "0"}, 0),
        ({"type": "DO"}, None),
    ],
)
def test_fail_positions(cells, position):
    assert tag_of(**cells).valve.fail == position


@pytest.mark.parametrize(
    ("tag_type", "address", "register"),
    [
        ("AO", "40001", Register("HR", 0, "int16")),
        ("AO", "400001", Register("HR", 0, "int16")),
        ("AI", "hr 7", Register("HR", 7, "int16")),
        ("AI", "365536", Register("IR", 65535, "int16")),
        ("DI", "10001", Register("DI", 0, "bit")),
        ("DI", "CO3", Register("CO", 3, "bit")),
        ("DO", "00017", Register("CO", 16, "bit")),
        ("DO", "HR2", Register("HR", 2, "int16")),
    ],
)
def test_modbus_addresses(tag_type, address, register):
    assert tag_of(type=tag_type, modbus=address).registers == (register,)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"tag": ""}, "column tag: the cell is empty"),
        ({"tag": "PT.101"}, "Write PT_101"),
        ({"tag": "PT 101"}, "Write PT_101"),
        ({"tag": "PT\n101"}, "Write PT_101"),
        ({"tag": "#REF!"}, "Mend the formula"),
        ({"tag": "x" * 200}, "limit of 128"),
        ({"type": "analog"}, "not one of AI, AO, DI, DO"),
        ({"low": "0"}, "column high: the cell is empty"),
        ({"low": "5", "high": "5"}, "low (5) is not below high (5)"),
        ({"low": "-1e308", "high": "1e308"}, "too wide"),
        ({"low": "0", "high": "1,200", "noise": "1%"}, "thousands or decimals"),
        ({"modbus": "100"}, "Write IR100 for the offset, or IR99 for the reference"),
        ({"modbus": "0"}, "Write IR0"),
        ({"type": "DO", "modbus": "17"}, "lost its leading zeros. Write CO17 for the offset, or CO16"),
        ({"modbus": "40000"}, "The first is 40001, or HR0"),
        ({"modbus": "HR65536"}, "beyond the last address"),
        ({"modbus": "HR65535", "format": "float32"}, "Start at HR65534"),
        ({"type": "DI", "modbus": "40001.3"}, "one bit of a register"),
        ({"modbus": "MW10"}, "not a Modbus address"),
        ({"modbus": "DI0"}, "AI is analog"),
        ({"modbus": "IR0", "format": "bit"}, "format cannot be bit"),
        ({"type": "DI", "modbus": "DI0", "format": "int16"}, "format cannot be int16"),
        ({"type": "DI", "modbus": "IR0", "format": "float32"}, "one register as 0 or 1"),
        ({"type": "DI", "modbus": "DI0", "order": "CDAB"}, "no byte order"),
        ({"modbus": "IR0", "format": "flaot32"}, "Did you mean float32?"),
        ({"modbus": "IR0", "order": "big"}, "ABCD, CDAB, BADC, DCBA"),
        ({"format": "int16"}, "without a modbus address"),
        ({"modbus": "IR0", **RANGE, "raw_high": "32768"}, "holds -32768 to 32767"),
        ({"modbus": "IR0", **RANGE, "format": "uint16", "raw_low": "-1"}, "holds 0 to 65535"),
        ({"modbus": "IR0", **RANGE, "raw_low": "0.5"}, "not a whole number"),
        ({"modbus": "IR0", **RANGE, "raw_low": "20000"}, "not below raw_high (10000)"),
        ({"modbus": "IR0", **RANGE, "format": "float32", "raw_low": "0"}, "never scaled"),
        ({"modbus": "IR0", "raw_high": "4095"}, "needs a range"),
        ({"plc": "%QW1"}, "Use %I or %M"),
        ({"type": "DO", "plc": "%IX0.0"}, "Use %Q or %M"),
        ({"plc": "%MX0.0"}, "Write it like %IW100"),
        ({"type": "DI", "plc": "%IW0"}, "Write it like %IX100.0"),
        ({"plc": "IW1"}, "not a PLC address"),
        ({"opcua": "Tank.Level"}, "not an OPC UA node id"),
        ({"stroke": "5"}, "it is for AO and DO only, and this tag is AI"),
        ({"type": "DI", "low": "0"}, "it is for AI and AO only"),
        ({"lag": "-1"}, "negative"),
        ({"lag": "slow"}, "not a duration"),
        ({"noise": "0.1%"}, "needs a range"),
        ({"saturation": "ne43"}, "needs a range"),
        ({"type": "AO", "stroke": "5s"}, "needs a range"),
        ({"type": "AO", "fail": "open"}, "needs a range"),
        ({"type": "AO", **RANGE, "fail": "200"}, "Give -10 to 190"),
        ({"type": "AO", "fail": "safe"}, "Write open, closed, hold or a number"),
        ({"type": "DO", "fail": "0.5"}, "Write on, off or hold"),
        ({"LL": "5", "H": "4"}, "LL (5) is not below H (4)"),
    ],
)
def test_one_slip_gives_one_error(cells, message):
    tags, [error] = read_row(cells)
    assert tags == []
    assert error.startswith("a.csv:2: ")
    assert message in error


def test_all_errors_come_at_once_and_the_sound_rows_remain():
    header = "tag,signal,type,modbus,format,plc,lag\n"
    tags, errors = read_texts(
        header + "T_bath,p.a,AI,IR5,,%IW1,\nT_flue,p.b,AI,IR4,float32,,\nL,p.c,AI,IR7,,,-1\n",
        header + "t_BATH,p.d,AI,IR8,,,\nP,p.e,AI,30008,,%iw01,\nQ,p.f,AI,HR5,,,\n",
    )
    assert [tag.name for tag in tags] == ["T_bath", "Q"]
    assert errors == [
        "a.csv:3: T_flue (IR4, float32) overlaps T_bath (IR5). A float32 takes two registers; IR9 is free.",
        "a.csv:4: column lag: -1 is negative. Give 0 or more.",
        "b.csv:2: the tag t_BATH is already at a.csv:2 as T_bath, and names match in any letter case. "
        "Rename one.",
        "b.csv:3: P has the PLC address %IW1, as T_bath has at a.csv:2. Give each its own.",
        "b.csv:3: P (IR7) overlaps L (IR7) at a.csv:4. IR11 is free.",
    ]


def test_each_peer_has_its_own_addresses():
    tags, errors = read_texts(
        "tag,signal,type,modbus,opcua,peer\n"
        "A,p.a,AI,HR0,ns=2;s=D,one\nB,p.b,AI,HR0,ns=2;s=D,two\nC,p.c,AI,HR0,,ONE\nD,p.d,AI,,,two\n"
    )
    assert [tag.name for tag in tags] == ["A", "B"]
    assert errors == [
        "a.csv:4: C (HR0) overlaps A (HR0). HR1 is free.",
        "a.csv:5: D has the OPC UA node ns=2;s=D, as B has at a.csv:3. Give each its own.",
    ]


def test_a_list_that_cannot_be_read_does_not_hide_the_others():
    Path("a.csv").write_text("tag,signal,type\nA,p.a,AI\nB,p.b,AI,surplus\n")
    tags, errors = read_files("gone.csv", "a.csv", "a.csv")
    assert [tag.name for tag in tags] == ["A"]
    assert [error.partition(" ")[0] for error in errors] == ["gone.csv:", "a.csv:3:", "a.csv:"]


def test_other_columns_and_unfinished_rows_are_noted():
    with pytest.warns(HilWarning) as notes:
        tags, errors = read_texts(
            "tag,signal,type,Cable,P&ID,nosie,Modbus address\nA,p.a,AI,W1,7,1,HR0\nPT-102\n,,AI,W2\n"
        )
    assert (len(tags), errors) == (1, [])
    assert [str(note.message) for note in notes] == [
        "a.csv:1: the column 'nosie' is ignored, but looks like noise. If it is, name it noise.",
        "a.csv:1: the column 'Modbus address' is ignored, but looks like modbus. If it is, name it modbus.",
        "a.csv:1: these columns are ignored: 'Cable', 'P&ID'.",
        "a.csv: these rows are taken for headings or spares, and left out: 3, 4.",
    ]


def test_a_workbook_may_spread_its_tags_over_sheets():
    workbook = openpyxl.Workbook()
    workbook.active.append(["Revision", "Type"])
    for tag_type, address in (("AI", 30001), ("AO", 40001)):
        sheet = workbook.create_sheet(tag_type)
        sheet.append(["tag", "signal", "type", "modbus", "low", "high", "lag"])
        sheet.append([f"{tag_type}1", "p.x", tag_type, address, 0, 1.125, 1.125])
    workbook.save("a.xlsx")
    tags, errors = read_files("a.xlsx")
    assert errors == []
    assert [(tag.place, tag.registers[0].wire, tag.span) for tag in tags] == [
        ("a.xlsx[AI]:2", "IR0", (0, 1.125)),
        ("a.xlsx[AO]:2", "HR0", (0, 1.125)),
    ]


def test_a_workbook_that_is_too_long_is_refused_before_its_cells_are_read(tmp_path, monkeypatch):
    def errors(rows):
        grid = [["tag", "signal", "type"], *([f"T{n}", "p.x", "AI"] for n in range(rows)), *[[""] * 3] * 200]
        (tmp_path / "a.xlsx").write_bytes(xlsx_bytes("I-O", grid, text_columns=()))
        read_io_lists([tmp_path / "a.xlsx"], problems := Problems())
        return "".join(map(str, problems.found))

    monkeypatch.setattr("hil.project.iolist.lists.MAX_ROWS", 10)
    assert not errors(10)  # rows that only have a format do not count
    monkeypatch.delattr("hil.base.workbooks._cells")
    assert "a.xlsx: in 'I-O', the table is longer than the limit of 10 rows" in errors(110)
