"""asyncua's own server in the place of a PLC's, and a rig that is its client."""

import logging
from contextlib import contextmanager

from asyncua import Server, ua
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.sync import ThreadLoop

from hil.drivers.opcua.nodes import LazyNodes
from hil.drivers.serving import serve
from hil.project.config import read_rig_file


class _Session(InternalSession):
    async def read(self, params):
        self._count(params.NodesToRead)
        return await super().read(params)

    async def write(self, params):
        self._count(params.NodesToWrite)
        self.iserver.written += params.NodesToWrite
        return await super().write(params)

    def _count(self, operations):
        if len(operations) > self.iserver.takes:
            self.iserver.too_large += 1
            raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)


class _Core(InternalServer):
    async def load_standard_address_space(self, shelf_file=None):
        self.aspace._nodes = LazyNodes()  # building them takes seconds

    def create_session(self, name, user=None, external=False):
        self.sessions += 1
        return _Session(self, self.aspace, self.subscription_service, name, external=external)


class PlcServer:
    def __init__(self, loop, port, nodes, namespaces, says, takes, identity):
        self._loop, self.core = loop, _Core()
        self.core.written, self.core.takes, self.core.too_large, self.core.sessions = [], takes, 0, 0
        self._server = Server(self.core)
        self._server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
        self._server.disable_clock()
        if identity:
            self.core.certificate, self.core.private_key = identity
        loop.post(self._start(nodes, namespaces, says))

    async def _start(self, nodes, namespaces, says):
        await self._server.init()
        for uri in namespaces:
            await self._server.register_namespace(uri)
        for service in ("Read", "Write"):
            node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}")
            await self._server.get_node(node).write_value(ua.Variant(says, ua.VariantType.UInt32))
        for node_id, value in nodes.items():
            await self._add(node_id, value)
        await self._server.start()

    async def _add(self, node_id, value):
        node = await self._server.nodes.objects.add_variable(node_id, f"2:{node_id[7:]}", value)
        await node.set_writable("locked" not in node_id)

    def add(self, node_id, value):
        self._loop.post(self._add(node_id, value))

    def __getitem__(self, node_id):
        return self._server.read_attribute_value(ua.NodeId.from_string(node_id)).Value.Value

    def __setitem__(self, node_id, value):
        """Keeps the value even with a bad status, as some PLCs do."""
        data = value if isinstance(value, ua.DataValue) else ua.DataValue(value)
        self.core.aspace[ua.NodeId.from_string(node_id)].attributes[ua.AttributeIds.Value].value = data

    def stop(self):
        self._loop.post(self._server.stop())


@contextmanager
def plc_server(port, nodes, namespaces=("urn:plc",), says=0, takes=10_000, identity=None):
    """It announces `says` operations in a request, and refuses more than `takes`.

    With a certificate and a key as its `identity`, it offers security too.
    """
    with ThreadLoop() as loop:
        server = PlcServer(loop, port, nodes, namespaces, says, takes, identity)
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def running(path, *overrides, **options):
    with serve(read_rig_file(path, ["io.ideal=true", *overrides]), **options) as served:
        served.live.start()
        yield served


def value(served, name):
    gateway = served.live.gateway
    return gateway.read().values[[tag.name for tag in gateway.tags].index(name)]


def health(served, name):
    return next(peer for peer in served.live.gateway.health.peers() if peer.peer == name)


@contextmanager
def messages():
    """All that the rig says. Unlike caplog, it can serve a whole module."""
    said, log = [], logging.getLogger("hil")
    handler, level = logging.Handler(), log.level
    handler.emit = lambda record: said.append(record.getMessage())
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield said
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
