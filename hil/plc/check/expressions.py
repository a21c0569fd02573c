"""Gives expressions their meaning and their types."""

from hil.base.errors import suggest
from hil.plc import syntax, tree
from hil.plc.check import calls, operators
from hil.plc.check.coercion import cast, coerce, settled
from hil.plc.check.folding import represent
from hil.plc.check.literals import literal_value
from hil.plc.check.scope import Scope
from hil.plc.datatypes import (
    ANY_INT,
    BOOL,
    ELEMENTARY,
    LINT,
    NOTHING,
    Array,
    DataType,
    Enumeration,
    Kind,
    Scalar,
    Section,
    Structure,
    Text,
    Variable,
    is_integer,
    same_type,
)
from hil.plc.front.mistakes import unsupported
from hil.plc.source import CompileError, Span

SIZE_LETTERS = {"X": BOOL} | {name[0]: ELEMENTARY[name] for name in ("BYTE", "WORD", "DWORD", "LWORD")}


def known_image(value: tree.Expression) -> memoryview | None:
    """The bytes of a constant, or of a part of one."""
    if isinstance(value, tree.Reference):
        return memoryview(value.variable.image) if value.variable.fixed else None
    if isinstance(value, tree.Member) and value.variable.fixed:
        return memoryview(value.variable.image)
    if not isinstance(value, tree.Member | tree.Element) or (whole := known_image(value.base)) is None:
        return None
    if isinstance(value, tree.Member):
        return whole[value.variable.offset :][: value.type.size]
    position = 0
    for index, (low, high) in zip(value.indices, bounds_of(value.base.type), strict=True):
        if not isinstance(index, tree.Constant):
            return None
        position = position * (high - low + 1) + int(index.value) - low
    return whole[position * value.type.size :][: value.type.size]


def bounds_of(data_type: DataType) -> tuple[tuple[int, int], ...]:
    if isinstance(data_type, Text):
        return ((0, data_type.length - 1),)
    return data_type.bounds if isinstance(data_type, Array) else ()


class Checker:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.project = scope.project

    def typed(self, node: syntax.Expression, target: DataType) -> tree.Expression:
        return coerce(self.value(node, target), target)

    def integer(self, node: syntax.Expression) -> tree.Expression:
        return settled(operators.require(self.value(node), is_integer, "an integer"))

    def constant_integer(self, node: syntax.Expression, expected: DataType | None = None) -> int:
        value = settled(operators.require(self.value(node, expected), is_integer, "an integer"))
        if not isinstance(value, tree.Constant):
            raise not_constant(node.span)
        return int(value.value)

    def value(self, node: syntax.Expression, expected: DataType | None = None) -> tree.Expression:
        """`expected` only decides between enumerations that share a label."""
        match node:
            case syntax.Literal():
                return self.scope.outside(node, expected) or self._literal(node)
            case syntax.Unary():
                return operators.unary(node.span, node.operator.key, self.value(node.operand))
            case syntax.Binary():
                return self._binary(node)
            case syntax.Call():
                result = calls.check_call(self, node, expected)
                if result.type is NOTHING:
                    hint = "Call it as a statement of its own, then read its outputs."
                    raise CompileError(node.span, f"{node.callee.span.brief} returns no value.", hint)
                if isinstance(result.type, Array) and result.type.open:
                    raise CompileError(node.span, "ARRAY[*] cannot be copied whole.", "Use a loop.")
                return result
        place = self.place(node, expected)
        self.note(place, self.scope.owner.reads)
        if isinstance(place.type, Scalar) and (image := known_image(place)) is not None:
            return tree.Constant(node.span, place.type, place.type.unpack(bytes(image)))
        return place

    def _binary(self, node: syntax.Binary) -> tree.Expression:
        symbol = node.operator.key
        if isinstance(node.left, syntax.Name) and self.scope.may_be_label(node.left):
            right = self.value(node.right, self._type_of_variable(node.left))
            left = self.value(node.left, right.type)
        else:
            left = self.value(node.left)
            right = self.value(node.right, left.type)
        by_zero = (
            isinstance(node.right, syntax.Literal) and isinstance(right, tree.Constant) and not right.value
        )
        result = operators.binary(node.span, symbol, left, right)
        if symbol == "/" and by_zero and is_integer(result.type):
            raise CompileError(node.span, "This divides by zero.", "It would stop the PLC.")
        return result

    def _type_of_variable(self, name: syntax.Name) -> DataType | None:
        variable = self.scope.variable(name)
        return variable.type if variable else None

    def _literal(self, node: syntax.Literal) -> tree.Expression:
        if node.prefix is None:
            return literal_value(node)
        target, _ = self.project.named_type(node.prefix, self.scope.library)
        if node.kind == "NAME":
            return label(target, syntax.Name(node.span, node.text))
        value = literal_value(node)
        if isinstance(value, tree.Constant) and value.type is ANY_INT and isinstance(target, Scalar):
            is_pattern = target.kind is Kind.CHAR or ("#" in node.text and is_integer(target))
            if is_pattern and 0 <= value.value < 1 << target.bits:  # INT#16#FFFF is -1
                return tree.Constant(node.span, target, represent(value.value, target))
        return coerce(value, target)

    def target(self, node: syntax.Expression) -> tree.Expression:
        """A place that may be assigned."""
        is_path = isinstance(node, syntax.Name | syntax.Location | syntax.Member | syntax.Part | syntax.Index)
        place = part = self.place(node) if is_path else None
        while isinstance(part, tree.Member | tree.Element | tree.Part):
            if isinstance(part, tree.Member) and isinstance(owner := part.base.type, tree.Pou):
                is_open = owner.kind == "PROGRAM" and not part.variable.constant
                if part.variable.section is not Section.INPUT and not is_open:
                    cause = f"{part.variable.name} is not an input of {owner.name}."
                    raise CompileError(node.span, cause, "Only inputs can be assigned from outside.")
            part = part.base
        if place is None or not isinstance(part, tree.Reference):
            raise CompileError(node.span, f"{node.span.brief} cannot be assigned.", "Name a variable here.")
        if self.scope.is_read_only(part.variable):
            hint = "Declare it without CONSTANT if it must change."
            raise CompileError(
                node.span, f"{part.variable.name} is a constant, so it cannot be assigned.", hint
            )
        self.note(place, self.scope.owner.writes)
        return place

    def note(self, place: tree.Expression, record: set[Variable]) -> None:
        while isinstance(place, tree.Member | tree.Element | tree.Part):
            if isinstance(place, tree.Member):
                record.add(place.variable)
            place = place.base
        if isinstance(place, tree.Reference):
            record.add(place.variable)

    def place(self, node: syntax.Expression, expected: DataType | None = None) -> tree.Expression:
        """What a name or a path stands for."""
        if found := self.scope.outside(node, expected):
            return found
        match node:
            case syntax.Name():
                return self._name(node, expected)
            case syntax.Location():
                variable = self.project.direct_variable(node)
                return tree.Reference(node.span, variable.type, variable)
            case syntax.Member():
                return self._member(node)
            case syntax.Part():
                return part_of(self.place(node.base), node.selector, node.span)
            case syntax.Index():
                return self._element(node)
        raise CompileError(node.span, f"{node.span.brief} is not a variable.", "Name a variable here.")

    def _name(self, node: syntax.Name, expected: DataType | None) -> tree.Expression:
        variable = self.scope.variable(node)
        is_label = isinstance(expected, Enumeration) and node.key in expected.labels
        if expected and is_label and not (variable and same_type(variable.type, expected)):
            return label(expected, node)
        if variable is None:
            owners = self.project.enumerations_with(node, self.scope)
            if len(owners) > 1:
                cause = f"{node.text} is a label of {' and of '.join(owner.name.text for owner in owners)}."
                raise CompileError(node.span, cause, f"Write {owners[0].name.text}#{node.text}.")
            if owners:
                return label(self.project.enumeration(owners[0], self.scope), node)
            variable = self.project.program_instance(node)
        if variable:
            return tree.Reference(node.span, variable.type, variable)
        if node.key == "EN":  # a body only runs while it is enabled
            return tree.Constant(node.span, BOOL, 1)
        hint = self.project.diagnostics.suggest(
            node.text, [*self.scope.local_names(), *self.project.value_names()]
        )
        error = CompileError(node.span, f"{node.text} is not declared.", hint or "Declare it in a VAR block.")
        raise (unsupported(node.text, node.span) if node.key in ("THIS", "SUPER") else None) or error

    def _member(self, node: syntax.Member) -> tree.Expression:
        if isinstance(node.base, syntax.Name) and (qualified := self._qualified(node.base, node)):
            return qualified
        base = self.place(node.base)
        if is_integer(base.type) and (bit := self.scope.variable(node.name)) and bit.fixed:
            return part_of(base, str(self.constant_integer(node.name)), node.span)
        if not isinstance(base.type, Structure):
            cause = f"{node.base.span.brief} is {base.type.name}, which has no members."
            raise CompileError(node.span, cause, "Index it first." if isinstance(base.type, Array) else "")
        variable = self.project.member(base.type, node.name)
        if variable.section is Section.STATIC:
            return tree.Reference(node.span, variable.type, variable)
        if variable.section is Section.IN_OUT and not isinstance(variable.type, Scalar):
            cause = f"{variable.name} is VAR_IN_OUT, so the instance does not hold it."
            raise CompileError(node.span, cause, "Use the variable that is passed in.")
        return tree.Member(node.span, variable.type, base, variable)

    def _qualified(self, prefix: syntax.Name, node: syntax.Member) -> tree.Expression | None:
        """`Colour.Red`, or `GVL.level` for a global, as CODESYS writes them."""
        variable = self.scope.variable(prefix)
        if variable and isinstance(variable.type, Structure):
            return None
        if self.project.is_type(prefix, self.scope.library):
            return label(self.project.named_type(prefix, self.scope.library)[0], node.name, node.span)
        if not variable and (found := self.project.listed_global(prefix, node.name)):
            return tree.Reference(node.span, found.type, found)
        return None

    def _element(self, node: syntax.Index) -> tree.Expression:
        base = self.place(node.base)
        name, bounds = node.base.span.brief, bounds_of(base.type)
        if not bounds:
            raise CompileError(node.span, f"{name} is {base.type.name}, not an array.", "Remove the index.")
        if len(bounds) != len(node.indices):
            cause = f"{name} takes {len(bounds)} {'index' if len(bounds) == 1 else 'indices'}."
            raise CompileError(node.span, cause, f"It is {base.type.name}.")
        indices = [cast(self.integer(index), LINT) for index in node.indices]
        if not (isinstance(base.type, Array) and base.type.open):
            for index, (low, high) in zip(indices, bounds, strict=True):
                if isinstance(index, tree.Constant) and not low <= index.value <= high:
                    cause = f"The index {index.value} is outside {name}."
                    raise CompileError(index.span, cause, f"It runs from {low} to {high}.")
        character = SIZE_LETTERS["B" if base.type.alignment == 1 else "W"]
        return tree.Element(
            node.span, base.type.element if isinstance(base.type, Array) else character, base, indices
        )


def part_of(base: tree.Expression, selector: str, span: Span) -> tree.Expression:
    letter, digits = (selector[1], selector[2:]) if selector.startswith("%") else ("X", selector)
    part = SIZE_LETTERS[letter]
    if not is_integer(base.type) or not digits.isdigit():
        raise CompileError(span, f"{span.brief} is not a bit of an integer.", "Write it like status.3.")
    if int(digits) >= (count := 8 * base.type.size // part.bits):
        raise CompileError(span, f"{base.type.name} has no such part.", f"It has {count}, counted from 0.")
    return tree.Part(span, part, base, int(digits) * part.bits)


def label(owner: DataType, name: syntax.Name, span: Span | None = None) -> tree.Constant:
    labels = owner.labels if isinstance(owner, Enumeration) else {}
    if name.key not in labels:
        hint = suggest(name.text, (spelling for spelling, _ in labels.values()))
        raise CompileError(name.span, f"{owner.name} has no label {name.text}.", hint)
    return tree.Constant(span or name.span, owner, labels[name.key][1])


def not_constant(span: Span) -> CompileError:
    return CompileError(span, f"{span.brief} is not a constant.", "Use a literal or a VAR CONSTANT here.")
