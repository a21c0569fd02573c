"""The OPC UA server, as the rig starts and ends it.

This module imports little, so that the child can be spawned before the rig's own slow imports.
"""

from typing import TYPE_CHECKING

from hil.base.child.process import Child
from hil.base.listening import host_and_port
from hil.drivers.opcua.messages import TITLE, Security

if TYPE_CHECKING:
    from hil.drivers.opcua.service import Service
    from hil.live.peers.gateway import Gateway
    from hil.project.config.opcua import OpcUaServerSection


class OpcUaServer:
    """Spawns its process at once, which then gets ready while the rig is being built."""

    def __init__(self, section: "OpcUaServerSection", security: Security | None = None) -> None:
        self._section, self._security = section, security
        self._service: Service | None = None
        self.child = Child(TITLE, "hil.drivers.opcua.server_process")

    def start(self, gateway: "Gateway") -> None:
        """Returns once it listens."""
        from hil.drivers.opcua.service import Service

        self._service = Service(self._section, gateway, self._security)
        self.child.start(self._service.functions)

    @property
    def port(self) -> int:
        return (self._service or self._section).port

    @property
    def address(self) -> str:
        return f"opc.tcp://{host_and_port(self._section.host, self.port)}"

    def close(self) -> None:
        self.child.close()
