"""Node ids, from the standard's numbers and from users' text."""

from collections.abc import Callable

from asyncua import ua

from hil.base.errors import HilError


def standard_id(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def node_id_of(text: str, namespace_index: Callable[[str], int]) -> ua.NodeId:
    """For text that the I/O list has taken. `namespace_index` is asked for a namespace given by its URI."""
    if text.startswith("nsu="):
        uri, _, identifier = text.removeprefix("nsu=").partition(";")
        text = f"ns={namespace_index(uri)};{identifier}"
    namespace, _, rest = text.partition(";") if text.startswith("ns=") else ("ns=0", "", text)
    if rest.startswith("s="):  # asyncua would cut the text at a semicolon
        return ua.NodeId(ua.String(rest[2:]), ua.Int16(int(namespace[3:])))
    try:
        node_id = ua.NodeId.from_string(text)
        ua.ua_binary.nodeid_to_binary(node_id)
    except Exception:  # what is raised depends on the kind of identifier
        raise HilError(
            f"{text[:60]!r} is not an OPC UA node id: i= takes a number up to 4294967295, g= a GUID "
            "and b= Base64. Any text may follow s=."
        ) from None
    return node_id
