"""A session with a PLC's server: opened with the security that was asked for, and never with less."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import uacrypto
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256, SecurityPolicyNone
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaStatusCodeError

from hil.base.errors import HilError, listed
from hil.drivers.opcua.messages import ClientSetup, Security
from hil.drivers.opcua.node_ids import standard_id

_Request = TypeVar("_Request")
_Result = TypeVar("_Result")

_MOST_IN_A_REQUEST = 500
_SESSION_TIMEOUT = 20_000  # ms; short, since a lost connection's session takes up one of the PLC's few
_TIME_TO_LEAVE = 0.2  # s
_TOO_MUCH = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded")
_WRITE_REFUSED = ("BadUserAccessDenied", "BadNotWritable", "BadWriteNotSupported", "BadServiceUnsupported")
_LIMITS = {
    "read": ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}


def status_name(error: UaStatusCodeError) -> str:
    return ua.StatusCode(error.code).name


class Remote:
    """Reads and writes any number of nodes, in requests that the server can take."""

    def __init__(self, client: Client) -> None:
        self._client, self._opened = client, time.monotonic()
        self._most = dict.fromkeys(_LIMITS, _MOST_IN_A_REQUEST)

    async def learn_limits(self) -> None:
        for service, number in _LIMITS.items():
            if isinstance(most := await self.standard_value(number), int) and most > 0:
                self._most[service] = min(most, _MOST_IN_A_REQUEST)

    async def standard_value(self, number: int) -> object:
        (result,) = await self.read([standard_id(number)])
        return result.Value.Value if result.Value else None

    async def renew_if_due(self) -> None:
        if time.monotonic() - self._opened > self._client.secure_channel_timeout / 2000:
            await self._client.open_secure_channel(renew=True)
            self._client.uaclient.revolve_security_token()
            self._opened = time.monotonic()

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        async def read_some(some: Sequence[ua.NodeId]) -> list[ua.DataValue]:
            parameters = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Neither)
            parameters.NodesToRead = [ua.ReadValueId(NodeId=node, AttributeId=attribute) for node in some]
            return await self._client.uaclient.read(parameters)

        return await self._in_batches("read", nodes, read_some)

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.DataValue]]) -> list[ua.StatusCode]:
        async def write_some(some: Sequence[tuple[ua.NodeId, ua.DataValue]]) -> list[ua.StatusCode]:
            requests = [ua.WriteValue(node, AttributeIds.Value, Value=value) for node, value in some]
            try:
                return await self._client.uaclient.write(ua.WriteParameters(NodesToWrite=requests))
            except UaStatusCodeError as error:
                if status_name(error) not in _WRITE_REFUSED:
                    raise
                return [ua.StatusCode(error.code)] * len(some)

        return await self._in_batches("write", values, write_some)

    async def _in_batches(
        self,
        service: str,
        requests: Sequence[_Request],
        send: Callable[[Sequence[_Request]], Awaitable[list[_Result]]],
    ) -> list[_Result]:
        results: list[_Result] = []
        while batch := requests[len(results) : len(results) + self._most[service]]:
            try:
                answers = await send(batch)
            except UaStatusCodeError as error:
                if status_name(error) not in _TOO_MUCH or len(batch) == 1:
                    raise
                self._most[service] = len(batch) // 2  # it takes less than it says
                continue
            if len(answers or ()) != len(batch):
                raise HilError(f"the server's answer to a {service} does not fit the request.")
            results += answers
        return results


@asynccontextmanager
async def session(setup: ClientSetup) -> AsyncIterator[Remote]:
    """Nothing is kept from an earlier one."""
    async with _channel(_new_client(setup)) as discovery:
        endpoint = _choose(await discovery.get_endpoints(), setup.security)
    client = _new_client(setup)
    user = password = None
    if setup.security:
        await _secure(client, setup.security, endpoint)
        for name, account in setup.security.accounts.items():
            user, password = name, account.password.reveal()
    async with _channel(client):
        await client.create_session()
        try:
            await client.activate_session(user, password)
            remote = Remote(client)
            await remote.learn_limits()
            yield remote
        finally:
            with suppress(Exception):
                await asyncio.wait_for(client.uaclient.close_session(True), _TIME_TO_LEAVE)


def _new_client(setup: ClientSetup) -> Client:
    client = Client(setup.url, setup.timeout)
    client.name = client.description = "hil"
    client.application_uri, client.product_uri = "urn:hil:client", "urn:hil"
    client.session_timeout = _SESSION_TIMEOUT
    return client


@asynccontextmanager
async def _channel(client: Client) -> AsyncIterator[Client]:
    """`Client.connect` would add tasks that watch the link, and `disconnect` waits for a mute server."""
    await client.connect_socket()
    transport = client.uaclient.protocol and client.uaclient.protocol.transport
    try:
        await client.send_hello()
        await client.open_secure_channel()
        yield client
    finally:
        with suppress(Exception):
            await asyncio.wait_for(client.close_secure_channel(), _TIME_TO_LEAVE)
        if transport:
            transport.abort()  # what is still unsent must not arrive later


def _choose(endpoints: Sequence[ua.EndpointDescription], security: Security | None) -> ua.EndpointDescription:
    wanted = (SecurityPolicyNone.URI, ua.MessageSecurityMode.None_)
    if security:
        wanted = (SecurityPolicyBasic256Sha256.URI, ua.MessageSecurityMode.SignAndEncrypt)
    found = next((each for each in endpoints if (each.SecurityPolicyUri, each.SecurityMode) == wanted), None)
    if not found and not security:
        raise HilError('the server takes only secure connections. Add certificates = "certificates".')
    if not found:
        policies = {(each.SecurityPolicyUri or "").rpartition("#")[2]: each for each in endpoints}
        offered = listed(
            [ascii(f"{name} {each.SecurityMode.name.strip('_')}") for name, each in policies.items()]
        )
        raise HilError(
            f"the server does not offer Basic256Sha256 with SignAndEncrypt, only {offered}. "
            "Turn that on in the PLC."
        )
    logins = [policy.TokenType for policy in found.UserIdentityTokens or ()]
    if logins and ua.UserTokenType.Anonymous not in logins and not (security and security.accounts):
        raise HilError("the server wants a user. Add user, and password_env or password_file.")
    return found


async def _secure(client: Client, security: Security, endpoint: ua.EndpointDescription) -> None:
    """Anyone could have sent the endpoint, but only the holder of a trusted key can open this channel."""
    ours, theirs = security.certificates, uacrypto.x509_from_der(endpoint.ServerCertificate)
    if theirs is None:
        raise HilError("the server has no certificate. Make one in the PLC.")
    ours.require_trust(theirs)
    client.application_uri = ours.application_uri
    await client.set_security(
        SecurityPolicyBasic256Sha256, ours.own, ours.key, server_certificate=uacrypto.der_from_x509(theirs)
    )
