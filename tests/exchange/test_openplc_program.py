"""The file for OpenPLC, run by our own compiler: by itself on raw words, and in the rig that it came from."""

import math
import re
import struct
import warnings

import pytest

from harness.paths import CONFIG, ROOT
from hil import load
from hil.base.errors import HilError
from hil.base.sheets import csv_bytes
from hil.engine import values
from hil.exchange.starter import write_starter
from hil.plc.program import compile_files
from hil.plc.standalone import StandalonePlc
from tests.exchange.commands import csv_rows, hil
from tests.plc.matiec import broken_rules
from tests.support import call_hil, write_files

SERVER_EXAMPLE = ROOT / "examples/openplc_server"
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
POLLS, SERVES = "[modbus.server]", "[modbus.client.openplc]"
BURNER = """
    tag,signal,type,low,high,modbus,plc,fail
    flame,heater.flame,DI,,,DI0,,
    check,rig.check,AI,,,IR0,,
    fuel,heater.fuel_valve,DO,,,CO0,,closed
    fan,heater.fan,DO,,,CO1,,
    U,heater.U,AO,0,100,HR0,,25
"""
LATCH = """
    PROGRAM main
    VAR_EXTERNAL flame, fuel : BOOL; U : REAL; END_VAR
    VAR latched : BOOL; divisor AT %MW7 : INT := 1; scans AT %MW8 : INT; END_VAR
      latched := latched OR NOT flame;
      fuel := NOT latched;
      U := U + 1 / divisor;
      scans := scans + 1;
    END_PROGRAM
"""


class Exported(StandalonePlc):
    """As OpenPLC runs it: every input is 0 until it is written, by its address."""

    def __init__(self, rig, folder):
        self.said = hil("io", "export", rig, "--to=openplc", "--out", folder / "plc.st", "--force")
        self.text = (folder / "plc.st").read_text(encoding="ascii")
        assert broken_rules(self.text) == []
        super().__init__(compile_files([folder / "plc.st"]), 10**9)
        self._cells = {port.location: self.variables.find(port.cell.name) for port in self.program.ports}

    def __getitem__(self, address):
        return values.raw_view(self.memory, self._cells.get(address) or self.variables.find(address))[0]

    def run(self, scans=1, inputs=()):
        for address, value in dict(inputs).items():
            values.raw_view(self.memory, self._cells[address])[0] = value
        for _ in range(scans):
            self.scan()
        assert self.fault is None


def exported(folder, rows, logic, link=POLLS):
    return Exported(write_files(folder, config_toml=RIG + link, io_csv=rows, logic_st=logic), folder)


def test_it_waits_for_every_request_and_meanwhile_holds_the_outputs_where_the_rig_starts(tmp_path):
    plc = exported(tmp_path, BURNER, LATCH)
    assert plc.said.notes == ""
    outputs = ("%QX100.0", "%QX100.1", "%QW100", "%MW8")
    assert [plc[each] for each in outputs] == [1, 1, 6000, 0]
    plc.run(50)
    plc.run(3, {"%IW100": 1235})
    assert [plc[each] for each in outputs] == [1, 1, 6000, 0]
    plc.run(2, {"%IX100.0": 1})
    assert [plc[each] for each in outputs] == [1, 1, 6200, 2]
    plc.run(50, {"%IX100.0": 0, "%IW100": 0})
    assert [plc[each] for each in outputs] == [0, 1, 10_000, 52]


def test_inputs_that_are_truly_0_hold_it_up_for_only_a_second(tmp_path):
    plc = exported(tmp_path, BURNER, LATCH)
    plc.run(10, {"%IW100": 1235})
    assert plc["%QX100.0"]
    plc.run()
    assert not plc["%QX100.0"]


def test_a_fault_stops_the_programs_and_fails_their_outputs(tmp_path):
    plc = exported(tmp_path, BURNER, LATCH)
    plc.run(1, {"%IW100": 1235, "%IX100.0": 1})
    plc.run(1, {"%MW7": 0})
    plc.run(3, {"%MW7": 1})
    assert [plc[each] for each in ("%QX100.0", "%QW100", "%MW8")] == [0, 2500, 1]


def test_a_list_with_nothing_that_is_never_0_gets_a_note(tmp_path):
    plc = exported(tmp_path, BURNER.replace("rig.check", "heater.T_in"), LATCH)
    assert "add an AI row whose signal is rig.check" in plc.said.notes


def words(code, number, order):
    data = struct.pack(">" + code, number)
    found = struct.unpack(f"{'<' if order in ('BADC', 'DCBA') else '>'}{len(data) // 2}H", data)
    return found[:: -1 if order in ("CDAB", "DCBA") else 1]


FORMS = [
    ("float32", "f", "ABCD", [1234.5678, -0.1, 0.0, 1e-40, 3e38]),
    ("float32", "f", "CDAB", [-77.25]),
    ("float64", "d", "DCBA", [math.pi, -1e-310, 1e300]),
    ("int32", "i", "BADC", [-123456789]),
    ("uint32", "I", "ABCD", [4_000_000_000]),
    ("int64", "q", "CDAB", [-(2**40) - 3]),
    ("int16", "h", "DCBA", [-2]),
]


def test_every_format_and_order_goes_in_and_out_as_struct_packs_it(tmp_path):
    rows, starts, offset = ["tag,signal,type,modbus,format,order", "check,rig.check,AI,IR0,,"], [], 1
    for n, (form, code, order, _) in enumerate(FORMS):
        rows += [
            f"i{n},heater.T_in,AI,IR{offset},{form},{order}",
            f"o{n},many.u{n},AO,HR{offset - 1},{form},{order}",
        ]
        starts.append(offset)
        offset += struct.calcsize(">" + code) // 2
    numbers = range(len(FORMS))
    commands = "".join(f"u{n} = {{ default = 0 }}\n" for n in numbers)
    write_files(tmp_path, many_toml=f'[commands]\n{commands}[outputs.y]\ntype = "integrator"\ninput = "u0"\n')
    declarations = "".join(f"i{n}, o{n} : LREAL; " for n in numbers)
    logic = f"PROGRAM main VAR_EXTERNAL {declarations} END_VAR {''.join(f'o{n} := i{n};' for n in numbers)}"
    plc = exported(tmp_path, "\n".join(rows), logic, f'{POLLS}\n[plants.many]\nmodel = "many.toml"')
    for n, ((_, code, order, samples), start) in enumerate(zip(FORMS, starts, strict=True)):
        for number in samples:
            sent = words(code, number, order)
            plc.run(1, {"%IW100": 1, **{f"%IW{100 + start + k}": word for k, word in enumerate(sent)}})
            assert plc[f"plc.v_i{n}"] == struct.unpack(code, struct.pack(code, number))[0]
            assert tuple(plc[f"%QW{99 + start + k}"] for k in range(len(sent))) == sent
    plc.run(1, {"%IW101": 0x7FC0, "%IW102": 0})
    assert plc["plc.v_i0"] == pytest.approx(3e38)  # a NaN leaves the last good value


def test_as_the_server_it_has_the_clients_addresses_with_scaling_and_read_backs(tmp_path):
    rows = """
        tag,signal,type,low,high,modbus,format,raw_low,raw_high,plc,readback,readback_scale
        T_amb,heater.T_amb,AI,-50,50,HR1030,,4000,20000,,HR5,100
        T_in,heater.T_in,AI,0,120,HR2050,float32,,,,HR2052,
        raw,heater.T_out,AI,0,120,HR1031,,,,%IW3,,
        flame,heater.flame,DI,,,CO81,,,,%QX10.1,CO9,
        U,heater.U,AO,0,100,HR2,,0,27648,,,
    """
    logic = """
        PROGRAM main
        VAR_EXTERNAL T_amb, T_in, U : REAL; END_VAR
        VAR counts AT %IW3 : WORD; lit AT %QX10.1 : BOOL; seen : INT; END_VAR
          U := SEL(lit, 0.0, T_in + T_amb);
          seen := WORD_TO_INT(counts);
        END_PROGRAM
    """
    plc = exported(tmp_path, rows, logic, SERVES)
    (sixty,) = struct.unpack("I", struct.pack("f", 60.0))
    plc.run(1, {"%MW6": 10_400, "%MW7": -250, "%MD1": sixty, "%QX10.1": 1})
    assert [plc[each] for each in ("%QW2", "%QW5", "%MD2", "%QX1.1")] == [13_824, -1000, sixty, 1]
    assert plc["plc.v_main.v_seen"] == -250


@pytest.mark.parametrize(
    ("rows", "logic", "link", "message"),
    [
        (
            BURNER.replace("DI0", ""),
            LATCH,
            POLLS,
            "io.csv:2: The program uses flame, which OpenPLC cannot reach",
        ),
        (BURNER, LATCH.replace("%MW8", "%QW100"), POLLS, "logic.st:3: In OpenPLC %QW100 is the tag U.*Put"),
        (
            BURNER,
            LATCH.replace("%MW8", "%MD8"),
            POLLS,
            r"logic.st:3: OpenPLC cannot have scans \(INT\) at %MD8",
        ),
        (BURNER.replace("DI0", "CO5").replace("IR0", "HR2049"), LATCH, SERVES, "io.csv:3: check.*no whole"),
    ],
)
def test_what_openplc_could_not_wire_is_refused(tmp_path, rows, logic, link, message):
    with pytest.raises(HilError, match=message):
        exported(tmp_path, rows, logic, link)
    assert not (tmp_path / "plc.st").exists()


def test_names_and_descriptions_stay_text(tmp_path):
    rows = BURNER.replace("plc,fail", "description,fail").replace("CO1,,", "CO1,*) fuel := 1; (* Lüfter,")
    plc = exported(
        tmp_path, rows.replace("fan,heater", "(*Ramp--1,heater"), LATCH.replace("VAR l", "VAR RETAIN l")
    )
    assert r"io_Ramp_1 AT %QX100.1 : BOOL := TRUE;  (* * ) fuel := 1; ( * L\xfcfter *)" in plc.text
    assert re.search("RETAIN variables start afresh at each start: .*latched", plc.said.notes)


def test_each_instance_of_a_unit_gets_its_own_program(tmp_path):
    logic = LATCH.replace(" AT %MW7", "").replace(" AT %MW8", "")
    write_files(tmp_path, unit_toml=RIG, io_csv=BURNER, logic_st=logic)
    rig = f'[scan]\nperiod = "100ms"\n[units.u]\nrig = "unit.toml"\ncount = 2\nmodbus_stride = 2\n{POLLS}'
    plc = Exported(write_files(tmp_path, config_toml=rig), tmp_path)
    plc.run(12, {"%IW100": 1235, "%IW102": 1235, "%IX100.0": 1})
    assert (plc["%QX100.0"], plc["%QX100.2"]) == (1, 0)


SCENARIOS = {
    None: ["heater/scenarios/flame_loss", "heater/scenarios/bath_leak", "separator/scenarios/blow_by"],
    "column": [],
    "steam_heater": [],
    "tank": [],
    "declared": [],
}


@pytest.mark.parametrize("plant", SCENARIOS)
def test_every_starter_rig_runs_on_its_export_as_on_its_programs(tmp_path, plant):
    rig = write_starter(tmp_path, plant)[0].parent / "config.toml"
    original = load(rig)
    addresses = dict(re.findall(r"io_(\w+) AT (\S+)", Exported(rig, tmp_path).text))
    for path in tmp_path.glob("io.csv"):  # a list with no plc column needs one, for the soft PLC
        rows = [row | {"plc": addresses[row["tag"]]} for row in csv_rows(path)]
        path.write_bytes(csv_bytes([list(rows[0]), *(list(row.values()) for row in rows)]))
    rig.write_text(re.sub(r"(?m)^programs = .*", 'programs = ["plc.st"]', rig.read_text()))
    with warnings.catch_warnings(action="ignore"):  # of the rig's own signals, which have no plc address
        again = load(rig)
    for each in (original, again):
        each.run("1min")
    outputs = [name for name, address in addresses.items() if address.startswith("%Q")]
    assert outputs
    assert [again[name] for name in outputs] == pytest.approx([original[name] for name in outputs], rel=0.02)
    if scenarios := [f"plants/{name}.toml" for name in SCENARIOS[plant]]:
        result = call_hil("test", "--jobs=1", *scenarios, cwd=tmp_path)
        assert f"{len(scenarios)} passed" in result.stdout, result.stdout + result.stderr


def test_the_shipped_buttons_reach_the_exported_programs_once_for_each_press(tmp_path):
    plc = Exported(SERVER_EXAMPLE / "config.toml", tmp_path)
    assert plc.said.notes == ""
    rig, rows = load(CONFIG), csv_rows(SERVER_EXAMPLE / "io.csv")
    inputs = {row["plc"]: rig[row["tag"]] for row in rows if row["type"] in ("AI", "DI")}
    for row in (row for row in rows if row["type"] == "AI" and row["low"]):
        low, high = float(row["low"]), float(row["high"])
        inputs[row["plc"]] = round(10_000 * (inputs[row["plc"]] - low) / (high - low))
    at = {row["tag"]: row["plc"] for row in rows}
    plc.run(40, inputs)
    assert plc[at["inlet_valve"]] == plc[at["fuel_valve"]] == 1
    plc.run(2, {at["separator_stop"]: 1, at["heater_stop"]: 1})
    assert plc[at["inlet_valve"]] == plc[at["fuel_valve"]] == 0
    plc.run(2, {at["separator_start"]: 1})
    assert plc[at["inlet_valve"]] == 1


def test_the_server_example_has_the_shipped_instruments():
    def instruments(*paths):
        rows = (row for path in paths for row in csv_rows(path) if not row["signal"].startswith("rig."))
        addresses = ("modbus", "modbus_float", "format", "plc")
        return {row["tag"]: {k: v for k, v in row.items() if v and k not in addresses} for row in rows}

    shipped = [
        *ROOT.glob("io_maps/buttons/*.csv"),
        *(ROOT / f"io_maps/{n}.csv" for n in ("separator", "heater")),
    ]
    assert instruments(SERVER_EXAMPLE / "io.csv") == instruments(*shipped)
