"""The syntax tree: what was written, and where."""

from dataclasses import dataclass, field

from hil.plc.source import Span


@dataclass(eq=False)
class Node:
    span: Span


class Expression(Node):
    pass


@dataclass(eq=False)
class Name(Expression):
    text: str

    @property
    def key(self) -> str:
        return self.text.upper()


@dataclass(eq=False)
class Literal(Expression):
    kind: str
    """NUMBER, BOOLEAN, STRING, DURATION, MOMENT, or NAME for a label after `Type#`."""
    text: str
    prefix: Name | None = None


@dataclass(eq=False)
class Location(Expression):
    """A direct address such as %IX0.0."""

    text: str


@dataclass(eq=False)
class Member(Expression):
    base: Expression
    name: Name


@dataclass(eq=False)
class Part(Expression):
    """`x.3` or `x.%B1`."""

    base: Expression
    selector: str


@dataclass(eq=False)
class Index(Expression):
    base: Expression
    indices: list[Expression]


@dataclass(eq=False)
class Unary(Expression):
    operator: Name
    operand: Expression


@dataclass(eq=False)
class Binary(Expression):
    operator: Name
    left: Expression
    right: Expression


@dataclass(eq=False)
class Argument(Node):
    name: Name | None
    value: Expression | None
    output: bool = False
    negated: bool = False


@dataclass(eq=False)
class Call(Expression):
    callee: Expression
    arguments: list[Argument]


@dataclass(eq=False)
class Range(Node):
    low: Expression
    high: Expression


@dataclass(eq=False)
class Assignment(Node):
    target: Expression
    value: Expression


@dataclass(eq=False)
class If(Node):
    branches: list[tuple[Expression, list[Node]]]
    otherwise: list[Node]


@dataclass(eq=False)
class Labels(Node):
    values: list[Expression | Range]


@dataclass(eq=False)
class Case(Node):
    selector: Expression
    branches: list[tuple[Labels, list[Node]]]
    otherwise: list[Node]


@dataclass(eq=False)
class For(Node):
    counter: Expression
    first: Expression
    last: Expression
    step: Expression | None
    body: list[Node]


@dataclass(eq=False)
class Loop(Node):
    """WHILE, or REPEAT if `until`."""

    condition: Expression
    body: list[Node]
    until: bool


@dataclass(eq=False)
class Jump(Node):
    keyword: str


@dataclass(eq=False)
class ArrayValue(Node):
    items: list[Node]


@dataclass(eq=False)
class Repeated(Node):
    count: Expression
    items: list[Node]


@dataclass(eq=False)
class StructValue(Node):
    members: list[tuple[Name, Node]]


@dataclass(eq=False)
class SizedType(Node):
    name: Name
    length: Expression


@dataclass(eq=False)
class SubrangeType(Node):
    base: Name
    range: Range


@dataclass(eq=False)
class EnumType(Node):
    labels: list[tuple[Name, Expression | None]]
    base: Name | None


@dataclass(eq=False)
class ArrayType(Node):
    dimensions: list[Range | None]
    """None stands for `*`."""
    element: Node


@dataclass(eq=False)
class Declaration(Node):
    """Of one variable, structure member or type."""

    name: Name
    type: Node
    initial: Node | None = None
    location: Location | None = None
    edge: str = ""
    section: str = "VAR"
    qualifiers: frozenset[str] = frozenset()


@dataclass(eq=False)
class StructType(Node):
    members: list[Declaration]


@dataclass(eq=False)
class Pou(Node):
    """A program organisation unit: FUNCTION, FUNCTION_BLOCK or PROGRAM."""

    kind: str
    name: Name
    result: Node | None
    variables: list[Declaration]
    body: list[Node]


@dataclass(eq=False)
class Task(Node):
    name: Name
    settings: list[Argument]


@dataclass(eq=False)
class Instance(Node):
    name: Name
    task: Name | None
    program: Name
    arguments: list[Argument]
    retain: bool


@dataclass(eq=False)
class Resource:
    tasks: list[Task]
    instances: list[Instance]


@dataclass(eq=False)
class Unit:
    """All that one or more files declare."""

    types: list[Declaration] = field(default_factory=list)
    pous: list[Pou] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)
    resources: list[Resource] = field(default_factory=list)
    settings: list[Declaration] = field(default_factory=list)
    """The entries of VAR_CONFIG, whose names are dotted paths."""

    def extend(self, other: "Unit") -> None:
        for name, items in vars(other).items():
            getattr(self, name).extend(items)
