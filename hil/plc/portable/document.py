"""The file that is being written: its names, types, globals and units."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from hil.plc import tree
from hil.plc.datatypes import Array, DataType, Scalar, Section, Structure, Text, Variable
from hil.plc.portable.scalars import basic


def ascii_name(name: str) -> str:
    """Letters and digits, with single underscores between them."""
    unaccented = "".join(
        each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each)
    )
    return "_".join(re.findall(r"[A-Za-z0-9]+", unaccented)) or "x"


def comment(text: str) -> str:
    """No text can end it, or open another."""
    return f"(* {re.sub(r'(?<=[(])(?=[*])|(?<=[*])(?=[)])', ' ', text)} *)"


class Names:
    """Each has a prefix, since OpenPLC refuses the names of its blocks and of hundreds of C macros."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, prefix: str, wish: str) -> str:
        name = first = f"{prefix}_{ascii_name(wish)}"
        number = 1
        while name.upper() in self._taken:
            number += 1
            name = f"{first}_{number}"
        self._taken.add(name.upper())
        return name


def stored_members(structure: Structure) -> list[Variable]:
    """Constants have been folded into the code, and statics are globals."""
    unused = structure.eno if isinstance(structure, tree.Pou) and not structure.eno_used else None
    return [
        each
        for each in structure.members.values()
        if each.section is not Section.STATIC and each is not unused and not is_folded(each)
    ]


def is_folded(variable: Variable) -> bool:
    return variable.fixed and isinstance(variable.type, Scalar)


class Document:
    def __init__(self) -> None:
        self.names = Names()
        self.globals: dict[str, str] = {}
        """The type of each."""
        self.units: list[str] = []
        """Each comes before its first use."""
        self.helpers: dict[str, str] = {}
        self._types: list[str] = []
        self._type_names: dict[object, str] = {}
        self._fields: dict[Variable, str] = {}

    def new_global(self, prefix: str, wish: str, type_name: str) -> str:
        name = self.names.new(prefix, wish)
        self.globals[name] = type_name
        return name

    def type_name(self, data_type: DataType) -> str:
        if isinstance(data_type, Scalar | Text):
            return "STRING" if isinstance(data_type, Text) else basic(data_type).name
        if isinstance(data_type, Array):
            bounds = ", ".join(f"{low}..{high}" for low, high in data_type.bounds)
            text = f"ARRAY[{bounds}] OF {self.type_name(data_type.element)}"
            return self._type_names.get(text) or self._declare(text, "array", text)
        assert isinstance(data_type, Structure)
        if data_type not in self._type_names:
            names, lines = Names(), []
            for member in stored_members(data_type):
                self._fields[member] = names.new("v", member.name)
                lines.append(f"    {self._fields[member]} : {self.type_name(member.type)};\n")
            members = "".join(lines) or "    nothing : BOOL;\n"
            self._declare(data_type, data_type.name, f"STRUCT\n{members}  END_STRUCT")
        return self._type_names[data_type]

    def _declare(self, key: object, wish: str, text: str) -> str:
        name = self._type_names[key] = self.names.new("t", wish)
        self._types.append(f"  {name} : {text};")
        return name

    def field(self, owner: DataType, member: Variable) -> str:
        self.type_name(owner)
        return self._fields[member]

    def text(self, heading: list[str], main: str, interval_ns: int) -> str:
        """OpenPLC links only a configuration and a resource of these names."""
        milliseconds = f"{interval_ns // 10**6}.{interval_ns % 10**6:06}".rstrip("0").rstrip(".")
        configuration = [
            "CONFIGURATION Config0",
            *declarations("VAR_GLOBAL", self.globals),
            "  RESOURCE Res0 ON PLC",
            f"    TASK task0(INTERVAL := T#{milliseconds}ms, PRIORITY := 0);",
            f"    PROGRAM instance0 WITH task0 : {main};",
            "  END_RESOURCE",
            "END_CONFIGURATION",
        ]
        types = ["\n".join(["TYPE", *self._types, "END_TYPE"])] if self._types else []
        parts = ["\n".join(map(comment, heading)), *types, *self.units, "\n".join(configuration)]
        return "\n\n".join(parts) + "\n"


def declarations(section: str, types: dict[str, str]) -> list[str]:
    """One name to a line: a list of instances crashes OpenPLC's compiler."""
    lines = [f"  {name} : {type_name};" for name, type_name in types.items()]
    return [section, *lines, "END_VAR"] if lines else []


class Code:
    """The body of one unit, and the variables that it has needed so far."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.names = Names()
        self.lines: list[str] = []
        self.locals: dict[str, str] = {}
        self.externals: dict[str, str] = {}

    def add(self, *lines: str) -> None:
        self.lines += lines

    @contextmanager
    def apart(self) -> Iterator[list[str]]:
        """Gathers the lines that are added meanwhile, for the caller to place."""
        outer, self.lines = self.lines, []
        try:
            yield self.lines
        finally:
            self.lines = outer

    @contextmanager
    def block(self, opening: str, closing: str = "") -> Iterator[None]:
        with self.apart() as inner:
            yield
        self.add(opening, *self.indented(inner), *filter(None, [closing]))

    def indented(self, lines: list[str]) -> list[str]:
        if not lines:  # OpenPLC takes no empty list of statements
            self.locals["hil_idle"] = "BOOL"
        return [f"  {line}" for line in lines or ["hil_idle := TRUE;"]]

    def temporary(self, data_type: DataType, value: str = "") -> str:
        name = f"hil_{len(self.locals) + 1}"
        self.locals[name] = self.document.type_name(data_type)
        if value:
            self.assign(name, value)
        return name

    def assign(self, target: str, value: str) -> None:
        self.add(f"{target} := {bare(value)};")

    def external(self, name: str) -> str:
        self.externals[name] = self.document.globals[name]
        return name

    def call(self, block: str, arguments: str = "") -> None:
        self.locals[f"call_{block}"] = block
        self.add(f"call_{block}({arguments});")

    def finish(self, kind: str, name: str, *head: str, result: str = "", about: str = "") -> None:
        """Add the unit to the document. `head` is the declarations that come first."""
        body = self.indented(self.lines)
        variables = [*head, *declarations("VAR_EXTERNAL", self.externals), *declarations("VAR", self.locals)]
        lines = [
            *([comment(about)] if about else []),
            f"{kind} {name} : {result}" if result else f"{kind} {name}",
            *(variables or declarations("VAR", {"hil_idle": "BOOL"})),
            *body,
            f"END_{kind}",
        ]
        self.document.units.append("\n".join(lines))


def bare(value: str) -> str:
    """Without its outer brackets. A value that starts with one always ends with its match."""
    return value[1:-1] if value.startswith("(") else value
