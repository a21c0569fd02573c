"""Each rule of access, over real sockets."""

import http.client
import json
import re
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from harness.running import running_station
from harness.station_client import client, socket_to
from harness.waiting import DEADLINE, wait_for
from hil.base.errors import HilError
from hil.live.live_rig import LiveRig
from hil.project.config.station import StationSection
from hil.station.station import Station
from hil.station.web import page
from hil.station.web.serve import MAX_MESSAGE_BYTES
from tests.station.support import default_rig
from tests.support import assemble

INSTRUCTOR_ONLY = {
    "freeze": {},
    "run": {},
    "step": {},
    "speed": {"text": "5"},
    "conditions": {},
    "load_condition": {"name": "heater: cold"},
    "snapshot": {"name": "mine"},
    "delete_snapshot": {"key": 1},
    "save_snapshot": {"key": 1},
    "backtrack": {"key": 1},
    "fault": {"name": "P1", "kind": "stuck", "settings": {}, "trigger": {}},
    "clear_fault": {"name": "P1", "kind": "stuck"},
    "disturb": {"name": "heater.T_in", "text": "5", "ramp": "", "trigger": {}},
    "cancel_trigger": {"key": 1},
    "clear_triggers": {},
    "force": {"name": "U", "text": "0"},
    "release": {"name": "U"},
    "exercises": {},
    "load_exercise": {"path": "x", "trainee": ""},
    "end_exercise": {},
    "close_exercise": {},
    "play_back": {"moment": 0, "speed": 0},
    "end_playback": {},
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    with running_station(folder, default_rig(folder), '--set=station.names=["panel.example"]') as process:
        process.url = urlsplit(process.urls["operator"])
        yield process


@pytest.fixture
def operator(rig):
    with client(rig.urls["operator"]) as connected:
        yield connected


@pytest.fixture
def instructor(rig):
    with client(rig.urls["instructor"]) as connected:
        yield connected


def get(rig, path="/", **headers):
    connection = http.client.HTTPConnection(rig.url.hostname, rig.url.port, timeout=DEADLINE)
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


def close_code(connection):
    with pytest.raises(ConnectionClosed) as closed:
        wait_for(lambda: not connection.recv(DEADLINE), "the end of the connection")
    return closed.value.rcvd and closed.value.rcvd.code


def test_it_listens_on_loopback_with_a_long_token_for_each_role(rig):
    tokens = {link.partition("#")[2] for link in rig.urls.values()}
    assert rig.url.hostname == "127.0.0.1"
    assert len(tokens) == 2 and all(len(token) >= 32 for token in tokens)


def test_the_page_forbids_inline_script_and_other_sites(rig):
    response = get(rig)
    policy = response.getheader("Content-Security-Policy")
    assert response.status == 200 and "default-src 'none'" in policy and "script-src 'self';" in policy
    assert "unsafe" not in policy and "frame-ancestors 'none'" in policy


@pytest.mark.parametrize(
    "path", ["/docs", "/openapi.json", "/../station.py", "/%2e%2e/station.py", "/report/x"]
)
def test_only_the_static_files_are_served(rig, path):
    assert get(rig, path).status == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1234"}, 200),
        ({"Host": "Panel.Example"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "localhost@other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_host_and_origin_are_checked(rig, headers, status):
    assert get(rig, **headers).status == status


@pytest.mark.parametrize("origin", [None, "null", "http://other.example", "http://127.0.0.1:1"])
def test_a_websocket_from_another_origin_is_refused(rig, origin):
    with pytest.raises(InvalidStatus, match="403"), socket_to(rig.urls["operator"], origin=origin):
        pass


def test_a_websocket_under_another_name_is_refused(rig):
    with (
        socket.create_connection((rig.url.hostname, rig.url.port)) as direct,
        pytest.raises(InvalidStatus, match="403"),
        socket_to("http://other.example/#", sock=direct),
    ):
        pass


@pytest.mark.parametrize("token", ["", "x" * 32, "ü\ud800", None, ["x"]])
def test_a_wrong_token_gets_nothing(rig, token):
    with socket_to(rig.urls["operator"]) as connection:
        connection.send(json.dumps({"token": token}))
        with pytest.raises(ConnectionClosed) as closed:
            connection.recv(DEADLINE)
    assert closed.value.rcvd.code == page.WRONG_TOKEN


def test_an_operator_cannot_do_what_an_instructor_can(operator, instructor):
    for request, arguments in INSTRUCTOR_ONLY.items():
        assert operator.ask(request, **arguments)["error"] == "The operator cannot do that."
        assert "malformed" in instructor.ask(request, unknown=1)["error"]  # so the name is a real one


@pytest.mark.parametrize(
    ("faceplate", "field"),
    [("plc.heater.TIC1", "PV"), ("plc.heater.TIC1", "OUT_HIGH"), ("plc.heater", "state"), ("U", "value")],
)
def test_an_operator_writes_only_what_a_faceplate_offers(operator, faceplate, field):
    assert "not on a faceplate" in operator.operate(faceplate, field, "1")


def test_an_operator_hears_of_no_fault_true_value_or_hidden_event(operator, instructor):
    exercise = next(each for each in instructor.do("exercises") if "cold_start" in each["path"])
    instructor.do("load_exercise", path=exercise["path"], trainee="")
    instructor.do("disturb", name="heater.fouling", text="43.21", ramp="", trigger={})
    instructor.do("fault", name="T_amb", kind="stuck", settings={"value": "7"}, trigger={})
    instructor.do("disturb", name="heater.T_amb", text="31.4159", ramp="", trigger={})
    instructor.do("force", name="T_tube", text="99")
    instructor.do("step")
    instructor.until(lambda: instructor.now["exercise"] and instructor.now["exercise"]["begun"])
    operator.until(lambda: operator.values["T_tube"] == 99 and operator.now["exercise"])
    assert operator.values["T_amb"] == 7 and operator.now["exercise"]["briefing"]

    for each in (operator, instructor):
        each.do("events")
    for name in ("heater.T_amb", "heater.fouling", "T_amb.fault.stuck"):
        assert (
            operator.ask("trend", names=[name], start=0, end=9, points=9)["error"]
            == "There is no trend of that."
        )
    assert "finished" in operator.ask("report")["error"]
    for secret in (r"31\.4159", r"43\.21", "fouling", "stuck", "forced", "gust", "Relight", '"instructor"'):
        assert re.search(secret, "".join(instructor.heard)), secret
        assert not re.search(secret, "".join(operator.heard)), secret
    assert "End the exercise" in instructor.ask("load_condition", name="as configured")["error"]
    instructor.do("close_exercise")
    instructor.do("load_condition", name="as configured")
    instructor.do("run")


@pytest.mark.parametrize(
    ("field", "text", "why"),
    [
        ("SP", "", "not a number"),
        ("SP", "nan", "not a number"),
        ("SP", "4,600", "thousands or decimals"),
        ("SP", "8.5", "between 0 and 8"),
        ("SP", "1" * 3000, "too long"),
        ("KP", "-1", "negative"),
        ("KP", "1e39", "takes"),
        ("MAN", "50", "Choose Manual"),
        ("MODE", "Cascade", "Manual, Auto."),
    ],
)
def test_a_typed_value_is_checked(operator, field, text, why):
    assert why in operator.operate("plc.separator.PIC1", field, text)


@pytest.mark.parametrize("message", ["{", "[]", b"\0", '{"id":"1","do":"run"}', "[" * 20_000])
def test_a_malformed_message_ends_the_connection(operator, message):
    operator.socket.send(message)
    assert close_code(operator.socket) == page.BAD_MESSAGE


def test_a_message_may_be_as_long_as_the_limit_and_a_longer_one_ends_the_connection(operator):
    operator.socket.send('{"id":7,"do":"events"}'.ljust(MAX_MESSAGE_BYTES))
    operator.until(lambda: '"id":7,"result"' in operator.heard[-1])
    operator.socket.send('{"id":8,"do":"events"}'.ljust(MAX_MESSAGE_BYTES + 1))
    assert close_code(operator.socket) == 1009


def test_a_flood_of_requests_is_cut_down(rig):
    with client(rig.urls["operator"], close_timeout=0) as operator:  # or it would wait for every refusal
        last = [operator.send("acknowledge", names=[]) for _ in range(20 * page.BURST)][-1]
        while "error" not in (reply := operator.receive()):
            assert reply.get("id") != last
    assert "requests a second" in reply["error"] and reply["id"] > page.BURST


def test_one_page_too_many_is_refused_until_another_closes(rig, operator):
    link = rig.urls["instructor"]
    with ExitStack() as stack:
        connections = [
            stack.enter_context(socket_to(link, max_queue=None)) for _ in range(page.MAX_PAGES + 1)
        ]
        *admitted, surplus = connections
        for connection in admitted:
            connection.send(json.dumps({"token": link.partition("#")[2]}))
        assert all(connection.recv(DEADLINE).startswith('{"plan"') for connection in admitted)
        surplus.send(json.dumps({"token": link.partition("#")[2]}))
        assert close_code(surplus) == page.TOO_MANY_PAGES
        admitted[0].close()
        operator.do("events")
        stack.enter_context(client(link))


@pytest.fixture
def long_trend(instructor):
    instructor.do("speed", text="max")
    instructor.until(lambda: instructor.now["clock"]["time"] > 200)
    instructor.do("speed", text="1")
    now, names = instructor.now["clock"]["time"], [tag["name"] for tag in instructor.plan["tags"]]
    return {"names": names[:8], "start": now - 200, "end": now, "points": 4000}


def test_a_page_that_has_fetched_too_many_trends_can_still_operate(operator, long_trend):
    for _ in range(page.BURST // 2):
        operator.send("trend", **long_trend)
    assert operator.operate("plc.separator.PIC1", "MODE", "Auto") is None
    assert any("fetched a lot" in message[:100] for message in operator.heard)


def test_a_stalled_page_is_dropped_while_the_others_go_on(rig, instructor, long_trend):
    with socket.socket() as narrow:
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        narrow.connect((rig.url.hostname, rig.url.port))
        with client(rig.urls["operator"], sock=narrow, max_queue=1) as stalled:
            processes = [process := psutil.Process(rig.process.pid), *process.children()]
            before = sum(each.memory_info().rss for each in processes)
            for _ in range(200):  # each reply is more than the sockets can hold
                stalled.send("trend", **long_trend)
            for _ in range(6):  # these take turns with those
                instructor.do("trend", **long_trend | {"points": 1})
            began = instructor.now["clock"]["time"]
            instructor.until(lambda: instructor.now["clock"]["time"] > began + page.STALL_LIMIT + 1)
            assert sum(each.memory_info().rss for each in processes) < before + 30e6
            close_code(stalled.socket)


def test_the_links_name_the_host_or_for_all_addresses_the_first_further_name():
    for host, shown in (("::1", "[::1]"), ("0.0.0.0", "panel")):
        with Station(StationSection(host=host, names=["panel", "other"])) as station:  # it is never started
            assert station.urls["operator"].startswith(f"http://{shown}:8080/#")


def test_a_port_in_use_is_told_with_its_cure(rig):
    with (
        LiveRig(assemble()) as live,
        Station(StationSection(port=rig.url.port)) as station,
        pytest.raises(HilError, match=r"the port is in use.*--set station\.port="),
    ):
        station.start(live)
