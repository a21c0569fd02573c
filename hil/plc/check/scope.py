"""What a name can mean at some place in a program."""

from collections.abc import Iterable
from typing import Protocol

from hil.plc import syntax, tree
from hil.plc.datatypes import DataType, Structure, Variable
from hil.plc.dialect import Dialect
from hil.plc.source import Diagnostics, Span


class Declarations(Protocol):
    """What checking a statement or a type may ask of the project around it."""

    diagnostics: Diagnostics
    dialect: Dialect

    def global_variable(self, name: syntax.Name, library: bool) -> Variable | None: ...
    def listed_global(self, prefix: syntax.Name, name: syntax.Name) -> Variable | None: ...
    def direct_variable(self, node: syntax.Location) -> Variable: ...
    def program_instance(self, name: syntax.Name) -> Variable | None: ...
    def value_names(self) -> list[str]: ...

    def is_type(self, name: syntax.Name, library: bool) -> bool: ...
    def named_type(self, name: syntax.Name, library: bool) -> tuple[DataType, bytes]: ...
    def type_names(self) -> list[str]: ...
    def member(self, owner: Structure, name: syntax.Name) -> Variable: ...
    def enumerations_with(self, label: syntax.Name, scope: "Scope") -> list[syntax.Declaration]: ...
    def enumeration(self, node: syntax.Declaration, scope: "Scope") -> DataType: ...
    def reserve(self, size: int, span: Span) -> None: ...

    def pou(self, name: syntax.Name, library: bool, *, users_only: bool = False) -> tree.Pou | None: ...
    def require_complete(self, pou: tree.Pou) -> None: ...
    def vendor_spelling(self, pou: tree.Pou, name: syntax.Name) -> Variable | None: ...


class Scope:
    """The names that are visible everywhere. Library code sees only the library's own."""

    def __init__(self, project: Declarations, owner: tree.Pou, *, library: bool = False) -> None:
        self.project = project
        self.owner = owner
        """Keeps the record of what is read, written and called."""
        self.library = library

    def variable(self, name: syntax.Name) -> Variable | None:
        return self.project.global_variable(name, self.library)

    def is_read_only(self, variable: Variable) -> bool:
        return variable.constant

    def outside(self, node: syntax.Expression, expected: DataType | None) -> tree.Expression | None:
        """The meaning of a name or path that something other than the program defines."""
        return None

    def may_be_label(self, name: syntax.Name) -> bool:
        return bool(self.project.enumerations_with(name, self))

    def local_names(self) -> Iterable[str]:
        return ()

    def local_types(self) -> Iterable[syntax.Declaration]:
        """Declarations that may define an enumeration in place."""
        return ()
