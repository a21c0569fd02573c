"""Probes and mutations, on programs whose paths can be followed by eye."""

import numpy as np
import pytest

from harness.paths import ROOT
from hil.engine.scan import Program as Scan
from hil.engine.writes import RESERVED_WORDS
from hil.plc import compiler
from hil.plc.dialect import HIL
from hil.plc.emit.builder import Function
from hil.plc.mutations import mutations_of
from hil.plc.probes import probes_of
from hil.plc.program import compile_sources
from hil.plc.source import Source
from hil.plc.variants import parsed, with_probes, with_source

CASES = ["loops", "if_case", "nested_fbs", "burner_sequence"]


def program(body, declarations="a, b : BOOL; i, n : INT; s : SINT; x : REAL; t : TIME;"):
    return Source("p.st", f"PROGRAM p VAR {declarations} END_VAR\n{body}\nEND_PROGRAM")


def case(name):
    return Source(name, (ROOT / f"tests/plc/cases/{name}.st").read_text())


def state_after(compiled, scans=1):
    memory = np.concatenate([np.zeros(RESERVED_WORDS, np.int64), np.frombuffer(compiled.initial, np.int64)])
    Scan([compiled.block(8 * RESERVED_WORDS, 10**8)]).run(memory, scans)
    return memory.tobytes()


@pytest.mark.parametrize(
    ("body", "missed"),
    [
        ("IF a THEN n := 1; END_IF;", ["a was never TRUE", "n := 1"]),
        ("IF NOT a THEN n := 1; END_IF;", ["NOT a was never FALSE"]),
        (
            "IF a THEN ; ELSIF NOT b THEN ; ELSE n := 1; END_IF;",
            ["a was never TRUE", "NOT b was never FALSE", "n := 1"],
        ),
        ("CASE n OF 0: ; 1, 2: ; END_CASE;", ["n was never 1, 2", "n always matched a label"]),
        ("CASE n OF 1..99: ; END_CASE;", ["n was never 1..99"]),
        ("FOR i := 1 TO 3 DO n := 1; END_FOR;", []),
        ("FOR s := 126 TO 127 DO n := 1; END_FOR;", []),
        ("FOR i := 1 TO n DO ; END_FOR;", ["the loop's body never ran"]),
        ("FOR i := 1 TO 3 DO EXIT; END_FOR;", ["the loop never counted to its end"]),
        ("WHILE a DO ; END_WHILE;", ["a was never TRUE"]),
        ("WHILE NOT a DO EXIT; END_WHILE;", ["NOT a was never FALSE"]),
        ("REPEAT CONTINUE; n := 1; UNTIL n = 0 END_REPEAT;", ["n = 0 was never FALSE", "n := 1"]),
        ("a S= b;", ["b was never TRUE"]),
        ("n := 1;" * 100 + "RETURN; n := 2;", ["n := 2"]),
    ],
)
def test_what_one_scan_misses(body, missed):
    source = program(body)
    probed = with_probes(compile_sources([source]))
    state_after(probed)
    marked = zip(probes_of(parsed(source)), probed.probe_marks, strict=True)
    assert [probe.missed or probe.statement.text for probe, mark in marked if not mark] == missed


@pytest.mark.parametrize("name", CASES)
def test_probes_and_quick_code_compute_the_same(name):
    plain = compile_sources([case(name)])
    for variant in (with_probes(plain), with_source(plain, case(name))):
        assert state_after(variant, 5) == state_after(plain, 5)


def test_with_both_off_the_object_code_is_the_same_byte_for_byte(monkeypatch):
    source = case("loops")
    plain = compile_sources([source])
    assert with_probes(plain)._object_code != plain._object_code
    assert with_source(plain, mutations_of(parsed(source))[0].source)._object_code != plain._object_code

    def plain_test(statements, _, condition, yes, no):
        statements.code.branch(condition, yes[0], no[0])

    monkeypatch.setattr(Function, "mark", lambda *_: None)
    monkeypatch.setattr("hil.plc.emit.statements.Statements._loop_test", plain_test)
    knowing_no_probes = compiler.build([source], HIL)
    assert compile_sources([source])._object_code == knowing_no_probes.object_code


@pytest.mark.parametrize(
    ("line", "mutants"),
    [
        ("a := i < n;", ["a := i >= n;"]),
        ("a := i <> n; (* 1 < 2 *)", ["a := i = n; (* 1 < 2 *)"]),
        ("a := a and not b;", ["a := a OR not b;", "a := a and  b;"]),
        ("a := a&b;", ["a := a OR b;"]),
        ("a := (true);", ["a := (FALSE);"]),
        ("a R= b;", ["a S= b;"]),
        ("n := 0;", ["n := 1;"]),
        ("n := INT#-16;", ["n := INT#-15;", "n := INT#-17;"]),
        ("n := 16#0F;", ["n := 16#E;", "n := 16#10;"]),
        ("x := -0.1;", ["x := 0.1;", "x := -0.05;", "x := -0.2;"]),
        ("n := i + n * i;", ["n := i - n * i;", "n := i + n / i;"]),
        ("n := i MOD n - i;", ["n := i / n - i;", "n := i MOD n + i;"]),
        ("a := gt(i, n);", ["a := LE(i, n);"]),
        ("a := NE_INT(i, n);", ["a := EQ_INT(i, n);"]),
        ("n := MIN(ABS(i), n);", ["n := MAX(ABS(i), n);", "n := MIN(MOVE(i), n);"]),
        ("n := LIMIT(s, i, n);", ["n := MAX(s, i);", "n := MIN(i, n);"]),
        ("n := LIMIT(IN := i, MX := n, MN := s);", ["n := MAX(s, i);", "n := MIN(i, n);"]),
        ("n := SEL(a, i, n);", ["n := SEL(NOT (a), i, n);"]),
        ("n := MAX_LEVEL(i, n);", []),
        ("RETURN;", []),
        ("x := 1_000.0;", ["x := 500.0;", "x := 2000.0;"]),
        ("t := T#1m30s;", ["t := T#45s;", "t := T#3m;"]),
        ("t := TIME#0s;", ["t := TIME#1s;"]),
    ],
)
def test_the_changes_to_a_line(line, mutants):
    left_out = line[line.index(";") :]
    assert [each.source for each in mutations_of(parsed(program(line)))] == [
        *map(program, [left_out, *mutants])
    ]


def test_initial_values_change_once_but_types_do_not():
    source = program("", "a, b : BOOL := TRUE; v : ARRAY[1..2] OF INT := [2(0)]; d : TON := (PT := T#0s);")
    changes = [(each.span.text, each.replacement, each.probes) for each in mutations_of(parsed(source))]
    assert changes == [("TRUE", "FALSE", ()), ("0", "1", ()), ("T#0s", "T#1s", ())]


@pytest.mark.parametrize(
    "declarations",
    ["s : SINT := 127;", "END_VAR VAR CONSTANT N : INT := 9; END_VAR VAR v : ARRAY[1..N] OF INT;"],
)
def test_a_mutant_that_does_not_compile_or_resizes_a_variable_is_refused(declarations):
    source = program("", declarations)
    assert with_source(compile_sources([source]), mutations_of(parsed(source))[-1].source) is None
