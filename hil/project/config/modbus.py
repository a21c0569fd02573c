"""The `[modbus]` sections. A `device` puts a server or a client on a serial line."""

import ipaddress
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.base.toml.section import LOOPBACK, Duration, Section, TcpPort
from hil.project.config.peer import ClientSection, ServerSection

MAX_RTU_UNIT = 247

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_PARITIES = {"n": "none", "e": "even", "o": "odd"}
_TCP_KEYS = {"host", "port"}


def _parity(written: object) -> object:
    return _PARITIES.get(written.lower(), written.lower()) if isinstance(written, str) else written


def _networks(written: object) -> list[Network]:
    networks = []
    for text in map(str, written if isinstance(written, list) else [written]):
        try:
            interface = ipaddress.ip_interface(text.strip())
        except ValueError:
            raise ValueError(
                f'{text[:80]!r} is no IP address or network. Write a list like ["192.168.0.10", '
                '"10.1.0.0/16"]. Names of machines do not work here.'
            ) from None
        if interface.ip != interface.network.network_address:
            raise ValueError(
                f'{text} could be a machine or a network. Write "{interface.ip}" or "{interface.network}".'
            )
        networks.append(interface.network)
    return networks


class SerialKeys(Section):
    device: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    baudrate: Annotated[int, Field(ge=300, le=12_000_000, strict=True)] = 19_200
    parity: Annotated[Literal["none", "even", "odd"], BeforeValidator(_parity)] = "even"
    stopbits: Annotated[int, Field(ge=1, le=2, strict=True)] = 1
    unit: Annotated[int, Field(ge=0, le=255, strict=True)] = 1

    @model_validator(mode="after")
    def _suits_the_line(self) -> Self:
        if not self.device and (stray := self.model_fields_set & {"baudrate", "parity", "stopbits"}):
            raise ValueError(f'{min(stray)} is for a serial line. Add device = "COM3" or "/dev/ttyUSB0".')
        if self.device and not 1 <= self.unit <= MAX_RTU_UNIT:
            raise ValueError(f"On a serial line, unit must lie between 1 and {MAX_RTU_UNIT}.")
        return self

    @property
    def line(self) -> str:
        """As users read it: `COM3 19200 8E1, unit 1`."""
        return f"{self.device} {self.baudrate} 8{self.parity[0].upper()}{self.stopbits}, unit {self.unit}"


class ModbusServerSection(ServerSection, SerialKeys):
    host: str = LOOPBACK
    port: TcpPort = 5020
    settle: Duration = 0
    allow_write: Annotated[list[Network], BeforeValidator(_networks)] | None = None
    """Who may write over TCP. By default anyone."""

    @property
    def on_tcp(self) -> bool:
        return not self.device or bool(self.model_fields_set & _TCP_KEYS)

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if not self.device and "unit" in self.model_fields_set:
            raise ValueError("On TCP the server answers every unit id. Remove unit, or add a serial device.")
        if not self.on_tcp and self.allow_write is not None:
            raise ValueError("allow_write cannot guard a serial line. Remove it, or add a TCP port.")
        return self


class ModbusClientSection(ClientSection, SerialKeys):
    host: str = LOOPBACK
    port: Annotated[TcpPort, Field(ge=1)] = 502

    @model_validator(mode="after")
    def _has_one_peer(self) -> Self:
        if self.device and self.model_fields_set & _TCP_KEYS:
            raise ValueError("A client takes either host and port (TCP) or device (RTU). Remove the other.")
        return self


class ModbusSection(Section):
    server: ModbusServerSection | None = None
    client: dict[str, ModbusClientSection] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _lines_are_not_shared(self) -> Self:
        sections: dict[str, SerialKeys | None] = {"[modbus.server]": self.server}
        sections |= {f"[modbus.client.{name}]": client for name, client in self.client.items()}
        users: dict[str, str] = {}
        for heading, section in sections.items():
            if section and section.device and users.setdefault(section.device, heading) != heading:
                raise ValueError(
                    f"{users[section.device]} and {heading} both use {section.device}. Give each its own."
                )
        return self
