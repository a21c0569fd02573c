"""The rig as the client of two PLCs. These tests share the rig; each starts the second PLC as it needs it."""

import math
import socket
from types import SimpleNamespace

import pytest
from asyncua import ua

from harness.ports import free_port
from harness.waiting import wait_for
from hil.drivers.opcua import casting
from hil.drivers.opcua.messages import Row
from hil.rig import changes
from tests.drivers.opcua.plc_server import health, messages, plc_server, running, value
from tests.support import write_files

T = ua.VariantType
RIG = """
    [scan]
    period = "20ms"
    [plants.separator]
    model = "separator"
    [io]
    maps = "io.csv"
    [opcua.client.one]
    url = "opc.tcp://127.0.0.1:{}"
    timeout = "10s"
    [opcua.client.two]
    url = "opc.tcp://127.0.0.1:{}"
    on_loss = "fail"
"""
LIST = """
    tag,signal,type,low,high,raw_low,raw_high,opcua,peer,fail
    real,rig.check,AI,,,,,,one,
    scaled,rig.check,AI,0,2000,0,27648,ns=2;i=7,one,
    plain,rig.check,AI,,,,,,one,
    small,rig.check,AI,,,,,,one,
    P1,separator.P1,AI,0,8,,,,one,
    first,rig.scan,AI,,,,,,one,
    missing,rig.check,AI,,,,,,one,
    locked,rig.check,AI,,,,,,one,
    text,rig.check,AI,,,,,,one,
    narrow,rig.check,AI,0,2000,,,,one,
    lost,rig.check,AI,,,,,nsu=urn:other;s=lost,one,
    last,rig.scan,AI,,,,,,one,
    U1,separator.U1,AO,0,100,0,27648,ns=2;s=U1,one,
    far,rig.check,AI,,,,,nsu=urn:plc;s=far,two,
    U2,separator.U2,AO,0,100,,,nsu=urn:plc;s=U2,two,3
"""
KINDS = {
    "real": T.Float,
    "plain": T.Int32,
    "small": T.Byte,
    "P1": T.Double,
    "first": T.Int64,
    "locked": T.Double,
    "narrow": T.Byte,
    "last": T.Int64,
    "U1": T.Int16,
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    ports = free_port(), free_port()
    path = write_files(tmp_path_factory.mktemp("rig"), config_toml=RIG.format(*ports), io_csv=LIST)
    nodes = {f"ns=2;s={name}": ua.Variant(0, kind) for name, kind in KINDS.items()}
    nodes |= {"ns=2;i=7": ua.Variant(0, T.Int16), "ns=2;s=text": ua.Variant("", T.String)}
    with messages() as said, plc_server(ports[0], nodes, says=3, takes=3) as plc, running(path) as served:
        wait_for(lambda: health(served, "one").connected, "the first PLC")
        yield SimpleNamespace(served=served, plc=plc, said=said, second_port=ports[1])


def polls_pass(rig, name="one", count=3):
    before = health(rig.served, name).polls
    wait_for(lambda: health(rig.served, name).polls >= before + count, "more polls")


def test_writes_are_cast_and_within_the_limits(rig):
    got = [rig.plc[f"ns=2;{name}"] for name in ("s=real", "i=7", "s=plain", "s=small")]
    assert got == [1234.5677490234375, round(1234.5678 / 2000 * 27648), 1235, 255]
    assert rig.plc.core.too_large == 0


def test_what_is_sent_in_several_requests_comes_from_one_scan(rig):
    polls_pass(rig, count=10)
    written = list(rig.plc.core.written)
    first, last = (
        [each.Value.Value.Value for each in written if each.NodeId.Identifier == name]
        for name in ("first", "last")
    )
    assert len(set(last)) > 1
    assert first[: len(last)] == last


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("8: missing", "(BadNodeIdUnknown). Put its id in the opcua column"),
        ("9: locked", "cannot be written (BadUserAccessDenied). Give this user the right"),
        ("10: text", "has the type String"),
        ("11: narrow", "Give raw_low and raw_high within 0 to 255"),
        ("12: lost", "'urn:plc'"),
    ],
)
def test_a_node_that_does_not_work_is_told_by_row(rig, row, told):
    assert told in wait_for(lambda: "".join(line for line in rig.said if f"io.csv:{row}:" in line), row)


def test_a_node_that_appears_later_is_taken_up(rig):
    rig.plc.add("ns=2;s=missing", ua.Variant(0, T.Double))
    wait_for(lambda: rig.plc["ns=2;s=missing"] == 1234.5678, "the new node")


@pytest.mark.parametrize("status", ["BadDeviceFailure", "UncertainLastUsableValue"])
def test_a_bad_status_never_becomes_a_command(rig, status):
    rig.plc["ns=2;s=U1"] = ua.Variant(6912, T.Int16)
    wait_for(lambda: value(rig.served, "U1") == pytest.approx(25), "the command")
    code = ua.StatusCode(getattr(ua.StatusCodes, status))
    rig.plc["ns=2;s=U1"] = ua.DataValue(ua.Variant(27648, T.Int16), code)
    polls_pass(rig)
    assert value(rig.served, "U1") == pytest.approx(25)
    wait_for(lambda: any(f"U1 cannot be read ({status})" in line for line in rig.said), "the message")


def test_a_broken_wire_arrives_as_its_failure_current(rig):
    live = rig.served.live
    live.apply(changes.set_fault(live.assembly, "P1", "open_circuit", {}))
    wait_for(lambda: rig.plc["ns=2;s=P1"] == pytest.approx((3.5 - 4) / 16 * 8), "3.5 mA")


def test_a_late_mute_or_changed_plc_recovers_and_holds_up_no_other(rig):
    served, port = rig.served, rig.second_port
    assert "nothing listens" in health(served, "two").problem
    before = {"ns=2;s=far": ua.Variant(0, T.Double), "ns=2;s=U2": ua.Variant(40, T.Double)}
    with plc_server(port, before):
        wait_for(lambda: value(served, "U2") == 40, "the first command")
    wait_for(lambda: value(served, "U2") == 3, "the fail position")

    with socket.create_server(("127.0.0.1", port)):
        polls_pass(rig)
        wait_for(lambda: "no answer" in health(served, "two").problem, "the timeout")
        assert health(served, "one").connected

    after = {"ns=3;s=far": ua.Variant(0, T.Int16), "ns=3;s=U2": ua.Variant(60, T.Float)}
    with plc_server(port, after, ("urn:new", "urn:plc"), takes=1) as plc:
        wait_for(lambda: value(served, "U2") == 60, "the next command")
        assert plc["ns=3;s=far"] == 1235
        assert plc.core.too_large  # it announced no limit, so the client had to find it
    assert rig.plc.core.sessions == 1


def test_a_client_whose_process_dies_comes_back(rig):
    rig.served.clients["one"].child._process.kill()
    wait_for(lambda: rig.plc.core.sessions == 2, "a new session")
    rig.plc["ns=2;s=U1"] = ua.Variant(27648, T.Int16)
    wait_for(lambda: value(rig.served, "U1") == pytest.approx(100), "the command")


@pytest.mark.parametrize(
    ("kind", "sent", "cast"),
    [
        (T.Int16, -1e9, -32768),
        (T.UInt16, -1.0, 0),
        (T.Int64, math.inf, 2**63 - 1),
        (T.UInt64, 1e30, 2**64 - 1),
        (T.Float, 1e300, 3.4028234663852886e38),
        (T.Boolean, 1.0, True),
    ],
)
def test_a_value_is_bare_and_saturates_at_the_ends_of_its_type(kind, sent, cast):
    data = casting.to_node(Row(0, "x", "", "", kind == T.Boolean, None, (1.0, 0.0)), kind, sent)
    value_only = b"\x01"
    assert ua.ua_binary.struct_to_binary(data) == value_only + ua.ua_binary.variant_to_binary(
        ua.Variant(cast, kind)
    )
