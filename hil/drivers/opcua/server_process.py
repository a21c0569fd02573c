"""The OPC UA server's process."""

import asyncio
import gc
import socket
from datetime import UTC, datetime
from importlib import metadata

from asyncua import ua
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.server import Server

from hil.base.child.parent import Parent
from hil.base.listening import host_and_port, listen
from hil.drivers.opcua.admission import Users
from hil.drivers.opcua.connection import MAX_MESSAGE_BYTES, Connection
from hil.drivers.opcua.messages import TITLE, Security, Setup
from hil.drivers.opcua.sessions import RigServer


def main(rig: Parent) -> None:
    gc.disable()  # starting makes many objects and little garbage
    asyncio.run(_serve(rig))


async def _serve(rig: Parent) -> None:
    core = RigServer(rig)
    server = await _prepare(core)
    setup: Setup = rig.call("setup")
    if setup.security:
        core.security = setup.security
        await _secure(server, setup.security)
    await server.nodes.namespace_array.write_value(
        core.tags.add(setup.items, await server.get_namespace_array())
    )
    listener = listen(TITLE, "opcua.server", setup.host, setup.port)
    await _accept_clients(server, listener)
    gc.freeze()
    gc.enable()
    rig.call("listening", listener.getsockname()[1])
    rig.ready()
    await core.sampler.run()


async def _prepare(core: RigServer) -> Server:
    """All that can be done before the rig has its tags."""
    server = Server(core)
    server.name, server.product_uri = "hil", "urn:hil"
    server.application_type = ua.ApplicationType.Server
    server.limits.max_message_size = MAX_MESSAGE_BYTES
    server.limits.max_chunk_count = MAX_MESSAGE_BYTES // 8000  # a client may use chunks of only 8,192 bytes
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    await server.init()
    await server.set_application_uri("urn:hil:server")
    await server.set_build_info("urn:hil", "hil", "hil", metadata.version("hil-rig"), "", datetime.now(UTC))
    return server


async def _secure(server: Server, security: Security) -> None:
    await server.load_certificate(security.certificates.own, "der")
    await server.load_private_key(security.certificates.key, format="der")
    await server.set_application_uri(security.certificates.application_uri)
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    if security.accounts:
        server.set_identity_tokens([ua.UserNameIdentityToken])
        server.iserver.set_user_manager(Users(security.accounts))


async def _accept_clients(server: Server, listener: socket.socket) -> None:
    """As `Server.start`, which takes neither a socket nor another class of connection."""
    server.set_endpoint(f"opc.tcp://{host_and_port(*listener.getsockname()[:2])}")
    await server._setup_server_nodes()
    await server.iserver.start()
    clients: list[OPCUAProtocol] = []
    await asyncio.get_running_loop().create_server(
        lambda: Connection(server.iserver, server._policies, clients, [], server.limits), sock=listener
    )
