"""Everything that a function's compiled form depends on.

Numba's own cache looks only at the date of the function's file. This follows calls and constants into
other files, so an edit to a helper takes effect, and a copy of the same code elsewhere costs nothing.
"""

import linecache
import sys
from collections.abc import Callable, Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from hil.base.cache import digest
from hil.engine import primitives

_KNOWN_TO_NUMBA = frozenset({"numpy", "numba", *sys.stdlib_module_names})


class Fingerprint:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.callees: list[FunctionType] = []
        """The plain Python functions reached, which have to be compiled along with it."""
        self._seen: set[int] = set()
        # Bytecode means the same in every patch release and build of one version of Python.
        self.key = digest(sys.implementation.cache_tag, *self._describe(function, ()))

    @property
    def names(self) -> set[str]:
        """The globals and attributes that any of them mentions, and their texts, as in `p["gain"]`."""
        codes = [function.__code__ for function in self.callees]
        texts = (each for code in codes for each in code.co_consts if isinstance(each, str))
        return {*texts, *(name for code in codes for name in _names_in(code))}

    def _describe(self, value: Any, names: tuple[str, ...]) -> Iterator[str | bytes]:
        value = getattr(value, "py_func", value)  # a function that the user has already jitted
        if isinstance(value, np.ndarray):
            yield from (str(value.dtype), str(value.shape), value.tobytes())
        elif isinstance(value, tuple):
            yield str(getattr(value, "_fields", len(value)))
            for item in value:
                yield from self._describe(item, names)
        elif isinstance(value, CodeType):
            yield from (value.co_code, str((value.co_names, value.co_varnames, value.co_argcount)))
            yield from self._describe(value.co_consts, names)
        elif isinstance(value, ModuleType):
            yield "" if _is_plain(value.__name__) else value.__name__  # a user's is named for its folder
            if _is_plain(value.__name__) and id(value) not in self._seen:
                self._seen.add(id(value))
                yield from self._describe_members(vars(value), names)
                self._seen.remove(id(value))  # another function may use other members
        elif isinstance(value, FunctionType) and _is_plain(value.__module__ or ""):
            yield from self._describe_function(value)
        elif isinstance(value, Enum):
            yield from self._describe((type(value).__name__, value.name, value.value), names)
        elif isinstance(value, type) and issubclass(value, Enum):
            yield from self._describe(tuple(value.__members__.items()), names)
        elif callable(inner := getattr(value, "_dispatcher", None)):  # under numba.vectorize
            yield from self._describe(inner, names)
        elif callable(value):
            yield _text_of(getattr(value, "__module__", None)) * (not hasattr(value, "_fields"))
            yield f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', value)}"
            yield str((getattr(value, "_fields", ""), getattr(value, "_field_defaults", "")))
        else:
            yield repr(value)

    def _describe_function(self, function: FunctionType) -> Iterator[str | bytes]:
        if function in self.callees:
            yield f"function {self.callees.index(function)}"
            return
        self.callees.append(function)
        names = tuple(_names_in(function.__code__))
        captured = tuple(cell.cell_contents for cell in function.__closure__ or ())
        keywords = tuple((function.__kwdefaults__ or {}).items())
        yield from self._describe((function.__code__, function.__defaults__, captured, *keywords), names)
        yield from filter(None, [_text_if_it_extends_numba(function)])
        yield from self._describe_members(function.__globals__, names)

    def _describe_members(self, members: dict[str, Any], names: tuple[str, ...]) -> Iterator[str | bytes]:
        for name in names:
            if name in members:
                yield name
                yield from self._describe(members[name], names)


def _text_of(module: str | None) -> str:
    """For what cannot be seen into: the text of the user's file that made it, as it was run."""
    file = getattr(sys.modules.get(module or ""), "__file__", None) if _is_plain(module or "") else None
    return "".join(linecache.getlines(file)) if file else ""


def _text_if_it_extends_numba(function: FunctionType) -> str:
    """Options and overloads decide what is compiled, and no function refers to them."""
    homes = (
        getattr(each, "__name__" if isinstance(each, ModuleType) else "__module__", "")
        for each in function.__globals__.values()
    )
    return (
        _text_of(function.__module__) if any(str(home).partition(".")[0] == "numba" for home in homes) else ""
    )


def _is_plain(module: str) -> bool:
    return module != primitives.__name__ and module.partition(".")[0] not in _KNOWN_TO_NUMBA


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
