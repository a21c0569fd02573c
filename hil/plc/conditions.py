"""BOOL expressions over the rig's names, compiled so that a scan can test them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hil.base.cache import cached, digest
from hil.base.errors import HilError
from hil.engine.machine_code import MachineCode
from hil.engine.memory import Cell
from hil.plc.product import Product, compiler_key
from hil.plc.source import Source


@dataclass(frozen=True)
class Conditions:
    addresses: list[int]
    """Each is `int64 f(void *memory)`: 1 if it holds, 0 if not, -1 after an arithmetic fault or a NaN."""
    cells: list[list[Cell]]
    """What each one reads."""
    fixed: list[bool | None]
    """The result of each that plainly has only one."""
    fixed_in_range: list[bool | None]
    """The same, for as long as each cell stays within its limits."""
    code: MachineCode | None
    """The addresses hold for as long as this lives."""


def compile_conditions(sources: Sequence[tuple[str, str]], find: Callable[[str], Cell]) -> Conditions:
    """`sources` are (place, text) pairs. `find` gives the cell of a dotted name, or raises `HilError`."""
    if not sources:
        return Conditions([], [], [], [], None)
    product = _cached_product([Source(place, text, numbered=False) for place, text in sources], find)
    code = MachineCode(product.object_code)
    addresses = [code.address(f"condition{number}") for number in range(len(sources))]
    cells = [[*map(find, names)] for names in product.described["reads"]]
    return Conditions(addresses, cells, product.described["fixed"], product.described["fixed_in_range"], code)


def _cached_product(sources: list[Source], find: Callable[[str], Cell]) -> Product:
    """The code depends on what its names stand for, which only a compile shows. So an entry records every
    name that was looked up, and one that no longer agrees with the rig leads on to another key."""

    def meaning(name: str) -> str:
        try:
            return repr(find(name))
        except HilError:
            return ""

    def build() -> bytes:
        from hil.plc import compiler

        meanings = {}

        def find_and_record(name: str) -> Cell:
            meanings[name] = meaning(name)
            return find(name)

        product = compiler.build_conditions(sources, find_and_record)
        product.described["meanings"] = meanings
        return product.to_bytes()

    key = digest("conditions", compiler_key(), *(source.text for source in sources))
    while True:
        product = Product.from_bytes(cached(key, build))
        meanings = {name: meaning(name) for name in product.described["meanings"]}
        if meanings == product.described["meanings"]:
            return product
        key = digest(key, *meanings.values())
