"""The text for OpenPLC, compiled again, against the program that it was made from."""

import random
from pathlib import Path

import pytest

from hil.engine import values
from hil.plc.deep_stack import with_deep_stack
from hil.plc.portable.document import Code, Document
from hil.plc.portable.translation import Translation
from hil.plc.portable.units import Clock
from hil.plc.program import compile_files, compile_sources
from hil.plc.source import ProgramError, Source
from hil.plc.standalone import StandalonePlc
from hil.plc.trace import Trace
from tests.plc.matiec import broken_rules
from tests.plc.support import main, sources

HERE = Path(__file__).parent
PERIOD = 100_000_000


class Pair:
    """A program and its translation, each in a PLC."""

    def __init__(self, program):
        document = Document()
        clock = Clock(*(document.new_global("hil", name, "LINT") for name in ("now", "cycle")), PERIOD)
        self._translation = with_deep_stack(lambda: Translation(program, document, clock))
        self._code = code = Code(document)
        with code.block(f"IF {code.external(clock.cycle)} = LINT#0 THEN"):
            code.call(self._translation.start)
            code.assign(clock.cycle, f"LINT#{PERIOD}")
        with code.block("ELSE", "END_IF;"):
            code.call(self._translation.scan)
            code.assign(code.external(clock.now), f"{clock.now} + {clock.cycle}")
        code.finish("PROGRAM", "hil_main")
        self.text = document.text([], "hil_main", PERIOD)
        self.ours = StandalonePlc(program, PERIOD)
        self.theirs = StandalonePlc(compile_sources([Source("portable.st", self.text)]), PERIOD)
        self.theirs.scan()
        self._start = self.ours.memory.nbytes - len(program.initial)
        fault = self._start + program.fault_offset
        cells = [cell for cell in self.ours.variables.cells() if cell.writable and cell.offset != fault]
        self.twins = {cell: self._twin(cell) for cell in cells}

    def _twin(self, cell):
        place = self._translation.place_at(cell.offset - self._start, self._code)
        return self.theirs.variables.find(f"plc.{place.text.replace(' ', '')}")

    def scan(self, writes):
        for cell, data in writes:
            for plc, each in ((self.ours, cell), (self.theirs, self.twins[cell])):
                plc.memory.data.cast("B")[each.offset : each.offset + len(data)] = data
        self.ours.scan()
        self.theirs.scan()

    @property
    def stopped(self):
        assert self.theirs.fault is None
        return values.read(self.theirs.memory, self.theirs.variables.find(f"plc.{self._translation.stopped}"))

    def differences(self):
        def read(plc, cell):
            return values.raw_view(plc.memory, cell).tobytes().rstrip(b"\0")

        return [a.name for a, b in self.twins.items() if read(self.ours, a) != read(self.theirs, b)]


@pytest.mark.parametrize(
    "case", ["arrays", "bit_ops", "conversions", "int_div_mod", "loops", "time_arithmetic", "timers"]
)
def test_a_translation_has_the_same_values_in_every_scan(case):
    pair = Pair(compile_files([HERE / f"cases/{case}.st"]))
    assert broken_rules(pair.text) == []
    for writes in Trace(pair.ours).read_inputs(HERE / f"cases/{case}.csv"):
        pair.scan(writes)
        assert (pair.stopped, pair.differences()) == (False, [])


def test_what_openplc_lacks_is_written_out_with_the_same_meaning():
    path = HERE / "samples/awkward.st"
    assert {"an enumeration", "one of its own blocks"} < set(broken_rules(path.read_text(encoding="utf-8")))
    pair, dice = Pair(compile_files([path])), random.Random(1)
    assert broken_rules(pair.text) == []
    whole, truth = [*range(-3, 6), 5625, -32768, 32767], [False, True]
    choices = {"i": whole, "j": whole, "b": truth, "c": truth, "r": [0.5, 1.5, -2.5, 7.25, 1e9, -1e9]}
    cells = {pair.ours.variables.find(f"plc.main.{name}"): among for name, among in choices.items()}
    for _ in range(200):
        pair.scan([(cell, values.encode(cell, dice.choice(among))) for cell, among in cells.items()])
        assert (pair.stopped, pair.differences()) == (False, [])


def test_it_stops_wherever_the_soft_plc_does():
    body = """
        CASE how OF
          1: n := 1 / zero;
          2: n := a[how];
          3: n := MUX(how, 1, 2);
          4: WHILE zero = 0 DO n := n + 1; END_WHILE;
        END_CASE;
        went_on := TRUE;
    """
    program = compile_sources(
        sources(main("how, zero, n : INT; a : ARRAY[0..1] OF INT; went_on : BOOL;", body))
    )
    for how in range(5):
        pair = Pair(program)
        cell = pair.ours.variables.find("plc.how")
        pair.scan([(cell, values.encode(cell, how))])
        assert pair.stopped == bool(pair.ours.fault) == (how > 0)
        assert "plc.main.went_on" not in pair.differences()


LENDING = "FUNCTION f : INT VAR_IN_OUT a, b : INT; END_VAR a := 1; f := b + shared; END_FUNCTION"
OPEN = "FUNCTION g : INT VAR_IN_OUT a : ARRAY[*] OF INT; END_VAR g := a[0]; END_FUNCTION"


def test_all_that_cannot_keep_its_meaning_is_refused_at_once_with_place_and_cure():
    refused = {
        "s := CONCAT(s, 'x');": "the work on text in CONCAT.*Use numbers",
        "s := INT_TO_STRING(n);": "the work on text in INT_TO_STRING",
        f"s := '{'x' * 127}';": "a text of more than 126 bytes.*Shorten it",
        'w := "x";': "a WSTRING.*Use STRING",
        "r := ATAN2(r, r);": "ATAN2.*with ATAN",
        "n := f(n, n);": "n, which f may also reach in another way.*Pass a copy",
        "n := f(shared, n);": "shared, which f may also reach",
        "n := f(a[0], a[n]);": r"a\[n\], which f may also reach",
        "FOR u := 1 TO 2 DO END_FOR;": "counts in 64 bits with no sign.*Count in LINT",
    }
    declarations = "s : STRING; w : WSTRING; n : INT; r : REAL; u : ULINT; a : ARRAY[0..1] OF INT;"
    body = "\n".join([*refused, "n := f(a[0], a[1]) + g(a);"])
    others = f"VAR_GLOBAL shared : INT; END_VAR {LENDING}\n{OPEN}"
    with pytest.raises(ProgramError) as caught:
        Pair(compile_sources(sources(main(declarations, body), others)))
    for line, message in enumerate(refused.values(), 3):
        assert caught.match(rf"a\.st:{line}:\d+: OpenPLC cannot be given .*{message}")
    assert caught.match(r"b\.st:2:\d+: OpenPLC cannot be given ARRAY\[\*\].*Give the array its bounds")
    assert str(caught.value).count("OpenPLC cannot") == len(refused) + 1
