import re
import struct
import warnings

import pytest
from pymodbus.client import ModbusTcpClient

import hil
from harness.paths import CONFIG
from harness.waiting import DEADLINE, wait_for
from tests.drivers.modbus.wire import serving
from tests.support import call_hil, live_rig, write_files

RIG = """
    [scan]
    period = "100ms"
    [plants.heater]
    model = "heater"
    [io]
    maps = ["io.csv"]
    [plc]
    programs = ["logic.st"]
"""
TAGS = """
    tag,signal,type,low,high,modbus,format,plc,fail
    T_amb,heater.T_amb,AI,0,50,IR0,int16,%IW100,
    flame,heater.flame,DI,,,DI0,,%IX100.0,
    U,heater.U,AO,0,100,HR0,int16,%QW100,10
    fan,heater.fan,DO,,,CO0,,%QX100.0,hold
    fuel-valve,heater.fuel_valve,DO,,,CO1,,,
"""


def files(folder, declarations, body, rows=""):
    logic = f"PROGRAM main\n{declarations}\n{body}\nEND_PROGRAM"
    return write_files(folder, config_toml=RIG, io_csv=TAGS + rows, logic_st=logic)


def load(*arguments, plc=True, **options):
    return hil.load(files(*arguments, **options), plc=plc)


def test_a_programs_own_variable_named_like_a_tag_gets_a_hint(tmp_path):
    own = "VAR_INPUT t_amb : REAL; END_VAR VAR_OUTPUT U : REAL; END_VAR VAR fuel_valve : BOOL; END_VAR"
    bound = "VAR_EXTERNAL flame : BOOL; END_VAR VAR fan AT %QX100.0 : BOOL; END_VAR"
    with pytest.warns(
        hil.HilWarning, match="main has its own T_amb, U(,| and) fuel_valve, wired.*VAR_EXTERNAL"
    ):
        load(tmp_path, f"{own} {bound}", "U := t_amb; fan := flame;")


def test_a_variable_named_like_a_tag_is_that_tag_in_engineering_units(tmp_path):
    declarations = "VAR_EXTERNAL t_AMB, U : REAL; flame, fuel_valve : BOOL; END_VAR"
    rig = load(tmp_path, declarations, "U := 2.0 * T_amb; fuel_valve := NOT flame;")
    rig.run(0.1)
    assert (rig["U"], rig["heater.U"], rig["plc.T_amb"], rig["heater.fuel_valve"]) == (30, 30, 15, False)


def test_a_located_variable_gets_the_raw_value_of_its_row(tmp_path):
    declarations = (
        "VAR raw AT %IW100 : WORD; out AT %QW100 : UINT; blower AT %QX100.0 : BOOL; n : INT; END_VAR"
    )
    rig = load(tmp_path, declarations, "n := WORD_TO_INT(raw); out := 2500; blower := NOT %IX100.0;")
    rig.run(0.1)
    assert (rig["plc.n"], rig["U"], rig["fan"]) == (3000, 25, False)
    rig["heater.T_amb"] = -5
    assert rig.run(0.2, signals=["plc.n"])["plc.n"].tolist() == [3000, 3000, -1000]


@pytest.mark.parametrize(
    ("declarations", "after"),
    [
        ("VAR_EXTERNAL U : LREAL; END_VAR", 61),
        ("VAR_GLOBAL U : LREAL := 0.0; END_VAR", 1),
        ("VAR U AT %QW100 : INT; END_VAR", 0.01),
    ],
)
def test_only_a_named_output_with_no_initial_value_starts_where_its_valve_is(tmp_path, declarations, after):
    assert load(tmp_path, declarations, "U := U + 1;").run(0.1)["U"][-1] == after


def test_time_unit_decides_what_a_time_converts_to(tmp_path):
    path = files(tmp_path, "VAR t : TIME := T#2s; n : DINT; END_VAR", "n := TIME_TO_DINT(t);")
    assert hil.load(path).run(0.1, signals=["plc.n"])["plc.n"][-1] == 2000
    path.write_text(path.read_text() + 'time_unit = "s"')
    assert hil.load(path).run(0.1, signals=["plc.n"])["plc.n"][-1] == 2


def test_an_output_has_one_driver(tmp_path):
    program = tmp_path, "VAR_EXTERNAL U : REAL; fan : BOOL; END_VAR", "U := SEL(fan, 1.0, 2.0);"
    rig = load(*program)
    for name in ("U", "heater.U"):
        with pytest.raises(hil.HilError, match=r"driven by the soft PLC \(plc.U\).*--no-plc"):
            rig[name] = 5
    rig["fan"] = False  # the program only reads it
    assert rig.run(0.1)["U"][-1] == 1
    without = load(*program, plc=False)
    without["U"] = 5
    assert without.run(0.1)["heater.U"][-1] == 5


def test_any_variable_can_be_read_written_and_forced(tmp_path):
    declarations = "VAR_EXTERNAL U : REAL; END_VAR VAR n : INT; t : TON; s : STRING := 'hi'; END_VAR"
    rig = load(tmp_path, declarations, "n := n + 1; U := n; t(IN := TRUE);")
    rig["plc.main.n"], rig["plc.t.PT"], rig["plc.s"] = 20, "2s", "changed"
    rig.run(1)
    assert (rig["plc.n"], rig["plc.t.ET"], rig["plc.s"], rig["U"]) == (30, 0.9, "changed", 30)
    rig.force("plc.U", 77)
    assert set(rig.run(1)["heater.U"][1:]) == {77}
    rig.release("plc.U")
    assert rig.run(0.1)["heater.U"][-1] == 41


def test_a_fault_stops_the_plc_and_fails_its_outputs_while_the_plant_runs_on(tmp_path):
    declarations = "VAR_EXTERNAL U : REAL; fan : BOOL; END_VAR VAR n : INT := 4; END_VAR"
    rig = load(tmp_path, declarations, "fan := TRUE; n := n - 1;\nU := 60 / n;")
    healthy = rig.snapshot()
    with pytest.warns(hil.HilWarning, match=r"PLC has stopped: .*logic.st:4.*by zero"):
        trace = rig.run(600, signals=["heater.U", "rig.plc_stopped", "heater.T_flue"])
    assert trace["heater.U"][:6].tolist() == [60, 20, 30, 60, 10, 10]
    assert trace["rig.plc_stopped"][3:5].tolist() == [False, True]
    assert rig["fan"] and trace["heater.T_flue"][-1] < 300
    rig.force("U", 70)
    assert rig.run(0.1)["heater.U"][-1] == 70
    rig.restore(healthy)
    assert rig.run(0.1)["U"][-1] == 20


@pytest.mark.parametrize(
    ("kind", "seen", "valve"), [("frozen", 15, 15), ("lost", 50 * (3.5 - 4) / 16, 10), ("delayed", 40, 15)]
)
def test_faults_of_the_link_between_the_plc_and_its_io(tmp_path, kind, seen, valve):
    rig = load(tmp_path, "VAR_EXTERNAL T_amb, U : LREAL; END_VAR", "U := T_amb;")
    rig["heater.T_amb"] = 40
    rig.run(0.1)
    rig.fault("link.plc", kind)
    rig.run(1.5)
    assert (rig["plc.T_amb"], rig["heater.U"]) == (seen, valve)
    rig.clear("link.plc")
    assert rig.run(0.1)["heater.U"][-1] == 40


def test_an_hmi_reaches_variables_through_the_io_list_but_not_a_driven_output(tmp_path, caplog):
    declarations = "VAR_EXTERNAL U : REAL; END_VAR VAR SP : REAL := 20.0; push : BOOL; count : INT; END_VAR"
    body = "U := SP; IF push THEN count := count + 1; push := FALSE; END_IF;"
    rows = """
    SP,plc.main.SP,AO,0,80,HR1,float32,,
    push,plc.push,DO,,,CO2,,,
    count,plc.count,AI,,,IR1,,,
    """
    with (
        live_rig(files(tmp_path, declarations, body, rows), plc=True, speed=20) as live,
        serving(live) as server,
        ModbusTcpClient("127.0.0.1", port=server.port, timeout=DEADLINE) as client,
    ):
        client.write_registers(1, list(struct.unpack(">2H", struct.pack(">f", 95))))
        wait_for(lambda: live["heater.U"] == 80)
        for pushes in (1, 2):
            client.write_coil(2, True)
            wait_for(lambda: not client.read_coils(2).bits[0])
            assert client.read_input_registers(1).registers == [pushes]
        assert client.write_register(0, 0).exception_code == 2
    assert "U is driven by the soft PLC" in caplog.text and "--no-plc" in caplog.text


def test_a_variable_of_the_wrong_type_for_its_tag_is_refused(tmp_path):
    with pytest.raises(hil.HilError, match=r"(?s)logic.st:2.*flame.*Declare it BOOL.*U .*Declare it REAL"):
        load(tmp_path, "VAR_EXTERNAL flame : REAL; U : BOOL; END_VAR", "U := flame > 0.0;")


def test_check_lists_what_is_unbound_on_either_side(tmp_path):
    declarations = "VAR_EXTERNAL T_ambb, U : REAL; END_VAR VAR x AT %IW7 : INT; END_VAR"
    result = call_hil("check", files(tmp_path, declarations, "U := T_ambb + x;"))
    words = " ".join((result.stdout + result.stderr).split())
    assert result.returncode == 0
    for expected in (
        "U <- plc.U REAL",
        "no tag for T_ambb",
        "Did you mean T_amb?",
        "no tag for x %IW7",
        "unbound in T_amb flame",
        "unbound out fan fuel-valve",
    ):
        assert expected in words


@pytest.mark.parametrize(
    ("declaration", "body", "notice"),
    [
        ("t AT %IW100 : SINT;", "", "t is SINT, which cannot hold the raw range of T_amb, 0 to 10000"),
        ("t AT %IW100 : INT;", "t := 1;", "The program writes t, but the tag T_amb is an input"),
    ],
)
def test_a_located_variable_that_cannot_show_its_tag_gets_a_notice(tmp_path, declaration, body, notice):
    with pytest.warns(match=notice):
        load(tmp_path, f"VAR {declaration} END_VAR", body)


def notes_of(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        load(*arguments, **options)
    return "\n".join(str(each.message) for each in caught)


def test_an_address_outranks_a_name(tmp_path):
    declarations = (
        "VAR_EXTERNAL U, T_amb : REAL; END_VAR VAR out AT %QW100 : INT; raw AT %IW100 : INT; END_VAR"
    )
    body = "T_amb := raw / 100.0; U := T_amb; out := REAL_TO_INT(U * 50.0);"
    with warnings.catch_warnings(action="error"):
        rig = load(tmp_path, declarations, body)
    rig.run(0.1)
    assert (rig["plc.T_amb"], rig["plc.U"], rig["U"]) == (30, 30, 15)


@pytest.mark.parametrize(
    ("declarations", "body", "note"),
    [
        ("VAR_EXTERNAL puff, fan : BOOL;", "fan := puff;", "No tag is named puff, so it is wired to nothing"),
        (
            "VAR_EXTERNAL fan : BOOL; END_VAR VAR_INPUT trip : BOOL;",
            "fan := trip;",
            "reads trip, which nothing",
        ),
        ("VAR_EXTERNAL fan : BOOL; a : ARRAY[1..2] OF BOOL;", "fan := a[1];", "reads a, which nothing sets"),
        ("VAR T_amb AT %MW0 : INT; hot : BOOL;", "hot := T_amb > 9;", "Put %MW0 in the plc column"),
        ("VAR trip AT %MX0.0 : BOOL; hot : BOOL;", "hot := trip;", "Put %MX0.0 in the plc column"),
        (
            "VAR_EXTERNAL flame, fan : BOOL;",
            "fan := flame OR %IX100.0;",
            "goes to the variable at its address",
        ),
        (
            "VAR_EXTERNAL flame, XV_1 : BOOL;",
            "XV_1 := XV_1 AND flame;",
            "XV_1.*no program drives fan, fuel-valve",
        ),
        (
            "VAR_EXTERNAL U : REAL; END_VAR VAR n : INT;",
            "U := 5.0; n := %QW100;",
            "goes to the variable at its",
        ),
    ],
)
def test_what_is_wired_to_nothing_gets_a_note(tmp_path, declarations, body, note):
    assert re.search(f"logic.st:2: .*{note}", notes_of(tmp_path, f"{declarations} END_VAR", body))


def test_set_points_buttons_and_a_programs_own_globals_get_no_note(tmp_path):
    declarations = """
        VAR_EXTERNAL fan : BOOL; limit : REAL := 5.0; manual : BOOL := FALSE; from_hmi, result : REAL; END_VAR
        VAR start : BOOL; END_VAR VAR_INPUT bias : REAL := 0.0; END_VAR
    """
    body = "fan := start OR manual; result := limit + from_hmi + bias;"
    rows = "    from_hmi,plc.from_hmi,AO,,,HR9,,,\n    result,plc.result,AI,,,IR9,,,"
    assert notes_of(tmp_path, declarations, body, rows=rows) == ""


def test_a_variable_named_like_a_station_row_is_told_how_to_reach_it(tmp_path):
    rows = "    go,station.burner.start,DI,,,DI9,,,"
    notes = notes_of(tmp_path, "VAR_EXTERNAL go, fan : BOOL; END_VAR", "fan := go;", rows=rows)
    assert "so go is wired to nothing. For the soft PLC to have it, give plc.go a row." in notes


def test_a_button_tag_presses_the_programs_variable_once_and_leaves_it_free():
    rig = hil.load(CONFIG)
    rig.run(1)
    rig["station.separator.stop"] = True
    rig.run(1)
    assert (rig["separator_stop"], rig["plc.separator.state"], rig["inlet_valve"]) == (True, "Stopped", False)
    rig["plc.separator.start"] = True
    rig.run(1)
    assert (rig["plc.separator.state"], rig["plc.heater.state"]) == ("Running", "Running")


def test_an_input_may_lie_in_q_only_where_a_client_writes_it(tmp_path):
    rows = "tag,signal,type,modbus,plc\nflame,heater.flame,DI,CO80,%QX10.0\nT,heater.T_in,AI,HR5,%QW5"
    rig = '[plants.heater]\nmodel = "heater"\n[io]\nmaps = ["io.csv"]\n'
    assert hil.load(write_files(tmp_path, config_toml=rig + "[modbus.client.plc1]", io_csv=rows))["flame"]
    with pytest.raises(hil.HilError, match=r"io.csv:2: plc: %QX10.0 suits DI only on a Modbus client's row"):
        hil.load(write_files(tmp_path, config_toml=rig + "[modbus.server]"))


def test_each_instance_of_a_unit_has_its_own_buttons(tmp_path):
    rig = hil.load(write_files(tmp_path, config_toml=f"[units.train]\nrig = '{CONFIG}'\ncount = 2"))
    rig.run(1)
    rig["station.train2_heater.stop"] = True
    rig.run(1)
    assert (rig["plc.train1_heater.state"], rig["plc.train2_heater.state"]) == ("Running", "Stopped")
