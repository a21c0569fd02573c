"""What the rig sees of a program: its state, names, ports and tasks."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest

from harness.paths import ROOT
from hil.base.errors import HilError
from hil.engine import values
from hil.engine.memory import SCAN_WORD
from hil.plc.program import compile_files
from tests.plc.support import Plc, build, main, refusal

COUNTER = """
    VAR_GLOBAL order : STRING; go : BOOL; END_VAR
    PROGRAM counter
    VAR_INPUT mark : STRING(1); END_VAR
    VAR_OUTPUT runs : DINT; cycle, now : TIME; END_VAR
      runs := runs + 1; cycle := CYCLE_TIME(); now := TIME(); order := CONCAT(order, mark);
    END_PROGRAM
    PROGRAM unused END_PROGRAM
"""
TASKS = """
    CONFIGURATION c
      RESOURCE r ON PLC
        TASK slow(INTERVAL := T#250ms, PRIORITY := 2);
        TASK fast(INTERVAL := T#10ms, PRIORITY := 1);
        TASK event(SINGLE := go, PRIORITY := 0);
        PROGRAM free : counter(mark := 'b');
        PROGRAM s WITH slow : counter(mark := 's');
        PROGRAM f WITH fast : counter(mark := 'f');
        PROGRAM e WITH event : counter(mark := 'e');
      END_RESOURCE
    END_CONFIGURATION
"""


def test_tasks():
    plc = Plc(COUNTER, TASKS).run(3).run(2, go=1)
    assert plc["order"] == "fsb" + "fb" + "fb" + "efsb" + "fb"
    assert plc.run(995).read("s.runs f.runs e.runs s.cycle f.cycle free.cycle") == [
        400,
        1000,
        1,
        0.25,
        0.1,
        0.1,
    ]
    assert plc.program.task_intervals == {"slow": 250_000_000, "fast": 10_000_000}
    assert plc.program.idle_programs == ["unused"]
    with pytest.raises(HilError, match=r"plc\.free\.runs or plc\.s\.runs"):
        plc.variables.find("plc.runs")


def test_without_a_configuration_programs_run_in_file_order():
    def program(name):
        return f"PROGRAM {name} VAR_EXTERNAL log : STRING; END_VAR log := CONCAT(log, '{name}'); END_PROGRAM "

    assert Plc(program("z") + program("a"), program("m")).run(2)["log"] == "zamzam"


def test_time_is_exact_after_a_year():
    plc = Plc(
        main("t : TON; go : BOOL; now : TIME;", "t(IN := go, PT := T#3ms); now := TIME();"), period="1ms"
    )
    plc.memory[SCAN_WORD] = year = 366 * 86_400_000
    assert [plc.run(go=1)["t.Q"] for _ in range(4)] == [False, False, False, True]
    assert plc.raw("now")[0] == (year + 3) * 1_000_000


def test_ports():
    program = build(
        """
        VAR_GLOBAL shared : REAL; table : ARRAY[1..2] OF INT; lamps AT %qx0.7 : ARRAY[1..2] OF BOOL; END_VAR
        FUNCTION_BLOCK never VAR_EXTERNAL T_out : REAL; END_VAR T_out := 0.0; END_FUNCTION_BLOCK
        PROGRAM p
        VAR_EXTERNAL T_out, U : REAL; END_VAR
        VAR lamp AT %QX1.0 : BOOL; END_VAR
          U := T_out; lamp := TRUE;
        END_PROGRAM
        """,
        "VAR_GLOBAL shared : REAL := 2.0; END_VAR",
    )
    ports = {port.name: port for port in program.ports}
    assert {name: (p.location, p.type_name, p.written, p.read) for name, p in ports.items()} == {
        "shared": ("", "REAL", False, False),
        "T_out": ("", "REAL", False, True),
        "U": ("", "REAL", True, False),
        "lamps[1]": ("%QX0.7", "BOOL", False, False),
        "lamps[2]": ("%QX1.0", "BOOL", False, False),
        "lamp": ("%QX1.0", "BOOL", True, False),
    }
    assert (ports["lamp"].cell.name, ports["lamp"].place) == ("plc.p.lamp", "a.st:5")
    assert ports["lamp"].cell.offset == ports["lamps[2]"].cell.offset
    assert np.frombuffer(program.initial, "f4", 1, ports["shared"].cell.offset) == 2


def test_files_that_disagree_about_a_global():
    assert "already declared" in refusal("VAR_GLOBAL g : INT; END_VAR", "VAR_GLOBAL g : REAL; END_VAR")


def test_cells():
    declared = """m : ARRAY[1..2, 0..1] OF SINT; e : (A, B); r : INT(1..5); t : ARRAY[3..3] OF TON;
        END_VAR VAR CONSTANT K : LREAL := 1.0;"""
    variables = build("VAR_GLOBAL main : INT; END_VAR", main(declared)).variables(800)
    assert variables.find("PLC.M[2, 1]").name == "plc.main.m[2,1]"
    assert variables.find("plc.main").storage == "i2"
    assert variables.find("plc.e").labels == (("A", 0), ("B", 1))
    assert variables.find("plc.r").limits == (1, 5)
    assert variables.find("plc.t[3].et").nanoseconds
    assert variables.type_name("plc.t[3]") == "TON"
    assert not variables.find("plc.K").writable
    for absent in ("plc.m", "plc.m[3,0]", "plc.m[1]", "plc.t[3].x", "plc.", "e", "plc.e.", "plc.r[1]"):
        assert variables.find(absent) is None
    for cell in variables.cells():
        assert variables.find(cell.name) == cell
        assert cell.offset >= 800
        assert cell.offset % np.dtype(cell.storage).itemsize == 0


def test_state_carries_over_an_edit_by_name():
    body = "t(IN := TRUE, PT := T#1s); c(CU := t.ET > T#0s);"
    old = Plc(main("t : TON; c : CTU;", body)).run(5)
    new = Plc(main("extra : STRING; c : CTU; t : TON;", body))
    new.memory[SCAN_WORD] = old.scans
    for cell in old.variables.cells():
        values.raw_view(new.memory, new.variables.find(cell.name))[0] = values.raw_view(old.memory, cell)[0]
    assert new.run().read("t.ET c.CV") == [0.5, 1]


def test_two_instances_in_one_memory():
    program = build(main("n : DINT; s : STRING;", "n := n + 1; s := CONCAT(s, 'x');"))
    memory = np.frombuffer(bytearray(8) + program.initial * 2, np.int64)
    offsets = 8, 8 + len(program.initial)
    for offset in (*offsets, offsets[1]):
        block = program.block(offset, 1000)
        scan = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)(block.address)
        assert scan(memory.ctypes.data, block.table.ctypes.data) == 0
    assert [values.read(memory, program.variables(offset).find("plc.s")) for offset in offsets] == ["x", "xx"]


def test_a_warm_load_compiles_nothing_and_an_edit_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "a.st"
    path.write_text(main("n : LINT := 1;"))
    first = compile_files([path]).initial
    script = (
        "import sys, pathlib; from hil.plc.program import compile_files;"
        "compile_files([pathlib.Path(sys.argv[1])]).block(8, 1);"
        "print({'lark', 'hil.plc.compiler'} & set(sys.modules))"
    )
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "-c", script, path], env=environment).strip() == b"set()"
    path.write_text(main("n : LINT := 2;"))
    assert compile_files([path]).initial != first


def test_a_copy_in_another_folder_compiles_nothing_and_names_its_own_files(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    text = """PROGRAM {0} VAR_EXTERNAL {0}_n : INT; END_VAR
        {0}_n := 1 / {0}_n; END_PROGRAM
        CONFIGURATION c TASK t(INTERVAL := T#1s); PROGRAM {0} WITH t : {0}; END_CONFIGURATION"""
    for folders in (("one", "two"), ("two (copy)", "one (copy)")):
        paths = [tmp_path / folder / "control.st" for folder in folders]
        for path, name in zip(paths, "ab", strict=True):
            path.parent.mkdir()
            path.write_text(text.format(name))
        program = compile_files(paths)
        a, b = (path.relative_to(tmp_path) for path in paths)
        assert [port.place for port in program.ports] == [f"{a}:1", f"{b}:1"]
        assert [program.describe_fault(code).partition(": ")[0] for code in (1, 2)] == [f"{a}:2", f"{b}:2"]
        assert list(program.task_intervals) == ["t", f"t ({b}:3)"]
    assert len(list((tmp_path / "cache" / "built").iterdir())) == 1
