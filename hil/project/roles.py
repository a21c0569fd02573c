"""Whose tag is whose, and which end of a link writes it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hil.base.errors import Problems, listed, notify, suggest
from hil.project.config import RigFile
from hil.project.config.peer import ClientSection
from hil.project.tags import Protocol, Tag, names_plc_variable

SERVER_CHANNELS = ("modbus", "opcua")
MAX_CLIENTS = 100

_WRITABLE_INSTEAD = {"DI": "CO", "IR": "HR"}


@dataclass(frozen=True)
class Peer:
    """The other end of one `[modbus.client.NAME]` or `[opcua.client.NAME]`."""

    name: str
    protocol: Protocol
    section: ClientSection

    @property
    def heading(self) -> str:
        return f"[{self.protocol}.client.{self.name}]"


class Roles:
    def __init__(self, file: RigFile, problems: Problems, *, plc_alone: bool) -> None:
        self._plc_alone = plc_alone
        self._by_name: dict[str, Peer] = {}
        protocols: tuple[Protocol, ...] = ("modbus", "opcua")
        for protocol in protocols:
            for name, section in getattr(file.config, protocol).client.items():
                if why := self._why_unfit(name):
                    problems.add(file.toml.place(protocol, "client", name), why)
                else:
                    self._by_name[name.casefold()] = Peer(name, protocol, section)
        self.peers = {peer.name: peer for peer in self._by_name.values()}
        self.servers = [protocol for protocol in protocols if getattr(file.config, protocol).server]
        self.named_plc = next((name for name in self.peers if name.casefold() == "plc"), "")
        """The client, if any, whose link is `link.plc`."""

    def _why_unfit(self, name: str) -> str:
        if not re.fullmatch(r"[^\W\d]\w{0,63}", name) or name.casefold() in SERVER_CHANNELS:
            cure = f"Use letters, digits and _, as in plc1, and neither {' nor '.join(SERVER_CHANNELS)}."
            return f"A client cannot be named {name[:80]!r}. {cure}"
        if other := self._by_name.get(name.casefold()):
            return f"There is already {other.heading}; names match in any letter case. Rename one."
        return f"The limit is {MAX_CLIENTS} clients." if len(self._by_name) >= MAX_CLIENTS else ""

    def assign(self, tags: Sequence[Tag]) -> list[Tag]:
        """The same tags, each with its direction, and with its peer as the rig file spells it."""
        sole = None
        if len(self.peers) == 1 and not any(tag.peer for tag in tags):
            (sole,) = self.peers.values()
        assigned = []
        for tag in tags:
            is_own = names_plc_variable(tag.signal) or (self._plc_alone and self._is_own_channel(tag.signal))
            peer = self._by_name.get(tag.peer.casefold())
            if sole and not is_own and (tag.registers or sole.protocol == "opcua"):
                peer = sole
            if peer:
                tag = replace(tag, peer=peer.name, protocol=peer.protocol)
            assigned.append(replace(tag, remote=True) if self._plc_alone and not is_own else tag)
        if len(self.peers) > 1:
            self._tell_of_strays(assigned)
        return assigned

    def is_reached(self, tag: Tag) -> bool:
        """Whether any link carries it."""
        return bool(tag.peer or "opcua" in self.servers or ("modbus" in self.servers and tag.registers))

    def _is_own_channel(self, signal: str) -> bool:
        parts = signal.casefold().split(".")
        return len(parts) > 2 and parts[0] == "link" and parts[1] in (*self._by_name, *self.servers)

    def _tell_of_strays(self, tags: Sequence[Tag]) -> None:
        if strays := [tag for tag in tags if not (self.is_reached(tag) or names_plc_variable(tag.signal))]:
            notify(
                f"{strays[0].place}: No link carries {listed([tag.name for tag in strays])}. "
                f"With several clients, the peer column must say whose a row is: "
                f"{' or '.join(self.peers)}."
            )

    def errors(self, tag: Tag) -> Iterator[str]:
        """Of a tag from `assign`."""
        peer = self.peers.get(tag.peer)
        if tag.peer and not peer:
            cure = suggest(tag.peer, self.peers) or " Add [modbus.client.NAME] or [opcua.client.NAME]."
            yield f"peer: the rig file has no client named {tag.peer[:80]!r}.{cure}"
        elif peer and peer.protocol == "modbus":
            if not tag.registers:
                yield f"{tag.name} belongs to {peer.heading}, but has no modbus address. Give it one."
            elif not (tag.from_peer or peer.section.read_only):
                yield from _unwritable(tag, f"{peer.heading} sends {tag.name}")
        elif not peer and tag.from_peer and "modbus" in self.servers:
            yield from _unwritable(tag, f"a client of [modbus.server] writes {tag.name}")

    def tell_of_idle_peers(self, tags: Sequence[Tag]) -> None:
        owners = {tag.peer for tag in tags}
        for peer in self.peers.values():
            if peer.name not in owners:
                notify(f"{peer.heading} has no tags. Put {peer.name} in the peer column of its rows.")


def _unwritable(tag: Tag, who: str) -> Iterator[str]:
    for register in tag.registers:
        if instead := _WRITABLE_INSTEAD.get(register.space):
            yield f"{who} ({tag.type}), but {register.wire} cannot be written. Use {instead}."
            return
