"""A rig with its OPC UA server, and asyncua's client."""

from contextlib import closing, contextmanager

import pytest
from asyncua import ua
from asyncua.sync import Client, ThreadLoop

from harness.paths import CONFIG, ROOT
from harness.waiting import DEADLINE
from hil.drivers.opcua.server import OpcUaServer
from hil.project.config.opcua import OpcUaServerSection
from tests.support import live_rig, outside_tool


def new_server(**settings):
    return closing(OpcUaServer(OpcUaServerSection(**{"port": 0, **settings})))


@contextmanager
def served_rig(path=CONFIG):
    with new_server() as server, live_rig(path, 'scan.period="10ms"') as live:
        server.start(live.gateway)
        yield live, server


@contextmanager
def connected(server, user=None):
    with ThreadLoop() as loop:
        client = Client(server.address, timeout=DEADLINE, tloop=loop)
        if user:
            client.set_user(user)
        with client:
            yield client


def node_script(name):
    """The command that runs it, or skip the test."""
    node, folder = outside_tool("node", "install Node.js 20 or later"), ROOT / "tests" / "outside"
    if not (folder / "node_modules" / "node-opcua-server").is_dir():
        pytest.skip("node-opcua is not installed: run `npm install` in tests/outside")
    return [node, folder / name]


def tag(client, name):
    return client.get_node(f"ns=2;s={name}")


def read(client, *names):
    return client.read_attributes([tag(client, name) for name in names])


def request(name, value, attribute=ua.AttributeIds.Value, **more):
    value = value if isinstance(value, ua.DataValue) else ua.DataValue(value)
    node_id = name if isinstance(name, ua.NodeId) else ua.NodeId(name, 2)
    return ua.WriteValue(NodeId=node_id, AttributeId=attribute, Value=value, **more)


def write(client, *requests):
    """The name of each status."""
    reply = client.aio_obj.uaclient.write(ua.WriteParameters(NodesToWrite=list(requests)))
    return [status.name for status in client.tloop.post(reply)]
