"""Security, as server and as client. These tests share one secured rig."""

import asyncio
import json
import os
import subprocess
import warnings
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding

from harness.paths import ROOT
from harness.ports import free_port
from harness.running import HIL
from harness.waiting import DEADLINE, wait_for
from hil.base.errors import HilError
from hil.base.passwords import Password
from hil.drivers.opcua import remote
from hil.drivers.opcua.certificates import Certificates, self_signed
from hil.drivers.opcua.messages import Account, ClientSetup, Security
from hil.drivers.serving import serve
from hil.project.config import read_rig_file
from hil.record.recording.frames import read_frames
from hil.rig import changes
from tests.drivers.opcua.plc_server import health, messages, plc_server, running, value
from tests.drivers.opcua.support import node_script, request
from tests.support import write_files

PASSWORD = "correct-h0rse-staple"
SECURED = """
    [plants.separator]
    model = "separator"
    [plants.heater]
    model = "heater"
    [io]
    maps = ['{root}/io_maps/separator.csv', '{root}/io_maps/heater.csv', '{root}/io_maps/rig.csv']
    [opcua.server]
    port = 0
    certificates = "certificates"
    [opcua.server.users]
    plc = {{ password_env = "PASSWORD" }}
    viewer = {{ password_file = "viewer.txt", read_only = true }}
"""
CLIENT = """
    [io]
    maps = "io.csv"
    [opcua.client.peer]
    url = "{url}"
    timeout = "10s"
    certificates = "certificates"
    user = "{user}"
    password_env = "PASSWORD"
"""
SEPARATOR = """
    [plants.separator]
    model = "separator"
"""


@pytest.fixture(scope="module")
def keys():
    return [rsa.generate_private_key(65537, 2048) for _ in range(2)]


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A rig whose server has the users plc and viewer."""
    folder = tmp_path_factory.mktemp("secured")
    path = write_files(folder, config_toml=SECURED.format(root=ROOT.as_posix()))
    (folder / "viewer.txt").write_bytes(b"\xef\xbb\xbf" + "sehen & hören\r\n".encode())
    with pytest.MonkeyPatch.context() as patch, messages() as said:
        patch.setenv("PASSWORD", PASSWORD)
        with running(path) as served:
            url = served.servers["OPC UA"].address
            yield SimpleNamespace(served=served, url=url, said=said, pki=folder / "certificates")


@pytest.fixture(scope="module")
def known(secured, keys):
    return trust(secured.pki, self_signed(keys[0])), keys[0]


def trust(folder, certificate):
    (folder / "trusted" / f"{certificate.serial_number}.pem").write_bytes(
        certificate.public_bytes(Encoding.PEM)
    )
    return certificate


def own(folder):
    return x509.load_der_x509_certificate((folder / "own" / "certificate.der").read_bytes())


@asynccontextmanager
async def channel(secured, identity, mode=ua.MessageSecurityMode.SignAndEncrypt):
    """Opened without a look at the server's endpoints. It is plain if there is no `identity`."""
    client = Client(secured.url, DEADLINE)
    if identity:
        client.security_policy = SecurityPolicyBasic256Sha256(own(secured.pki), *identity, mode)
        client.uaclient.set_security(client.security_policy)
    await client.connect_socket()
    try:
        await client.send_hello()
        await client.open_secure_channel()
        yield client
    finally:
        client.disconnect_socket()


async def outcome(step):
    try:
        return await step
    except ua.UaStatusCodeError as error:
        return ua.StatusCode(error.code).name
    except ConnectionError:
        return "closed"


async def move_valve(client):
    (status,) = await client.uaclient.write(ua.WriteParameters(NodesToWrite=[request("U1", 12.5)]))
    return status.name


def log_in_and_write(secured, identity, user="plc", password=PASSWORD, **options):
    async def steps():
        async with channel(secured, identity, **options) as client:
            await client.create_session()
            await client.activate_session(user, password)
            assert await client.get_node("ns=2;s=word_order_check").read_value() == 1234.5678
            return await move_valve(client)

    return asyncio.run(outcome(steps()))


def test_a_trusted_user_writes_and_a_read_only_one_reads(secured, known):
    assert log_in_and_write(secured, known, "viewer", "sehen & hören") == "BadUserAccessDenied"
    assert value(secured.served, "U1") != 12.5
    assert log_in_and_write(secured, known) == "Good"
    assert value(secured.served, "U1") == 12.5


@pytest.mark.parametrize(
    ("user", "password", "status"),
    [
        ("plc", PASSWORD + "x", "BadUserAccessDenied"),
        ("plc", None, "BadUserAccessDenied"),
        ("viewer", PASSWORD, "BadUserAccessDenied"),
        ("admin", PASSWORD, "BadUserAccessDenied"),
        (PASSWORD, "plc", "BadUserAccessDenied"),
        (None, None, "BadIdentityTokenRejected"),
    ],
)
def test_a_wrong_login_is_refused(secured, known, user, password, status):
    assert log_in_and_write(secured, known, user, password) == status
    assert PASSWORD not in "".join(secured.said)


def test_an_unknown_certificate_is_refused_until_it_is_moved_into_trust(secured, keys):
    stranger = self_signed(keys[1]), keys[1]
    assert log_in_and_write(secured, stranger) == "BadCertificateUntrusted"
    (saved,) = (secured.pki / "rejected").iterdir()
    assert any(f"move {saved} into {secured.pki / 'trusted'}" in line for line in secured.said)
    moved = saved.rename(secured.pki / "trusted" / saved.name)
    assert log_in_and_write(secured, stranger) == "Good"
    moved.unlink()
    assert log_in_and_write(secured, stranger) == "BadCertificateUntrusted"


@pytest.mark.parametrize("days", [-4000, 2])
def test_a_trusted_certificate_is_refused_outside_its_dates(secured, keys, days):
    certificate = trust(secured.pki, self_signed(keys[0], start=datetime.now(UTC) + timedelta(days)))
    assert log_in_and_write(secured, (certificate, keys[0])) == "BadCertificateTimeInvalid"


def test_a_trusted_certificate_needs_its_key_and_encryption(secured, known, keys):
    assert log_in_and_write(secured, (known[0], keys[1])) == "closed"
    assert log_in_and_write(secured, known, mode=ua.MessageSecurityMode.Sign) == "closed"


@pytest.mark.parametrize("shows_certificate", [False, True])
def test_a_plain_channel_gives_the_endpoints_and_no_session(secured, known, shows_certificate):
    async def steps():
        async with channel(secured, None) as client:
            (endpoint,) = await client.get_endpoints()
            assert endpoint.SecurityPolicyUri.endswith("#Basic256Sha256")
            assert endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
            client.user_certificate = known[0] if shows_certificate else None
            return [await outcome(client.create_session()), await outcome(move_valve(client))]

    assert asyncio.run(steps()) == ["BadSecurityPolicyRejected", "BadUserAccessDenied"]


def test_nothing_is_served_before_a_session_is_activated(secured, known):
    async def steps():
        async with channel(secured, known) as client:
            seen = [await outcome(move_valve(client))]
            await client.create_session()
            seen.append(await outcome(move_valve(client)))
            await outcome(client.activate_session("plc", "wrong"))
            return [
                *seen,
                await outcome(move_valve(client)),
                await outcome(client.nodes.objects.get_children()),
            ]

    assert asyncio.run(steps()) == ["BadUserAccessDenied"] * 4


@pytest.mark.parametrize(
    ("second", "password"), [("plain", PASSWORD), ("same", "wrong"), ("other", PASSWORD)]
)
def test_a_failed_activation_leaves_no_access_to_an_open_session(secured, known, keys, second, password):
    identity = {"plain": None, "same": known, "other": (trust(secured.pki, self_signed(keys[1])), keys[1])}

    async def steps():
        async with channel(secured, known) as first, channel(secured, identity[second]) as client:
            token = (await first.create_session()).AuthenticationToken
            assert len(token.Identifier) == 32
            client._server_nonce = (await first.activate_session("plc", PASSWORD)).ServerNonce
            client.uaclient.protocol.authentication_token = client.uaclient.session.authentication_token = (
                token
            )
            refusal = await outcome(client.activate_session("plc", password))
            return refusal, await outcome(move_valve(client)), await move_valve(first)

    why = {
        "plain": "BadSecurityPolicyRejected",
        "same": "BadUserAccessDenied",
        "other": "BadSecurityChecksFailed",
    }
    assert asyncio.run(steps()) == (why[second], "BadUserAccessDenied", "Good")


def open_session(url, folder):
    async def steps():
        security = folder and Security(Certificates(folder), {"plc": Account(Password(PASSWORD, ""))})
        async with remote.session(ClientSetup(url, security, 2.0 if folder else DEADLINE, [], [])) as opened:
            opened._opened -= 3600
            await opened.renew_if_due()
            return await opened.standard_value(ua.ObjectIds.Server_ServerStatus_State)

    return asyncio.run(steps())


def test_our_client_opens_no_session_with_a_server_that_it_cannot_trust(tmp_path, keys):
    port, certificate = free_port(), self_signed(keys[0])
    url = f"opc.tcp://127.0.0.1:{port}"
    with plc_server(port, {}) as plain, pytest.raises(HilError, match="does not offer Basic256Sha256"):
        open_session(url, tmp_path)
    with plc_server(port, {}, identity=(certificate, keys[1])) as keyless:
        with pytest.raises(HilError, match="not trusted"):
            open_session(url, tmp_path)
        trust(tmp_path, certificate)
        with pytest.raises((TimeoutError, ConnectionError)):
            open_session(url, tmp_path)
    assert plain.core.sessions == keyless.core.sessions == 0


def test_our_client_says_when_security_is_needed_and_renews_its_channel(secured, tmp_path):
    with pytest.raises(HilError, match="takes only secure connections"):
        open_session(secured.url, None)
    Certificates(tmp_path)
    trust(tmp_path, own(secured.pki))
    trust(secured.pki, own(tmp_path))
    assert open_session(secured.url, tmp_path) == ua.ServerState.Running


def test_the_soft_plc_alone_runs_over_a_secured_link_once_each_side_trusts_the_other(secured, tmp_path):
    path = write_files(
        tmp_path,
        config_toml=CLIENT.format(url=secured.url, user="plc") + '    [plc]\n    programs = "main.st"',
        io_csv="tag,signal,type,low,high\nP1,separator.P1,AI,0,8\nU2,separator.U2,AO,0,100",
        main_st="""VAR_GLOBAL P1, U2 : LREAL; END_VAR
            PROGRAM Main VAR_EXTERNAL P1, U2 : LREAL; END_VAR
            IF P1 < 0.0 THEN U2 := 7.0; ELSE U2 := 44.0; END_IF; END_PROGRAM""",
    )
    ours, rig = tmp_path / "certificates", secured.served
    with serve(read_rig_file(path), plc_alone=True) as plc:
        wait_for(lambda: "its certificate is not trusted" in health(plc, "peer").problem, "our refusal")
        (saved,) = (ours / "rejected").iterdir()
        saved.rename(ours / "trusted" / saved.name)
        wait_for(lambda: "Have the PLC trust" in health(plc, "peer").problem, "the server's refusal")
        trust(secured.pki, own(ours))
        wait_for(lambda: not plc.live.gateway.start_up.missing_inputs(), "the inputs")
        plc.live.start()
        wait_for(lambda: value(rig, "U2") == 44, "the command")
        rig.live.apply(changes.set_fault(rig.live.assembly, "P1", "open_circuit", {}))
        wait_for(lambda: value(rig, "U2") == 7, "the answer to a failed sensor")
        children = plc.clients["peer"].child, rig.servers["OPC UA"].child
        assert PASSWORD not in str([psutil.Process(child.pid).cmdline() for child in children])


def test_a_password_reaches_no_output_report_or_recording(secured, tmp_path):
    config = CLIENT.format(url=secured.url, user="plc") + SEPARATOR
    write_files(tmp_path, config_toml=config, io_csv="tag,signal,type\nU1,separator.U1,AO")
    Certificates(ours := tmp_path / "certificates")
    trust(ours, own(secured.pki))
    trust(secured.pki, own(ours))
    command = [*HIL, "run", "--report", "timing.json", "--record", "run.hilrec"]
    with (tmp_path / "output.txt").open("wb") as output:
        process = subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output)
    try:
        wait_for(lambda: b"peer is connected" in (tmp_path / "output.txt").read_bytes(), "the login")
    finally:
        process.terminate()
        process.wait(DEADLINE)
    recorded = b"".join(read_frames(tmp_path / "run.hilrec"))
    assert b"separator" in recorded
    assert PASSWORD.encode() not in recorded
    for name in ("output.txt", "timing.json"):
        assert PASSWORD.encode() not in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(("overrides", "warned"), [((), True), (("opcua.server.certificates=pki",), False)])
def test_only_an_unsecured_server_is_warned_of(tmp_path, monkeypatch, overrides, warned):
    monkeypatch.setattr("hil.drivers.serving.is_loopback", lambda host: False)  # tests stay on loopback
    monkeypatch.setattr("hil.drivers.opcua.server.OpcUaServer.start", lambda *_: None)
    path = write_files(tmp_path, config_toml=SEPARATOR + "    [opcua.server]\n    port = 0")
    with warnings.catch_warnings(record=True, action="always") as notes, running(path, *overrides):
        assert any("Secure it with certificates" in str(note.message) for note in notes) == warned


def test_node_opcua_logs_in_to_our_secured_server(secured, tmp_path):
    command = [*node_script("opcua_client.js"), secured.url, tmp_path / "seen.json", secured.pki, "plc"]
    environment = {**os.environ, "XDG_CONFIG_HOME": str(tmp_path)}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=DEADLINE, env=environment)
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "seen.json").read_bytes())["check"] == 1234.5678
    assert value(secured.served, "U1") == 37.25


def test_our_client_logs_in_to_node_opcuas_secured_server(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", PASSWORD)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    port, state = free_port(), tmp_path / "state.json"
    rows = """
        tag,signal,type,low,high,raw_low,raw_high,opcua
        real,rig.check,AI,,,,,nsu=urn:plc;s="DB1"."real"
        int,rig.check,AI,0,2000,0,27648,nsu=urn:plc;s="DB1"."int"
        flame,heater.flame,DI,,,,,nsu=urn:plc;s="DB1"."flame"
        valve,separator.U1,AO,0,100,0,27648,nsu=urn:plc;s="DB1"."valve"
    """
    config = CLIENT.format(url=f"opc.tcp://127.0.0.1:{port}", user="rig") + SEPARATOR
    path = write_files(
        tmp_path, config_toml=config + '    [plants.heater]\n    model = "heater"', io_csv=rows
    )
    ours = Certificates(tmp_path / "certificates")
    command = [*node_script("opcua_server.js"), tmp_path / "theirs", ours.own_path, str(port), state]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as node, running(path) as served:
        wait_for(lambda: state.exists() or node.poll() is not None, "node-opcua")
        theirs = Path(json.loads(state.read_bytes())["certificate"])
        (tmp_path / "certificates" / "trusted" / theirs.name).write_bytes(theirs.read_bytes())
        wait_for(lambda: health(served, "peer").connected, "the login")
        seen = json.loads(state.read_bytes())
        assert (seen["real"], seen["int"]) == (1234.5677490234375, 17067)
        assert seen["flame"] is bool(value(served, "flame"))
        assert value(served, "valve") == pytest.approx(75)
        assert not health(served, "peer").refusal
