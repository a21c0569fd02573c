"""A client's TCP connection, which is closed when it carries anything but OPC UA."""

import asyncio
from typing import Any

from asyncua.common.utils import Buffer
from asyncua.server.binary_server_asyncio import OPCUAProtocol

from hil.base.files import MEGABYTE
from hil.drivers.opcua.admission import Processor

MAX_MESSAGE_BYTES = 8 * MEGABYTE
_MAX_CHUNK_BYTES = 65_536
_CHUNK_TYPES = (b"HEL", b"OPN", b"MSG", b"CLO")


class Connection(OPCUAProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.iserver.connections = self.clients  # type: ignore[attr-defined]
        if self.processor:
            self.processor = Processor(self.iserver, transport, self.limits)
            self.processor.set_policies(self.policies)  # type: ignore[no-untyped-call]

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # asyncua would gather the rest of any chunk, up to the 4 GB that a header can claim.
        kind, size = self._buffer[:3], int.from_bytes(self._buffer[4:8], "little")
        if self.transport and len(kind) == 3 and (kind not in _CHUNK_TYPES or size > _MAX_CHUNK_BYTES):
            self.transport.abort()

    async def _process_one_msg(self, header: Any, buf: Buffer) -> bool:
        try:
            return await super()._process_one_msg(header, buf)
        except Exception:  # a request that can be decoded gets a fault as its answer, and raises nothing
            if self.transport:
                self.transport.abort()
            return False

    def pause_writing(self) -> None:
        """Take no more requests from a client that does not collect its answers."""
        if self.transport:
            self.transport.pause_reading()

    def resume_writing(self) -> None:
        if self.transport:
            self.transport.resume_reading()
