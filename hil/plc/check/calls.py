"""Calls of functions and function blocks, with EN and ENO."""

from typing import TYPE_CHECKING

from hil.base.errors import suggest
from hil.plc import syntax, tree
from hil.plc.check import operators, standard_functions
from hil.plc.check.coercion import coerce, settled
from hil.plc.datatypes import BOOL, NOTHING, Array, DataType, Section, Text, Variable, is_integer, same_type
from hil.plc.front.mistakes import undefined
from hil.plc.source import CompileError, Span

if TYPE_CHECKING:
    from hil.plc.check.expressions import Checker

_VENDOR_LIBRARIES = ("STANDARD", "STANDARD64", "TC2_STANDARD")


def check_call(checker: "Checker", node: syntax.Call, expected: DataType | None = None) -> tree.Expression:
    callee = _resolve(checker, node.callee)
    instance = callee if isinstance(callee, tree.Expression) else None
    pou = instance.type if instance else callee
    declared = {v.name.upper() for v in pou.section(*Section)} if isinstance(pou, tree.Pou) else set()
    if isinstance(pou, tree.Pou) and _is_codesys_clock(checker, pou, node):
        declared.add("EN")  # which is what CODESYS calls its IN
    arguments, control = _split(node.arguments, {"EN", "ENO"} - declared)
    span = node.span
    succeeded: tree.Expression = tree.Constant(span, BOOL, 1)
    skipped: list[tree.Assignment] = []
    if isinstance(pou, tree.Pou):
        checker.scope.owner.calls.setdefault(pou, span)
        call: tree.Expression = _bind(checker, span, pou, instance, arguments)
        if pou.eno:
            succeeded = tree.Member(span, BOOL, tree.Callee(span, pou), pou.eno)
            if instance and "EN" in control:
                eno = tree.Member(span, BOOL, instance, pou.eno)
                skipped.append(tree.Assignment(span, eno, tree.Constant(span, BOOL, 0)))
    else:
        assert isinstance(pou, standard_functions.Function)
        call = pou.check(checker.scope, span, arguments, lambda node: checker.value(node, expected))
    if not control:
        return call
    reports = []
    if "ENO" in control:
        reports.append(_output(checker, control["ENO"], succeeded))
        skipped.append(_output(checker, control["ENO"], tree.Constant(span, BOOL, 0)))
        if isinstance(pou, tree.Pou) and isinstance(call, tree.Call):
            pou.eno_used = True
            call.outputs.append(reports.pop())
    enable = control["EN"].value if "EN" in control else None
    condition = checker.typed(enable, BOOL) if enable else tree.Constant(span, BOOL, 1)
    call = coerce(call, expected) if expected and _takes_type(call, expected) else settled(call)
    return tree.Enabled(span, call.type, condition, call, reports, skipped)


def _is_codesys_clock(checker: "Checker", pou: tree.Pou, node: syntax.Call) -> bool:
    if not checker.project.vendor_spelling(pou, syntax.Name(node.span, "EN")):
        return False
    return all(argument.name and argument.name.key != "IN" for argument in node.arguments)


def _takes_type(value: tree.Expression, expected: DataType) -> bool:
    try:
        coerce(value, expected)
    except CompileError:
        return False
    return True


def _split(
    arguments: list[syntax.Argument], implicit: set[str]
) -> tuple[list[syntax.Argument], dict[str, syntax.Argument]]:
    """The ordinary arguments, and those for the implicit EN and ENO. Empty ones (`Q =>`) are dropped."""
    ordinary, control, seen = [], {}, set()
    for argument in arguments:
        if name := argument.name:
            if name.key in seen:
                raise CompileError(name.span, f"{name.text} is given twice.", "Remove one.")
            seen.add(name.key)
        if name and name.key in implicit and argument.value:
            _check_direction(argument, name, is_output=name.key == "ENO")
            control[name.key] = argument
        elif argument.value:
            ordinary.append(argument)
    return ordinary, control


def _check_direction(argument: syntax.Argument, name: syntax.Name, *, is_output: bool) -> None:
    if argument.output != is_output:
        what, arrow = ("an output", "=>") if is_output else ("an input", ":=")
        raise CompileError(name.span, f"{name.text} is {what}.", f"Write {name.text} {arrow} ...")


def _resolve(
    checker: "Checker", node: syntax.Expression
) -> tree.Expression | tree.Pou | standard_functions.Function:
    """The instance or the function that is called."""
    if (
        isinstance(node, syntax.Member)
        and isinstance(node.base, syntax.Name)
        and node.base.key in _VENDOR_LIBRARIES
    ):
        node = node if checker.scope.variable(node.base) else node.name
    if isinstance(node, syntax.Name):
        project, library = checker.project, checker.scope.library
        variable = checker.scope.variable(node)
        if not (variable and isinstance(variable.type, tree.Pou)):
            standard = standard_functions.find(node.key)
            pou = project.pou(node, library, users_only=standard is not None)
            if pou and pou.kind == "FUNCTION":
                return pou
            if standard:
                return standard
            if pou and pou.kind == "FUNCTION_BLOCK" and not variable:
                hint = f"Declare an instance, as in my_{node.text} : {node.text}, and call that."
                raise CompileError(node.span, f"{node.text} is a function block type.", hint)
            if not variable and not project.program_instance(node):
                known = [*standard_functions.names(), *project.type_names(), *checker.scope.local_names()]
                near = project.diagnostics.suggest(node.text, known)
                raise undefined(node.text, node.span, "function or instance", near)
    instance = checker.place(node)
    if not isinstance(instance.type, tree.Pou):
        hint = "Arrays take square brackets." if isinstance(instance.type, Array) else ""
        raise CompileError(
            node.span, f"{node.span.brief} is {instance.type.name}, so it cannot be called.", hint
        )
    checker.note(instance, checker.scope.owner.writes)
    return instance


def bind_program(checker: "Checker", instance: Variable, arguments: list[syntax.Argument]) -> tree.Call:
    """The call that a task makes."""
    assert isinstance(instance.type, tree.Pou)
    span = instance.span
    checker.scope.owner.calls.setdefault(instance.type, span)
    reference = tree.Reference(span, instance.type, instance)
    return _bind(checker, span, instance.type, reference, _split(arguments, set())[0])


def _bind(
    checker: "Checker",
    span: Span,
    pou: tree.Pou,
    instance: tree.Expression | None,
    arguments: list[syntax.Argument],
) -> tree.Call:
    call = tree.Call(span, pou.result.type if pou.result else NOTHING, pou, instance, [])
    checker.project.require_complete(pou)
    given = _match(checker, span, pou, arguments)
    for variable, argument in given.items():
        assert argument.value is not None
        with checker.project.diagnostics.recover():
            if variable.section is Section.OUTPUT:
                source = tree.Member(argument.span, variable.type, tree.Callee(span, pou), variable)
                call.outputs.append(_output(checker, argument, source))
            elif variable.section is Section.INPUT:
                call.inputs.append((variable, checker.typed(argument.value, variable.type)))
                checker.scope.owner.writes.add(variable)
            else:
                call.in_outs.append((variable, _in_out(checker, variable, argument.value)))
    for variable in pou.section(Section.IN_OUT):
        if variable not in given:
            cause = f"This call of {pou.name} leaves out {variable.name}."
            raise CompileError(span, cause, "Every call must pass each VAR_IN_OUT.")
    return call


def _match(
    checker: "Checker", span: Span, pou: tree.Pou, arguments: list[syntax.Argument]
) -> dict[Variable, syntax.Argument]:
    positional = [argument for argument in arguments if argument.name is None]
    parameters = pou.section(Section.INPUT, Section.IN_OUT, Section.OUTPUT)
    order = pou.section(Section.INPUT, Section.IN_OUT)
    if len(positional) > len(order):
        order = [v for v in parameters if v is not pou.result]
    only_positional = len(positional) == len(arguments) and pou.kind == "FUNCTION"
    lacking = [v for v in order[len(positional) :] if only_positional and not v.initialised]
    if len(positional) > len(order) or lacking:
        inputs = ", ".join(v.name for v in pou.section(Section.INPUT, Section.IN_OUT)) or "none"
        cause = f"{pou.name} is given too {'few' if lacking else 'many'} arguments."
        raise CompileError(span, cause, f"It takes {inputs}.")
    given = dict(zip(order, positional, strict=False))
    for argument in arguments:
        if name := argument.name:
            variable = pou.members.get(name.key) or checker.project.vendor_spelling(pou, name)
            if variable is None or variable not in parameters:
                known = [parameter.name for parameter in parameters]
                hint = suggest(name.text, known) or f"It has {', '.join(known[:20]) or 'none'}."
                raise CompileError(name.span, f"{pou.name} has no parameter {name.text}.", hint)
            if variable in given:
                raise CompileError(name.span, f"{name.text} is given twice.", "Remove one.")
            _check_direction(argument, name, is_output=variable.section is Section.OUTPUT)
            given[variable] = argument
    return given


def _output(checker: "Checker", argument: syntax.Argument, value: tree.Expression) -> tree.Assignment:
    assert argument.value is not None
    target = checker.target(argument.value)
    if argument.negated:
        value = operators.unary(argument.span, "NOT", value)
    return tree.Assignment(argument.span, target, coerce(value, target.type))


def _in_out(checker: "Checker", parameter: Variable, node: syntax.Expression) -> tree.Expression:
    if parameter.constant:
        place = checker.value(node, parameter.type)
        place = place if isinstance(parameter.type, Array) else coerce(place, parameter.type)
    else:
        place = checker.target(node)
        checker.note(place, checker.scope.owner.reads)
    given, wanted = place.type, parameter.type
    if isinstance(wanted, Array) and wanted.open and isinstance(given, Array):
        fits = len(given.bounds) == len(wanted.bounds) and same_type(given.element, wanted.element)
    elif isinstance(wanted, Text) and isinstance(given, Text):
        fits = given.alignment == wanted.alignment
    else:
        fits = same_type(given, wanted) or (
            is_integer(given) and is_integer(wanted) and given.size == wanted.size
        )
    if not fits:
        cause = f"{node.span.brief} is {given.name}, but {parameter.name} is {wanted.name}."
        raise CompileError(node.span, cause, "A VAR_IN_OUT takes a variable of exactly its type.")
    return place
