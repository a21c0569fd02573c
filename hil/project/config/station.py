"""The rig file's section for the web station."""

from typing import Annotated

from pydantic import Field, FiniteFloat

from hil.base.toml.section import LOOPBACK, Section, TcpPort

_Words = Annotated[list[str], Field(max_length=1000)]


class FaceplateSection(Section):
    """What the I/O list's `station.NAME.*` rows leave unsaid."""

    PV: str | None = None
    OUT: str | None = None
    """Tags."""
    initial: dict[str, FiniteFloat] = Field(default_factory=dict)
    states: _Words = Field(default_factory=list)
    causes: _Words = Field(default_factory=list)
    """The names of 0, 1, 2 and so on, in `state` and in `first_out`."""


class StationSection(Section):
    host: str = LOOPBACK
    port: TcpPort = 8080
    names: _Words = Field(default_factory=list)
    """Further host names by which browsers may reach it."""
    folder: str = "training"
    """For saved snapshots, and the reports and recordings of exercises."""
    faceplates: dict[str, FaceplateSection] = Field(default_factory=dict)
