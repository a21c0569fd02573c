"""Whether a condition has one result whatever it reads, as `flame OR TRUE` and `x < 4 AND x > 6` have.

It makes a truth table. Each thing that is compared has an axis, with a place for each constant that it meets
and for each gap between them, as far as its type and limits reach. Different things are taken to be
unrelated, so what it finds is certain.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hil.plc import tree
from hil.plc.check.widening import without_widening
from hil.plc.datatypes import BOOL, Scalar, is_integer, plain

_LARGEST_TABLE = 100_000
_ORDER = {
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
}
_LOGIC = {
    **dict.fromkeys(("and", "and_then"), np.logical_and),
    **dict.fromkeys(("or", "or_else"), np.logical_or),
    "xor": np.logical_xor,
    "not": np.logical_not,
    **_ORDER,
}
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}


Limits = Mapping[str, tuple[float, float]]


class _Subject(NamedTuple):
    key: Hashable
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    def places(self, constants: Sequence[float]) -> list[int]:
        """Those that it can take: 2n + 1 on the constant n, and 2n in the gap below that."""
        near = (value for constant in constants for value in self._round(constant))
        values = (value for value in (self.low, self.high, *near) if self.low <= value <= self.high)
        return sorted({bisect.bisect_left(constants, v) + bisect.bisect_right(constants, v) for v in values})

    def _round(self, constant: float) -> tuple[float, ...]:
        if self.whole and math.isfinite(constant):
            return math.floor(constant) - 1, math.floor(constant), math.floor(constant) + 1
        return math.nextafter(constant, -math.inf), constant, math.nextafter(constant, math.inf)


class _Test(NamedTuple):
    subject: _Subject
    order: str
    constant: float


def fixed_result(condition: tree.Expression, limits: Limits) -> bool | None:
    """None if it can go either way, or if that is too hard to tell."""
    tests = {part: _test(part, limits) for part in _leaves(condition)}
    constants = defaultdict(set)
    for test in tests.values():
        constants[test.subject].add(test.constant)
    reached = {subject: subject.places(sorted(met)) for subject, met in constants.items()}
    if math.prod(max(len(places), 2) for places in reached.values()) > _LARGEST_TABLE:
        return None
    axes = dict(zip(reached, np.ix_(*reached.values()), strict=True))
    places = {(each, c): 2 * n + 1 for each, met in constants.items() for n, c in enumerate(sorted(met))}

    def table(node: tree.Expression) -> Any:
        if test := tests.get(node):
            return _ORDER[test.order](axes[test.subject], places[test.subject, test.constant])
        if isinstance(node, tree.Operation):
            return _LOGIC[node.operator](*map(table, node.operands))
        assert isinstance(node, tree.Constant)
        return np.bool(node.value)

    results = table(condition)
    return True if results.all() else None if results.any() else False


def _leaves(condition: tree.Expression) -> Iterator[tree.Expression]:
    """The parts that its Boolean operators join, other than constants."""
    pending = [condition]
    while pending:
        match node := pending.pop():
            case tree.Operation(operator=name, operands=[first, *rest]) if (
                name in _LOGIC and first.type is BOOL and len(rest) < 2
            ):
                pending += [first, *rest]
            case _ if not isinstance(node, tree.Constant):
                yield node


def _test(node: tree.Expression, limits: Limits) -> _Test:
    if isinstance(node, tree.Operation) and node.operator in _ORDER:
        match node.operands:
            case [subject, tree.Constant(value=value)]:
                return _Test(_subject(subject, limits), node.operator, value)
            case [tree.Constant(value=value), subject]:
                return _Test(_subject(subject, limits), _MIRRORED.get(node.operator, node.operator), value)
            case [left, right] if _key(left) == _key(right):
                return _Test(_Subject("no difference", 0, 0), node.operator, 0)
            case [left, right]:
                return _Test(_Subject((_key(left), _key(right))), node.operator, 0)
    if isinstance(node, tree.Operation) and node.operator == "convert":  # a number that stands for a bit
        node = node.operands[0]
    return _Test(_subject(node, limits), "ne", 0)


def _subject(node: tree.Expression, limits: Limits) -> _Subject:
    node = without_widening(node)
    kind, subject = plain(node.type), _Subject(_key(node))
    if isinstance(kind, Scalar) and (kind is BOOL or is_integer(kind)):
        subject = _Subject(subject.key, *kind.range, whole=True)
    if isinstance(node, tree.Reference) and (known := limits.get(node.variable.name)):
        return subject._replace(low=known[0], high=known[1])
    return subject


def _key(node: tree.Expression) -> Hashable:
    """Equal only for expressions that always have the same value."""
    match node:
        case tree.Constant():
            return node.type.name, node.value
        case tree.Reference():
            return node.variable.name
        case tree.Operation():
            return node.operator, node.type.name, *map(_key, node.operands)
    return node
