"""Values such as `"= k1 * tau1"`, which stand for arithmetic on what a sweep varies."""

import ast
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from hil.base.errors import HilError, suggest
from hil.base.toml.outline import Keys

MAX_LENGTH = 200

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OTHER_NODES = (ast.BinOp, ast.UnaryOp, ast.Name, ast.Load)
_PROSE = ("title", "description", "name")


class Formula:
    def __init__(self, text: str, known: Mapping[str, object]) -> None:
        """`known` has the variables' names for keys."""
        self._text = text.strip()
        body = self._text[1:].strip().replace("^", "**")
        try:
            if len(body) > MAX_LENGTH:
                raise HilError(f"A formula has at most {MAX_LENGTH} characters.")
            self._tree = ast.parse(body, mode="eval").body
            if not all(map(_is_allowed, ast.walk(self._tree))):
                raise ValueError
        except (SyntaxError, ValueError):
            raise HilError(
                f"{self._text} is no formula. Use names from [vary], numbers with a decimal point, "
                "+ - * / ** and brackets."
            ) from None
        spellings = {name.casefold(): name for name in known}
        self.names: set[str] = set()
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Name):
                if node.id.casefold() not in spellings:
                    raise HilError(f"[vary] has no {node.id}.{suggest(node.id, known) or ' Add it there.'}")
                node.id = spellings[node.id.casefold()]
                self.names.add(node.id)

    def value(self, point: Mapping[str, Any]) -> Any:
        if isinstance(self._tree, ast.Name):
            return point[self._tree.id]
        if texts := sorted(name for name in self.names if isinstance(point[name], str)):
            raise HilError(f"{self._text} needs numbers, but {texts[0]} is text. Give times in seconds.")
        try:
            return _evaluate(self._tree, point)
        except (ArithmeticError, ValueError):
            raise HilError(f"{self._text} divides by zero, or has no real value.") from None


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return type(node.value) in (int, float)
    return isinstance(node, _OTHER_NODES) or type(node) in _OPERATORS


def _evaluate(node: Any, point: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_evaluate(node.left, point), _evaluate(node.right, point))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_evaluate(node.operand, point))
    return point[node.id] if isinstance(node, ast.Name) else node.value


def formulas_in(data: object, keys: Keys = ()) -> Iterator[tuple[Keys, str]]:
    if isinstance(data, str) and data.lstrip().startswith("=") and keys[-1] not in _PROSE:
        yield keys, data
    elif isinstance(data, dict | list):
        for key, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from formulas_in(item, (*keys, key))
