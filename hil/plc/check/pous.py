"""The variables of one function, function block or program."""

from collections.abc import Callable, Iterable
from typing import Protocol

from hil.plc import limits, syntax, tree
from hil.plc.check.declared_types import declared, declared_twice, too_large
from hil.plc.check.expressions import Checker
from hil.plc.check.folding import operation
from hil.plc.check.scope import Declarations, Scope
from hil.plc.check.statements import check_body
from hil.plc.datatypes import BOOL, Scalar, Section, Variable, same_type
from hil.plc.source import AlreadyReportedError, CompileError


class Declaring(Declarations, Protocol):
    """What a POU needs of the project besides, to declare its own variables."""

    statics: dict[Variable, tree.Pou | None]

    def once(self, node: syntax.Declaration, resolve: Callable[[], Variable]) -> Variable: ...
    def declare_if_missing(self, external: syntax.Declaration) -> None: ...
    def declares_global(self, external: syntax.Declaration) -> bool: ...


_SECTIONS = {
    "VAR_INPUT": Section.INPUT,
    "VAR_OUTPUT": Section.OUTPUT,
    "VAR_IN_OUT": Section.IN_OUT,
    "VAR_TEMP": Section.TEMP,
    "VAR": Section.LOCAL,
}


def new_variable(checker: Checker, node: syntax.Declaration, section: Section) -> Variable:
    data_type, image = declared(checker, node)
    constant = "CONSTANT" in node.qualifiers and node.section != "VAR_EXTERNAL"
    retain = bool(node.qualifiers & {"RETAIN", "PERSISTENT"})
    location = node.location.text if node.location else ""
    variable = Variable(node.name.text, data_type, section, node.span, image, 0, constant, retain, location)
    variable.initialised, variable.external = node.initial is not None, node.section == "VAR_EXTERNAL"
    return variable


class PouScope(Scope):
    project: Declaring

    def __init__(self, project: Declaring, node: syntax.Pou) -> None:
        pou = tree.Pou(node.name.text, 1, 1, kind=node.kind)
        super().__init__(project, pou, library=node.span.source.library)
        self.node = node
        self.checker = Checker(self)
        self.complete = False
        """Every variable could be declared."""
        self.declarations: dict[str, syntax.Declaration] = {}
        self._edges: dict[str, Variable] = {}
        self._read_only: set[Variable] = set()
        result = [syntax.Declaration(node.name.span, node.name, node.result)] if node.result else []
        for declaration in (*result, *node.variables):
            first = self.declarations.setdefault(declaration.name.key, declaration)
            if first is not declaration:
                project.diagnostics.add(declared_twice(declaration.name, first.span))
            elif declaration.section == "VAR_EXTERNAL":
                project.declare_if_missing(declaration)

    def local_names(self) -> Iterable[str]:
        return (declaration.name.text for declaration in self.declarations.values())

    def local_types(self) -> Iterable[syntax.Declaration]:
        return self.node.variables

    def is_read_only(self, variable: Variable) -> bool:
        return variable.constant or variable in self._read_only

    def variable(self, name: syntax.Name) -> Variable | None:
        if declaration := self.declarations.get(name.key):
            return self._edges.get(name.key) or self._declared(declaration)
        if name.key == "ENO" and self.owner.eno:
            self.owner.eno_used = True
            return self.owner.eno
        return super().variable(name)

    def _declared(self, node: syntax.Declaration) -> Variable:
        if node.section == "VAR_EXTERNAL" and self.project.declares_global(node):
            variable = self.project.global_variable(node.name, self.library)
            assert variable is not None
            return variable
        return self.project.once(node, lambda: self._new(node))

    def _new(self, node: syntax.Declaration) -> Variable:
        if node.section == "VAR_EXTERNAL":
            return self._external(node)
        located = node.location is not None and not node.location.text.endswith("*")
        section = Section.STATIC if located or node.section == "VAR_STAT" else _SECTIONS[node.section]
        if section is Section.IN_OUT and self.node.kind == "PROGRAM":
            section = Section.INPUT  # no caller could lend it a variable
        variable = new_variable(self.checker, node, section)
        if node.edge and (section is not Section.INPUT or variable.type is not BOOL):
            raise CompileError(node.span, f"{node.edge} is only for a BOOL input.")
        if section is Section.STATIC:
            self.project.statics[variable] = self.owner
        return variable

    def _external(self, node: syntax.Declaration) -> Variable:
        variable = self.project.global_variable(node.name, self.library)
        assert variable is not None
        data_type, _ = declared(self.checker, node)
        if not same_type(data_type, variable.type):
            cause = (
                f"This is {data_type.name}, but the global at {variable.span.place} is {variable.type.name}."
            )
            self.project.diagnostics.add(CompileError(node.span, cause, "Declare both with the same type."))
        if "CONSTANT" in node.qualifiers:
            self._read_only.add(variable)
        return variable

    def lay_out(self) -> tree.Pou:
        """Declare the variables and give them their places in an instance."""
        pou = self.owner
        own = {key: node for key, node in self.declarations.items() if node.section != "VAR_EXTERNAL"}
        placed = 0
        for key, node in own.items():
            with self.project.diagnostics.recover():
                self._add(key, self._declared(node))
                placed += 1
        self.complete = placed == len(own)
        if self.node.result:
            if self.node.name.key not in pou.members:
                raise AlreadyReportedError
            pou.result = pou.members[self.node.name.key]
        for key, node in own.items():
            if node.edge and key in pou.members:
                self._hidden(f"{node.name.text}__previous")
                self._edges[key] = self._hidden(f"{node.name.text}__edge")
        if "ENO" not in self.declarations:
            pou.eno = self._hidden("ENO")
        if max(pou.size, pou.temporaries.size) > limits.DATA_BYTES:
            raise too_large(self.node.span)
        return pou

    def _add(self, key: str, variable: Variable) -> None:
        pou = self.owner
        if variable.section is Section.TEMP:
            pou.temporaries.members[key] = variable
            pou.temporaries.place(variable)
            return
        pou.members[key] = variable
        # A scalar VAR_IN_OUT keeps a copy, for those who read it from outside.
        borrowed = variable.section is Section.IN_OUT and not isinstance(variable.type, Scalar)
        if variable.section is not Section.STATIC and not borrowed:
            pou.place(variable)

    def _hidden(self, name: str) -> Variable:
        variable = Variable(name, BOOL, Section.LOCAL, self.node.span, b"\0")
        self._add(name.upper(), variable)
        return variable

    def check_body(self) -> None:
        for node in self.declarations.values():
            if node.section == "VAR_EXTERNAL":
                with self.project.diagnostics.recover():
                    self._declared(node)
        body = check_body(self.checker, self.node.body)
        self.owner.body = [*self._enabling(), *self._edge_detection(), *body]

    def _enabling(self) -> Iterable[tree.Statement]:
        """A declared EN and ENO work like the implicit ones, unless the body sees to EN itself."""
        pou, span = self.owner, self.node.span
        en, eno = pou.members.get("EN"), pou.members.get("ENO")
        if en and eno and en.type is eno.type is BOOL and en not in pou.reads:
            enabled = tree.Reference(span, BOOL, en)
            if (en.section, eno.section) == (Section.INPUT, Section.OUTPUT):
                yield tree.Assignment(span, tree.Reference(span, BOOL, eno), enabled)
                yield tree.If(span, [(enabled, [])], [tree.Jump(span, "RETURN")])

    def _edge_detection(self) -> Iterable[tree.Statement]:
        for key, edge in self._edges.items():
            span, members = self.declarations[key].span, self.owner.members
            now, before = (tree.Reference(span, BOOL, members[name]) for name in (key, f"{key}__PREVIOUS"))
            change = operation(
                span, BOOL, "gt" if self.declarations[key].edge == "R_EDGE" else "lt", now, before
            )
            yield tree.Assignment(span, tree.Reference(span, BOOL, edge), change)
            yield tree.Assignment(span, before, now)
