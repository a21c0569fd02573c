"""What the sections of all servers, and of all clients, have in common."""

from typing import Annotated, Literal

from pydantic import Field

from hil.base.durations import SECOND
from hil.base.toml.section import Duration, PositiveDuration, Section


class ServerSection(Section):
    slow_poll: PositiveDuration | None = None
    """A PLC that polls more slowly than this gets a warning. By default 500ms, or two scans if longer."""


class ClientSection(Section):
    period: PositiveDuration | None = None
    """Between polls, in simulated time. By default the scan's, but at least 10ms."""
    timeout: PositiveDuration = SECOND
    """For a connection or a reply, by the wall clock."""
    settle: Duration = 0
    """After each connection, by the wall clock: the peer gets its inputs, but what it gives is not used."""
    on_loss: Literal["hold", "fail"] = "hold"
    read_only: Annotated[bool, Field(strict=True)] = False
