"""A tag: one row of an I/O list, checked."""

from dataclasses import dataclass, field
from typing import Literal

from hil.field.alarms import AlarmSettings
from hil.field.instruments import Sensor, Valve

Space = Literal["CO", "DI", "IR", "HR"]
TagType = Literal["AI", "AO", "DI", "DO"]
Format = Literal["bit", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
Protocol = Literal["modbus", "opcua"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]

RUN_TO = "rig.run_to"

_REFERENCE_DIGIT = {"CO": 0, "DI": 1, "IR": 3, "HR": 4}


@dataclass(frozen=True)
class Register:
    """Where a tag lies on Modbus, and in what form."""

    space: Space
    offset: int
    """The 0-based address on the wire."""
    format: Format
    order: Order = "ABCD"

    @property
    def width(self) -> int:
        """How many addresses it takes."""
        return 1 if self.format == "bit" else int(self.format[-2:]) // 16

    @property
    def is_integer(self) -> bool:
        return "int" in self.format

    @property
    def wire(self) -> str:
        return f"{self.space}{self.offset}"

    @property
    def reference(self) -> str:
        """The 1-based spelling: 40001 for HR0, with six digits where five do not reach."""
        return f"{_REFERENCE_DIGIT[self.space]}{self.offset + 1:0{4 if self.offset < 9999 else 5}d}"


@dataclass(frozen=True, kw_only=True)
class Readback:
    """Where the PLC reports an input, in engineering units times `scale`: on Modbus or on OPC UA."""

    register: Register | None = None
    node_id: str = ""
    scale: float | None = None

    @property
    def address(self) -> str:
        return self.register.wire if self.register else self.node_id


@dataclass(frozen=True, kw_only=True)
class Tag:
    name: str
    signal: str
    type: TagType
    """As the PLC sees it: AI and DI go into the PLC, AO and DO come out of it."""
    place: str = ""
    """The row, for messages: `io_maps/heater.csv:7`."""
    span: tuple[float, float] | None = None
    """`low` and `high`, in `unit`. None for a digital tag, or an analog one without a range."""
    raw_span: tuple[int, int] = (0, 10_000)
    """What `low` and `high` become in an integer format. Without a `span`, integers are not scaled."""
    unit: str = ""
    description: str = ""
    registers: tuple[Register, ...] = ()
    """From the `modbus` column, then from `modbus_float`."""
    opcua: str = ""
    """A node id that replaces `ns=2;s=<name>`."""
    peer: str = ""
    """The name of the client that carries it. In a rig it is filled in even where the list leaves it out."""
    protocol: Protocol | None = None
    """That client's."""
    remote: bool = False
    """Its signal lies at the other end of a link, as the field does for `hil plc run`."""
    plc: str = ""
    """A located address in upper case, such as `%IW100`."""
    readback: Readback | None = None
    reports: str = ""
    """The input whose read-back this tag is. It then has no signal in the rig."""
    instances: tuple[str, ...] = ()
    """The prefixes of the units' instances that it lies in, outermost first."""
    instance_plc: str = ""
    """Its located address in the innermost one's PLC. It then has no `plc`."""
    sensor: Sensor = field(default_factory=Sensor)
    valve: Valve = field(default_factory=Valve)
    alarm_limits: tuple[tuple[str, float], ...] = ()
    """Those of LL, L, H and HH that are given, in that order."""
    alarm: AlarmSettings = field(default_factory=AlarmSettings)

    @property
    def is_output(self) -> bool:
        return self.type in ("AO", "DO")

    @property
    def steps_the_rig(self) -> bool:
        return self.type == "AO" and self.signal.casefold() == RUN_TO

    @property
    def counts_scans(self) -> bool:
        return self.type == "AI" and self.signal.casefold() == "rig.scan"

    @property
    def from_peer(self) -> bool:
        """The other end writes it: a rig's outputs, and the inputs of `hil plc run`."""
        return self.is_output != self.remote

    @property
    def modbus_peer(self) -> str:
        """Whose addresses `registers` are. Empty for our own server's."""
        return "" if self.protocol == "opcua" else self.peer

    @property
    def opcua_peer(self) -> str:
        """Whose node `node_id` is. Empty for our own server's."""
        return "" if self.protocol == "modbus" else self.peer

    @property
    def node_id(self) -> str:
        return self.opcua or f"ns=2;s={self.name}"

    @property
    def is_digital(self) -> bool:
        return self.type in ("DI", "DO")

    @property
    def raw_scale(self) -> tuple[float, float]:
        """`(gain, bias)` such that an integer on the wire is `value * gain + bias`, rounded."""
        if self.span is None:
            return 1.0, 0.0
        gain = (self.raw_span[1] - self.raw_span[0]) / (self.span[1] - self.span[0])
        return gain, self.raw_span[0] - self.span[0] * gain


def names_plc_variable(signal: str) -> bool:
    return signal.casefold().startswith("plc.")


def names_station_signal(signal: str) -> bool:
    return signal.casefold().startswith("station.")
