import re

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

import hil
from harness.paths import CONFIG, ROOT
from harness.running import HIL, running
from hil.engine.function_check import check_function
from hil.engine.native import record_function
from hil.exchange.starter import write_starter
from tests.support import call_hil, run_hil, write_files

RIG = '[plants.tank]\nmodel = "tank.py"\n'
TANK = """\
import math
import numpy as np
from hil.model import Count, Flag, Plant, Quantity
TOP
def rates(x, u, p, dx):
    RATES
def observe(x, u, p, y):
    OBSERVE
def start(x, u, p):
    START
plant = Plant(
    description="A tank",
    states=[Quantity("level", "m", "", default=1.0), Quantity("T", "K", "", shape=("n",))],
    commands=[Quantity("inflow", "", "", default=0.5), Flag("pump", "")],
    parameters=[Count("n", "", default=3, low=1, high=9), PARAMETERS],
    outputs=[Quantity("flow", "", "")],
    rates=rates, observe=observe,
    initial=INITIAL,
    max_step=STEP,
)
"""
SOUND = {
    "TOP": "",
    "RATES": "dx.level = u.inflow",
    "OBSERVE": "y.flow = x.level",
    "START": "pass",
    "PARAMETERS": 'Quantity("area", "", "", default=2.0)',
    "INITIAL": '{"start": start}',
    "STEP": "0.1",
}


def tank(folder, **parts):
    text = re.sub("|".join(SOUND), lambda part: (SOUND | parts)[part[0]], TANK)
    return write_files(folder, config_toml=RIG, tank_py=text)


def refusal(path):
    with pytest.raises(hil.HilError) as caught:
        hil.load(path)
    message = str(caught.value)
    assert not re.search("Traceback|numba|nopython|float64", message)
    return message


@pytest.mark.parametrize(
    ("part", "text", "words"),
    [
        ("TOP", "k := 3", "assigns with ="),
        ("TOP", "K = 0,03", "decimals with a point"),
        ("TOP", "(* a comment *)", "starts with #"),
        ("TOP", "import nunpy", "no module nunpy. Did you mean numpy?"),
        ("TOP", "from hil.model import Quantitiy", "Did you mean Quantity?"),
        ("TOP", "from . import nothing", "no module nothing"),
        ("TOP", "K = 1 / 0", "ZeroDivisionError"),
        ("TOP", "K = sqrt(2)", "math.sqrt"),
        ("TOP", "K = 10^3", "Write **"),
        ("TOP", "K = 0.5^2", "Write **"),
        ("TOP", "raise SystemExit", "ends the program"),
        ("START", "x.level = math.log(-1)", "math domain error"),
        ("START", "x.levle = 1", "x.levle is not declared. Did you mean level?"),
        ("START", "x.level = None", "must be a finite number"),
        ("START", "x.level = p.aera", "Did you mean area?"),
        ("PARAMETERS", 'Quantity("Level", "", "")', "already among the states as level"),
        ("PARAMETERS", 'Quantity("PT-101", "", "")', "cannot be a name"),
        ("PARAMETERS", 'Quantity("lambda", "", "")', "cannot be a name"),
        ("PARAMETERS", 'Quantity("k", "", "", low=1)', "the default, 0, is outside 1 to inf"),
        ("PARAMETERS", 'Quantity("k", "", "", default="3")', "must be a number"),
        ("PARAMETERS", 'Quantity("k", "m", 3.0)', "default=1.0"),
        ("PARAMETERS", 'Quantity("k", "m", "", 3.0)', "without their keywords"),
        ("PARAMETERS", 'Quantity("k", "", "", defualt=1)', "Did you mean default?"),
        ("PARAMETERS", '"k"', "with a Quantity(...) or"),
        ("INITIAL", "start", "gives each function a name"),
        ("STEP", "0", "seconds above 0"),
        ("STEP", '"100ms"', "seconds above 0"),
        ("RATES", "dx.level = x.levle", "x.levle is not declared. Did you mean level?"),
        ("RATES", "dx.level = p.inflow", "Write u.inflow."),
        ("RATES", "dx.level = inflow", "Write u.inflow."),
        ("RATES", "dx.level = SQRT(x.level)", "math.sqrt"),
        ("RATES", "dx.level = math.sqr(x.level)", "Did you mean sqrt?"),
        ("RATES", "dx.level = u.pump == TRUE", "Write True."),
        ("RATES", "u.inflow = 0.0", "cannot set the input u.inflow"),
        ("RATES", "p.area *= 2", "cannot set the parameter p.area"),
        ("RATES", "x.level += u.inflow", "as dx.level"),
        ("RATES", "x.T[0] = 1.0", "cannot set the state x.T"),
        ("RATES", "level = u.inflow", "Write dx.level ="),
        ("RATES", "dlevel_dt = u.inflow", "Write dx.level ="),
        ("RATES", "dx = u.inflow", "as in dx.level ="),
        ("RATES", "dx[0] = u.inflow", "as in dx.level"),
        ("RATES", "dx.level == u.inflow", "Write = to assign"),
        ("RATES", "dx.level = 2 * (x.level - 0,5)", "decimals with a point"),
        ("RATES", "dx.level = 0,5", "decimals with a point"),
        ("RATES", "return [u.inflow]", "must not return a value"),
        ("RATES", "dx.level = x.level^p.area", "Write **"),
        ("RATES", "print(x.level)", "cannot print"),
        ("RATES", "assert x.level > 0", "cannot raise"),
        ("RATES", "if x.level < 0: raise ValueError", "cannot raise"),
        ("RATES", "dx.level = np.random.normal()", "noise column"),
        ("RATES", "dx.level = sum(t for t in x.T)", "cannot make a list"),
        ("RATES", "dx.level = np.interp(x.level, [0, 1, 2], [0, 1])", "differ in length"),
        ("RATES", "dx.T[3] = 1.0", "reaches 3, but its 3 values count from 0 to 2"),
        ("RATES", "for i in range(p.n): dx.T[i] = x.T[i + 1]", "reaches 3"),
        ("RATES", "for i in range(1, p.n + 1): dx.T[i] = 1.0", "reaches 3"),
        ("RATES", "dx.level = np.zeros(3)[0]", "cannot make a list or an array"),
        ("RATES", "dx.T[:] = x.T * 2", "cannot make a list or an array"),
        ("RATES", "dx.level = [1.0, 2.0][int(u.pump)]", "cannot make a list or an array"),
        ("RATES", "dx.level = math.log(x.level, 10)", "log cannot be used with these arguments"),
        ("RATES", "dx.level = math.factorial(p.n)", "factorial"),
        ("RATES", "dx.level = p.area(x.level - 1)", "Is a * missing?"),
        ("RATES", "dx.level = x.T[x.level]", "whole number"),
        ("RATES", "dx.level = x.level[0]", "has no index"),
        ("RATES", "dx.level = u.pump & u.inflow", "Write and, or and not"),
        ("RATES", "dx.level = x.T", "single number"),
        ("RATES", "dx.level = 'full'", "single number"),
        ("OBSERVE", "x.level = y.flow = 0.0", "cannot set the state"),
    ],
)
def test_a_mistake_is_told_once_with_its_line(tmp_path, part, text, words):
    line = next(number for number, each in enumerate(TANK.split("\n"), 1) if part in each)
    message = refusal(tank(tmp_path, **{part: text}))
    assert re.findall(r"tank\.py:(\d+)", message) == [str(line)], message
    assert words in message


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("rates(x, u, p, dx)", "rates(x, u, p)", r"tank.py:5: .*Write def rates\(x, u, p, dx\)"),
        ("start(x, u, p)", "start(x)", r"tank.py:9: .*Write def start\(x, u, p\)"),
        ("plant = Plant(", "plant = dict(", "tank.py: there is no Plant"),
        (" observe=observe,", "", "tank.py:16: Nothing sets the output flow"),
        ("y.flow = x.level", "pass", "tank.py:7: .*never sets the output flow"),
        ("    max_step=0.1,\n", "", "tank.py:11: Plant missing .*max_step"),
        ("dx.level = u.inflow", "if u.pump: q = 1\n    dx.level = q", "tank.py:7: .*q may have no value"),
        ("dx.level = u.inflow", "total += 1\n    dx.level = total", "tank.py:6: .*Only a state lasts"),
        ("    dx.level", "dx.level", "tank.py:6: .*Indent"),
    ],
)
def test_a_mistake_in_the_file_as_a_whole(tmp_path, old, new, told):
    path, file = tank(tmp_path), tmp_path / "tank.py"
    file.write_text(file.read_text().replace(old, new))
    assert re.search(told, refusal(path))


@pytest.mark.parametrize("body", ["return x.levle", "return math.log(x.level, 2)", "x.level = 0.0"])
def test_a_mistake_in_a_helper_has_the_helpers_line(tmp_path, body):
    write_files(tmp_path, helpers_py=f"import math\n\ndef flow(x):\n    {body}\n")
    assert "helpers.py:4: " in refusal(
        tank(tmp_path, TOP="import helpers", RATES="dx.level = helpers.flow(x)")
    )


def test_a_helper_that_may_return_nothing(tmp_path):
    path = tank(tmp_path, TOP="def f(a):\n    if a > 0:\n        return a", RATES="dx.level = f(x.level)")
    assert re.search("tank.py:4: .*f returns a value in some cases only", refusal(path))


def test_the_shipped_plants_pass_the_checks_that_a_cached_function_skips(monkeypatch):
    checked = {}

    def check(function, records, purpose):
        if function not in checked:
            check_function(function, purpose, records)
        checked[function] = purpose.key
        return record_function(function, records, purpose)

    monkeypatch.setattr("hil.engine.plants.record_function", check)
    for path in (CONFIG, *ROOT.glob("plants/*/config.toml")):
        hil.load(path, plc=False)
    assert {*checked.values()} == {"prepare", "rates", "switch", "observe"}


def test_an_index_out_of_range_halts_the_rig_and_spoils_nothing(tmp_path, capfd):
    top = "def fill(dx, i): dx.T[i] = 1.0"
    parts = {"RATES": "fill(dx, int(u.inflow))", "OBSERVE": "y.flow = (1.0, 2.0)[int(p.area) - 1]"}
    rig = hil.load(tank(tmp_path, TOP=top, **parts))
    start = rig.snapshot()
    for name, value, place in [
        ("inflow", 3, "5: rates"),
        ("inflow", -4, "5: rates"),
        ("inflow", 1e12, "5: rates"),
        ("area", 3, "7: observe"),
    ]:
        rig[f"tank.{name}"] = value
        with pytest.raises(hil.HilError, match=f"tank.py:{place} of tank, .* index out of range"):
            rig.run(1)
        assert rig["tank.level"] == 1
        rig.restore(start)
    rig["tank.inflow"] = 2
    rig.run(1)
    assert rig["tank.T[3]"] == pytest.approx(1)
    assert not capfd.readouterr().err


def test_init_writes_a_rig_round_a_file_with_its_helpers_and_drawing(tmp_path):
    tank(tmp_path, TOP="import sizes")
    write_files(tmp_path, sizes_py="AREA = 2.0", mimic_svg="<svg/>")
    write_starter(tmp_path / "new", str(tmp_path / "tank.py"))
    assert hil.load(tmp_path / "new/config.toml")["flow"] == 1
    assert (tmp_path / "new/plants/tank/mimic.svg").exists()


def test_init_lists_the_states_of_a_plant_without_outputs(tmp_path):
    tank(tmp_path)
    text = (tmp_path / "tank.py").read_text()
    write_files(tmp_path, bare_py=re.sub(r"outputs=.*|observe=observe,", "", text))
    write_starter(tmp_path / "new", str(tmp_path / "bare.py"))
    assert hil.load(tmp_path / "new/config.toml")["level"] == 1


def test_init_writes_a_list_whose_text_stays_text_in_a_spreadsheet(tmp_path):
    tank(tmp_path)
    text = (tmp_path / "tank.py").read_text().replace('"flow", "", ""', '"flow", "m³/h", "=in - out"')
    write_files(tmp_path, tank_py=text)
    write_starter(tmp_path / "new", str(tmp_path / "tank.py"))
    written = (tmp_path / "new/io_maps/tank.csv").read_text("utf-8")
    assert written.startswith("\ufeff") and ",m³/h,IR0,float32,'=in - out\n" in written


def test_the_usual_numpy_calls_and_tables_work_on_single_numbers(tmp_path):
    formula = (
        "np.interp(a, XS, YS) + np.interp(a, [0, 1.5, 3], [4, 2, 0.5]) + np.clip(a, 0.5, 2) + np.sqrt(abs(a))"
        " + np.where(a > 1, a, 0) + np.polyval([1, -2, 0.5], a) + np.maximum(a, 1) + np.sign(a) + np.exp(-a)"
        " + max([a, 1.0]) + XS[int(a > 1)] + round(a, 1) + np.clip(a, None, 1.0)"
    )
    tables = "XS = [0, 1, 2]; YS = (0, 0.3, 4)"
    rig = hil.load(tank(tmp_path, TOP=tables, OBSERVE=f"a = u.inflow; y.flow = {formula}"))
    for a in (-1.0, 0.0, 0.7, 1.0, 1.92, 2.5, 9.0):
        rig["tank.inflow"] = a
        rig.run("50ms")
        expected = eval(formula, {"np": np, "a": a, "XS": [0, 1, 2], "YS": (0, 0.3, 4)})
        assert rig["tank.flow"] == pytest.approx(expected, rel=1e-12)


def with_helpers(folder, gain):
    (folder / "lib").mkdir(parents=True, exist_ok=True)
    write_files(folder / "lib", gains_py=f"GAIN = {gain}\n")
    write_files(
        folder, helpers_py="from lib import gains\ndef scaled(value):\n    return gains.GAIN * value\n"
    )
    return tank(folder, TOP="from helpers import scaled", OBSERVE="y.flow = scaled(x.level)")


def test_an_edit_takes_effect_at_once_and_each_rig_has_its_own_helpers(tmp_path):
    first = hil.load(with_helpers(tmp_path / "a", 2))
    assert hil.load(with_helpers(tmp_path / "b", 3))["tank.flow"] == 3
    assert hil.load(with_helpers(tmp_path / "a", 3))["tank.flow"] == 3
    first.run("2s")
    assert first["tank.flow"] == pytest.approx(4)
    assert not list(tmp_path.rglob("__pycache__"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    path, file = tank(tmp_path, TOP="# Température en °C"), tmp_path / "tank.py"
    file.write_text(file.read_text("utf-8"), encoding, newline="\r\n")
    assert hil.load(path)["tank.flow"] == 1


def test_a_recording_carries_the_code_and_runs_it_only_when_told(tmp_path):
    path = with_helpers(tmp_path / "rig", 2)
    assert call_hil("run", path, "--duration=200ms", "--record=a.rec", cwd=tmp_path).returncode == 0
    path.parent.rename(tmp_path / "gone")
    refused = call_hil("replay", "a.rec", cwd=tmp_path)
    assert (refused.returncode, "--run-code" in refused.stderr) == (2, True)
    assert "bit for bit" in call_hil("replay", "a.rec", "--run-code", cwd=tmp_path).stdout


def test_the_starter_tank_passes_its_scenario_on_workers_and_serves_modbus(tmp_path):
    write_starter(tmp_path, "tank")
    scenario = tmp_path / "scenarios/demand_step.toml"
    scenario.with_name("again.toml").write_text(scenario.read_text())
    assert "2 passed" in run_hil("test", ".", "--jobs=2", cwd=tmp_path).stdout
    with running(tmp_path / "log", *HIL, "run", tmp_path, "--set=modbus.server.port=0") as rig:
        port = rig.port("Modbus TCP")
        with ModbusTcpClient("127.0.0.1", port=port) as client:
            assert client.read_input_registers(0, count=3).registers == [5000, 2000, 2000]


def test_every_new_folder_has_the_tank_which_works_as_its_comment_says(tmp_path):
    write_starter(tmp_path, "heater")
    comment = (tmp_path / "my_tank.py").read_text()
    section, rows = re.findall(r"(?:^    .*\n)+", comment, re.M)[:2]
    write_files(tmp_path, own_csv=rows, own_toml=section + '    [io]\n    maps = ["own.csv"]\n')
    rig = hil.load(tmp_path / "own.toml")
    rig["valve"] = 0
    rig.run("50s")
    assert rig["level"] == pytest.approx((1 - 0.02 * 50 / 2) ** 2)  # Torricelli
