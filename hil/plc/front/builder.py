"""Builds the syntax tree as the parser reduces: one method for each rule of grammar.lark."""

from dataclasses import replace
from typing import Any

from lark import Transformer, v_args

from hil.plc import syntax as s
from hil.plc.front.lexer import Token

Body = list[s.Node]


def _name(token: Token) -> s.Name:
    return s.Name(token.span, token.text)


def _without_tokens(children: tuple[Any, ...]) -> list[Any]:
    return [child for child in children if not isinstance(child, Token)]


def _flat(blocks: list[Any]) -> list[s.Declaration]:
    return [declaration for block in blocks if isinstance(block, list) for declaration in block]


def _gather(children: tuple[Any, ...]) -> s.Unit:
    unit = s.Unit()
    for child in children:
        if isinstance(child, s.Unit):
            unit.extend(child)
        elif isinstance(child, list):
            for declaration in child:
                (unit.settings if declaration.section == "VAR_CONFIG" else unit.globals).append(declaration)
    return unit


@v_args(inline=True)
class Builder(Transformer[Any, Any]):
    def items(self, *children: Any) -> list[Any]:
        return [child for child in children if not (isinstance(child, Token) and child.text in (",", ";"))]

    def last(self, *children: Any) -> Any:
        return children[-1] if children else None

    def condition(self, expression: s.Expression) -> s.Expression:
        return expression

    def file(self, *children: Any) -> s.Unit:
        return _gather(children)

    def pou(self, keyword: Token, name: Token, result: s.Node | None, items: list[Any], *_: Token) -> s.Unit:
        declared = _flat(items)
        own = [d for d in declared if d.section not in ("VAR_GLOBAL", "VAR_CONFIG")]
        body = [item for item in items if isinstance(item, s.Node)]
        unit = _gather(([d for d in declared if d.section in ("VAR_GLOBAL", "VAR_CONFIG")],))
        unit.pous.append(s.Pou(keyword.span.to(name.span), keyword.key, _name(name), result, own, body))
        return unit

    def types(self, *children: Any) -> s.Unit:
        return s.Unit(types=_without_tokens(children))

    def type_declaration(self, name: Token, _: Token, kind: s.Node, initial: Any, *__: Token) -> s.Node:
        return s.Declaration(name.span, _name(name), kind, initial)

    def struct(self, keyword: Token, declarations: list[Any], _: Token) -> s.Node:
        return s.StructType(keyword.span, _flat(declarations))

    def variables(self, section: Token, qualifiers: list[Token], declarations: list[Any], _: Token) -> Any:
        keys = frozenset(qualifier.key for qualifier in qualifiers)
        return [replace(d, section=section.key, qualifiers=keys) for d in _flat(declarations)]

    def declaration(self, *children: Any) -> list[s.Declaration]:
        tokens, at, _, kind, edge, initial, _ = children
        names = [_name(token) for token in tokens] or [s.Name(at.span, at.text.upper())]
        return [s.Declaration(name.span, name, kind, initial, at, edge.key if edge else "") for name in names]

    def setting(self, *children: Any) -> list[s.Declaration]:
        path, at, _, kind, initial, _ = children
        return [s.Declaration(path.span, s.Name(path.span, path.span.text), kind, initial, at)]

    def located(self, _: Token, token: Token) -> s.Node:
        return self.location(token)

    def type_name(self, *parts: Token) -> s.Node:
        return _name(parts[-1])  # a vendor's library prefix, as in Standard.TON, means nothing here

    def sized_type(self, name: s.Name, _: Token, length: s.Expression, close: Token) -> s.Node:
        return s.SizedType(name.span.to(close.span), name, length)

    def subrange_type(self, name: s.Name, _: Token, bounds: s.Range, close: Token) -> s.Node:
        return s.SubrangeType(name.span.to(close.span), name, bounds)

    def based_enum_type(self, base: s.Name, *children: Any) -> s.Node:
        return s.EnumType(base.span, _without_tokens(children), base)

    def enum_type(self, opening: Token, labels: list[Any], close: Token, base: Token | None) -> s.Node:
        return s.EnumType(opening.span.to(close.span), labels, _name(base) if base else None)

    def valued_label(self, name: Token, *value: Any) -> Any:
        return _name(name), value[-1] if value else None

    def array_type(self, *children: Any) -> s.Node:
        keyword, _, dimensions, close, _, element = children
        return s.ArrayType(keyword.span.to(close.span), dimensions, element)

    def dimensions(self, *children: Any) -> list[s.Range | None]:
        return [child if isinstance(child, s.Range) else None for child in children[::2]]

    def range(self, low: s.Expression, _: Token, high: s.Expression) -> s.Node:
        return s.Range(low.span.to(high.span), low, high)

    def initial(self, *children: Any) -> s.Node | None:
        values: Body = children[-1] if children else []
        if len(values) > 1 or any(isinstance(value, s.Repeated) for value in values):
            return s.ArrayValue(values[0].span.to(values[-1].span), values)  # CODESYS 2 has no brackets
        return values[0] if values else None

    def array_value(self, opening: Token, values: Body, close: Token) -> s.Node:
        return s.ArrayValue(opening.span.to(close.span), values)

    def struct_value(self, *children: Any) -> s.Node:
        return s.StructValue(children[0].span.to(children[-1].span), _without_tokens(children))

    def repeated(self, count: Token, _: Token, *rest: Any) -> s.Node:
        return s.Repeated(count.span.to(rest[-1].span), self.literal(count), rest[0] if rest[1:] else [])

    def member_value(self, name: Token, _: Token, value: s.Node) -> Any:
        return _name(name), value

    def configuration(self, *children: Any) -> s.Unit:
        unit = _gather(children)
        tasks = [child for child in children if isinstance(child, s.Task)]
        unit.resources.append(s.Resource(tasks, [c for c in children if isinstance(c, s.Instance)]))
        return unit

    def task(self, _: Token, name: Token, arguments: Any) -> s.Node:
        return s.Task(name.span, _name(name), arguments[0])

    def instance(self, *children: Any) -> s.Node:
        _, qualifiers, name, task, _, program, *rest = children
        retain = any(qualifier.key == "RETAIN" for qualifier in qualifiers)
        arguments = rest[0][0] if rest else []
        return s.Instance(name.span, _name(name), task and _name(task), _name(program), arguments, retain)

    def assignment(self, target: s.Expression, _: Token, value: s.Expression, __: Token) -> s.Node:
        return s.Assignment(target.span.to(value.span), target, value)

    def latch(self, target: s.Expression, letter: Token, _: Token, test: s.Expression, __: Token) -> s.Node:
        """`x S= test` sets x while the test holds, and `R=` resets it."""
        span, value = target.span.to(test.span), s.Literal(letter.span, "BOOLEAN", str(letter.key == "S"))
        return s.If(span, [(test, [s.Assignment(span, target, value)])], [])

    def if_statement(self, *children: Any) -> s.Node:
        *parts, otherwise = _without_tokens(children)
        branches = list(zip(parts[::2], parts[1::2], strict=True))
        return s.If(children[0].span.to(children[-1].span), branches, otherwise or [])

    def case_statement(self, *children: Any) -> s.Node:
        keyword, selector, _, items, otherwise, end = children
        branches: list[tuple[s.Labels, Body]] = []
        for item in items:
            if isinstance(item, s.Labels):
                branches.append((item, []))
            else:
                branches[-1][1].append(item)
        return s.Case(keyword.span.to(end.span), selector, branches, otherwise or [])

    def case_labels(self, *children: Any) -> s.Node:
        return s.Labels(children[0].span.to(children[-2].span), _without_tokens(children))

    def for_statement(self, *children: Any) -> s.Node:
        return s.For(children[0].span.to(children[-1].span), *_without_tokens(children))

    def while_statement(self, keyword: Token, test: s.Expression, _: Token, body: Body, end: Token) -> s.Node:
        return s.Loop(keyword.span.to(end.span), test, body, until=False)

    def repeat_statement(self, keyword: Token, body: Body, _: Token, test: Any, *end: Token) -> s.Node:
        return s.Loop(keyword.span.to(end[-1].span), test, body, until=True)

    def jump(self, keyword: Token, _: Token) -> s.Node:
        return s.Jump(keyword.span, keyword.key)

    def binary(self, left: s.Expression, operator: Token, right: s.Expression) -> s.Node:
        return s.Binary(left.span.to(right.span), _name(operator), left, right)

    def unary(self, operator: Token, operand: s.Expression) -> s.Node:
        return s.Unary(operator.span.to(operand.span), _name(operator), operand)

    def bracketed(self, opening: Token, inner: s.Expression, close: Token) -> s.Node:
        return replace(inner, span=opening.span.to(close.span))

    def literal(self, token: Token) -> s.Literal:
        return s.Literal(token.span, token.kind, token.text)

    def typed_literal(self, prefix: Token, *parts: Token) -> s.Node:
        text, kind = "".join(part.text for part in parts), parts[-1].kind
        return s.Literal(prefix.span.to(parts[-1].span), kind, text, s.Name(prefix.span, prefix.text[:-1]))

    def name(self, token: Token) -> s.Node:
        return _name(token)

    def location(self, token: Token) -> s.Location:
        return s.Location(token.span, token.key)

    def member(self, base: s.Expression, _: Token, name: Token) -> s.Node:
        return s.Member(base.span.to(name.span), base, _name(name))

    def part(self, base: s.Expression, _: Token, selector: Token) -> s.Node:
        return s.Part(base.span.to(selector.span), base, selector.key)

    def index(self, base: s.Expression, *rest: Any) -> s.Node:
        return s.Index(base.span.to(rest[-1].span), base, _without_tokens(rest))

    def call(self, callee: s.Expression, arguments: Any) -> s.Node:
        return s.Call(callee.span.to(arguments[1].span), callee, arguments[0])

    def arguments(self, *children: Any) -> tuple[list[s.Argument], Token]:
        return _without_tokens(children), children[-1]

    def positional(self, value: s.Expression) -> s.Node:
        return s.Argument(value.span, None, value)

    def named(self, name: Token, arrow: Token, value: s.Expression | None = None) -> s.Node:
        return s.Argument(name.span, _name(name), value, output=arrow.text == "=>")

    def negated_output(self, _: Token, name: Token, __: Token, target: s.Expression) -> s.Node:
        return s.Argument(name.span, _name(name), target, output=True, negated=True)
