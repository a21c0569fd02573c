"""Types and initial values, as declarations write them."""

from collections.abc import Iterator

from hil.base.files import MEGABYTE
from hil.plc import limits, syntax, tree
from hil.plc.check.coercion import coerce
from hil.plc.check.expressions import Checker, known_image, not_constant
from hil.plc.datatypes import (
    DINT,
    INT,
    Array,
    DataType,
    Enumeration,
    Scalar,
    Section,
    Structure,
    Subrange,
    Text,
    Variable,
    array_type,
    is_integer,
    text_type,
)
from hil.plc.source import AlreadyReportedError, CompileError, Span

Declared = tuple[DataType, bytes]
"""A type and its initial value."""


def too_large(span: Span) -> CompileError:
    cause = f"This takes the PLC's data past the limit of {limits.DATA_BYTES // MEGABYTE} MB."
    return CompileError(span, cause, "Make the arrays smaller.")


def declared_twice(name: syntax.Name, first: Span) -> CompileError:
    return CompileError(
        name.span, f"{name.text} is already declared at {first.place}.", "Rename one of them."
    )


def declared(checker: Checker, node: syntax.Declaration) -> Declared:
    data_type, image = _type(checker, node.type, node.name.text)
    if isinstance(data_type, Array) and data_type.open and node.section != "VAR_IN_OUT":
        raise CompileError(
            node.type.span, "ARRAY[*] is only for VAR_IN_OUT.", "Give the bounds, as in 1..10."
        )
    checker.project.reserve(data_type.size, node.span)
    if node.initial:
        with checker.project.diagnostics.recover():
            image = initial_value(checker, node.initial, data_type, image)
    return data_type, image


def _type(checker: Checker, node: syntax.Node, name: str) -> Declared:
    match node:
        case syntax.Name():
            return checker.project.named_type(node, checker.scope.library)
        case syntax.SizedType():
            return _text(checker, node)
        case syntax.SubrangeType():
            return _subrange(checker, node)
        case syntax.EnumType():
            return _enumeration(checker, node, name)
        case syntax.ArrayType():
            return _array(checker, node, name)
    assert isinstance(node, syntax.StructType)
    return _structure(checker, node, name)


def _text(checker: Checker, node: syntax.SizedType) -> Declared:
    base, _ = _type(checker, node.name, "")
    if not isinstance(base, Text):
        hint = f"For an array, write ARRAY[1..n] OF {base.name}."
        raise CompileError(node.span, "Only STRING and WSTRING take a length.", hint)
    length = checker.constant_integer(node.length)
    if not 1 <= length <= limits.STRING_LENGTH:
        raise CompileError(node.span, f"A string holds from 1 to {limits.STRING_LENGTH} characters.")
    text = text_type(length, base.alignment)
    return text, bytes(text.size)


def _integer_base(checker: Checker, name: syntax.Name) -> Scalar:
    base, _ = _type(checker, name, "")
    if type(base) is not Scalar or not is_integer(base):
        for_members = f"To set its members, write {name.text} := (...)."
        hint = for_members if isinstance(base, Structure) else "Use one such as INT."
        raise CompileError(name.span, f"{name.text} is not an integer type.", hint)
    return base


def _range(checker: Checker, node: syntax.Range, within: Scalar) -> tuple[int, int]:
    low, high = checker.constant_integer(node.low), checker.constant_integer(node.high)
    if low > high:
        raise CompileError(node.span, f"The range {low}..{high} is empty.", "Put the lower bound first.")
    if not (within.holds(low) and within.holds(high)):
        cause = f"The range {low}..{high} passes the limits of {within.name}."
        raise CompileError(node.span, cause, "They are {} and {}.".format(*within.range))
    return low, high


def _subrange(checker: Checker, node: syntax.SubrangeType) -> Declared:
    base = _integer_base(checker, node.base)
    low, high = _range(checker, node.range, base)
    name = f"{base.name}({low}..{high})"
    return Subrange(name, base.size, base.size, base.kind, base, low, high), base.pack(low)


def _enumeration(checker: Checker, node: syntax.EnumType, name: str) -> Declared:
    given = _integer_base(checker, node.base) if node.base else None
    labels: dict[str, tuple[str, int]] = {}
    number = -1
    for label, value in node.labels:
        if label.key in labels:
            raise declared_twice(label, node.span)
        earlier = labels.get(value.key) if isinstance(value, syntax.Name) else None
        number = earlier[1] if earlier else checker.constant_integer(value) if value else number + 1
        labels[label.key] = label.text, number
    numbers = [number for _, number in labels.values()]
    base = given or (INT if all(map(INT.holds, numbers)) else DINT)
    if not all(map(base.holds, numbers)):
        raise CompileError(node.span, f"These numbers do not fit {base.name}.", "Name a larger base type.")
    return Enumeration(name, base.size, base.size, base.kind, base, labels), base.pack(numbers[0])


def _array(checker: Checker, node: syntax.ArrayType, name: str) -> Declared:
    element, image = _type(checker, node.element, name)
    if (isinstance(element, Array) and element.open) or (any(node.dimensions) and not all(node.dimensions)):
        raise CompileError(node.span, "Fixed bounds and * do not mix.", "Give all the bounds, or none.")
    if not any(node.dimensions):
        stars = ", ".join("*" * len(node.dimensions))
        bounds = ((0, 0),) * len(node.dimensions)
        return Array(f"ARRAY[{stars}] OF {element.name}", 0, 1, element, bounds, open=True), b""
    array = array_type(element, tuple(_range(checker, d, DINT) for d in node.dimensions if d))
    if array.size > limits.DATA_BYTES:
        raise too_large(node.span)
    return array, image * (array.size // element.size)


def _structure(checker: Checker, node: syntax.StructType, name: str) -> Declared:
    structure = Structure(name, 0, 1)
    for member in node.members:
        with checker.project.diagnostics.recover():
            if first := structure.members.get(member.name.key):
                raise declared_twice(member.name, first.span)
            data_type, image = declared(checker, member)
            variable = Variable(member.name.text, data_type, Section.LOCAL, member.span, image)
            structure.members[member.name.key] = variable
            structure.place(variable)
    if not node.members:
        raise CompileError(node.span, "This structure is empty.", "Give it a member.")
    if len(structure.members) < len(node.members):
        raise AlreadyReportedError
    return structure, structure.initial()


def initial_value(checker: Checker, node: syntax.Node, data_type: DataType, default: bytes) -> bytes:
    """The default, with what the node sets written over it."""
    if isinstance(node, syntax.StructValue) and isinstance(data_type, Structure):
        image = bytearray(default)
        for name, value in node.members:
            member = checker.project.member(data_type, name)
            if member.section in (Section.STATIC, Section.IN_OUT) or member.fixed:
                raise CompileError(name.span, f"{name.text} cannot be given a value for one instance.")
            part = slice(member.offset, member.offset + member.type.size)
            image[part] = initial_value(checker, value, member.type, bytes(image[part]))
        return bytes(image)
    if isinstance(data_type, Array) and isinstance(
        node, syntax.ArrayValue | syntax.StructValue | syntax.Literal
    ):
        items: list[syntax.Node] = node.items if isinstance(node, syntax.ArrayValue) else [node]
        filled = _elements(checker, items, data_type, memoryview(default))
        return filled + default[len(filled) :]
    if not isinstance(node, syntax.Expression):
        shape = "an array" if isinstance(node, syntax.ArrayValue | syntax.Repeated) else "a structure"
        raise CompileError(node.span, f"This is the value of {shape}, but {data_type.name} is declared.")
    return _image(coerce(checker.value(node, data_type), data_type), data_type)


def _image(value: tree.Expression, data_type: DataType) -> bytes:
    if isinstance(value, tree.Constant) and isinstance(data_type, Scalar):
        return data_type.pack(value.value)
    data = value.data if isinstance(value, tree.TextConstant) else known_image(value)
    if data is None:
        raise not_constant(value.span)
    room = data_type.size - data_type.alignment * isinstance(data_type, Text)
    return bytes(data[:room]).ljust(data_type.size, b"\0")


def _elements(checker: Checker, items: list[syntax.Node], array: Array, room: memoryview) -> bytes:
    """The bytes of these items, which must fit in `room`, the default value of the elements that are left."""
    size = array.element.size
    filled = bytearray()
    for item in _rows_joined(items, array):
        rest = room[len(filled) :]
        repeat = _repetition(checker, item)
        if repeat is None:
            count, once = 1, initial_value(checker, item, array.element, bytes(rest[:size])) if rest else b"?"
        else:
            count, once = repeat[0], _elements(checker, repeat[1], array, rest) or bytes(rest[:size])
        if count < 0 or not rest or count * len(once) > len(rest):
            cause = f"There are too many values for {array.name}."
            raise CompileError(item.span, cause, f"It has {array.size // size} elements.")
        filled += once * count
    return bytes(filled)


def _rows_joined(items: list[syntax.Node], array: Array) -> Iterator[syntax.Node]:
    """[[1, 2], [3, 4]] for two dimensions means [1, 2, 3, 4]."""
    for item in items:
        if isinstance(item, syntax.ArrayValue) and not isinstance(array.element, Array):
            yield from _rows_joined(item.items, array)
        else:
            yield item


def _repetition(checker: Checker, item: syntax.Node) -> tuple[int, list[syntax.Node]] | None:
    if isinstance(item, syntax.Repeated):
        return checker.constant_integer(item.count), item.items
    # COUNT(0) reads like a call.
    if (
        isinstance(item, syntax.Call)
        and isinstance(item.callee, syntax.Name)
        and checker.scope.variable(item.callee)
    ):
        return checker.constant_integer(item.callee), [a.value for a in item.arguments if a.value]
    return None
