"""From all the files to one scan: tasks, program instances and the calls between POUs."""

import re
from dataclasses import dataclass, field

from hil.base.errors import suggest
from hil.plc import limits, syntax, tree
from hil.plc.check.calls import bind_program
from hil.plc.check.declared_types import declared, declared_twice, initial_value
from hil.plc.check.expressions import not_constant
from hil.plc.check.folding import operation
from hil.plc.check.project import Project
from hil.plc.datatypes import BOOL, TIME, Section, Structure, Variable, same_type
from hil.plc.source import CompileError, Span

_LOWEST_PRIORITY = 1 << 32


@dataclass
class _Task:
    span: Span
    interval: int = 0
    priority: int = _LOWEST_PRIORITY
    trigger: tree.Expression | None = None
    body: list[tree.Statement] = field(default_factory=list)


@dataclass
class Configuration:
    task_intervals: dict[str, int] = field(default_factory=dict)
    idle_programs: list[str] = field(default_factory=list)
    """Those that no task and no other program runs."""
    pous: list[tree.Pou] = field(default_factory=list)
    """All that a scan can reach, each after those that it calls."""


def configure(project: Project) -> Configuration:
    """Check everything, and fill in `project.scan`."""
    project.declare_all()
    result = Configuration()
    tasks = [task for resource in project.unit.resources for task in _resource(project, resource, result)]
    project.check_bodies()
    programs = []
    for node in project.unit.pous:
        with project.diagnostics.recover():
            if pou := project.pou(node.name, library=False):
                programs.append((node, pou))
    called = {callee for _, pou in programs for callee in pou.calls} | set(project.scan.calls)
    for node, pou in programs:
        if pou.kind != "PROGRAM" or pou in called:
            continue
        if any(resource.instances for resource in project.unit.resources):
            result.idle_programs.append(pou.name)
        else:
            with project.diagnostics.recover():
                instance = project.program_instance(node.name)
                assert instance is not None
                tasks.append(_Task(node.span, body=[_run(project, instance, [])]))
    for task in sorted(tasks, key=lambda task: task.priority):
        project.scan.body += _scheduled(project, task)
    for setting in project.unit.settings:
        with project.diagnostics.recover():
            _apply_setting(project, setting)
    project.check_bodies()
    with project.diagnostics.recover():
        call_order([pou for _, pou in programs])
        result.pous = call_order([project.scan])
    return result


def _run(project: Project, instance: Variable, arguments: list[syntax.Argument]) -> tree.Statement:
    return tree.Evaluation(instance.span, bind_program(project.checker, instance, arguments))


def _resource(project: Project, resource: syntax.Resource, result: Configuration) -> list[_Task]:
    tasks: dict[str, _Task] = {}
    for node in resource.tasks:
        with project.diagnostics.recover():
            if node.name.key in tasks:
                raise declared_twice(node.name, tasks[node.name.key].span)
            task = tasks[node.name.key] = _Task(node.span)
            _read_settings(project, node, task)
            if task.interval:
                taken = node.name.text in result.task_intervals
                result.task_intervals[
                    f"{node.name.text} ({node.span.place})" if taken else node.name.text
                ] = task.interval
    seen: dict[str, Span] = {}
    for instance in resource.instances:
        with project.diagnostics.recover():
            if seen.setdefault(instance.name.key, instance.span) is not instance.span:
                raise declared_twice(instance.name, seen[instance.name.key])
            if instance.task and instance.task.key not in tasks:
                hint = suggest(instance.task.text, (node.name.text for node in resource.tasks))
                raise CompileError(instance.task.span, f"There is no task {instance.task.text}.", hint)
            task = tasks.setdefault(instance.task.key if instance.task else "", _Task(instance.span))
            task.body.append(_run(project, _instantiate(project, instance), instance.arguments))
    return list(tasks.values())


def _read_settings(project: Project, node: syntax.Task, task: _Task) -> None:
    checker = project.checker
    for setting in node.settings:
        key = setting.name.key if setting.name else ""
        if setting.value is None or key not in ("INTERVAL", "PRIORITY", "SINGLE"):
            hint = "Write TASK name(INTERVAL := T#100ms, PRIORITY := 0), or SINGLE := a BOOL."
            raise CompileError(setting.span, f"A task has no setting {setting.span.brief}.", hint)
        if key == "PRIORITY":
            task.priority = checker.constant_integer(setting.value)
        elif key == "SINGLE":
            task.trigger = checker.typed(setting.value, BOOL)
        elif not isinstance(interval := checker.typed(setting.value, TIME), tree.Constant):
            raise not_constant(interval.span)
        elif interval.value < 0:
            raise CompileError(interval.span, "An interval cannot be negative.")
        else:
            task.interval = int(interval.value)


def _instantiate(project: Project, node: syntax.Instance) -> Variable:
    program = project.pou(node.program, library=False)
    if program is None or program.kind != "PROGRAM":
        known = (pou.name.text for pou in project.unit.pous if pou.kind == "PROGRAM")
        hint = suggest(node.program.text, known) or "Add the file that defines it."
        raise CompileError(node.program.span, f"There is no PROGRAM {node.program.text}.", hint)
    name = node.name
    if name.key in project.instances:  # every OpenPLC project calls its first instance instance0
        name = syntax.Name(name.span, f"{program.name}_{name.text}")
    if name.key in project.instances:
        raise declared_twice(node.name, project.instances[name.key].span)
    instance = project.new_instance(name, program)
    instance.retain = node.retain
    return instance


def _scheduled(project: Project, task: _Task) -> list[tree.Statement]:
    span = task.span
    periodic = tree.Task(span, task.interval, task.body)
    if task.trigger is None:
        return [periodic]
    memory = Variable(f"__task_{span.text}_single", BOOL, Section.STATIC, span, b"\0")
    project.statics[memory] = project.scan
    before = tree.Reference(span, BOOL, memory)
    branches: list[tuple[tree.Expression, list[tree.Statement]]] = [
        (operation(span, BOOL, "gt", task.trigger, before), [tree.Assignment(span, before, task.trigger)])
    ]
    branches[0][1].append(tree.Task(span, 0, task.body))
    # While SINGLE is low, a task that also has an interval runs on that.
    low: list[tree.Statement] = [tree.Assignment(span, before, task.trigger)]
    if task.interval:
        low.append(periodic)
    branches.append((operation(span, BOOL, "not", task.trigger), low))
    return [tree.If(span, branches, [])]


def _apply_setting(project: Project, node: syntax.Declaration) -> None:
    """One entry of VAR_CONFIG: an initial value or an address for one variable of one instance."""
    names = [syntax.Name(node.span, part) for part in re.split(r"\s*\.\s*", node.name.text)]
    start = next((i for i, name in enumerate(names[:-1][:3]) if name.key in project.instances), None)
    if start is None:
        hint = "Write it like resource.instance.variable."
        raise CompileError(node.span, f"{node.span.brief} names no variable of a program instance.", hint)
    instance = variable = project.instances[names[start].key]
    place: tree.Expression = tree.Reference(node.span, instance.type, instance)
    offset = 0
    for name in names[start + 1 :]:
        if not isinstance(variable.type, Structure):
            raise CompileError(node.span, f"{variable.name} has no members.")
        variable = project.member(variable.type, name)
        if variable.section in (Section.STATIC, Section.IN_OUT) or variable.fixed:
            raise CompileError(node.span, f"{variable.name} cannot be configured for one instance.")
        place, offset = tree.Member(node.span, variable.type, place, variable), offset + variable.offset
    data_type, _ = declared(project.checker, syntax.Declaration(node.span, node.name, node.type))
    if not same_type(data_type, variable.type):
        raise CompileError(
            node.type.span, f"{variable.name} is {variable.type.name}.", "Name the same type here."
        )
    image = instance.image[offset : offset + data_type.size]
    if node.initial:
        image = initial_value(project.checker, node.initial, data_type, image)
        instance.image = instance.image[:offset] + image + instance.image[offset + len(image) :]
    if node.location:
        name_text = "__".join(name.text for name in names[start:])
        located = Variable(
            name_text, data_type, Section.STATIC, node.span, image, location=node.location.text
        )
        _mirror(project, located, place)


def _mirror(project: Project, located: Variable, place: tree.Expression) -> None:
    """Instances share their code, so an address of one's own is copied in before the scan and out after."""
    project.statics[located] = None
    outside, scan = tree.Reference(located.span, located.type, located), project.scan
    if located.location[1] != "Q":
        scan.body.insert(0, tree.Assignment(located.span, place, outside))
        scan.reads.add(located)
    if located.location[1] != "I":
        scan.body.append(tree.Assignment(located.span, outside, place))
        scan.writes.add(located)


def call_order(roots: list[tree.Pou]) -> list[tree.Pou]:
    """These and all that they call, callees first. Recursion is refused."""
    depths: dict[tree.Pou, int] = {}

    def visit(pou: tree.Pou, path: list[tree.Pou]) -> None:
        for callee, span in pou.calls.items():
            if callee in path:
                circle = " -> ".join(step.name for step in (*path[path.index(callee) :], callee))
                raise CompileError(span, f"Recursion is not allowed: {circle}.", "Use a loop.")
            if len(path) + depths.get(callee, 0) > limits.NESTING:
                raise CompileError(span, f"Calls are nested deeper than the limit of {limits.NESTING}.")
            if callee not in depths:
                visit(callee, [*path, callee])
        depths[pou] = 1 + max((depths[callee] for callee in pou.calls), default=0)

    for root in roots:
        if root not in depths:
            visit(root, [root])
    return list(depths)
