"""A compiled program as plain data, and its form in the cache."""

import functools
import json
import re
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from hil.base.cache import cached, digest
from hil.engine import machine_code
from hil.engine.native import progress
from hil.plc.source import Source

_LINES_IN_A_MOMENT = 1000  # a shorter program is compiled before the news could be read


class Product(NamedTuple):
    described: dict[str, Any]
    """Names, ports, tasks and fault messages, in types that JSON keeps."""
    initial: bytes
    object_code: bytes

    def to_bytes(self) -> bytes:
        heading = json.dumps([self.described, len(self.initial)]).encode()
        return zlib.compress(heading + b"\n" + self.initial + self.object_code, level=1)

    @staticmethod
    def from_bytes(data: bytes) -> "Product":
        heading, _, rest = zlib.decompress(data).partition(b"\n")
        described, size = json.loads(heading)
        return Product(described, rest[:size], rest[size:])


@functools.cache
def compiler_key() -> str:
    """Changes with the compiler's own source, its library and the processor."""
    paths = [path for path in Path(__file__).parent.rglob("*") if path.suffix in (".py", ".lark", ".st")]
    files = [path.read_bytes() for path in (*sorted(paths), Path(machine_code.__file__))]
    return digest(machine_code.host_key(), *files)


def cached_product(sources: Sequence[Source], options: str, build: Callable[[], Product]) -> Product:
    """Built once for these texts, in whatever folders they lie."""
    names = [source.name for source in sources]

    def stored() -> bytes:
        if sum(source.text.count("\n") for source in sources) > _LINES_IN_A_MOMENT:
            progress.info("Compiling %s", ", ".join(names))
        product = build()
        product.described["files"] = names
        return product.to_bytes()

    # The stem counts, because a program may name a global as `stem.variable`.
    parts = (part for source in sources for part in (PurePath(source.name).stem, source.text))
    product = Product.from_bytes(cached(digest(compiler_key(), options, *parts), stored))
    if (built_from := product.described.pop("files")) != names:
        _rename_files(product.described, dict(zip(built_from, names, strict=True)))
    return product


def _rename_files(described: dict[str, Any], new_names: dict[str, str]) -> None:
    """In every place, `file:line`, that the description holds."""
    files = "|".join(map(re.escape, new_names))

    def renamed(text: str, before: str = "^") -> str:
        return re.sub(rf"{before}(?:{files})(?=:\d)", lambda match: new_names[match[0]], text, count=1)

    described["faults"] = [renamed(fault) for fault in described["faults"]]
    described["ports"] = [[*port, renamed(place), last] for *port, place, last in described["ports"]]
    described["never_set"] = [[path, renamed(place)] for path, place in described["never_set"]]
    intervals = described["task_intervals"].items()
    described["task_intervals"] = {renamed(task, r"(?<=\()"): interval for task, interval in intervals}
