"""The nodes of the address space, each made when it is first needed, so that the server starts quickly."""

import pickle
import sys
import zlib
from collections.abc import Callable, Iterator, MutableMapping
from functools import partial

import asyncua
from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData, NodeManagementService

from hil.base.cache import cached, digest
from hil.drivers.opcua.node_ids import standard_id


class LazyNodes(MutableMapping[ua.NodeId, NodeData]):
    """Starts with the standard's own nodes, which take seconds to build and so come from the cache."""

    def __init__(self) -> None:
        key = digest("OPC UA standard nodes, format 1", asyncua.__version__, sys.version)
        packed: dict[int, bytes] = pickle.loads(cached(key, _pack_standard_nodes))
        self._nodes: dict[ua.NodeId, NodeData | Callable[[], NodeData]] = {
            standard_id(number): partial(_unpack, node) for number, node in packed.items()
        }

    def promise(self, node_id: ua.NodeId, make: Callable[[], NodeData]) -> None:
        self._nodes[node_id] = make

    def __getitem__(self, node_id: ua.NodeId) -> NodeData:
        node = self._nodes[node_id]
        if not isinstance(node, NodeData):
            node = self._nodes[node_id] = node()
        return node

    def __setitem__(self, node_id: ua.NodeId, node: NodeData) -> None:
        self._nodes[node_id] = node

    def __delitem__(self, node_id: ua.NodeId) -> None:
        del self._nodes[node_id]

    def __contains__(self, node_id: object) -> bool:
        return node_id in self._nodes

    def __iter__(self) -> Iterator[ua.NodeId]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)


def _pack_standard_nodes() -> bytes:
    from asyncua.server.standard_address_space.standard_address_space import fill_address_space

    space = AddressSpace()
    fill_address_space(NodeManagementService(space))
    return pickle.dumps(
        {node_id.Identifier: zlib.compress(pickle.dumps(node), 1) for node_id, node in space._nodes.items()}
    )


def _unpack(packed: bytes) -> NodeData:
    node: NodeData = pickle.loads(zlib.decompress(packed))
    return node
