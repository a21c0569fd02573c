"""A rig file as a live rig with its servers and clients."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from hil.base.errors import notify
from hil.base.listening import is_loopback
from hil.live.live_rig import LiveRig
from hil.live.peers.client_end import ClientEnd
from hil.live.peers.gateway import Gateway
from hil.project.config import RigFile
from hil.project.roles import Peer
from hil.rig.build import assemble


class Server(Protocol):
    def start(self, gateway: Gateway) -> None: ...

    @property
    def address(self) -> str: ...

    def close(self) -> None: ...


class Client(Protocol):
    """See `hil.live.peers.client_end` for what it does in each poll."""

    def start(self, end: ClientEnd) -> None:
        """Returns at once. It keeps trying to reach its peer, in the background."""

    @property
    def address(self) -> str:
        """The protocol and the peer, as users read them: `Modbus TCP 10.0.0.5:502`."""

    def close(self) -> None:
        """Safe at any time, and prompt even if the peer is mute."""


def _new_client(peer: Peer, file: RigFile) -> Client:
    """Each protocol's client is imported only when it is needed."""
    if peer.protocol == "modbus":
        from hil.drivers.modbus.client import ModbusClient

        return ModbusClient(file.config.modbus.client[peer.name])
    from hil.drivers.opcua.client import OpcUaClient
    from hil.drivers.opcua.security import client_security

    return OpcUaClient(peer.name, file.config.opcua.client[peer.name].url, client_security(file, peer.name))


@dataclass(frozen=True)
class ServedRig:
    live: LiveRig
    servers: dict[str, Server]
    """By the name of the protocol, as users read it."""
    clients: dict[str, Client] = field(default_factory=dict)
    """By the names of their sections."""


@contextmanager
def serve(
    file: RigFile, *, plc: bool = True, speed: float = 1.0, plc_alone: bool = False, tested: bool = False
) -> Iterator[ServedRig]:
    """The servers listen on entry. Call `live.start` at once, since their clients expect scans.

    On leaving, the scans stop first, so that closing the servers does not show in their timing.
    With `tested`, attendance is taken from the start: a PLC that writes only changes may write just once.
    """
    config = file.config
    with ExitStack() as stack:
        servers: dict[str, Server] = {}
        unguarded: set[str] = set()

        def add(protocol: str, server: Server, *, open_on: str | None) -> None:
            """`open_on` is its host, unless it limits who may write."""
            stack.callback(server.close)
            servers[protocol] = server
            if open_on is not None and not is_loopback(open_on):
                unguarded.add(protocol)

        if opcua := config.opcua.server:  # first, because its process starts while the rig is assembled
            from hil.drivers.opcua.security import server_security
            from hil.drivers.opcua.server import OpcUaServer

            security = server_security(file)
            add("OPC UA", OpcUaServer(opcua, security), open_on=None if security else opcua.host)
        if (modbus := config.modbus.server) and modbus.on_tcp:
            from hil.drivers.modbus.server import ModbusServer

            add(
                "Modbus TCP",
                ModbusServer(modbus),
                open_on=modbus.host if modbus.allow_write is None else None,
            )
        if modbus and modbus.device:
            from hil.drivers.modbus.rtu_server import RtuServer

            add("Modbus RTU", RtuServer(modbus), open_on=None)

        assembly = assemble(file, plc=plc, plc_alone=plc_alone)
        clients: dict[str, Client] = {}
        for name, peer in assembly.roles.peers.items():
            clients[name] = _new_client(peer, file)
            stack.callback(clients[name].close)

        live = stack.enter_context(LiveRig(assembly, speed=speed))
        if tested:
            live.gateway.take_attendance()
        for protocol, server in servers.items():
            server.start(live.gateway)
            if protocol in unguarded:
                notify(
                    f"The {protocol} server at {server.address} can be reached from other machines. "
                    "It asks for no password, so anyone on that network can move the outputs."
                    + (" Limit that with allow_write." if protocol == "Modbus TCP" else "")
                    + (" Secure it with certificates." if protocol == "OPC UA" else "")
                )
        for name, client in clients.items():
            client.start(ClientEnd(live.gateway, name))
        yield ServedRig(live, servers, clients)
