"""Data types, and the variables that have them."""

import math
import struct
from dataclasses import dataclass, field
from enum import Enum, auto

from hil.plc.source import Span


class Kind(Enum):
    BOOL = auto()
    SIGNED = auto()
    UNSIGNED = auto()
    BITS = auto()
    CHAR = auto()
    REAL = auto()
    TIME = auto()
    DATE = auto()
    TOD = auto()
    DT = auto()


CLOCK_KINDS = (Kind.TIME, Kind.DATE, Kind.TOD, Kind.DT)
"""All are int64 nanoseconds. Dates count from 1970."""


@dataclass(eq=False)
class DataType:
    name: str
    size: int
    alignment: int


@dataclass(eq=False)
class Scalar(DataType):
    kind: Kind

    @property
    def signed(self) -> bool:
        return self.kind is Kind.SIGNED or self.kind in CLOCK_KINDS

    @property
    def bits(self) -> int:
        return 1 if self.kind is Kind.BOOL else 8 * self.size

    @property
    def range(self) -> tuple[int, int]:
        low = -(1 << self.bits - 1) if self.signed else 0
        return low, low + (1 << self.bits) - 1

    @property
    def storage(self) -> str:
        """The NumPy type code."""
        return f"{'f' if self.kind is Kind.REAL else 'i' if self.signed else 'u'}{self.size}"

    def holds(self, value: float) -> bool:
        return self.range[0] <= value <= self.range[1]

    def pack(self, value: float) -> bytes:
        if self.kind is Kind.REAL:
            return struct.pack("<f" if self.size == 4 else "<d", value)
        return int(value).to_bytes(self.size, "little", signed=self.signed)

    def unpack(self, data: bytes) -> float:
        if self.kind is Kind.REAL:
            return float(struct.unpack("<f" if self.size == 4 else "<d", data)[0])
        return int.from_bytes(data, "little", signed=self.signed)


@dataclass(eq=False)
class Enumeration(Scalar):
    base: Scalar
    labels: dict[str, tuple[str, int]]
    """The spelling and number of each label, by its name in capitals."""


@dataclass(eq=False)
class Subrange(Scalar):
    base: Scalar
    low: int
    high: int


@dataclass(eq=False)
class Text(DataType):
    """Up to `length` characters, then zeros. `alignment` is the size of a character."""

    length: int


@dataclass(eq=False)
class Array(DataType):
    element: DataType
    bounds: tuple[tuple[int, int], ...]
    open: bool = False
    """ARRAY[*]: the caller supplies the bounds."""


class Section(Enum):
    INPUT = auto()
    OUTPUT = auto()
    IN_OUT = auto()
    LOCAL = auto()
    TEMP = auto()
    STATIC = auto()
    """At one place in the PLC's state: globals, located variables, VAR_STAT and program instances."""


@dataclass(eq=False)
class Variable:
    name: str
    type: DataType
    section: Section
    span: Span
    image: bytes
    """Its initial value."""
    offset: int = 0
    """From the start of its structure or instance, or of the PLC's state if it is STATIC."""
    constant: bool = False
    retain: bool = False
    location: str = ""
    initialised: bool = False
    """Its declaration gives an initial value."""
    external: bool = False
    """A global that only VAR_EXTERNAL declares."""

    @property
    def fixed(self) -> bool:
        """Its value is known when compiling. VAR_INPUT CONSTANT is only read-only inside its block."""
        return self.constant and self.section not in (Section.INPUT, Section.IN_OUT)


@dataclass(eq=False)
class Structure(DataType):
    members: dict[str, Variable] = field(default_factory=dict)
    image: bytearray = field(default_factory=bytearray)

    def place(self, variable: Variable) -> None:
        variable.offset = aligned(len(self.image), variable.type.alignment)
        self.image += bytes(variable.offset - len(self.image)) + variable.image
        self.alignment = max(self.alignment, variable.type.alignment)
        self.size = aligned(len(self.image), self.alignment)

    def initial(self) -> bytes:
        return bytes(self.image).ljust(self.size, b"\0")


def aligned(offset: int, alignment: int) -> int:
    return -(-offset // alignment) * alignment


def text_type(length: int, width: int = 1) -> Text:
    return Text("STRING" if width == 1 else "WSTRING", (length + 1) * width, width, length)


def array_type(element: DataType, bounds: tuple[tuple[int, int], ...]) -> Array:
    name = f"ARRAY[{', '.join(f'{low}..{high}' for low, high in bounds)}] OF {element.name[:300]}"
    count = math.prod(high - low + 1 for low, high in bounds)
    return Array(name, count * element.size, element.alignment, element, bounds)


def _scalars(kind: Kind, **sizes: int) -> dict[str, Scalar]:
    return {name: Scalar(name, size, size, kind) for name, size in sizes.items()}


ELEMENTARY = {
    **_scalars(Kind.BOOL, BOOL=1),
    **_scalars(Kind.SIGNED, SINT=1, INT=2, DINT=4, LINT=8),
    **_scalars(Kind.UNSIGNED, USINT=1, UINT=2, UDINT=4, ULINT=8),
    **_scalars(Kind.BITS, BYTE=1, WORD=2, DWORD=4, LWORD=8),
    **_scalars(Kind.CHAR, CHAR=1, WCHAR=2),
    **_scalars(Kind.REAL, REAL=4, LREAL=8),
    **_scalars(Kind.TIME, TIME=8, LTIME=8),
    **_scalars(Kind.DATE, DATE=8, LDATE=8),
    **_scalars(Kind.TOD, TOD=8, LTOD=8),
    **_scalars(Kind.DT, DT=8, LDT=8),
}
_SPELLINGS = {"TIME_OF_DAY": "TOD", "LTIME_OF_DAY": "LTOD", "DATE_AND_TIME": "DT", "LDATE_AND_TIME": "LDT"}
ELEMENTARY |= {spelling: ELEMENTARY[name] for spelling, name in _SPELLINGS.items()}
BOOL, INT, DINT, LINT, ULINT = (ELEMENTARY[name] for name in ("BOOL", "INT", "DINT", "LINT", "ULINT"))
REAL, LREAL, TIME = (ELEMENTARY[name] for name in ("REAL", "LREAL", "TIME"))

# Numbers written without a type have these until their context gives them one.
ANY_INT = Scalar("an integer", 8, 8, Kind.SIGNED)
ANY_REAL = Scalar("a real number", 8, 8, Kind.REAL)
NOTHING = Structure("no value", 0, 1)


def kind_of(data_type: DataType) -> Kind | None:
    return data_type.kind if isinstance(data_type, Scalar) else None


def is_integer(data_type: DataType) -> bool:
    return kind_of(data_type) in (Kind.SIGNED, Kind.UNSIGNED, Kind.BITS)


def is_number(data_type: DataType) -> bool:
    return is_integer(data_type) or kind_of(data_type) is Kind.REAL


def is_untyped(data_type: DataType) -> bool:
    return data_type is ANY_INT or data_type is ANY_REAL


def plain(data_type: DataType) -> DataType:
    """The elementary type beneath an enumeration or a subrange."""
    return data_type.base if isinstance(data_type, Enumeration | Subrange) else data_type


def same_type(a: DataType, b: DataType) -> bool:
    if isinstance(a, Array) and isinstance(b, Array):
        return a.bounds == b.bounds and not (a.open or b.open) and same_type(a.element, b.element)
    if isinstance(a, Text) and isinstance(b, Text):
        return (a.length, a.alignment) == (b.length, b.alignment)
    if isinstance(a, Subrange) and isinstance(b, Subrange):
        return (a.base, a.low, a.high) == (b.base, b.low, b.high)
    if isinstance(a, Enumeration) and isinstance(b, Enumeration):
        return (a.name, a.base, a.labels) == (b.name, b.base, b.labels)
    return a is b
