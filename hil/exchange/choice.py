"""Which of a rig's tags go into an export."""

from hil.base.errors import HilError, Problems, suggest
from hil.project.config import RigFile
from hil.project.roles import Roles
from hil.project.tags import Tag
from hil.project.unit_tags import RigTags


def tags_to_export(rig_file: RigFile, peer: str | None) -> list[Tag]:
    problems = Problems()
    tags = RigTags(rig_file, problems).tags
    roles = Roles(rig_file, problems, plc_alone=False)
    problems.raise_any()
    if not tags:
        raise HilError(f"{rig_file.toml.place()}: The rig has no tags. Name an I/O list under [io] maps.")
    tags = roles.assign(tags)
    chosen = [tag for tag in tags if peer is None or tag.peer.casefold() == peer.casefold()]
    if not chosen:
        cure = suggest(str(peer), (tag.peer for tag in tags)) or " See the list's peer column."
        raise HilError(f"--peer {peer}: no row has this peer.{cure}")
    return chosen


def require_one_device(tags: list[Tag]) -> None:
    if len(peers := sorted({tag.modbus_peer for tag in tags if tag.registers})) > 1:
        choices = " or ".join(f'--peer "{peer}"' for peer in peers)
        raise HilError(f"The Modbus addresses belong to several devices. Choose one with {choices}.")
