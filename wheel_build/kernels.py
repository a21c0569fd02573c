"""Finds every kernel of the package. `hil.engine.native` refuses one whose signature would hide it here."""

import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType

import hil
from hil.engine import primitives
from hil.engine.fingerprint import Fingerprint
from hil.engine.kernel_signature import has_kernel_signature

# Saves importing the other modules, some of which need optional packages.
_MAY_HOLD_ONE = re.compile(r"""^def \w+\(\s*\w+: ["']?int\b""", re.MULTILINE)


def modules_to_search() -> list[str]:
    package = Path(hil.__file__).parent
    paths = [path for path in sorted(package.rglob("*.py")) if _MAY_HOLD_ONE.search(path.read_text("utf-8"))]
    names = [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in paths]
    return [name.removesuffix(".__init__") for name in names if not name.startswith("hil.templates.")]


def kernels_in(module: str) -> Iterator[FunctionType]:
    for value in list(vars(importlib.import_module(module)).values()):
        is_own = isinstance(value, FunctionType) and value.__module__ == module
        if is_own and has_kernel_signature(value) and _reaches_memory(value):
            yield value


def _reaches_memory(function: FunctionType) -> bool:
    """Only primitives can, and only compiled code can call them. That sets a kernel apart from arithmetic."""
    used = (
        callee.__globals__.get(name)
        for callee in Fingerprint(function).callees
        for name in callee.__code__.co_names
    )
    return any(each is primitives or getattr(each, "__module__", "") == primitives.__name__ for each in used)
