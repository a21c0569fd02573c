"""Mistakes in a plant's functions that would compile and do harm, or that Numba would explain badly."""

import ast
import builtins
import linecache
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from hil.base.errors import Problems, listed, suggest
from hil.base.files import shown
from hil.engine.branch_check import missing_values
from hil.engine.compile_errors import ALLOCATES, KEEP_TO, POWER, cure_for_unknown
from hil.model import Choice, Count, Flag, Quantity

_ROLES = {  # of each function: what its arguments hold, and the one that it sets
    "prepare": (("disturbance", "parameter", "work"), "work"),
    "rates": (("state", "input", "parameter", "rate", "work"), "rate"),
    "switch": (("state", "input", "parameter", "work"), "state"),
    "observe": (("state", "input", "parameter", "output", "work"), "output"),
}
FUNCTION_NUMBERS = {key: number for number, key in enumerate(_ROLES, 1)}
_INSTEAD = {
    "state": "Set its rate in rates, as dx.{name}, or make it jump in switch(x, u, p).",
    "input": "Use a variable of your own, or make it an output.",
    "disturbance": "Use a variable of your own.",
    "parameter": "Use a variable of your own.",
}
_DECIMAL_COMMA = "It needs a single number. Write decimals with a point, as in 0.5."
_NO_ERRORS = "A scan cannot raise or catch an error. Limit the value with min and max, or set an output."
_REFUSED: dict[type[ast.AST], str] = {
    **dict.fromkeys((ast.Raise, ast.Assert, ast.Try), _NO_ERRORS),
    **dict.fromkeys((ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.Dict), ALLOCATES),
    **dict.fromkeys((ast.Global, ast.Nonlocal), "Only a state lasts from one call to the next. Declare one."),
    **dict.fromkeys((ast.Import, ast.ImportFrom), "Move the import to the top of the file."),
    **dict.fromkeys(
        (ast.With, ast.Yield, ast.ClassDef, ast.JoinedStr), f"This cannot be compiled. {KEEP_TO}"
    ),
}
_MAKERS = (list, dict, sorted, np.array, np.zeros, np.ones, np.empty, np.full, np.arange, np.linspace)
TAKE_TABLES = ("interp", "polyval", "min", "max", "sum")
"""In a plant's file, a list that is written into one of these calls becomes a tuple."""
_RANDOM = "A random number would make runs differ. Use the noise column of the I/O list, or a scenario."
_MODULES = {
    "random": _RANDOM,
    "numpy.random": _RANDOM,
    "time": "A scan has no wall clock. For a timer, declare a state whose rate is 1.",
    "scipy": "SciPy cannot be compiled. It can be used in an initial condition.",
}


@dataclass(frozen=True)
class Purpose:
    """What a function is to its plant."""

    key: str
    """`rates`, for example."""
    counts: tuple[tuple[str, int], ...] = ()
    checked: bool = False
    """Whether its indices are checked as it runs."""

    @property
    def arguments(self) -> int:
        """How many the engine passes. The last is the working space, whether or not the function takes it."""
        return len(_ROLES[self.key][0])

    @property
    def number(self) -> int:
        return FUNCTION_NUMBERS[self.key]


@dataclass(frozen=True)
class _Record:
    role: str
    dtype: np.dtype[Any]

    @property
    def names(self) -> tuple[str, ...]:
        return self.dtype.names or ()


def check_function(function: Callable[..., Any], purpose: Purpose, dtypes: Sequence[np.dtype[Any]]) -> None:
    """It follows the calls of plain functions. One whose text cannot be found is left to the compiler."""
    roles, sets = _ROLES[purpose.key]
    records = [_Record(role, dtype) for role, dtype in zip(roles, dtypes, strict=False)]
    found: dict[tuple[str, int], str] = {}
    if isinstance(function, FunctionType) and (node := _definition(function)):
        body = _Body(
            function, node, dict(zip(_arguments(node), records, strict=False)), purpose, found, set()
        )
        body.check_outermost(sets)
    problems = Problems()
    for (file, line), cause in sorted(found.items()):
        problems.add(f"{shown(Path(file))}:{line}", f"{function.__name__} cannot be compiled: {cause}")
    problems.raise_any()


def called(node: ast.AST | None) -> str:
    """The last name of the function that a call calls. Empty for any other node."""
    return getattr(node.func, "attr", getattr(node.func, "id", "")) if isinstance(node, ast.Call) else ""


def _definition(function: FunctionType) -> ast.FunctionDef | None:
    code = function.__code__
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
    except SyntaxError:  # it has been edited since it was imported
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            first_line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            if (node.name, first_line) == (code.co_name, code.co_firstlineno):
                return node
    return None


def _arguments(node: ast.FunctionDef) -> list[str]:
    return [argument.arg for argument in (*node.args.posonlyargs, *node.args.args)]


class _Body:
    def __init__(
        self,
        function: FunctionType,
        node: ast.FunctionDef,
        records: Mapping[str, _Record],
        purpose: Purpose,
        found: dict[tuple[str, int], str],
        visited: set[object],
    ) -> None:
        self._function, self._node, self._records = function, node, records
        self._purpose, self._found, self._visited = purpose, found, visited
        self._nodes = [inner for statement in node.body for inner in ast.walk(statement)]
        self._parents = {child: parent for parent in self._nodes for child in ast.iter_child_nodes(parent)}
        self._names = [each for each in self._nodes if isinstance(each, ast.Name)]
        code = function.__code__
        self._locals = {*code.co_varnames, *code.co_cellvars, *code.co_freevars}
        self._locals |= {each.arg for each in self._nodes if isinstance(each, ast.arg)}
        self._locals |= {name.id for name in self._names if isinstance(name.ctx, ast.Store)}

    def _add(self, node: Any, cause: str) -> None:
        self._found.setdefault((self._function.__code__.co_filename, node.lineno), cause)

    def check(self) -> None:
        for node in self._nodes:
            if cause := _REFUSED.get(type(node)) or self._mistake_at(node):
                self._add(node, cause)
        if not self._found:
            for node, cause in missing_values(self._node):
                self._add(node, cause)

    def _mistake_at(self, node: ast.AST) -> str:
        match node:
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant() | ast.Attribute() | ast.UnaryOp(ast.USub())):
                return POWER
            case ast.Expr(value=ast.Compare()):
                return "== compares, and sets nothing. Write = to assign."
            case ast.Assign(targets=[ast.Attribute()], value=ast.Tuple()):
                return _DECIMAL_COMMA
            case ast.BinOp(left=ast.Tuple(), op=op) | ast.BinOp(right=ast.Tuple(), op=op):
                return "" if isinstance(op, ast.Add) else _DECIMAL_COMMA  # + may join two tuples
            case ast.Assign(targets=[ast.Attribute() as target], value=value) if not self._shape(target):
                if self._shape(value) or isinstance(getattr(value, "value", None), str):
                    return f"{ast.unparse(target)} takes a single number, which {ast.unparse(value)} is not."
            case ast.BinOp(left=left, right=right) if self._is_array(left) or self._is_array(right):
                return f"Arithmetic on a whole array makes a new one. {ALLOCATES}"
            case ast.List(ctx=ast.Load()):
                use = self._parents.get(node)
                if not (isinstance(use, ast.For | ast.Compare) or called(use) in TAKE_TABLES):
                    return ALLOCATES
            case ast.Attribute(value=ast.Name(id=owner)) if owner in self._records:
                return self._member(node, owner)
            case ast.Attribute(value=owner, attr=name) if isinstance(
                module := self._global(owner), ModuleType
            ):
                if not hasattr(module, name):
                    return f"{ast.unparse(node)} does not exist.{suggest(name, vars(module))}"
            case ast.Name(ctx=ast.Store(), id=name) if name in self._records:
                example = f"{name}.{next(iter(self._records[name].names), 'NAME')}"
                return f"{name} cannot be set as a whole. Set each of its values, as in {example} = ..."
            case ast.Name(ctx=ast.Load()):
                return self._name(node)
            case ast.Subscript():
                return self._index(node)
            case ast.Call():
                return self._call(node)
        return ""

    def _member(self, node: ast.Attribute, owner: str) -> str:
        record, name = self._records[owner], node.attr
        sets = _ROLES[self._purpose.key][1]
        if name not in record.names:
            cure = self._spelt_in_full(name) or suggest(name, record.names)
            cure = cure or f" {owner} has: {listed(record.names) or 'nothing'}."
            return f"{owner}.{name} is not declared.{cure}"
        target: Any = node
        while isinstance(parent := self._parents.get(target), ast.Subscript) and parent.value is target:
            target = parent
        if isinstance(target.ctx, ast.Store) and record.role not in (sets, "work"):
            cure = _INSTEAD[record.role].format(name=name)
            return f"It cannot set the {record.role} {owner}.{name}. {cure}"
        return ""

    def _spelt_in_full(self, name: str) -> str:
        owners = (owner for owner, record in self._records.items() if name in record.names)
        return next((f" Write {owner}.{name}." for owner in owners), "")

    def _global(self, node: ast.expr) -> Any:
        """What a name from outside the function, or a module's member, stands for."""
        if isinstance(node, ast.Attribute) and isinstance(module := self._global(node.value), ModuleType):
            return getattr(module, node.attr, None)
        if isinstance(node, ast.Name) and node.id not in self._locals:
            return self._function.__globals__.get(node.id, getattr(builtins, node.id, None))
        return None

    def _name(self, node: ast.Name) -> str:
        name, known = node.id, self._function.__globals__
        if isinstance(value := self._global(node), Quantity | Flag | Count | Choice):
            return f"{name} is a declaration, not a value.{self._spelt_in_full(value.name)}"
        if name in self._locals or name in known or hasattr(builtins, name):
            return ""
        in_full = [f"{owner}.{each}" for owner, record in self._records.items() for each in record.names]
        cure = self._spelt_in_full(name) or cure_for_unknown(name, [*self._locals, *known, *in_full])
        return f"{name} is not defined.{cure}"

    def _call(self, node: ast.Call) -> str:
        callee = self._global(node.func)
        callee = getattr(callee, "py_func", callee)
        if callee is print:
            return "A scan cannot print. To see a value, make it an output, and run hil simulate."
        if any(callee is maker for maker in _MAKERS):
            return ALLOCATES
        if callee is np.interp and len({self._length(table) for table in node.args[1:3]} - {None}) > 1:
            return "The two tables of interp differ in length."
        home = getattr(callee, "__module__", None) or type(getattr(callee, "__self__", None)).__module__
        for module, cause in _MODULES.items():
            if f"{home}.".startswith(f"{module}."):
                return cause
        if isinstance(callee, FunctionType) and not home.startswith(("numpy", "numba", "hil.engine")):
            self._follow(callee, node)
        return ""

    def _follow(self, callee: FunctionType, call: ast.Call) -> None:
        given = tuple(self._records.get(getattr(argument, "id", "")) for argument in call.args)
        if (callee, given) not in self._visited:
            self._visited.add((callee, given))
            if node := _definition(callee):
                records = {name: each for name, each in zip(_arguments(node), given, strict=False) if each}
                _Body(callee, node, records, self._purpose, self._found, self._visited).check()

    def _length(self, node: ast.expr) -> int | None:
        return (
            len(node.elts) if isinstance(node, ast.List | ast.Tuple) else next(iter(self._shape(node)), None)
        )

    def _is_array(self, node: ast.expr) -> bool:
        return bool(self._shape(node)) and type(self._global(node)) is not tuple

    def _shape(self, node: ast.expr) -> tuple[int, ...]:
        """Empty unless it is known to be an array."""
        match node:
            case ast.Attribute(value=ast.Name(id=owner), attr=name) if owner in self._records:
                record = self._records[owner]
                return record.dtype[name].shape if name in record.names else ()
        value = self._global(node)
        return value.shape if isinstance(value, np.ndarray) else (len(value),) if type(value) is tuple else ()

    def _index(self, node: ast.Subscript) -> str:
        if isinstance(node.value, ast.Name) and (record := self._records.get(node.value.id)):
            by_name = isinstance(node.slice, ast.Constant) and node.slice.value in record.names
            if not by_name:
                return f"Values go by name, as in {node.value.id}.{next(iter(record.names), 'NAME')}."
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        for index, length in zip(indices, self._shape(node.value), strict=False):
            for value in self._extremes(index, node):
                if not -length <= value < length:
                    cause = f"The index of {ast.unparse(node)} reaches {value}"
                    return f"{cause}, but its {length} values count from 0 to {length - 1}."
        return ""

    def _extremes(self, node: ast.expr, use: ast.AST) -> list[int]:
        """The lowest and highest value that a whole number is sure to take, or nothing if unknown."""
        counts = dict(self._purpose.counts)
        match node:
            case ast.Constant(value=int(value)):
                return [value]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return [-value for value in self._extremes(operand, use)]
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as op, right=right):
                first, second = self._extremes(left, use), self._extremes(right, use)
                sign = 1 if isinstance(op, ast.Add) else -1
                return [a + sign * b for a in first for b in second] if len(first) + len(second) < 4 else []
            case ast.Attribute(value=ast.Name(id=owner), attr=name) if owner in self._records:
                return [counts[name]] if name in counts else []
            case ast.Call(func=ast.Name(id="len"), args=[array]):
                return list(self._shape(array)[:1])
            case ast.Name(id=name) if name in self._locals:
                return self._loop_ends(name, use)
        return [constant] if type(constant := self._global(node)) is int else []

    def _loop_ends(self, name: str, use: ast.AST) -> list[int]:
        """Of a `for name in range(...)` in whose every round the use is reached."""
        for loop in self._around(use):
            if isinstance(loop, ast.If | ast.IfExp | ast.BoolOp | ast.While):
                return []
            match loop:
                case ast.For(target=ast.Name(id=counter), iter=ast.Call(ast.Name(id="range"), limits)):
                    inner = [each for statement in loop.body for each in ast.walk(statement)]
                    stored = (each for each in inner if isinstance(getattr(each, "ctx", None), ast.Store))
                    if any(isinstance(each, ast.Break | ast.Continue | ast.Return) for each in inner):
                        return []
                    if counter == name and all(getattr(each, "id", "") != name for each in stored):
                        ends = [self._extremes(limit, loop) for limit in limits]
                        if not ends or any(len(end) != 1 for end in ends) or ends[2:] == [[0]]:
                            return []
                        rounds = range(*(end[0] for end in ends[:3]))
                        return [rounds[0], rounds[-1]] if rounds else []
        return []

    def _around(self, node: ast.AST) -> Iterator[ast.AST]:
        while parent := self._parents.get(node):
            yield parent
            node = parent

    def check_outermost(self, role: str) -> None:
        """As `check`, and whether what it works out gets to where the engine looks."""
        owner, record = next(((n, r) for n, r in self._records.items() if r.role == role), ("", None))
        if not record:  # it takes *arguments
            return
        example = f"{owner}.{next(iter(record.names), 'NAME')}"
        for node in self._nodes:
            returns = isinstance(node, ast.Return) and node.value and ast.unparse(node.value) != "None"
            if returns and not any(isinstance(outer, ast.FunctionDef) for outer in self._around(node)):
                self._add(node, f"It must not return a value. Assign it, as in {example} = ...")
        self.check()
        self._check_results(owner, record, example)

    def _check_results(self, owner: str, record: _Record, example: str) -> None:
        """`owner` is the argument through which they leave."""
        uses = [self._parents.get(name) for name in self._names if name.id == owner]
        if self._found or not all(isinstance(use, ast.Attribute) for use in uses):
            return  # another function may set them
        used = {use.attr for use in uses if isinstance(use, ast.Attribute)}
        unset = {name.casefold(): name for name in record.names if name not in used}
        read = {name.id for name in self._names if isinstance(name.ctx, ast.Load)}
        for name in self._names:
            if name.id not in read and not name.id.startswith("_"):
                bare = re.sub(rf"^({owner}_?|d_?)|_?(dot|dt|rate)$", "", name.id.casefold())
                if meant := unset.get(name.id.casefold()) or unset.get(bare):
                    self._add(name, f"{name.id} is set, but never used. Write {owner}.{meant} = ...")
                elif not uses and record.names:
                    self._add(name, f"{name.id} is set, but never used. Assign it, as in {example} = ...")
        if record.role == "output" and not self._found:
            states = next(iter(self._records.values())).names
            for output in unset.values():
                if output not in states:
                    self._add(self._node, f"It never sets the output {output}. Add {owner}.{output} = ...")
