"""What a client's session may do: browse, read, subscribe, and write the values of tags."""

import itertools
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from hil.base.child.parent import Parent
from hil.drivers.opcua.messages import Item, Security
from hil.drivers.opcua.monitoring import MonitoredItems
from hil.drivers.opcua.nodes import LazyNodes
from hil.drivers.opcua.sampler import SHORTEST_PERIOD, Sampler
from hil.drivers.opcua.tags import TagNodes

MAX_ABANDONED = 20

_numbers = itertools.count()


def peer_name(address: Any) -> str:
    return f"OPC UA client {address[0]}"


class RigServer(InternalServer):
    def __init__(self, rig: Parent) -> None:
        super().__init__()
        self.allow_remote_admin = False
        self.rig = rig
        self.security: Security | None = None
        self.sampler = Sampler(rig, self.subscription_service)
        self._nodes = LazyNodes()
        self.tags = TagNodes(self._nodes, self.sampler.bind)
        self.connections: list[Any] = []
        self.abandoned: dict[Session, None] = {}
        """Open sessions whose connection is lost, the oldest first."""

    async def keep_for_return(self, session: "Session") -> None:
        """A client that keeps crashing would otherwise take every session, and sample for nobody."""
        self.abandoned[session] = None
        self.rig.call("abandoned", session.number)
        if len(self.abandoned) > MAX_ABANDONED:
            await next(iter(self.abandoned)).close_session()

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        self.aspace._nodes = self._nodes  # type: ignore[assignment]

    def create_session(self, name: Any, user: User | None = None, external: bool = False) -> InternalSession:
        return Session(self, name)

    def register_server(self, server: Any, conf: Any = None) -> None:
        """asyncua lets anyone add to its list of servers, without a session."""
        raise ServiceError(StatusCodes.BadServiceUnsupported)


class Session(InternalSession):
    def __init__(self, server: RigServer, address: Any) -> None:
        nobody = User(role=UserRole.Anonymous)
        super().__init__(server, server.aspace, server.subscription_service, address, nobody, external=True)
        self._rig, self._sampler, self._items = server.rig, server.sampler, server.tags.items
        self._peer, self._abandoned = peer_name(address), server.abandoned
        self.number = next(_numbers)
        self._accounts = server.security.accounts if server.security else {}
        self._certificate: bytes | None = None
        # asyncua counts its tokens up, so anyone could name another's session.
        server.unregister_external_session(self)
        self.auth_token = ua.NodeId(ua.ByteString(secrets.token_bytes(32)))
        server.register_external_session(self)

    def activate_session(
        self, params: ua.ActivateSessionParameters, peer_certificate: bytes | None
    ) -> ua.ActivateSessionResult:
        was_open = self.is_activated()
        if was_open and peer_certificate != self._certificate:
            raise ServiceError(StatusCodes.BadSecurityChecksFailed)
        result = super().activate_session(params, peer_certificate)
        self._certificate = peer_certificate
        self._abandoned.pop(self, None)
        self._rig.call("activated", self.number, self._peer)
        if not was_open:
            self._rig.call("session", self._peer, True)
        return result

    async def close_session(self, delete_subs: bool = True) -> None:
        self._abandoned.pop(self, None)
        if self.is_activated():
            self._rig.call("session", self._peer, False)
            self._rig.call("closed", self.number)
        await super().close_session(delete_subs)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        nodes = [each.NodeId for each in params.NodesToRead if each.AttributeId == AttributeIds.Value]
        first = next((self._items[node].index_in_rig for node in nodes if node in self._items), None)
        self._sampler.fetch(None if first is None else (self.number, (first, len(nodes))))
        return self.iserver.attribute_service.read(params)

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        if (account := self._accounts.get(self.user.name or "")) and account.read_only:
            self._rig.call("denied", self._peer, f"The user {self.user.name} has read_only = true.")
            return [ua.StatusCode(ua.UInt32(StatusCodes.BadUserAccessDenied))] * len(params.NodesToWrite)
        statuses: list[str] = []
        updates: dict[int, tuple[int, float | None]] = {}  # by place in the request
        for place, request in enumerate(params.NodesToWrite):
            status = "Good"
            try:
                updates[place] = self._update(request)
            except _UnfitError as unfit:
                status, reason = unfit.args
                self._rig.call("refused", self._peer, reason)
            statuses.append(status)
        results = self._rig.call("write", self.number, list(updates.values()))
        for place, status in zip(updates, results, strict=True):
            statuses[place] = status
        return [ua.StatusCode(getattr(StatusCodes, status)) for status in statuses]

    def _update(self, request: ua.WriteValue) -> tuple[int, float | None]:
        item = self._items.get(request.NodeId)
        if item is None:
            status = "BadNotWritable" if request.NodeId in self.aspace else "BadNodeIdUnknown"
            shown = request.NodeId.to_string()[:80]
            raise _UnfitError(
                status, f"{shown!r} is not a tag. A tag is ns=2;s=NAME, in the list's letter case."
            )
        if request.AttributeId != AttributeIds.Value:
            raise _UnfitError("BadNotWritable", f"Only the Value attribute of {item.name} can be written.")
        # The rig refuses an input whatever the value, and that is the reason that the user needs.
        return item.index_in_rig, _number(item, request) if item.from_peer else 0.0

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        params.RequestedPublishingInterval = max(SHORTEST_PERIOD * 1000, params.RequestedPublishingInterval)
        result = await super().create_subscription(params, callback, request_callback)
        subscription = self.subscription_service.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = MonitoredItems(subscription, self._items)
        self._sampler.subscribed.set()
        return result

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        await self._sampler.publish()  # so that the first value is the one that later changes are told from
        return await super().create_monitored_items(params)

    async def set_monitoring_mode(self, params: ua.SetMonitoringModeParameters) -> list[ua.StatusCode]:
        await self._sampler.publish()
        return await super().set_monitoring_mode(params)


class _UnfitError(Exception):
    """A write that cannot be put to the rig: the name of its status, and the reason for the user."""


def _number(item: Item, request: ua.WriteValue) -> float | None:
    """None for a measurement of bad quality."""
    variant, status = request.Value.Value or ua.Variant(), request.Value.StatusCode
    if status and status.is_bad() and not item.is_output:
        return None
    if status and not status.is_good():
        reason = f"{item.name} was written with a bad or uncertain status. Send Good, or no status."
        raise _UnfitError("BadWriteNotSupported", reason)
    if request.IndexRange:
        raise _UnfitError("BadWriteNotSupported", f"{item.name} is not an array. Send no index range.")
    wanted, in_plc = (ua.VariantType.Boolean, "BOOL") if item.is_digital else (ua.VariantType.Double, "LREAL")
    if variant.is_array or variant.VariantType != wanted:
        sent = f"{'an array of ' if variant.is_array else ''}{variant.VariantType.name}"
        raise _UnfitError("BadTypeMismatch", f"{item.name} takes one {wanted.name} ({in_plc}), not {sent}.")
    return float(variant.Value)
