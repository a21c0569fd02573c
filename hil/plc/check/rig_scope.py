"""The names in a condition, which are the rig's."""

from collections.abc import Callable

from hil.base.errors import HilError
from hil.engine.memory import Cell
from hil.plc import syntax, tree
from hil.plc.check.expressions import Checker, label
from hil.plc.check.folding import operation
from hil.plc.check.project import Project
from hil.plc.check.scope import Scope
from hil.plc.datatypes import BOOL, ELEMENTARY, TIME, DataType, Enumeration, Section, Variable, text_type
from hil.plc.source import CompileError, Span

_BY_STORAGE = {t.storage: t for t in reversed(ELEMENTARY.values()) if t is not BOOL}


class RigScope(Scope):
    def __init__(self, project: Project, find: Callable[[str], Cell]) -> None:
        super().__init__(project, project.scan)
        self._find = find
        self.names: dict[str, str] = {}
        """For each cell that was read, the name that found it."""
        self.limits: dict[str, tuple[float, float]] = {}
        """Of those that have any."""

    def variable(self, name: syntax.Name) -> None:
        return None

    def may_be_label(self, name: syntax.Name) -> bool:
        try:
            self._find(name.text)
        except HilError:
            return True
        return False

    def outside(self, node: syntax.Expression, expected: DataType | None) -> tree.Expression | None:
        if isinstance(expected, Enumeration) and (found := self._label(node, expected)):
            return found
        if isinstance(node, syntax.Part | syntax.Literal):
            return None
        try:
            cell = self._find(path := self._path(node))
        except HilError as error:
            labels = expected.labels.values() if isinstance(expected, Enumeration) else ()
            hint = f"The labels are {', '.join(name for name, _ in labels)}." if labels else ""
            raise CompileError(node.span, str(error), hint, error.problems[0].code) from None
        self.names.setdefault(cell.name, path)
        if cell.limits:
            self.limits[cell.name] = cell.limits
        return _value(cell, node.span)

    def _label(self, node: syntax.Expression, expected: Enumeration) -> tree.Expression | None:
        """`Purge`, `Phase#Purge` or `Phase.Purge`. A cell knows its labels, but not their type's name."""
        if isinstance(node, syntax.Literal) and node.kind == "NAME":
            return label(expected, syntax.Name(node.span, node.text))
        if isinstance(node, syntax.Member) and isinstance(node.base, syntax.Name):
            is_label = node.name.key in expected.labels and self.may_be_label(
                syntax.Name(node.span, self._path(node))
            )
            return label(expected, node.name) if is_label else None
        return (
            label(expected, node) if isinstance(node, syntax.Name) and node.key in expected.labels else None
        )

    def _path(self, node: syntax.Expression) -> str:
        if isinstance(node, syntax.Member):
            return f"{self._path(node.base)}.{node.name.text}"
        if isinstance(node, syntax.Index):
            indices = (Checker(self).constant_integer(index) for index in node.indices)
            return f"{self._path(node.base)}[{','.join(map(str, indices))}]"
        if isinstance(node, syntax.Location):
            return f"plc.{node.text}"
        return node.text if isinstance(node, syntax.Name) else node.span.text


def _value(cell: Cell, span: Span) -> tree.Expression:
    data_type: DataType
    if cell.is_text:
        data_type = text_type(cell.size - 1)
    else:
        data_type = base = TIME if cell.nanoseconds else _BY_STORAGE[cell.storage]
        if cell.labels:
            labels = {name.upper(): (name, number) for name, number in cell.labels}
            name = f"one of {', '.join(name for name, _ in cell.labels[:6])}"
            data_type = Enumeration(name, base.size, base.size, base.kind, base, labels)
    variable = Variable(cell.name, data_type, Section.STATIC, span, b"", cell.offset)
    stored = tree.Reference(span, data_type, variable)
    return operation(span, BOOL, "convert", stored) if cell.boolean else stored
