"""Structured Text from a string, run and read in a line."""

from textwrap import dedent

import pytest

from hil.base.durations import parse_duration
from hil.engine import values
from hil.plc import compiler
from hil.plc.dialect import Dialect
from hil.plc.program import Program
from hil.plc.source import ProgramError, Source
from hil.plc.standalone import StandalonePlc


def sources(*texts):
    return [Source(f"{'abcdef'[n]}.st", dedent(text).lstrip("\n")) for n, text in enumerate(texts)]


def build(*texts, time_in_seconds=False):
    """Past the cache, which these programs would only fill. The files are a.st, b.st and so on."""
    return Program(compiler.build(sources(*texts), Dialect(time_in_seconds)))


def main(declarations, body=""):
    """A program whose declarations are in line 2 and whose body starts in line 3."""
    return (
        f"PROGRAM main\nVAR {' '.join(declarations.split())} END_VAR\n{dedent(body).strip()}\nEND_PROGRAM\n"
    )


class Plc(StandalonePlc):
    def __init__(self, *texts, period="100ms", **options):
        super().__init__(build(*texts, **options), parse_duration(period))

    def cell(self, name):
        cell = self.variables.find(f"plc.{name}")
        assert cell, name
        return cell

    def raw(self, name):
        return values.raw_view(self.memory, self.cell(name))

    def __getitem__(self, name):
        return values.read(self.memory, self.cell(name))

    def run(self, scans=1, **inputs):
        for name, value in inputs.items():
            self.raw(name)[0] = value
        for _ in range(scans):
            self.scan()
        return self

    def read(self, names):
        assert self.fault is None, self.fault
        return [self[name] for name in names.split()]


def refusal(*texts):
    with pytest.raises(ProgramError) as caught:
        build(*texts)
    return str(caught.value)
