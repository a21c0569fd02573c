"""The stages in order, from source text to what the cache keeps."""

from collections.abc import Callable, Sequence

from hil.engine.machine_code import compile_ir
from hil.engine.memory import Cell
from hil.plc import limits, syntax
from hil.plc.allocate import allocate, describe
from hil.plc.check.configuration import Configuration, call_order, configure
from hil.plc.check.constancy import fixed_result
from hil.plc.check.expressions import Checker
from hil.plc.check.misreadings import refuse_joined_names, refuse_misread_syntax, refuse_misread_types
from hil.plc.check.project import Project
from hil.plc.check.rig_scope import RigScope
from hil.plc.check.widening import widened
from hil.plc.datatypes import BOOL
from hil.plc.deep_stack import with_deep_stack
from hil.plc.dialect import Dialect
from hil.plc.emit.module import emit_conditions, emit_scan
from hil.plc.front.parser import parse_expression, parse_file
from hil.plc.product import Product
from hil.plc.source import CompileError, Diagnostics, ProgramError, Source, Span

_LONGEST_OPTIMISED = 50_000
"""Lines of IR. Past this the optimiser would take many seconds to save a microsecond or two a scan."""


def build(sources: Sequence[Source], dialect: Dialect) -> Product:
    return with_deep_stack(lambda: generate(*check(parse(sources), dialect)))


def parse(sources: Sequence[Source]) -> syntax.Unit:
    unit, diagnostics = syntax.Unit(), Diagnostics()
    for source in sources:
        unit.extend(parse_file(source, diagnostics))
    diagnostics.raise_any()
    return unit


def check(unit: syntax.Unit, dialect: Dialect) -> tuple[Project, Configuration]:
    project = Project(unit, Diagnostics(), dialect)
    return project, configure(project)


def generate(
    project: Project,
    configuration: Configuration,
    *,
    probes: Sequence[tuple[Span, int | None]] = (),
    quickly: bool = False,
) -> Product:
    """`probes` are the statements and arms to watch. `quickly` gives slower code, sooner."""
    variables = allocate(project.statics, project.diagnostics)
    project.diagnostics.raise_any()
    try:
        module, size = emit_scan(configuration.pous, len(variables), probes)
    except CompileError as error:
        raise ProgramError.of(error.problem) from None
    described = describe(project.statics, list(project.instances.values()), configuration.pous)
    described |= {
        "faults": list(module.faults),
        "task_intervals": configuration.task_intervals,
        "idle_programs": configuration.idle_programs,
        "probes": len(probes),
    }
    ir = module.text()
    optimise = 0 if quickly or _is_long(ir) else 2
    object_code = compile_ir(ir, optimise=optimise, codegen=0 if quickly else 2)
    return Product(described, variables.ljust(size, b"\0"), object_code)


def build_conditions(sources: Sequence[Source], find: Callable[[str], Cell]) -> Product:
    return with_deep_stack(lambda: _conditions(sources, find))


def _conditions(sources: Sequence[Source], find: Callable[[str], Cell]) -> Product:
    diagnostics = Diagnostics()
    project = Project(syntax.Unit(), diagnostics)
    checked, reads, limits_of = [], [], {}
    for source in sources:
        with diagnostics.recover():
            if len(source.text) > limits.CONDITION_LENGTH:
                cause = f"A condition takes at most {limits.CONDITION_LENGTH} characters."
                raise CompileError(Span(source, 0, 1), cause, "Split it.")
            refuse_joined_names(source, find)
            scope, parsed = RigScope(project, find), parse_expression(source, diagnostics)
            refuse_misread_syntax(parsed, Checker(scope))
            refuse_misread_types(typed := Checker(scope).typed(parsed, BOOL))
            checked.append(widened(typed))
            limits_of.update(scope.limits)
            reads.append(list(scope.names.values()))
    project.check_bodies()
    diagnostics.raise_any()
    module = emit_conditions(checked, project.scan, call_order([project.scan])[:-1])
    described = {
        "reads": reads,
        "fixed": [fixed_result(each, {}) for each in checked],
        "fixed_in_range": [fixed_result(each, limits_of) for each in checked],
    }
    ir = module.text()
    return Product(described, b"", compile_ir(ir, optimise=0, codegen=0 if _is_long(ir) else 1))


def _is_long(ir: str) -> bool:
    return ir.count("\n") > _LONGEST_OPTIMISED
