"""The tags' values: fetched from the rig for each Read, and again and again while anyone subscribes."""

import asyncio
import time
from datetime import UTC, datetime
from typing import cast

from asyncua import ua
from asyncua.server.address_space import AttributeValue
from asyncua.server.subscription_service import SubscriptionService
from asyncua.ua.status_codes import StatusCodes

from hil.base.child.parent import Parent
from hil.drivers.opcua.messages import BROKEN_WIRE, CHANNEL_LOST, NOT_YET, Item, Poll, Sample

SHORTEST_PERIOD = 0.01  # s
_LONGEST_PERIOD = 0.05  # s
_GOOD = ua.StatusCode()
_BAD = {
    BROKEN_WIRE: ua.StatusCode(ua.UInt32(StatusCodes.BadSensorFailure)),
    CHANNEL_LOST: ua.StatusCode(ua.UInt32(StatusCodes.BadNoCommunication)),
    NOT_YET: ua.StatusCode(ua.UInt32(StatusCodes.BadWaitingForInitialData)),
}


class Sampler:
    def __init__(self, rig: Parent, subscriptions: SubscriptionService) -> None:
        self._rig, self._subscriptions = rig, subscriptions.subscriptions
        self._attributes: list[tuple[Item, AttributeValue]] = []
        self._latest = self._published = Sample(b"", b"")
        self._time = datetime.now(UTC)
        self.subscribed = asyncio.Event()

    def bind(self, item: Item, attribute: AttributeValue) -> None:
        attribute.value_callback = lambda *_: self._data_value(item)
        self._attributes.append((item, attribute))

    def fetch(self, poll: Poll | None = None) -> None:
        """This blocks for a moment, so no other request can come between it and the reads that follow."""
        self._latest = self._rig.call("read", poll) or self._latest
        self._time = datetime.now(UTC)

    async def publish(self) -> None:
        """Fetch, and hand the subscribers what has changed."""
        self.fetch()
        old, new = self._published, self._latest
        if new is old:
            return
        self._published = new
        old_bits, new_bits = memoryview(old.values).cast("q"), memoryview(new.values).cast("q")
        for item, attribute in self._attributes:
            index = item.index_in_rig
            if attribute.datachange_callbacks and (
                not old.bad or old_bits[index] != new_bits[index] or old.bad[index] != new.bad[index]
            ):
                value = self._data_value(item)
                for handle, notify in attribute.datachange_callbacks.items():
                    await notify(handle, value)

    async def run(self) -> None:
        while True:
            if not self._subscriptions:
                self.subscribed.clear()
                await self.subscribed.wait()
            began = time.monotonic()
            await self.publish()
            spent = time.monotonic() - began
            await asyncio.sleep(max(self._period() - spent, spent))  # under load, requests keep their share

    def _period(self) -> float:
        halves = [each.data.RevisedPublishingInterval / 2000 for each in self._subscriptions.values()]
        return max(SHORTEST_PERIOD, min([_LONGEST_PERIOD, *halves]))

    def _data_value(self, item: Item) -> ua.DataValue:
        number = memoryview(self._latest.values).cast("d")[item.index_in_rig]
        if bad := self._latest.bad[item.index_in_rig]:
            variant, status = ua.Variant(), _BAD[bad]  # the standard gives a bad status no value
        elif item.is_digital:
            variant, status = ua.Variant(bool(number), ua.VariantType.Boolean), _GOOD
        else:
            variant, status = ua.Variant(number, ua.VariantType.Double), _GOOD
        stamp = cast(ua.DateTime, self._time)
        return ua.DataValue(variant, status, SourceTimestamp=stamp, ServerTimestamp=stamp)
