"""Values, places and calls. What cannot stand inside an expression becomes statements before it."""

from collections.abc import Sequence

from hil.plc import tree
from hil.plc.datatypes import (
    BOOL,
    LINT,
    NOTHING,
    Array,
    DataType,
    Kind,
    Scalar,
    Section,
    Text,
    Variable,
    kind_of,
)
from hil.plc.portable.document import Code, bare, is_folded
from hil.plc.portable.operations import (
    applied,
    bitwise,
    constant,
    converted,
    operation,
    refusal,
    shifted,
)
from hil.plc.portable.places import Path, Place, initialise, may_overlap, text_constant
from hil.plc.portable.scalars import LONGEST_TEXT, basic, literal
from hil.plc.portable.units import Plc, Unit
from hil.plc.source import CompileError, Span


def _text_refusal(span: Span) -> CompileError:
    cure = "A STRING may be assigned, and compared with = or <>. Use numbers for the rest."
    return refusal(span, f"the work on text in {span.brief}", cure)


def _has_call(node: tree.Expression) -> bool:
    return any(isinstance(part, tree.Call | tree.Enabled) for part in tree.walk(node))


def _is_unused_eno(node: tree.Expression) -> bool:
    if not (isinstance(node, tree.Member) and isinstance(owner := node.base.type, tree.Pou)):
        return False
    return node.variable is owner.eno and not owner.eno_used


class Expressions:
    def __init__(self, plc: Plc, code: Code, own: dict[Variable, Place]) -> None:
        """`own` has the unit's variables. All others are globals."""
        self.plc, self.code, self._own, self._document = plc, code, own, code.document
        self.touched: set[Path] = set()
        """The globals that it uses, or that anything it calls does."""
        self.calls_blocks = False
        self._callee = Place("", NOTHING)

    def value(self, node: tree.Expression) -> str:
        if isinstance(node.type, Text) and node.type.alignment > 1:
            raise refusal(node.span, "a WSTRING", "Use STRING.")
        match node:
            case tree.Constant():
                return constant(self._document, node.value, node.type)
            case tree.TextConstant():
                return text_constant(node.data, node.span)
            case tree.Reference(variable=variable) | tree.Member(variable=variable) if is_folded(variable):
                assert isinstance(variable.type, Scalar)
                return constant(self._document, variable.type.unpack(variable.image), variable.type)
            case tree.Operation():
                return self._operation(node)
            case tree.Enabled():
                return self._enabled(node)
            case tree.Call():
                return self._call(node)
            case tree.Part():
                whole = node.base.type
                moved = shifted(self._document, "shr", whole, self.value(node.base), node.shift)
                moved = bitwise("and", whole, moved, literal(1, whole)) if node.type is BOOL else moved
                return converted(self._document, moved, whole, node.type)
        place = self.place(node)
        return self._as_type(place.text, place.type, node.type)

    def values(self, nodes: Sequence[tree.Expression]) -> list[str]:
        """Each as it is when its turn comes, whatever a later call changes."""
        texts = []
        for position, node in enumerate(nodes):
            text = self.value(node)
            if not isinstance(node, tree.Constant) and any(map(self._may_change, nodes[position + 1 :])):
                text = self.code.temporary(node.type, text)
            texts.append(text)
        return texts

    def _may_change(self, node: tree.Expression) -> bool:
        for part in tree.walk(node):
            if isinstance(part, tree.Enabled):
                return True
            if isinstance(part, tree.Call):
                inputs = (value for _, value in part.inputs)
                if not self.plc.unit(part.pou).is_function or any(map(self._may_change, inputs)):
                    return True
        return False

    def _as_type(self, value: str, source: DataType, target: DataType) -> str:
        if isinstance(source, Text) and isinstance(target, Text):
            is_cut = target.length < min(source.length, LONGEST_TEXT)
            return applied("LEFT", value, literal(target.length, LINT)) if is_cut else value
        return converted(self._document, value, source, target) if isinstance(source, Scalar) else value

    def place(self, node: tree.Expression) -> Place:
        """It stays the same place, whatever happens to the variables in its indices."""
        place = self._place(node)
        if place.path and isinstance(root := place.path[0], Variable) and root.section is Section.STATIC:
            self.touched.add(place.path)
            self.code.external(self.plc.global_name(root))
        return place

    def _place(self, node: tree.Expression) -> Place:
        match node:
            case tree.Reference():
                return self._own.get(node.variable) or self.plc.static(node.variable)
            case tree.Member():
                return self._place(node.base).member(self._document, node.variable)
            case tree.Element():
                return self._element(node)
            case tree.Callee():
                return self._callee
        return Place(self.code.temporary(node.type, self.value(node)), node.type)

    def _element(self, node: tree.Element) -> Place:
        if not isinstance(array := node.base.type, Array):
            raise _text_refusal(node.span)
        base = self._place(node.base)
        indices, known = [], []
        for index, (low, high) in zip(node.indices, array.bounds, strict=True):
            if isinstance(index, tree.Constant):
                known.append(int(index.value))
                indices.append(str(known[-1]))
            else:
                indices.append(name := self.code.temporary(LINT, self.value(index)))
                self.stop_if(f"{name} < {literal(low, LINT)} OR {name} > {literal(high, LINT)}")
        return base.element(indices, tuple(known) if len(known) == len(indices) else None)

    def stop_if(self, condition: str) -> None:
        self.code.add(f"IF {condition} THEN {self.code.external(self.plc.stopped)} := TRUE; RETURN; END_IF;")

    def assign(self, node: tree.Assignment) -> None:
        target = node.target
        if _is_unused_eno(target):
            return
        value = self.value(node.value)
        if self._may_change(target):
            value = self.code.temporary(node.value.type, value)
        self._put(target, value, node.value.type)

    def _put(self, target: tree.Expression, value: str, source: DataType) -> None:
        shift, whole = 0, target
        while isinstance(whole, tree.Part):
            shift, whole = shift + whole.shift, whole.base
        place = self.place(whole)
        if whole is not target:
            kind, bits = basic(place.type), basic(target.type).bits
            mask = kind.unpack(
                ((1 << 8 * kind.size) - 1 ^ ((1 << bits) - 1 << shift)).to_bytes(kind.size, "little")
            )
            moved = shifted(self._document, "shl", kind, self._as_type(value, source, kind), shift)
            value, source = (
                bitwise("or", kind, bitwise("and", kind, place.text, literal(mask, kind)), moved),
                kind,
            )
        self.code.assign(place.text, self._as_type(value, source, place.type))

    def _operation(self, node: tree.Operation) -> str:
        name, operands = node.operator, node.operands
        if name in ("now", "cycle"):
            return self.code.external(self.plc.clock.now if name == "now" else self.plc.clock.cycle)
        if name in ("sel", "mux"):
            return self._selection(node)
        if isinstance(node.type, Text) or isinstance(operands[0].type, Text):
            return self._on_texts(node)
        is_logic = name in ("and", "or") and node.type is BOOL
        if name in ("and_then", "or_else") or (is_logic and not _has_call(operands[1])):
            return self._short_circuit(node)
        values = self.values(operands)
        may_be_zero = not (isinstance(operands[-1], tree.Constant) and operands[-1].value)
        if name == "div" and kind_of(node.type) is not Kind.REAL and may_be_zero:
            values[1] = self.code.temporary(node.type, values[1])
            self.stop_if(f"{values[1]} = {literal(0, node.type)}")
        return operation(self._document, node, values)

    def _on_texts(self, node: tree.Operation) -> str:
        if node.operator not in ("eq", "ne") or len(node.operands) > 2:
            raise _text_refusal(node.span)
        a, b = (
            self.code.temporary(operand.type, value)
            for operand, value in zip(node.operands, self.values(node.operands), strict=True)
        )
        lengths = (self.code.temporary(LINT, f"LEN({text})") for text in (a, b))
        equal = f"({' = '.join(lengths)} AND {a} = {b})"  # OpenPLC compares only as far as the shorter goes
        return equal if node.operator == "eq" else f"(NOT {equal})"

    def _short_circuit(self, node: tree.Operation) -> str:
        """`i <= 9 AND a[i] > 0` must not stop the PLC."""
        left = self.value(node.operands[0])
        with self.code.apart() as before:
            right = self.value(node.operands[1])
        if not before:
            return operation(self._document, node, [left, right])
        result = self.code.temporary(BOOL, left)
        with self.code.block(
            f"IF {'' if node.operator.startswith('and') else 'NOT '}{result} THEN", "END_IF;"
        ):
            self.code.add(*before)
            self.code.assign(result, right)
        return result

    def _selection(self, node: tree.Operation) -> str:
        """Only the chosen side is worked out."""
        code, selector, sides = self.code, self.value(node.operands[0]), []
        for operand in node.operands[1:]:
            with code.apart() as before:
                sides.append((before, self.value(operand)))
        if node.operator == "sel" and isinstance(node.type, Scalar) and not any(lines for lines, _ in sides):
            return applied(f"SEL_{basic(node.type).name}", selector, *(value for _, value in sides))
        chosen = code.temporary(LINT, converted(self._document, selector, node.operands[0].type, LINT))
        result = code.temporary(node.type)
        if node.operator == "mux":
            self.stop_if(f"{chosen} < LINT#0 OR {chosen} >= {literal(len(sides), LINT)}")
        for number, (before, value) in enumerate(sides):
            with code.block(f"IF {chosen} = {literal(number, LINT)} THEN", "END_IF;"):
                code.add(*before)
                code.assign(result, value)
        return result

    def _enabled(self, node: tree.Enabled) -> str:
        code = self.code
        result = "" if node.type is NOTHING else code.temporary(node.type)
        with code.block(f"IF {bare(self.value(node.enable))} THEN"):
            value = self.value(node.value)
            if result:
                code.assign(result, value)
            for assignment in node.on_success:
                self.assign(assignment)
        with code.block("ELSE", "END_IF;"):
            for assignment in node.on_skip:
                self.assign(assignment)
            if result:
                initialise(code, Place(result, node.type), bytes(node.type.size), node.span)
        return result

    def _call(self, node: tree.Call) -> str:
        code, pou = self.code, node.pou
        if pou.name.startswith("__") and any(isinstance(v.type, Text) for v in pou.members.values()):
            raise _text_refusal(node.span)
        for variable, _ in node.in_outs:
            if isinstance(variable.type, Array) and variable.type.open:
                raise refusal(variable.span, "ARRAY[*]", "Give the array its bounds.")
        unit = self.plc.unit(pou)
        if unit.is_function:
            return self._function(node, unit)
        if node.instance:
            frame = self.place(node.instance)
        else:
            frame = Place(code.temporary(pou), pou)
            initialise(code, frame, pou.initial(), node.span)
        for variable, value in node.inputs:
            text = self._as_type(self.value(value), value.type, variable.type)
            code.assign(frame.member(self._document, variable).text, text)
        if pou.eno and pou.eno_used:
            code.assign(frame.member(self._document, pou.eno).text, "TRUE")
        self._run(node, unit, frame)
        outer, self._callee = self._callee, frame
        for assignment in node.outputs:
            self.assign(assignment)
        self._callee = outer
        return frame.member(self._document, pou.result).text if pou.result else ""

    def _function(self, node: tree.Call, unit: Unit) -> str:
        texts = self.values([value for _, value in node.inputs])
        given = {variable: text for (variable, _), text in zip(node.inputs, texts, strict=True)}
        arguments = (
            given.get(each) or constant(self._document, basic(each.type).unpack(each.image), each.type)
            for each in node.pou.section(Section.INPUT)
        )
        return applied(unit.name, *arguments)

    def _run(self, node: tree.Call, unit: Unit, frame: Place) -> None:
        """What is lent is copied in and out, which is the same only if nothing else reaches it."""
        code = self.code
        lent = [(variable, self.place(value)) for variable, value in node.in_outs]
        copied = [(node.span, frame, False)] if unit.borrows_instance else []
        copied += [
            (value.span, place, v.constant) for (v, place), (_, value) in zip(lent, node.in_outs, strict=True)
        ]
        for position, (span, place, is_constant) in enumerate(copied):
            others = [other.path for _, other, fixed in copied[:position] if not (fixed and is_constant)]
            if place.path and any(
                path and may_overlap(place.path, path) for path in (*others, *unit.touched)
            ):
                cause = f"{span.brief}, which {node.pou.name} may also reach in another way,"
                raise refusal(span, cause, "Pass a copy, or let it use the variable in one way only.")
        for variable, place in lent:
            inside = frame.member(self._document, variable).text
            code.assign(inside, self._as_type(place.text, place.type, variable.type))
        code.call(unit.name, f"me := {frame.text}" if unit.borrows_instance else "")
        for (variable, place), (_, value) in zip(lent, node.in_outs, strict=True):
            if not variable.constant:
                inside = frame.member(self._document, variable).text
                if isinstance(value, tree.Part):
                    self._put(value, inside, variable.type)
                else:
                    code.assign(place.text, self._as_type(inside, variable.type, place.type))
        if unit.may_stop:
            code.add(f"IF {code.external(self.plc.stopped)} THEN RETURN; END_IF;")
        self.touched |= unit.touched
        self.calls_blocks = True
