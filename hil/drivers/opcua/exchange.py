"""The tags in one session with a PLC: their nodes, their values, and what is wrong with each."""

from collections.abc import Sequence

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from hil.base.errors import HilError, listed
from hil.drivers.opcua import casting
from hil.drivers.opcua.messages import Row
from hil.drivers.opcua.node_ids import node_id_of
from hil.drivers.opcua.remote import Remote

_ROWS_TOLD = 10
_NOT_YET, _FAILED_SENSOR = "BadWaitingForInitialData", "BadSensorFailure"
_NO_SUCH_NODE = "Put its id in the opcua column, as a browser such as UaExpert shows it."
_CURES = {
    "BadNodeIdUnknown": _NO_SUCH_NODE,
    "BadNodeIdInvalid": _NO_SUCH_NODE,
    "BadAttributeIdInvalid": "Name a variable, not a folder or an object.",
    "BadNotWritable": "Make it writable over OPC UA in the PLC, or check the row's type.",
    "BadNotReadable": "Make it readable over OPC UA in the PLC.",
    "BadUserAccessDenied": "Give this user the right in the PLC, and see that nothing else drives it.",
    "BadOutOfRange": "Make low and high agree with the PLC's range.",
}


class Exchange:
    def __init__(self, remote: Remote, sent: Sequence[Row], received: Sequence[Row]) -> None:
        self._remote, self._sent, self._received = remote, sent, received
        self._namespaces: list[str] = []
        self._found: dict[Row, tuple[ua.NodeId, ua.VariantType]] = {}
        self._problems: dict[Row, str] = {}
        self.has_new_problems = False

    async def survey(self) -> None:
        """Look up the nodes that are not known to work. A download to the PLC may have brought them."""
        namespaces = await self._remote.standard_value(ObjectIds.Server_NamespaceArray)
        if isinstance(namespaces, list) and namespaces != self._namespaces:
            self._namespaces, self._found = namespaces, {}
        nodes = {}
        for row in (*self._sent, *self._received):
            if row in self._problems or row not in self._found:
                self._found.pop(row, None)
                try:
                    nodes[row] = node_id_of(row.node_id, self._namespace_index)
                except HilError as error:
                    self._note(row, f"cannot be found: {error}")
        ids = list(nodes.values())
        types, values = await self._remote.read(ids, AttributeIds.DataType), await self._remote.read(ids)
        for (row, node), data_type, value in zip(nodes.items(), types, values, strict=True):
            if why := _why_bad(data_type.StatusCode, "found"):
                self._note(row, why)
                continue
            variant, declared = _variant(value), _variant(data_type).Value
            kind = casting.type_of(declared if isinstance(declared, ua.NodeId) else ua.NodeId(), variant)
            if why := casting.why_unfit(row, kind, bool(variant.is_array)):
                self._note(row, why)
            else:
                self._found[row] = node, kind

    async def send(self, values: Sequence[float]) -> None:
        """One for each of the rows that are sent."""
        writes = {
            row: (found[0], casting.to_node(row, found[1], value))
            for row, value in zip(self._sent, values, strict=True)
            if (found := self._found.get(row))
        }
        for row, status in zip(writes, await self._remote.write(list(writes.values())), strict=True):
            self._note(row, _why_bad(status, "written"))

    async def fetch(self, rows: Sequence[Row]) -> list[tuple[int, float]] | None:
        """The good values, by index in the rig. None if the PLC has no values at all yet."""
        rows = [row for row in rows if row in self._found]
        results = await self._remote.read([self._found[row][0] for row in rows])
        if results and all(each.StatusCode and each.StatusCode.name == _NOT_YET for each in results):
            return None
        updates = []
        for row, result in zip(rows, results, strict=True):
            status, variant = result.StatusCode, _variant(result)
            why = _why_bad(status, "read") or casting.why_unfit(
                row, variant.VariantType, bool(variant.is_array)
            )
            if not why:
                updates.append((row.index_in_rig, casting.from_node(row, variant)))
            # A failed sensor is the process's fault, not the link's.
            self._note(row, "" if why and status and status.name == _FAILED_SENSOR else why)
        return updates

    def problems(self) -> list[str]:
        self.has_new_problems = False
        rows = list(self._problems)
        told = [
            f"{row.place}: {row.name}: the node {row.node_id[:200]} {self._problems[row]}"
            for row in rows[:_ROWS_TOLD]
        ]
        if more := [row.name for row in rows[_ROWS_TOLD:]]:
            told.append(f"The nodes of {listed(more)} do not work either.")
        return told

    def _note(self, row: Row, problem: str) -> None:
        if problem:
            self.has_new_problems |= problem != self._problems.get(row)
            self._problems[row] = problem
        elif self._problems:
            self._problems.pop(row, None)

    def _namespace_index(self, uri: str) -> int:
        if uri not in self._namespaces:
            known = listed([ascii(each) for each in self._namespaces[1:]])
            raise HilError(f"the server has no such namespace. Use one of {known}.")
        return self._namespaces.index(uri)


def _variant(result: ua.DataValue) -> ua.Variant:
    return result.Value or ua.Variant()


def _why_bad(status: ua.StatusCode | None, done: str) -> str:
    """Uncertain counts as bad."""
    if status is None or status.is_good():
        return ""
    return f"cannot be {done} ({status.name}). {_CURES.get(status.name, 'Look at the variable in the PLC.')}"
