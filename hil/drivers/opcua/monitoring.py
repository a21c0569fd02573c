"""Which changes a subscriber is told of."""

from collections.abc import Mapping

from asyncua import ua
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # what is decoded; `ua` offers a subclass

from hil.drivers.opcua.messages import Item

_ANY_CHANGE = DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValue)


class MonitoredItems(MonitoredItemService):
    """Measures a dead band from the last report. asyncua takes the last sample, and misses a slow drift."""

    def __init__(self, subscription: InternalSubscription, items: Mapping[ua.NodeId, Item]) -> None:
        super().__init__(subscription, subscription.monitored_item_srv.aspace)
        self._items = items

    async def datachange_callback(
        self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None
    ) -> None:
        number = self._monitored_datachange[handle]
        monitored = self._monitored_items[number]
        assert monitored.read_value_id and monitored.client_handle is not None
        item = self._items.get(monitored.read_value_id.NodeId)
        if error or item is None:
            await super().datachange_callback(handle, value, error)
        elif monitored.mode != ua.MonitoringMode.Disabled:
            rule = monitored.filter if isinstance(monitored.filter, DataChangeFilter) else _ANY_CHANGE
            if _is_news(monitored.mvalue.current_dvalue, value, rule, item):
                monitored.mvalue.current_dvalue = value
                news = ua.MonitoredItemNotification(ua.UInt32(monitored.client_handle), value)
                await self.isub.enqueue_datachange_event(number, news, monitored.queue_size)


def _is_news(told: ua.DataValue | None, now: ua.DataValue, rule: DataChangeFilter, item: Item) -> bool:
    if told is None or told.StatusCode != now.StatusCode:
        return True
    if rule.Trigger == ua.DataChangeTrigger.Status:
        return False
    old, new = (each.Value.Value if each.Value else None for each in (told, now))
    if not (isinstance(old, float) and isinstance(new, float)):
        return old != new
    band = 0.0
    if rule.DeadbandType == ua.DeadbandType.Absolute:
        band = rule.DeadbandValue
    elif rule.DeadbandType == ua.DeadbandType.Percent and item.span:
        band = rule.DeadbandValue / 100 * abs(item.span[1] - item.span[0])
    return not abs(new - old) <= band  # NaN is news
