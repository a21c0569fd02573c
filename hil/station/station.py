"""The station as `hil run` sees it: a process to start, and a link for each role."""

import secrets
import socket
from collections.abc import Callable
from typing import Self

from hil.base.child.process import Child, Functions
from hil.base.errors import notify
from hil.base.listening import host_and_port, is_loopback
from hil.live.live_rig import LiveRig
from hil.project.config.station import StationSection
from hil.station import ROLES, Data, Role
from hil.station.desk.desk import Desk


class Station:
    """Its process starts at once, so make it before the rig is assembled."""

    def __init__(self, section: StationSection) -> None:
        self._section, self._port = section, section.port
        self._tokens = {role: secrets.token_urlsafe(24) for role in ROLES}
        self._desk: Desk | None = None
        self._child = Child("The station", "hil.station.web.serve")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._child.close()
        if self._desk:
            self._desk.close()

    def start(self, live: LiveRig) -> None:
        desk = self._desk = Desk(live, self._section)
        calls: list[Callable[..., object]] = [desk.plans, desk.frame, desk.request, desk.outcome]
        own: Functions = {"settings": self._settings, "listening": self._note_port}
        self._child.start({**own, **{call.__name__: call for call in calls}})
        if not is_loopback(self._section.host):
            notify(
                "The station can be reached from other machines. Its traffic is not encrypted, "
                "so use it only on a network that you trust."
            )

    @property
    def urls(self) -> dict[Role, str]:
        """A browser does not send what follows the #, so no log on the way holds a token."""
        host = self._section.host
        if host in ("0.0.0.0", "::", ""):
            host = next(iter(self._section.names), socket.gethostname())
        return {
            role: f"http://{host_and_port(host, self._port)}/#{token}" for role, token in self._tokens.items()
        }

    def _settings(self) -> Data:
        section = self._section
        names = [section.host, "localhost", *section.names]
        if not is_loopback(section.host):
            names.append(socket.gethostname())
        return {"host": section.host, "port": self._port, "names": names, "tokens": self._tokens}

    def _note_port(self, port: int) -> None:
        """A child that is restarted takes the same one."""
        self._port = port
