"""Who gets a session on a secured server. asyncua offers the security that it is given, but enforces none."""

from collections.abc import Mapping
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.uaprocessor import UaProcessor
from asyncua.server.user_managers import UserManager
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from hil.drivers.opcua.certificates import DistrustError
from hil.drivers.opcua.messages import Account
from hil.drivers.opcua.node_ids import standard_id
from hil.drivers.opcua.sessions import RigServer, Session, peer_name

_CREATE = standard_id(ObjectIds.CreateSessionRequest_Encoding_DefaultBinary)
_ACTIVATE = standard_id(ObjectIds.ActivateSessionRequest_Encoding_DefaultBinary)


class Users(UserManager):
    def __init__(self, accounts: Mapping[str, Account]) -> None:
        self._accounts = accounts

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        account = self._accounts.get(username or "")
        known = account and account.password.matches(password or "")
        return User(role=UserRole.User, name=username) if known else None


class Processor(UaProcessor):
    """Guards the two requests that lead to a session. asyncua refuses all else but discovery without one."""

    iserver: RigServer

    async def process(self, header: Any, body: Any) -> Any:
        if header.MessageType == ua.MessageType.SecureMessage and not self._connection.is_open():
            return False
        return await super().process(header, body)  # type: ignore[no-untyped-call]

    async def _process_message(self, typeid: ua.NodeId, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        if typeid in (_CREATE, _ACTIVATE):
            self._require_trusted_channel()
        before = self.session
        try:
            return await super()._process_message(typeid, requesthdr, seqhdr, body)  # type: ignore[no-untyped-call]
        except Exception as error:
            if typeid == _ACTIVATE:
                self.session = before  # asyncua attaches another's session before it checks the login
                self._tell_of_login(error)
            raise

    async def close(self) -> None:
        await super().close()  # type: ignore[no-untyped-call]
        if isinstance(self.session, Session) and self.session.is_activated():
            in_use = (client.processor for client in self.iserver.connections)
            if not any(other and other.session is self.session for other in in_use):
                await self.iserver.keep_for_return(self.session)

    def _require_trusted_channel(self) -> None:
        """Only the channel's certificate counts: opening the channel took its key."""
        security, policy = self.iserver.security, self._connection.security_policy
        if not security:
            return
        try:
            certificate = uacrypto.x509_from_der(policy.peer_certificate)
            if policy.Mode != ua.MessageSecurityMode.SignAndEncrypt or certificate is None:
                cure = "Set it to Basic256Sha256 with SignAndEncrypt."
                raise DistrustError("BadSecurityPolicyRejected", f"its channel is not encrypted. {cure}")
            security.certificates.require_trust(certificate)
        except DistrustError as error:
            self._tell(str(error))
            raise ServiceError(getattr(StatusCodes, error.status)) from None

    def _tell_of_login(self, error: Exception) -> None:
        """Without the user's name, in whose place a password may have been typed."""
        code, security = getattr(error, "code", None), self.iserver.security
        if code == StatusCodes.BadUserAccessDenied:
            self._tell("the user or the password is wrong. See [opcua.server.users].")
        elif code == StatusCodes.BadIdentityTokenRejected:
            has_users = security and security.accounts
            self._tell(f"it must log in {'with a user and a password' if has_users else 'anonymously'}.")

    def _tell(self, why: str) -> None:
        self.iserver.rig.call("turned_away", peer_name(self.name), why)
