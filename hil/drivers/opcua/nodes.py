"""The nodes of the address space, each made when it is first needed, so that the server starts quickly."""

import pickle
import sys
import zlib
from collections.abc import Callable, Iterator, MutableMapping
from functools import partial

import asyncua
from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData, NodeManagementService
from asyncua.ua.object_ids import ObjectIds

from hil.base.cache import cached, digest
from hil.base.prebuilt import prebuilt
from hil.drivers.opcua.node_ids import standard_id


class LazyNodes(MutableMapping[ua.NodeId, NodeData]):
    """Starts with the standard's own nodes, which take seconds to build and so come ready-made."""

    def __init__(self) -> None:
        key = digest("OPC UA standard nodes, format 2", asyncua.__version__, sys.implementation.cache_tag)
        sample, packed = pickle.loads(prebuilt(key, lambda: cached(key, _pack_standard_nodes)))
        self._nodes: dict[ua.NodeId, NodeData | Callable[[], NodeData]] = {
            standard_id(number): partial(_unpack, node, sample) for number, node in packed.items()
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
    nodes = {node_id.Identifier: pickle.dumps(node) for node_id, node in space._nodes.items()}
    # Nodes are much alike. Packed against a sample, they take a fraction of the room.
    sample = nodes[ua.Int32(ObjectIds.Server_GetMonitoredItems_InputArguments)]
    return pickle.dumps((sample, {number: _pack(node, sample) for number, node in nodes.items()}))


def _pack(pickled: bytes, sample: bytes) -> bytes:
    packer = zlib.compressobj(zdict=sample)
    return packer.compress(pickled) + packer.flush()


def _unpack(packed: bytes, sample: bytes) -> NodeData:
    node: NodeData = pickle.loads(zlib.decompressobj(zdict=sample).decompress(packed))
    return node
