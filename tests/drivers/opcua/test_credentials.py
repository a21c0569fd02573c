"""The folder of certificates, and the keys that name passwords."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from hil.base.errors import HilError
from hil.drivers.opcua.certificates import MAX_REJECTED, Certificates, DistrustError, self_signed
from hil.drivers.opcua.security import client_security, server_security
from hil.project.config import read_rig_file
from tests.support import write_files

SECRET = "hunter2"
CLIENT = '[opcua.client.a]\nurl = "opc.tcp://plc"\n'
LOGIN = CLIENT + 'certificates = "pki"\nuser = "rig"\n'
USERS = '[opcua.server]\ncertificates = "pki"\n[opcua.server.users]\n'


def test_our_certificate_is_made_once_even_by_several_at_a_time(tmp_path):
    with ThreadPoolExecutor() as pool:
        made = list(pool.map(Certificates, [tmp_path] * 3))
    assert {each.own for each in made} == {Certificates(tmp_path).own}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["own", "rejected", "trusted"]
    assert os.name == "nt" or (tmp_path / "own" / "key.pem").stat().st_mode & 0o777 == 0o600

    (tmp_path / "own" / "key.pem").write_text("damaged")
    with pytest.raises(HilError, match=r"Remove .*own to get a new certificate"):
        Certificates(tmp_path)
    assert made[0].own_path.read_bytes() == made[0].own


def test_refused_certificates_are_bounded_and_weak_ones_are_not_kept(tmp_path):
    certificates, key = Certificates(tmp_path), rsa.generate_private_key(65537, 2048)
    (tmp_path / "trusted" / "notes.txt").write_text("not a certificate")
    with pytest.raises(DistrustError, match="2048 to 4096 bits"):
        certificates.require_trust(self_signed(rsa.generate_private_key(65537, 1024)))
    assert not any((tmp_path / "rejected").iterdir())
    for _ in range(MAX_REJECTED + 3):
        with pytest.raises(DistrustError) as refusal:
            certificates.require_trust(self_signed(key))
    kept = list((tmp_path / "rejected").iterdir())
    assert len(kept) == MAX_REJECTED
    assert any(path.name in str(refusal.value) for path in kept)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (LOGIN + f'password = "{SECRET}"', "does not go in the rig file"),
        (LOGIN + f'password_env = "{SECRET}"', ":5: password_env: The environment variable of that name"),
        (LOGIN + f'password_file = "{SECRET}"', ":5: password_file: The password file cannot be read"),
        (LOGIN + 'password_file = "two_lines.txt"', "the password alone"),
        (LOGIN, "either password_env or password_file"),
        (CLIENT + 'user = "rig"\npassword_env = "A"', "only ever sent encrypted"),
        (CLIENT + 'password_env = "A"', "no user"),
        (f'[opcua.client.a]\nurl = "opc.tcp://rig:{SECRET}@plc"', "not in the URL"),
        ('[opcua.client.a]\nurl = "plc:4840"', "Write it like"),
        ('[opcua.client.a]\nurl = "opc.tcp://plc:99999"', "Write it like"),
        (USERS + f'plc = "{SECRET}"', "does not go in the rig file"),
        (USERS + f'plc = {{ password = "{SECRET}" }}', "does not go in the rig file"),
        (f'[opcua.server]\nusers = "plc:{SECRET}"', "does not go in the rig file"),
        (f'[opcua.server]\npassword = "{SECRET}"', "not a known key"),
        ('[opcua.server.users]\nplc = { password_env = "A" }', "only ever sent encrypted"),
    ],
)
def test_a_mistake_is_told_without_the_password(tmp_path, text, told):
    path = write_files(tmp_path, config_toml=text, two_lines_txt=f"rig\n{SECRET}\n")
    with pytest.raises(HilError) as refusal:
        server_security(file := read_rig_file(path)) or client_security(file, "a")
    assert told in str(refusal.value)
    assert SECRET not in str(refusal.value)


def test_a_password_does_not_show_in_what_holds_it(tmp_path):
    path = write_files(tmp_path, config_toml=LOGIN + 'password_file = "rig.txt"', rig_txt=f"{SECRET}\n")
    file = read_rig_file(path)
    security = client_security(file, "a")
    assert security.accounts["rig"].password.reveal() == SECRET
    assert SECRET not in f"{security} {file}"
    assert file.config.opcua.client["a"].url == "opc.tcp://plc:4840"
