"""A condition means what it reads like, or is refused with the cure."""

import ctypes
import operator
import random

import numpy as np
import pytest

from hil import HilError
from hil.engine.memory import Cell
from hil.plc.conditions import compile_conditions
from tests.scenario.judge.tank import TAGS, logic, run, write_tank

VARIABLES = (
    "count : INT := 400; small : USINT := 3; big : LINT := 4611686018427387904; w : WORD := 5; on : BOOL;"
)
TYPES = "TYPE Phase : (Idle, Busy); END_TYPE VAR_GLOBAL on : BOOL := TRUE; END_VAR "


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conditions")
    more = "LT,tank.inflow,AI,,,\nLT-2,tank.level,AI,,,\nA-1_2,tank.level,AI,,,\nA_1-2,tank.inflow,AI,,,\n"
    program = TYPES + logic(variables=f"{VARIABLES} state : Phase;")
    write_tank(folder, logic_st=program, io_csv=TAGS + more + "P/T,tank.level,AI,,,\n")
    return folder


def always(folder, condition):
    return run(folder, f'[[expect]]\nalways = "{condition}"', "100ms")


@pytest.mark.parametrize(
    ("condition", "says"),
    [
        ("pump AND NOT plc.n = 30", "Write NOT (plc.n = 30), or use <>."),
        ("NOT plc.count + 1 > 30", "Write NOT (plc.count + 1 > 30)."),
        ("NOT plc.state = Busy", "Write NOT (plc.state = Busy)"),
        ("NOT level > 80.0", "Write NOT (level > 80.0)."),
        ("0 < plc.count < 1", "Comparisons do not chain"),
        ("10.0 < level < 90.0", "Write a < x AND x < b."),
        ("plc.n = 1 OR 0", "Write each comparison in full"),
        ("plc.n = (20 OR 10)", "joins the bits"),
        ("plc.count / plc.small * 100 > 30", "plc.count / plc.small divides whole numbers"),
        ("level > 1 / 2", "1 / 2 divides whole numbers"),
        ("plc.count / 1000 < 0.3", "drops the fraction"),
        ("plc.count < 40000", "plc.count is INT, so it cannot reach 40000"),
        ("pump OR -1 = plc.small", "plc.small is USINT, so it cannot reach -1"),
        ("plc.count < 40000.0", "cannot reach"),
        ("plc.count <= 32767", "is TRUE whatever it reads"),
        ("plc.small >= 0", "is TRUE whatever it reads"),
        ("plc.count <> 2.5", "is TRUE whatever it reads"),
        ("plc.count <= 3 OR plc.count >= 4", "is TRUE whatever it reads"),
        ("level >= level", "is TRUE whatever it reads"),
        ("LT-2 < 40.0", "For the tag, write LT_2"),
        ("level-LT-2 < 40.0", "LT-2 names a tag"),
        ("P/T < 40.0", "For the tag, write P_T"),
        ("A_1_2 < 40.0", "may mean the tag A-1_2 or A_1-2"),
        ("plc.on", "may mean the global variable or plc.main.on. Write that, or plc.global.on."),
    ],
)
def test_refused(folder, condition, says):
    assert says in always(folder, condition).error


@pytest.mark.parametrize(
    "condition",
    [
        "NOT (plc.n = 30)",
        "(NOT plc.w) = 16#FFFA",
        "(plc.w AND NOT WORD#1) = 4",
        "NOT pump = FALSE",
        "level > 40.0 = pump",
        "plc.count * 100 = 40000",
        "MUL(plc.count, plc.count, plc.count) = 64000000",
        "plc.count * 100 / 1000 = 40",
        "plc.count / 30 * 30 = 390",
        "(plc.w AND (16#4 OR 16#8)) = 4",
        "plc.small - 5 < 0",
        "ABS(-plc.count * 100) > 39999.5",
        "MAX(plc.count * 100, 1) = 40000",
        "SEL(pump, 0, plc.count * 100) = 40000",
        "INT_TO_REAL(plc.count) / 1000.0 > 0.3",
        "DINT_TO_INT(plc.count * 100) = -25536",
        "SHL(plc.w, 14) = 16#4000",
        "LT - 2 < 0.0 AND LT_2 = 50.0 AND level-1 = 49.0",
        "plc.global.on AND NOT plc.main.on",
        "plc.level = 50.0",
    ],
)
def test_holds(folder, condition):
    outcome = always(folder, condition)
    assert outcome.status == "passed", outcome.explanation


def test_what_even_64_bits_cannot_hold_is_no_result(folder):
    assert "could not be evaluated" in always(folder, "plc.big * 4 <= 0").explanation


def test_a_limit_that_the_rig_itself_holds_gets_a_note(folder):
    with pytest.warns(UserWarning, match="cannot fail, since the rig holds tank.valve to 0..100"):
        assert always(folder, "tank.valve <= 100.0").findings.notes


def test_whole_numbers_are_worked_out_as_python_does():
    dice, storages = random.Random(13), ["i1", "u1", "i2", "u2"]
    operators = {"+": operator.add, "-": operator.sub, "*": operator.mul}
    cells = {f"v{n}": Cell(f"v{n}", 8 * n, storages[n % 4]) for n in range(8)}
    memory, values = np.zeros(8, np.int64), {}
    for name, cell in cells.items():
        whole = np.iinfo(cell.storage)
        values[name] = memory[cell.word] = dice.choice([whole.min, whole.max, dice.randint(0, 100)])

    def find(name):
        if name not in cells:
            raise HilError(name)
        return cells[name]

    def expression(depth):
        if not depth:
            return (name := dice.choice(list(cells))), values[name]
        (left, a), (right, b), symbol = expression(depth - 1), expression(0), dice.choice(list(operators))
        return f"({left} {symbol} {right})", operators[symbol](a, b)

    texts = ["{} = {}".format(*expression(2)) for _ in range(60)]
    conditions = compile_conditions([("here", text) for text in texts], find)
    holds = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
    assert [
        text
        for text, at in zip(texts, conditions.addresses, strict=True)
        if holds(at)(memory.ctypes.data) != 1
    ] == []
