"""What passes between the rig and the processes of its OPC UA server and clients."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from hil.base.passwords import Password
    from hil.drivers.opcua.certificates import Certificates

TITLE = "The OPC UA server"
BROKEN_WIRE, CHANNEL_LOST, NOT_YET = 1, 2, 3

Poll = tuple[int, tuple[int, int]]
"""The number of the session that reads, and what tells this request from its others."""


class Item(NamedTuple):
    """A tag that is served."""

    index_in_rig: int
    name: str
    node_id: str
    place: str
    folder: str
    is_digital: bool
    from_peer: bool
    is_output: bool
    span: tuple[float, float] | None
    unit: str
    description: str


class Account(NamedTuple):
    password: "Password"
    read_only: bool = False


class Security(NamedTuple):
    certificates: "Certificates"
    accounts: Mapping[str, Account]
    """By user name. A client has one at most. Without any, sessions are anonymous."""


class Setup(NamedTuple):
    host: str
    port: int
    items: list[Item]
    security: Security | None


class Sample(NamedTuple):
    """All the rig's tags in one scan."""

    values: bytes
    """A float64 each."""
    bad: bytes
    """A byte each: 0, BROKEN_WIRE, LINK_LOST or NOT_YET."""


class Row(NamedTuple):
    """A tag that a client carries."""

    index_in_rig: int
    name: str
    node_id: str
    place: str
    is_digital: bool
    raw_span: tuple[int, int] | None
    """None if an integer node is not scaled."""
    raw_scale: tuple[float, float]


class ClientSetup(NamedTuple):
    url: str
    security: Security | None
    timeout: float
    sent: list[Row]
    received: list[Row]


class Order(NamedTuple):
    """What a client does in one poll."""

    values: list[float]
    """Of the rows that are sent, from one scan. Empty if nothing may be sent yet."""
    to_take_over: list[int]
