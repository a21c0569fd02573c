"""The names that all files share. Each declaration is resolved when first needed, so order is free."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any, TypeVar

from hil.base.errors import suggest
from hil.plc import limits, syntax, tree
from hil.plc.check.conversions import BUILT_IN_TYPES
from hil.plc.check.declared_types import Declared, declared, declared_twice, too_large
from hil.plc.check.expressions import SIZE_LETTERS, Checker
from hil.plc.check.namesakes import NAMESAKES, Usage
from hil.plc.check.pous import PouScope, new_variable
from hil.plc.check.scope import Scope
from hil.plc.datatypes import BOOL, Array, DataType, Section, Structure, Variable, same_type
from hil.plc.dialect import HIL, Dialect
from hil.plc.front.mistakes import undefined
from hil.plc.front.parser import parse_file
from hil.plc.library_files import library_sources
from hil.plc.source import AlreadyReportedError, CompileError, Diagnostics, Span

T = TypeVar("T")

_TYPES = BUILT_IN_TYPES | {"BIT": BOOL}
_CODESYS_SPELLINGS = {"RESET": "R", "LOAD": "LD", "SET": "S", "SET1": "S1", "RESET1": "R1", "EN": "IN"}


class _Names:
    """The declarations of the user's files, or of the library's."""

    def __init__(self, unit: syntax.Unit, diagnostics: Diagnostics) -> None:
        self.types: dict[str, syntax.Declaration | syntax.Pou] = {}
        self.globals: dict[str, syntax.Declaration] = {}
        declarations: list[syntax.Declaration | syntax.Pou] = [*unit.types, *unit.pous]
        for node in declarations:
            if node.name.key in BUILT_IN_TYPES and not (
                isinstance(node, syntax.Pou) and node.kind != "FUNCTION_BLOCK"
            ):
                diagnostics.add(
                    CompileError(node.name.span, f"{node.name.text} is a built-in type.", "Rename it.")
                )
            elif (first := self.types.setdefault(node.name.key, node)) is not node:
                diagnostics.add(declared_twice(node.name, first.span))
        for variable in sorted(unit.globals, key=lambda node: (node.initial is None, node.location is None)):
            self.globals.setdefault(variable.name.key, variable)
        self.globals = {node.name.key: self.globals[node.name.key] for node in unit.globals}
        self.labels = _labels([*unit.types, *self.globals.values()])


def _labels(declarations: list[syntax.Declaration]) -> dict[str, list[syntax.Declaration]]:
    owners: dict[str, list[syntax.Declaration]] = {}
    for node in declarations:
        for label, _ in node.type.labels if isinstance(node.type, syntax.EnumType) else ():
            owners.setdefault(label.key, []).append(node)
    return owners


@functools.cache
def _library() -> _Names:
    unit, diagnostics = syntax.Unit(), Diagnostics()
    for source in library_sources():
        unit.extend(parse_file(source, diagnostics))
    names = _Names(unit, diagnostics)
    diagnostics.raise_any()
    for counter in ("CTU", "CTD", "CTUD"):
        for type_name in ("INT", "DINT", "LINT", "UINT", "UDINT", "ULINT"):
            names.types[f"{counter}_{type_name}"] = _counter_of(names.types[counter], type_name)
    for timer in ("TON", "TOF", "TP"):
        for spelling in (f"L{timer}", f"{timer}_TIME", f"{timer}_LTIME"):
            names.types[spelling] = names.types[timer]
    for name in NAMESAKES:
        node = names.types[f"__{name}"]
        names.types[f"__{name}"] = replace(node, name=syntax.Name(node.name.span, name))
    return names


def _counter_of(counter: syntax.Declaration | syntax.Pou, type_name: str) -> syntax.Pou:
    assert isinstance(counter, syntax.Pou)
    retyped = syntax.Name(counter.span, type_name)
    variables = [replace(v, type=retyped if v.type.span.text == "INT" else v.type) for v in counter.variables]
    name = syntax.Name(counter.name.span, f"{counter.name.text}_{type_name}")
    return replace(counter, name=name, variables=variables)


class Project:
    def __init__(self, unit: syntax.Unit, diagnostics: Diagnostics, dialect: Dialect = HIL) -> None:
        self.unit = unit
        self.diagnostics = diagnostics
        self.dialect = dialect
        self.scan = tree.Pou("scan", 0, 1, kind="SCAN")
        """Its body is one scan of the PLC."""
        self.statics: dict[Variable, tree.Pou | None] = {}
        """Each variable with a place of its own in the PLC's state, and the POU that declares it."""
        self.instances: dict[str, Variable] = {}
        self._user = _Names(unit, diagnostics)
        self._checkers = {
            library: Checker(Scope(self, self.scan, library=library)) for library in (False, True)
        }
        self._resolved: dict[syntax.Node, Any] = {}
        self._resolving: list[syntax.Node] = []
        self._local_labels: dict[Scope, dict[str, list[syntax.Declaration]]] = {}
        self._direct: dict[str, Variable] = {}
        self._namesakes: dict[tuple[str, str], syntax.Pou] = {}
        self._reserved = 0
        self._scopes = {node: PouScope(self, node) for node in unit.pous}
        self._laid_out: dict[tree.Pou, PouScope] = {}
        self._unchecked: list[PouScope] = []

    @property
    def checker(self) -> Checker:
        return self._checkers[False]

    def declare_all(self) -> None:
        """Resolve every declaration of the user's, used or not."""
        for node in self._user.types.values():
            with self.diagnostics.recover():
                self._type_of(node)
        for declaration in self._user.globals.values():
            with self.diagnostics.recover():
                self._global(declaration)
        for declaration in self.unit.globals:
            with self.diagnostics.recover():
                self._check_repeat(declaration, self._user.globals[declaration.name.key])

    def check_bodies(self) -> None:
        """Of the user's POUs, and of the library's that they use."""
        while self._unchecked:
            self._unchecked.pop(0).check_body()

    def _check_repeat(self, node: syntax.Declaration, first: syntax.Declaration) -> None:
        """Several files may declare the same global, if they agree."""
        if node is first:
            return
        kept, again = self._global(first), new_variable(self.checker, node, Section.STATIC)
        agree = same_type(kept.type, again.type) and kept.constant == again.constant
        agree &= again.location in ("", kept.location) and (node.initial is None or again.image == kept.image)
        if not agree or node.span.source.name == first.span.source.name:
            raise declared_twice(node.name, first.span)

    def once(self, node: syntax.Declaration | syntax.Pou, resolve: Callable[[], T]) -> T:
        if node in self._resolving:
            names = " -> ".join(step.name.text for step in self._cycle(node))
            raise CompileError(
                node.name.span, f"{node.name.text} depends on itself: {names}.", "Break the circle."
            )
        if node not in self._resolved:
            if len(self._resolving) >= limits.NESTING:
                raise CompileError(
                    node.span, f"Declarations are nested deeper than the limit of {limits.NESTING}."
                )
            self._resolving.append(node)
            result = None
            with self.diagnostics.recover():
                result = resolve()
            self._resolved[self._resolving.pop()] = result
        if self._resolved[node] is None:
            raise AlreadyReportedError
        resolved: T = self._resolved[node]
        return resolved

    def _cycle(self, node: syntax.Node) -> Iterator[syntax.Declaration | syntax.Pou]:
        steps = [*self._resolving[self._resolving.index(node) :], node]
        return (step for step in steps if isinstance(step, syntax.Declaration | syntax.Pou))

    def reserve(self, size: int, span: Span) -> None:
        """Keep the compiler's own memory in bounds: it holds a value for every declaration."""
        self._reserved += size
        if size > limits.DATA_BYTES or self._reserved > 8 * limits.DATA_BYTES:
            self.diagnostics.add(too_large(span))
            self.diagnostics.raise_any()

    def _visible(self, library: bool) -> Iterator[_Names]:
        if not library:
            yield self._user
        yield _library()

    def _find(self, name: syntax.Name, library: bool) -> syntax.Declaration | syntax.Pou | None:
        return next(
            (names.types[name.key] for names in self._visible(library) if name.key in names.types), None
        )

    def _type_of(self, node: syntax.Declaration | syntax.Pou) -> Declared:
        if isinstance(node, syntax.Pou):
            return self.once(node, lambda: self._lay_out(node))
        return self.once(node, lambda: declared(self._checkers[node.span.source.library], node))

    def _lay_out(self, node: syntax.Pou) -> Declared:
        scope = self._scopes.get(node) or PouScope(self, node)
        pou = scope.lay_out()
        self._laid_out[pou] = scope
        self._unchecked.append(scope)
        return pou, pou.initial()

    def is_type(self, name: syntax.Name, library: bool) -> bool:
        return isinstance(self._find(name, library), syntax.Declaration)

    def named_type(self, name: syntax.Name, library: bool) -> Declared:
        if name.key in BUILT_IN_TYPES or (name.key in _TYPES and name.key not in self._user.types):
            return _TYPES[name.key], bytes(_TYPES[name.key].size)
        node = self._find(name, library)
        if node is None:
            near = suggest(name.text, [*BUILT_IN_TYPES, *self.type_names()])
            raise undefined(name.text, name.span, "type", near)
        if isinstance(node, syntax.Pou) and node.kind != "FUNCTION_BLOCK":
            raise CompileError(
                name.span, f"{name.text} is a {node.kind}, not a type.", "Make it a FUNCTION_BLOCK."
            )
        if name.key in NAMESAKES and isinstance(node, syntax.Pou) and node.span.source.library:
            node = self._namesake(name.span.source.name, node)
        return self._type_of(node)

    @functools.cached_property
    def _usage(self) -> Usage:
        return Usage(self.unit)

    def _namesake(self, file: str, ours: syntax.Pou) -> syntax.Pou:
        if (key := (file, ours.name.key)) not in self._namesakes:
            annex_f = _library().types[f"__{ours.name.key}"]
            assert isinstance(annex_f, syntax.Pou)
            self._namesakes[key] = self._usage.choose(file, ours, annex_f)
        return self._namesakes[key]

    def pou(self, name: syntax.Name, library: bool, *, users_only: bool = False) -> tree.Pou | None:
        if users_only and (library or name.key not in self._user.types):
            return None
        node = self._find(name, library)
        pou = self._type_of(node)[0] if isinstance(node, syntax.Pou) else None
        return pou if isinstance(pou, tree.Pou) else None

    def type_names(self) -> list[str]:
        nodes = (node for names in self._visible(False) for node in names.types.values())
        return [node.name.text for node in nodes if not node.name.text.startswith("__")]

    def value_names(self) -> list[str]:
        return [*(node.name.text for node in self._user.globals.values()), *self._user.labels]

    def require_complete(self, pou: tree.Pou) -> None:
        if not self._laid_out[pou].complete:
            raise AlreadyReportedError

    def vendor_spelling(self, pou: tree.Pou, name: syntax.Name) -> Variable | None:
        """CODESYS has its own names for some inputs of the standard counters, latches and clock."""
        in_library = self._laid_out[pou].library and (name.key != "EN" or pou.name == "RTC")
        return pou.members.get(_CODESYS_SPELLINGS.get(name.key, "")) if in_library else None

    def member(self, owner: Structure, name: syntax.Name) -> Variable:
        variable = owner.members.get(name.key)
        if isinstance(owner, tree.Pou):
            variable = variable or self.vendor_spelling(owner, name)
            owner.eno_used |= variable is owner.eno and variable is not None
            if variable is None:
                self.require_complete(owner)
        if variable is None:
            hint = suggest(name.text, (member.name for member in owner.members.values()))
            listed = ", ".join(member.name for member in list(owner.members.values())[:20])
            raise CompileError(
                name.span, f"{owner.name} has no member {name.text}.", hint or f"It has {listed}."
            )
        return variable

    def declare_if_missing(self, external: syntax.Declaration) -> None:
        self._user.globals.setdefault(external.name.key, external)

    def declares_global(self, external: syntax.Declaration) -> bool:
        return self._user.globals.get(external.name.key) is external

    def global_variable(self, name: syntax.Name, library: bool) -> Variable | None:
        nodes = [names.globals.get(name.key) for names in self._visible(library)]
        node = next(filter(None, nodes), None) or self._user.globals.get(name.key)
        return self._global(node) if node else None

    def _global(self, node: syntax.Declaration) -> Variable:
        def resolve() -> Variable:
            variable = new_variable(self._checkers[node.span.source.library], node, Section.STATIC)
            self.statics[variable] = None
            return variable

        return self.once(node, resolve)

    def listed_global(self, prefix: syntax.Name, name: syntax.Name) -> Variable | None:
        """A global under the name of its list, which is that of its file or starts with GVL."""
        node = self._user.globals.get(name.key)
        if node and (
            prefix.key.startswith("GVL") or prefix.key == PurePath(node.span.source.name).stem.upper()
        ):
            return self._global(node)
        return None

    def direct_variable(self, node: syntax.Location) -> Variable:
        """The variable behind an address that a statement uses with no declaration."""
        if node.text.endswith("*"):
            raise CompileError(node.span, f"{node.text} is not a complete address.", "Write one like %IW100.")
        if node.text not in self._direct:
            data_type = SIZE_LETTERS.get(node.text[2], BOOL)
            variable = Variable(node.text, data_type, Section.STATIC, node.span, bytes(data_type.size))
            variable.location = node.text
            self._direct[node.text] = variable
            self.statics[variable] = None
        return self._direct[node.text]

    def enumerations_with(self, label: syntax.Name, scope: Scope) -> list[syntax.Declaration]:
        if scope not in self._local_labels:
            self._local_labels[scope] = _labels(list(scope.local_types()))
        shared = (names.labels.get(label.key) for names in self._visible(scope.library))
        return self._local_labels[scope].get(label.key) or next(filter(None, shared), [])

    def enumeration(self, node: syntax.Declaration, scope: Scope) -> DataType:
        """The type that this declaration, from `enumerations_with`, defines."""
        if node is self._find(node.name, scope.library):
            return self._type_of(node)[0]
        variable = scope.variable(node.name)
        assert variable is not None
        return variable.type.element if isinstance(variable.type, Array) else variable.type

    def new_instance(self, name: syntax.Name, program: tree.Pou) -> Variable:
        variable = Variable(name.text, program, Section.STATIC, name.span, program.initial())
        self.reserve(program.size, name.span)
        self.instances[name.key] = variable
        self.statics[variable] = None
        return variable

    def program_instance(self, name: syntax.Name) -> Variable | None:
        """The instance of this name, or the one of the program of this name, which is made if need be."""
        node = self._user.types.get(name.key)
        if name.key in self.instances or not (isinstance(node, syntax.Pou) and node.kind == "PROGRAM"):
            return self.instances.get(name.key)
        program = self._type_of(node)[0]
        assert isinstance(program, tree.Pou)
        found = [instance for instance in self.instances.values() if instance.type is program]
        if len(found) > 1:
            hint = f"Name one of them: {', '.join(instance.name for instance in found)}."
            raise CompileError(name.span, f"The program {name.text} has several instances.", hint)
        return found[0] if found else self.new_instance(node.name, program)
