"""The tags as nodes: a folder for each plant, and in it a variable with its properties for each tag."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIdNames, ObjectIds

from hil.base.errors import HilError, Problems
from hil.drivers.opcua.messages import Item
from hil.drivers.opcua.node_ids import node_id_of, standard_id
from hil.drivers.opcua.nodes import LazyNodes
from hil.drivers.opcua.units import engineering_units

_Type = ua.VariantType
_SERVER_NAMESPACE, _TAG_NAMESPACE = 1, 2
_READ, _READ_AND_WRITE = 1, 3


class _Head(NamedTuple):
    """What a reference tells of the node that it leads to."""

    node_id: ua.NodeId
    name: ua.QualifiedName
    node_class: ua.NodeClass
    type_definition: int


_OBJECTS = _Head(
    standard_id(ObjectIds.ObjectsFolder),
    ua.QualifiedName("Objects"),
    ua.NodeClass.Object,
    ObjectIds.FolderType,
)


class TagNodes:
    def __init__(self, nodes: LazyNodes, bind: Callable[[Item, AttributeValue], None]) -> None:
        """`bind` is given the Value attribute of each tag's node, when that node is made."""
        self._nodes, self._bind = nodes, bind
        self.items: dict[ua.NodeId, Item] = {}
        self._heads: dict[str, _Head] = {}

    def add(self, items: list[Item], namespaces: list[str]) -> list[str]:
        """Returns the namespaces, with those that the tags need."""
        namespaces = [*namespaces, "urn:hil:tags"]
        members: dict[str, list[_Head]] = {item.folder: [] for item in items}
        folders = {name: self._add_folder(name, heads) for name, heads in members.items()}
        properties = {item.name: self._add_properties(item) for item in items}
        problems = Problems()
        # A namespace that is given by its URI comes after all that are given by number.
        for item in sorted(items, key=lambda item: item.node_id.startswith("nsu=")):
            with problems.at(item.place):
                head = self._heads[item.name] = _tag_head(item, self._free_node_id(item, namespaces))
                self.items[head.node_id] = item
                members[item.folder].append(head)
                make = partial(self._tag, item, head, folders[item.folder], properties[item.name])
                self._nodes.promise(head.node_id, make)
        problems.raise_any()
        return namespaces

    def _free_node_id(self, item: Item, namespaces: list[str]) -> ua.NodeId:
        def index_of(uri: str) -> int:
            if uri not in namespaces:
                namespaces.append(uri)
            return namespaces.index(uri)

        node_id = node_id_of(item.node_id, index_of)
        if node_id in self._nodes:
            owner = self.items[node_id].name if node_id in self.items else "the server itself"
            raise HilError(f"the OPC UA node {item.node_id} is taken by {owner}. Give {item.name} another.")
        namespaces += [f"urn:hil:tags:{n}" for n in range(len(namespaces), node_id.NamespaceIndex + 1)]
        return node_id

    def _add_folder(self, name: str, members: list[_Head]) -> _Head:
        head = _Head(_own_id(f"{name}/"), _name(name), ua.NodeClass.Object, ObjectIds.FolderType)
        self._nodes[_OBJECTS.node_id].references.append(_reference(ObjectIds.Organizes, head))
        self._nodes.promise(head.node_id, partial(_folder, head, members))
        return head

    def _add_properties(self, item: Item) -> list[_Head]:
        heads = []
        for name, given in (("EURange", item.span), ("EngineeringUnits", item.unit)):
            if given and not item.is_digital:
                node_id = _own_id(f"{item.name}/{name}")
                heads.append(
                    _Head(node_id, ua.QualifiedName(name), ua.NodeClass.Variable, ObjectIds.PropertyType)
                )
                self._nodes.promise(node_id, partial(self._property, item, heads[-1]))
        return heads

    def _tag(self, item: Item, head: _Head, folder: _Head, properties: list[_Head]) -> NodeData:
        data_type = ObjectIds.Boolean if item.is_digital else ObjectIds.Double
        access = _READ_AND_WRITE if item.from_peer else _READ
        node = _variable(head, item.description, data_type, access, ua.Variant())
        node.references.append(_reference(ObjectIds.Organizes, folder, forward=False))
        node.references += [_reference(ObjectIds.HasProperty, each) for each in properties]
        self._bind(item, node.attributes[AttributeIds.Value])
        return node

    def _property(self, item: Item, head: _Head) -> NodeData:
        if item.span and head.name.Name == "EURange":
            data_type, value = ObjectIds.Range, ua.Variant(ua.Range(*map(ua.Double, item.span)))
        else:
            data_type, value = ObjectIds.EUInformation, ua.Variant(engineering_units(item.unit))
        node = _variable(head, "", data_type, _READ, value)
        node.references.append(_reference(ObjectIds.HasProperty, self._heads[item.name], forward=False))
        return node


def _own_id(text: str) -> ua.NodeId:
    return ua.NodeId(ua.String(text), ua.Int16(_SERVER_NAMESPACE))


def _name(text: str) -> ua.QualifiedName:
    return ua.QualifiedName(text, _TAG_NAMESPACE)


def _tag_head(item: Item, node_id: ua.NodeId) -> _Head:
    # An AnalogItemType must have a range.
    analog = ObjectIds.AnalogItemType if item.span else ObjectIds.BaseAnalogType
    kind = ObjectIds.DataItemType if item.is_digital else analog
    return _Head(node_id, _name(item.name), ua.NodeClass.Variable, kind)


def _reference(kind: int, target: _Head, *, forward: bool = True) -> ua.ReferenceDescription:
    return ua.ReferenceDescription(
        ReferenceTypeId=standard_id(kind),
        IsForward=forward,
        NodeId=target.node_id,
        BrowseName=target.name,
        DisplayName=ua.LocalizedText(target.name.Name),
        NodeClass=target.node_class,
        TypeDefinition=standard_id(target.type_definition),
    )


def _folder(head: _Head, members: list[_Head]) -> NodeData:
    node = _node(head, "", ua.NodeClass.ObjectType, EventNotifier=ua.Variant(0, _Type.Byte))
    node.references.append(_reference(ObjectIds.Organizes, _OBJECTS, forward=False))
    node.references += [_reference(ObjectIds.Organizes, member) for member in members]
    return node


def _variable(head: _Head, description: str, data_type: int, access: int, value: ua.Variant) -> NodeData:
    return _node(
        head,
        description,
        ua.NodeClass.VariableType,
        Value=value,
        DataType=ua.Variant(standard_id(data_type), _Type.NodeId),
        ValueRank=ua.Variant(ua.ValueRank.Scalar, _Type.Int32),
        ArrayDimensions=ua.Variant(None, _Type.UInt32, is_array=True),
        AccessLevel=ua.Variant(access, _Type.Byte),
        UserAccessLevel=ua.Variant(access, _Type.Byte),
        MinimumSamplingInterval=ua.Variant(0.0, _Type.Double),
        Historizing=ua.Variant(False, _Type.Boolean),
    )


def _node(head: _Head, description: str, type_class: ua.NodeClass, **attributes: Any) -> NodeData:
    attributes |= {
        "NodeId": ua.Variant(head.node_id, _Type.NodeId),
        "NodeClass": ua.Variant(head.node_class, _Type.Int32),
        "BrowseName": ua.Variant(head.name, _Type.QualifiedName),
        "DisplayName": ua.Variant(ua.LocalizedText(head.name.Name), _Type.LocalizedText),
        "Description": ua.Variant(ua.LocalizedText(description), _Type.LocalizedText),
        "WriteMask": ua.Variant(0, _Type.UInt32),
        "UserWriteMask": ua.Variant(0, _Type.UInt32),
    }
    node = NodeData(head.node_id)
    node.attributes = {
        AttributeIds[name]: AttributeValue(ua.DataValue(value)) for name, value in attributes.items()
    }
    type_name = ua.QualifiedName(ObjectIdNames[head.type_definition])
    definition = _Head(standard_id(head.type_definition), type_name, type_class, ObjectIds.Null)
    node.references.append(_reference(ObjectIds.HasTypeDefinition, definition))
    return node
