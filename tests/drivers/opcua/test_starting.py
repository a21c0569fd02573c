"""Starting and restarting the server, and I/O lists other than the default."""

import os
import socket
import subprocess
import sys

import psutil
import pytest

from harness.waiting import wait_for
from hil.base.errors import HilError
from hil.base.listening import listen
from hil.drivers.opcua import nodes
from hil.drivers.opcua.units import engineering_units
from tests.drivers.opcua.support import connected, new_server, request, served_rig, tag, write
from tests.support import live_rig, write_files

HEADER = "tag,signal,type,low,high,unit,opcua,peer\n"


def rig_with(folder, rows):
    config = '[plants.heater]\nmodel = "heater"\n[io]\nmaps = ["io.csv"]\n'
    return write_files(folder, config_toml=config, io_csv=HEADER + rows)


def test_a_killed_server_returns_on_its_port_with_the_lists_own_node_ids(tmp_path, caplog):
    node_ids = ["ns=4;i=1001", "ns=2;s=Tank;Level", "ns=3;g=09087e75-8e5e-499b-954f-f2a9603db28a"]
    rows = "".join(f'T{n},HEATER.T_amb,AI,,,degC,"{each}",\n' for n, each in enumerate(node_ids))
    rows += 'by_uri,heater.T_amb,AI,,,degC,"nsu=urn:site;s=T",\nU,heater.U,AO,0,100,%,,\n'
    rows += "".join(f"many{n},heater.T_amb,AI,0,100,degC,,\n" for n in range(300))
    with served_rig(rig_with(tmp_path, rows)) as (live, server):
        port = server.port
        with connected(server) as client:
            write(client, request("U", 33.0))
        psutil.Process(server.child.pid).kill()
        wait_for(lambda: "The OPC UA server is running again." in caplog.text, "the restart")
        assert server.address == f"opc.tcp://127.0.0.1:{port}"
        with connected(server) as client:
            assert tag(client, "U").read_value() == 33.0
            found = client.nodes.objects.get_child("2:HEATER").get_children()
            served = {node.nodeid.to_string() for node in found}
            assert served == {*node_ids, "ns=5;s=T", "ns=2;s=U", *(f"ns=2;s=many{n}" for n in range(300))}
            assert client.get_namespace_index("urn:site") == 5
            assert client.get_node("ns=4;i=1001").read_value() == live["T0"]


def test_node_ids_that_cannot_be_served_are_all_named(tmp_path):
    node_ids = ["i=85", "ns=2;g=nonsense", "ns=2;i=9999999999", "ns=3;i=7", "ns=3;i=007"]
    rows = "".join(f'T{n},heater.T_amb,AI,,,,"{each}",\n' for n, each in enumerate(node_ids))
    with pytest.raises(HilError) as error, served_rig(rig_with(tmp_path, rows)):
        pass
    own, guid, number, twice = str(error.value).splitlines()
    assert "io.csv:2: the OPC UA node i=85 is taken by the server itself" in own
    assert "io.csv:3: 'ns=2;g=nonsense' is not an OPC UA node id" in guid
    assert "io.csv:4: " in number
    assert "taken by T3. Give T4 another." in twice


def test_a_port_in_use_is_an_error_with_a_cure():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        cure = rf"127.0.0.1:{port}: the port is in use.*--set opcua.server.port="
        with new_server(port=port) as server, live_rig() as live, pytest.raises(HilError, match=cure):
            server.start(live.gateway)


def test_a_bad_host_is_an_error_with_a_cure():
    with pytest.raises(HilError, match=r"not an address of this machine. Set opcua.server.host"):
        listen("The OPC UA server", "opcua.server", "127..1", 0)


def test_each_process_imports_only_its_own_libraries():
    for modules, unwanted in (
        ("server, service, client, security, certificates", {"asyncua"}),
        ("server_process", {"pydantic", "numba", "hil.engine"}),
    ):
        code = f"import sys; from hil.drivers.opcua import {modules}; print(*sys.modules)"
        assert not unwanted & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_standard_nodes_survive_a_damaged_or_unwritable_cache(tmp_path, monkeypatch):
    packed, builds = [], []
    cached = nodes.cached
    with monkeypatch.context() as spying:  # the build takes seconds, so take it from the usual cache
        spying.setattr(nodes, "cached", lambda *arguments: packed.append(cached(*arguments)) or packed[0])
        nodes.LazyNodes()
    monkeypatch.setattr(nodes, "_pack_standard_nodes", lambda: builds.append(1) or packed[0])

    def builds_after_start():
        assert nodes.LazyNodes()[nodes.standard_id(85)].references
        return len(builds)

    monkeypatch.setenv("HIL_CACHE_DIR", str(tmp_path))
    assert [builds_after_start(), builds_after_start()] == [1, 1]
    (entry,) = tmp_path.glob("*/*")
    assert os.name == "nt" or not entry.parent.stat().st_mode & 0o077
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [builds_after_start(), builds_after_start()] == [2, 2]
    monkeypatch.setenv("HIL_CACHE_DIR", str(entry / "under a file"))
    assert builds_after_start() == 3


@pytest.mark.parametrize(
    ("unit", "unit_id", "shown"),
    [
        ("degC", 4408652, "°C"),
        ("%", 20529, "%"),
        ("BAR", 4342098, "bar"),
        ("m3/h", 5067080, "m³/h"),
        ("barg", -1, "barg"),
        ("-", -1, "-"),
    ],
)
def test_units_have_their_unece_ids(unit, unit_id, shown):
    information = engineering_units(unit)
    assert (information.UnitId, information.DisplayName.Text) == (unit_id, shown)
