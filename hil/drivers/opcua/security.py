"""The certificates and passwords that a rig file names."""

from collections.abc import Mapping
from pathlib import Path

from hil.base.errors import HilError, Problems
from hil.base.passwords import Password
from hil.drivers.opcua.messages import Account, Security
from hil.project.config import RigFile
from hil.project.config.opcua import Login


def server_security(file: RigFile) -> Security | None:
    section = file.config.opcua.server
    if not (section and section.certificates):
        return None
    accounts, problems = {}, Problems()
    for name, user in section.users.items():
        with problems.at():
            accounts[name] = Account(_password(file, user, "server", "users", name), user.read_only)
    problems.raise_any()
    return _security(file.resolve(section.certificates), accounts, section.host)


def client_security(file: RigFile, name: str) -> Security | None:
    section = file.config.opcua.client[name]
    if not section.certificates:
        return None
    accounts = {section.user: Account(_password(file, section, "client", name))} if section.user else {}
    return _security(file.resolve(section.certificates), accounts)


def _security(folder: Path, accounts: Mapping[str, Account], host: str = "") -> Security:
    from hil.drivers.opcua.certificates import Certificates  # slow, and most rigs do without

    return Security(Certificates(folder, host), accounts)


def _password(file: RigFile, login: Login, *keys: str) -> Password:
    try:
        if login.password_file:
            return Password.from_file(file.resolve(login.password_file))
        return Password.from_environment(login.password_env or "")
    except HilError as error:
        key = "password_file" if login.password_file else "password_env"
        raise HilError(f"{file.toml.place('opcua', *keys, key)}: {key}: {error}") from None
