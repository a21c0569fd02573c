"""The Python files beside a user's plant file, which it may import."""

import ast
import builtins
import linecache
import posixpath
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from hil.base.cache import digest
from hil.base.errors import HilError
from hil.base.files import MEGABYTE, is_file
from hil.base.text import read_text

MAX_BYTES = 2 * MEGABYTE

_NEVER_SHADOWED = frozenset({"hil", "numpy", "numba", "scipy", *sys.stdlib_module_names})


class PlantFolder:
    """An import system for one reading of one plant file.

    Python's own would keep a module for the life of the process, share it between rigs, and trust compiled
    files that are dated only to the second.
    """

    def __init__(self, written: str, resolve: Callable[[str], Path]) -> None:
        """`written` is the plant file as the rig file spells it."""
        self._written, self._resolve = written, resolve
        self._folder = posixpath.dirname(written.replace("\\", "/"))
        self._modules: dict[str, ModuleType] = {}
        self.trees: dict[str, ast.Module] = {}
        """Of the files that have been read, by the name that their code bears."""

    def helpers(self) -> list[str]:
        """The files that the plant file imports, spelt as it is. It runs none of them."""
        files = {self._written: ""}
        pending = [self._written]
        while pending:
            written = pending.pop()
            with suppress(HilError, SyntaxError, ValueError, RecursionError):  # running it will tell
                for node in ast.walk(self._parse(self._resolve(written))):
                    for name in _imported_by(node, files[written]):
                        if (helper := self._file_of(name)) and helper not in files:
                            files[helper] = _package_of(name, helper)
                            pending.append(helper)
        return list(files)[1:]

    def run(self, edit: Callable[[ast.Module], ast.Module]) -> ModuleType:
        """`edit` gets each file's tree before it runs."""
        self._edit = edit
        return self._load(self._resolve(self._written).stem, self._written)

    @property
    def modules(self) -> list[ModuleType]:
        return list(self._modules.values())

    def _file_of(self, name: str) -> str | None:
        if name.partition(".")[0] in _NEVER_SHADOWED:
            return None
        stem = posixpath.join(self._folder, *name.split("."))
        for written in (f"{stem}/__init__.py", f"{stem}.py"):
            with suppress(HilError, OSError):  # a packed rig resolves only what it holds
                if is_file(self._resolve(written)):
                    return written
        return None

    def _parse(self, path: Path) -> ast.Module:
        text, name = read_text(path, MAX_BYTES), str(path.absolute())
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        # With no date, the entry stays as it is, so messages quote the text that ran.
        linecache.cache[name] = (len(text), None, [f"{line}\n" for line in lines], name)
        with warnings.catch_warnings(action="ignore"):
            self.trees[name] = ast.parse("\n".join(lines), name)
        return self.trees[name]

    def _load(self, name: str, written: str | None) -> ModuleType:
        """Without a file, it is a plain folder."""
        home = self._resolve(self._written).absolute()
        module = self._modules[name] = ModuleType(f"_{digest(str(home))[:16]}.{home.parent.name}.{name}")
        sys.modules[module.__name__] = module  # Numba and dataclasses look for it there
        if written:
            path = self._resolve(written)
            file = str(path.absolute())
            names = {"__file__": file, "__builtins__": {**vars(builtins), "__import__": self._import}}
            vars(module).update(names, __package__=_package_of(name, written))
            exec(compile(self._edit(self._parse(path)), file, "exec", dont_inherit=True), vars(module))
        return module

    def _import(
        self,
        name: str,
        importer: Mapping[str, Any] | None = None,
        scope: Mapping[str, Any] | None = None,
        members: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        name = _absolute(name, level, (importer or {}).get("__package__") or "")
        steps = _steps_to(name)
        files = {each: self._file_of(each) for each in (*steps, *_inside(name, members or ()))}
        if not any(files.values()):
            if level:
                raise ModuleNotFoundError(name=name or ", ".join(members or ()))
            return builtins.__import__(name, importer, scope, members or ())
        top = self._modules.setdefault("", ModuleType("the plant's folder"))
        for each, written in files.items():
            if each == name and not (written or members):
                raise ModuleNotFoundError(name=name)
            if written or each in steps:
                parent, _, last = each.rpartition(".")
                module = self._modules.get(each) or self._load(each, written)
                vars(self._modules.get(parent, top)).setdefault(last, module)
        return self._modules[name if members else steps[0]]


def _imported_by(node: ast.AST, package: str) -> list[str]:
    """Each dotted name that may stand for a file."""
    if isinstance(node, ast.Import):
        return [step for alias in node.names for step in _steps_to(alias.name)]
    if isinstance(node, ast.ImportFrom):
        name = _absolute(node.module or "", node.level, package)
        return _steps_to(name) + _inside(name, [alias.name for alias in node.names])
    return []


def _absolute(name: str, level: int, package: str) -> str:
    parts = package.split(".")
    return ".".join(filter(None, [*parts[: max(0, len(parts) - level + 1)], name])) if level else name


def _steps_to(name: str) -> list[str]:
    parts = name.split(".") if name else []
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]


def _inside(name: str, members: Sequence[str]) -> list[str]:
    return [f"{name}.{member}".lstrip(".") for member in members if member != "*"]


def _package_of(name: str, written: str) -> str:
    return name if written.endswith("/__init__.py") else name.rpartition(".")[0]
