"""Programs whose outputs were recorded from matiec, the compiler in OpenPLC v3."""

import csv
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plc import BENCH
from hil.plc.program import compile_files
from hil.plc.standalone import StandalonePlc
from hil.plc.trace import Trace

CASES = [*sorted(Path(__file__).with_name("cases").glob("*.st")), BENCH]
TOLERANCES = {"f4": 1e-5, "f8": 1e-12}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_trace_matches_matiec(case):
    plc = StandalonePlc(compile_files([case]), 100_000_000)
    trace = Trace(plc)
    header, *rows = trace.rows(trace.read_inputs(case.with_suffix(".csv")))
    names, *expected = csv.reader(case.with_suffix(".csv").read_text().splitlines())
    assert len(names) == len(header) + len(plc.program.inputs)
    assert header[1:] == names[1 - len(header) :]
    assert len(rows) == len(expected)
    for position, name in enumerate(header[1:], start=1 - len(header)):
        ours, theirs = ([row[position] for row in table] for table in (rows, expected))
        storage = plc.variables.find(f"plc.{name}").storage
        if storage not in TOLERANCES:
            assert ours == theirs, name
        elif case.stem == "real_vs_lreal":
            assert np.array(ours, storage).tolist() == np.array(theirs, storage).tolist(), name
        else:
            tolerance = TOLERANCES[storage]
            assert [*map(float, ours)] == pytest.approx([*map(float, theirs)], tolerance, tolerance), name
