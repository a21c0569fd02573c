"""Build products that a wheel carries, so that a first start need not make them. A checkout has none.

They are keyed like the cache's. `wheel_build` makes them from the source, along with the wheel.
"""

from collections.abc import Callable
from pathlib import Path

from hil.base.cache import read_entry, write_entry

FOLDER = Path(__file__).parents[1] / "prebuilt"

_collected_in: Path | None = None


def prebuilt(key: str, build: Callable[[], bytes]) -> bytes:
    """The wheel's product for this key, or else what `build` gives.

    The product must hold on every computer that arrives at the same key, whatever its processor.
    """
    if (product := read_entry(FOLDER / key)) is None:
        product = build()
    if _collected_in:
        write_entry(_collected_in / key, product)
    return product


def collect_in(folder: Path) -> None:
    """From now on, keep there each product that this process asks for."""
    global _collected_in
    _collected_in = folder
