"""A condition's arithmetic on whole numbers is in 64 bits, so that `count * 100 > 30000` cannot wrap."""

from dataclasses import replace

from hil.plc import tree
from hil.plc.check.coercion import cast
from hil.plc.check.operators import COMPARISONS
from hil.plc.datatypes import BOOL, LINT, Kind, Scalar, is_integer, kind_of, plain

_ARITHMETIC = ("add", "sub", "mul", "div", "mod", "neg", "abs")
_CHOICES = ("min", "max", "sel", "mux")


def without_widening(node: tree.Expression) -> tree.Expression:
    """What is left after the conversions that change no value."""
    while isinstance(node, tree.Operation) and _only_widens(node):
        node = node.operands[0]
    return node


def _only_widens(node: tree.Operation) -> bool:
    if node.operator != "convert":
        return False
    source, target = plain(node.operands[0].type), plain(node.type)
    if not (isinstance(source, Scalar) and isinstance(target, Scalar)):
        return False
    if target.kind is Kind.REAL:
        return is_integer(source) or (source.kind is Kind.REAL and source.size <= target.size)
    return is_integer(source) and is_integer(target) and all(map(target.holds, source.range))


def widened(node: tree.Expression) -> tree.Expression:
    """The same type, and the same value unless something in it wrapped round."""
    if not isinstance(node, tree.Operation):
        return node
    wide = _in_64_bits(node)
    return wide if wide.type is node.type else cast(wide, node.type)


def _in_64_bits(node: tree.Expression) -> tree.Expression:
    """A result that may not fit its own type comes as a LINT."""
    if not isinstance(node, tree.Operation):
        return node
    name = node.operator
    if name == "convert" and (node.type is BOOL or _only_widens(node)):
        inner = _in_64_bits(node.operands[0])
        return inner if is_integer(node.type) and inner.type is LINT else replace(node, operands=[inner])
    if _is_narrow(node) and name in (*_ARITHMETIC, *_CHOICES):
        selectors = node.operands[: name in ("sel", "mux")]
        numbers = [cast(_in_64_bits(each), LINT) for each in node.operands[len(selectors) :]]
        return replace(node, type=LINT, operands=[*map(widened, selectors), *numbers])
    if name in COMPARISONS.values() and all(map(_is_narrow, node.operands)):
        return replace(node, operands=[cast(_in_64_bits(each), LINT) for each in node.operands])
    return replace(node, operands=[*map(widened, node.operands)])


def _is_narrow(node: tree.Expression) -> bool:
    """A LINT counts, since it may hold the result of narrower arithmetic."""
    return is_integer(node.type) and (node.type.size < 8 or kind_of(node.type) is Kind.SIGNED)
