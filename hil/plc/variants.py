"""A program compiled again, with probes or with a mutation. Either can stand in for it in a built rig."""

import functools

from hil.plc import compiler, syntax
from hil.plc.deep_stack import with_deep_stack
from hil.plc.probes import probes_of
from hil.plc.product import Product, cached_product
from hil.plc.program import Program
from hil.plc.source import ProgramError, Source


@functools.lru_cache(maxsize=256)
def parsed(source: Source) -> syntax.Unit:
    return compiler.parse([source])


def _joined(units: list[syntax.Unit]) -> syntax.Unit:
    whole = syntax.Unit()
    for unit in units:
        whole.extend(unit)
    return whole


def with_probes(program: Program) -> Program:
    """Its `probe_marks` has a byte for each probe of each source, in their order."""

    def build() -> Product:
        units = [parsed(source) for source in program.sources]
        places = [(probe.statement, probe.arm) for unit in units for probe in probes_of(unit)]
        checked = compiler.check(_joined(units), dialect=program.dialect)
        return compiler.generate(*checked, probes=places)

    options = f"probes {program.dialect}"
    return Program(cached_product(program.sources, options, lambda: with_deep_stack(build)))


def with_source(program: Program, changed: Source) -> Program | None:
    """None if that does not compile, or moves a variable. It is run once, so the cache does not keep it."""

    def build() -> bytes:
        units = [
            compiler.parse([changed]) if source.name == changed.name else parsed(source)
            for source in program.sources
        ]
        checked = compiler.check(_joined(units), dialect=program.dialect)
        return compiler.generate(*checked, quickly=True).to_bytes()

    try:
        mutant = Program(Product.from_bytes(with_deep_stack(build)))
    except ProgramError:
        return None
    return mutant if mutant.has_layout_of(program) else None
