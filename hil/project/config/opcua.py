"""The `[opcua]` sections."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hil.base.toml.section import LOOPBACK, Section, TcpPort
from hil.project.config.peer import ClientSection, ServerSection

_USUAL_PORT = 4840
_NO_LITERAL = (
    "A password does not go in the rig file. Name an environment variable that holds it with password_env, "
    "or a file with password_file."
)
_NEEDS_ENCRYPTION = 'A password is only ever sent encrypted. Add certificates = "certificates".'

_Text = Annotated[str, Field(min_length=1)]


def _url_with_port(url: str) -> str:
    if "@" in url:
        raise ValueError(f"Give the user's name with the key user, not in the URL. {_NO_LITERAL}")
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
            host = parts.netloc if parts.port else f"{parts.netloc.rstrip(':')}:{_USUAL_PORT}"
            return parts._replace(netloc=host).geturl()
    raise ValueError('This is not the URL of an OPC UA server. Write it like "opc.tcp://192.168.0.10:4840".')


def _section_without_password(keys: Any) -> Any:
    """Before the usual checks, whose messages show the value."""
    if not isinstance(keys, Mapping):
        raise ValueError(f"This must be a section with keys. {_NO_LITERAL}")
    if any(key.casefold() == "password" for key in keys):
        raise ValueError(_NO_LITERAL)
    return keys


class Login(Section):
    password_env: _Text | None = None
    password_file: _Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, keys: Any) -> Any:
        return _section_without_password(keys)

    def require_one_password(self) -> None:
        if bool(self.password_env) == bool(self.password_file):
            raise ValueError("Give either password_env or password_file.")


class UserSection(Login):
    read_only: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _has_a_password(self) -> Self:
        self.require_one_password()
        return self


class OpcUaServerSection(ServerSection):
    host: str = LOOPBACK
    port: TcpPort = _USUAL_PORT
    certificates: _Text | None = None
    """A folder. Naming it turns security on."""
    users: Annotated[dict[str, UserSection], BeforeValidator(_section_without_password)] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _passwords_are_encrypted(self) -> Self:
        if self.users and not self.certificates:
            raise ValueError(_NEEDS_ENCRYPTION)
        return self


class OpcUaClientSection(ClientSection, Login):
    url: Annotated[str, AfterValidator(_url_with_port)]
    certificates: _Text | None = None
    user: _Text | None = None

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.user:
            self.require_one_password()
            if not self.certificates:
                raise ValueError(_NEEDS_ENCRYPTION)
        elif self.password_env or self.password_file:
            raise ValueError('There is a password, but no user. Add user = "NAME".')
        return self


class OpcUaSection(Section):
    server: OpcUaServerSection | None = None
    client: dict[str, OpcUaClientSection] = Field(default_factory=dict)
