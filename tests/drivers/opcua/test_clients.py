"""What clients see of the default rig. These tests share one server."""

import json
import logging
import math
import random
import socket
import struct
import subprocess
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import pytest
from asyncua import ua

from harness.waiting import DEADLINE, wait_for
from hil.rig import changes
from tests.drivers.modbus.wire import after_scans
from tests.drivers.opcua.support import connected, node_script, read, request, served_rig, tag, write
from tests.drivers.test_channel_faults import clear, fault


@pytest.fixture(scope="module")
def served():
    with served_rig() as both:
        yield both


@pytest.fixture
def live(served):
    return served[0]


@pytest.fixture
def server(served):
    return served[1]


@pytest.fixture(scope="module")
def client(served):
    with connected(served[1]) as client:
        yield client


class Notifications(list):
    def datachange_notification(self, node, value, data):
        status = data.monitored_item.Value.StatusCode
        self.append(value if status.is_good() else status.name)


@contextmanager
def subscribed(client, name, deadband=None):
    seen = Notifications()
    subscription = client.create_subscription(10, seen)
    node = tag(client, name).aio_obj
    if deadband:
        client.tloop.post(subscription.aio_obj.deadband_monitor(node, *deadband))
    else:
        client.tloop.post(subscription.aio_obj.subscribe_data_change(node))
    wait_for(lambda: seen, "the first value")
    yield seen
    subscription.delete()


def test_every_tag_is_in_the_folder_of_its_plant(client, live):
    found = {
        (name, node.nodeid.to_string())
        for name in ("separator", "heater", "rig", "station")
        for node in client.nodes.objects.get_child(f"2:{name}").get_children()
    }
    assert found == {(each.signal.split(".")[0], f"ns=2;s={each.name}") for each in live.gateway.tags}


def test_an_analog_item_describes_itself(client):
    node = tag(client, "P1")
    assert node.read_type_definition() == ua.NodeId(ua.ObjectIds.AnalogItemType)
    assert node.read_data_type_as_variant_type() == ua.VariantType.Double
    assert node.get_child("0:EURange").read_value() == ua.Range(0, 8)
    assert node.get_child("0:EngineeringUnits").read_value().DisplayName.Text == "MPa"
    assert node.get_child("0:EURange").get_parent() == node
    assert node.read_description().Text == "Stage 1 pressure"
    assert node.get_access_level() == {ua.AccessLevel.CurrentRead}
    assert ua.AccessLevel.CurrentWrite in tag(client, "U1").get_access_level()
    assert tag(client, "rig_time").read_type_definition() == ua.NodeId(ua.ObjectIds.BaseAnalogType)
    assert tag(client, "flame").read_value() is True


def test_a_read_is_fresh_and_from_one_scan(client, live):
    for _ in range(20):
        scan_before, before = live["rig.scan"], datetime.now(UTC)
        results = read(client, *["rig_scan", "rig_time"] * 50)
        (scan,), (seconds,) = ({each.Value.Value for each in results[start::2]} for start in (0, 1))
        assert scan >= scan_before - 1  # a sensor shows what the scan before left
        assert seconds == pytest.approx(scan * 0.01)
        assert before <= results[0].SourceTimestamp == results[-1].ServerTimestamp <= datetime.now(UTC)


def test_a_write_shows_at_once_and_reaches_the_plant(client, live):
    for value in (41.0, 42.5):
        assert write(client, request("U", value)) == ["Good"]
        assert tag(client, "U").read_value() == value
    wait_for(lambda: live["heater.U"] == pytest.approx(42.5) or live["heater.U"] == pytest.approx(0.425))


def test_each_write_has_its_status_and_the_good_ones_are_queued_together(client, live, caplog, monkeypatch):
    bad = ua.DataValue(ua.Variant(5.0), ua.StatusCode(ua.StatusCodes.BadSensorFailure))
    cases = [
        (request("U1", 12.0), "Good"),
        (request("U2", ua.Variant(5.0, ua.VariantType.Float)), "BadTypeMismatch"),
        (request("U2", 5), "BadTypeMismatch"),
        (request("U2", None), "BadTypeMismatch"),
        (request("U2", [5.0]), "BadTypeMismatch"),
        (request("fan", 1.0), "BadTypeMismatch"),
        (request("U2", bad), "BadWriteNotSupported"),
        (request("U2", 5.0, IndexRange="0"), "BadWriteNotSupported"),
        (request("U2", math.nan), "BadOutOfRange"),
        (request("U2", math.inf), "BadOutOfRange"),
        (request("U2", 100.01), "BadOutOfRange"),
        (request("P1", "text"), "BadNotWritable"),
        (request("U2", ua.LocalizedText("x"), ua.AttributeIds.DisplayName), "BadNotWritable"),
        (request(ua.NodeId("U2/EURange", 1), ua.Range(0.0, 1.0)), "BadNotWritable"),
        (request("no_such_tag", 1.0), "BadNodeIdUnknown"),
        (request("Us1", 34.0), "Good"),
    ]
    queue, batches = live.gateway.values.queue, []
    monkeypatch.setattr(live.gateway.values, "queue", lambda batch: (batches.append(batch), queue(batch)))
    untouched, refused = live["U2"], live.gateway.refused
    assert write(client, *(each for each, _ in cases)) == [status for _, status in cases]
    assert [[value for _, value in batch] for batch in batches] == [[12.0, 34.0]]
    assert [each.Value.Value for each in read(client, "U1", "U2", "Us1")] == [12.0, untouched, 34.0]
    assert live.gateway.refused == refused + len(cases) - 2
    assert "OPC UA client 127.0.0.1: U2 takes one Double (LREAL), not Float." in caplog.text


def test_an_output_with_a_driver_is_refused(client, live, caplog, monkeypatch):
    (point,) = (point for point in live.assembly.wiring.points if point.tag.name == "Us2")
    monkeypatch.setattr(point, "driver", "plc.Us2")
    assert write(client, request("Us2", 1.0)) == ["BadUserAccessDenied"]
    assert "--no-plc" in caplog.text


def test_a_broken_wire_is_bad_quality_through_any_dead_band(client, live):
    with subscribed(client, "T_amb", (1000, ua.DeadbandType.Absolute)) as seen:
        live.apply(changes.set_fault(live.assembly, "T_amb", "open_circuit", {}))
        wait_for(lambda: len(seen) == 2)
        assert read(client, "T_amb")[0].StatusCode.name == "BadSensorFailure"
        live.apply(changes.clear_fault(live.assembly, "T_amb"))
        wait_for(lambda: len(seen) == 3)
    assert seen == [pytest.approx(15), "BadSensorFailure", pytest.approx(15)]


def test_a_lost_link_and_a_broken_wire_show_in_the_status(client, live):
    def statuses():
        return [value.StatusCode.name for value in read(client, "P1", "h")]

    before = tag(client, "U").read_value()
    fault(live, "P1", "open_circuit")
    fault(live, "link.opcua", "lost")
    assert statuses() == ["BadNoCommunication"] * 2
    assert write(client, request("U", 5.0)) == ["BadNoCommunication"]
    clear(live, "link.opcua", "lost")
    assert statuses() == ["BadSensorFailure", "Good"]
    clear(live, "P1", "open_circuit")
    assert live["U"] == before


def test_a_subscriber_is_told_only_of_changes(client, live):
    write(client, request("Us2", 20.0))
    with subscribed(client, "Us2") as seen:
        write(client, request("Us2", 20.0))
        after_scans(live, 5)
        write(client, request("Us2", 21.0))
        wait_for(lambda: seen[-1] == 21.0)
    assert seen == [20.0, 21.0]


@pytest.mark.parametrize("deadband", [(4.2, ua.DeadbandType.Absolute), (3.5, ua.DeadbandType.Percent)])
def test_a_dead_band_is_measured_from_the_last_report(client, live, deadband):
    live.apply(changes.force(live.assembly, "T_in", 50))  # its range is 120 wide
    wait_for(lambda: live["T_in"] == 50)
    with subscribed(client, "T_in", deadband) as seen:
        for value in (52, 54, 55):
            live.apply(changes.force(live.assembly, "T_in", value))
            after_scans(live, 4)
        wait_for(lambda: len(seen) > 1)
    assert seen == [50, 55]


def test_the_rig_is_not_polled_while_nobody_subscribes(server, live, monkeypatch):
    gateway_read, calls = live.gateway.read, []
    monkeypatch.setattr(live.gateway, "read", lambda: calls.append(1) or gateway_read())
    after_scans(live, 30)
    assert len(calls) <= 2  # another client checks its connection once a second


def test_nobody_administers_the_server(client, server):
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected), connected(server, "admin"):
        pass
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        client.nodes.objects.add_variable("ns=2;s=new", "2:new", 1.0)
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        client.delete_nodes([tag(client, "U1")])
    with pytest.raises(ua.uaerrors.BadServiceUnsupported):
        client.tloop.post(client.aio_obj.uaclient.register_server(ua.RegisteredServer()))


@pytest.mark.parametrize(
    "garbage",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        random.Random(1).randbytes(5000),
        b"HELF" + struct.pack("<I", 2**31),
        b"HELF" + struct.pack("<I", 0),
        b"MSGF" + struct.pack("<I", 20) + bytes(12),
    ],
    ids=["http", "random", "huge", "empty", "no channel"],
)
def test_garbage_closes_only_its_own_connection(client, server, garbage):
    with socket.create_connection(("127.0.0.1", server.port), DEADLINE) as stranger:
        stranger.sendall(garbage)
        with suppress(ConnectionResetError):
            assert stranger.recv(100) == b""
    assert tag(client, "word_order_check").read_value() == 1234.5678


def test_node_opcua_browses_reads_writes_and_subscribes(server, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))  # it makes itself a certificate there
    began = time.time()
    command = [*node_script("opcua_client.js"), server.address, tmp_path / "seen.json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=DEADLINE)
    assert done.returncode == 0, done.stderr
    seen = json.loads((tmp_path / "seen.json").read_bytes())
    assert began < seen.pop("notifiedAt") <= time.time()
    assert {"separator", "heater", "rig"} <= set(seen.pop("folders"))
    assert seen == {
        "nodeId": "ns=2;s=T_out",
        "type": "ns=0;i=2368",
        "description": "Oil outlet temperature",
        "range": [0, 120],
        "units": [4408652, "°C"],
        "check": 1234.5678,
        "statuses": ["Good", "BadOutOfRange", "BadTypeMismatch", "BadNotWritable", "Good"],
    }


def test_sessions_are_told_but_do_not_flood(server, caplog, monkeypatch):
    monkeypatch.setattr(server._service, "_notes_counted_until", 0.0)
    with caplog.at_level(logging.INFO, "hil"):
        for _ in range(8):
            with connected(server):
                pass
    told = [record.message for record in caplog.records if record.name == "hil"]
    assert told[:10] == [f"OPC UA client 127.0.0.1 {did} a session." for did in ("opened", "closed")] * 5
    assert len(told) == 11
