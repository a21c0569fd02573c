"""A rig with every file that it is made from, to be built later or on another machine."""

import base64
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from hil.base.errors import HilError
from hil.base.files import MEGABYTE, atomic_write, read_bytes, shown
from hil.base.toml import TomlFile, validate
from hil.project.config.file import FILE_NAME
from hil.project.config.model import RULES, RigConfig, RigFile, instances_of
from hil.project.config.units import with_units
from hil.project.sources import code_files, named_files

MAX_BYTES = 50 * MEGABYTE
MAX_FILES = 2_000

_CONNECTIONS = ("modbus", "opcua", "station")  # they take no part in a scan, and may name secrets


class CarriedFile(BaseModel):
    names: list[str]
    """Each way in which the rig file spells it."""
    base64: str


class Bundle(BaseModel):
    """Plain data, which JSON keeps."""

    config: dict[str, Any]
    """The rig file with its overrides."""
    files: list[CarriedFile]
    units: dict[str, dict[str, Any]] = {}
    """The rig files that it includes, by their spelling."""
    rules: Annotated[int, Field(ge=1, le=RULES)] = 1
    """As `RigFile.rules`. Recordings of format 1 do not state them."""


@dataclass(frozen=True)
class _UnpackedRigFile(RigFile):
    paths: dict[str, Path]
    unit_files: dict[str, dict[str, Any]]

    def included(self, written: str) -> TomlFile:
        self.resolve(written)
        return TomlFile(Path(_plain_name(written)), self.unit_files.get(written, {}))

    def resolve(self, written: str) -> Path:
        """Never to a file of this machine."""
        if written not in self.paths:
            raise HilError(f"The rig names {written[:200]}, which was not packed with it.")
        return self.paths[written]


def pack(file: RigFile) -> Bundle:
    files: dict[Path, CarriedFile] = {}
    size = 0
    for name in named_files(file):
        path = file.resolve(name)
        if path.resolve() not in files:
            data = read_bytes(path, MAX_BYTES)
            size += len(data)
            files[path.resolve()] = CarriedFile(names=[], base64=base64.b64encode(data).decode())
        files[path.resolve()].names.append(name)
        if size > MAX_BYTES or len(files) > MAX_FILES:
            raise HilError(
                f"{shown(file.toml.path)}: a rig can be packed with at most {MAX_FILES} files "
                f"and {MAX_BYTES // MEGABYTE} MB."
            )
    units = {each.unit.section.rig: _unconnected(each.unit.file) for each in instances_of(file)}
    return Bundle(config=_unconnected(file), files=list(files.values()), units=units, rules=file.rules)


def _unconnected(file: RigFile) -> dict[str, Any]:
    """Of a client only its name and role stay, since tags and the cells of its link depend on those."""
    data = {key: value for key, value in file.toml.data.items() if key not in _CONNECTIONS}
    if file.config.modbus.client or file.config.opcua.client:
        for protocol, required in (("modbus", {}), ("opcua", {"url": "opc.tcp://localhost"})):
            section = getattr(file.config, protocol)
            clients = {
                name: {**required, "read_only": each.read_only} for name, each in section.client.items()
            }
            data[protocol] = {"client": clients, **({"server": {}} if section.server else {})}
    return data


@contextmanager
def unpacked(bundle: Bundle, *, run_code: bool = False) -> Iterator[RigFile]:
    """The rig, in a temporary folder. Pass `run_code` only where the user has vouched for the bundle."""
    if len(bundle.files) > MAX_FILES:
        raise HilError(f"The rig is packed with more than {MAX_FILES} files.")
    toml, paths = TomlFile(Path(FILE_NAME), bundle.config), dict[str, Path]()
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        paths |= {name: Path(folder, f"unit-{number}") for number, name in enumerate(bundle.units)}
        file = with_units(
            _UnpackedRigFile(validate(RigConfig, toml), toml, paths, bundle.units, rules=bundle.rules)
        )
        if not run_code and (code := code_files(file)):
            raise HilError(
                f"The rig is packed with code, {code[0][:200]}, which would run with all your rights. "
                "If you trust whoever made the file, add --run-code."
            )
        for number, carried in enumerate(bundle.files, 1):
            path = Path(folder, f"{number}-{_plain_name(''.join(carried.names[:1]))}")
            try:
                data = base64.b64decode(carried.base64, validate=True)
            except ValueError:
                raise HilError(f"The packed file {path.name} is damaged.") from None
            with atomic_write(path) as target:
                target.write(data)
            paths.update(dict.fromkeys(carried.names, path))
        yield file


def _plain_name(written: str) -> str:
    """The last part of a path, in characters that mean nothing special on any system."""
    return re.sub(r"[^A-Za-z0-9.-]", "_", re.split(r"[/\\]", written)[-1][-80:])
