"""What a recording's frames hold: a heading, and then events."""

import platform
import struct
from collections.abc import Iterator
from importlib.metadata import version
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from hil.assembly.named_cells import MAX_VALUES
from hil.base.cache import digest
from hil.engine.machine_code import host_key
from hil.record.recording.bundle import Bundle
from hil.record.recording.frames import DamagedError

WRITE, CHECK, STATE, HALT, END = b"WCSHE"

_HEAD = struct.Struct("<BQI")


class Event(NamedTuple):
    kind: int
    scans: int
    """Made since the event before. The rig's clock would not do, since a backtrack turns it back."""
    body: bytes = b""

    def to_bytes(self) -> bytes:
        return _HEAD.pack(self.kind, self.scans, len(self.body)) + self.body


def events_in(content: bytes) -> Iterator[Event]:
    end = 0
    while end < len(content):
        start = end + _HEAD.size
        kind, scans, length = _HEAD.unpack_from(content, end) if start <= len(content) else (0, 0, 0)
        end = start + length
        if kind not in (WRITE, CHECK, STATE, HALT, END) or end > len(content):
            raise DamagedError("an event is malformed")
        yield Event(kind, scans, content[start:end])


class Heading(BaseModel):
    made_with: dict[str, str]
    plc: bool
    rig: Bundle
    cells: Annotated[list[tuple[str, str]], Field(max_length=MAX_VALUES)]
    """The name and storage of every value. Events refer to values only through this list."""


def this_installation() -> dict[str, str]:
    """What the last bit of a result can depend on."""
    return {
        "hil": version("hil-rig"),
        "numba": version("numba"),
        "system": " ".join([platform.system(), *platform.libc_ver()]).strip(),
        "processor": f"{platform.machine()} {digest(host_key().partition(' ')[2])[:8]}",
    }
