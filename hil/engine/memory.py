"""The rig's one flat block of memory, and names for every part of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

WORD = 8  # bytes
SCAN_WORD = 0  # holds the number of finished scans, as int64

Memory = NDArray[np.int64]
Value = bool | int | float | str


@dataclass(frozen=True, slots=True)
class Cell:
    """One named value in memory."""

    name: str
    offset: int
    """Bytes from the start of memory. A number is aligned to its own size."""
    storage: str = "f8"
    """A NumPy type code: f4, f8, i1 to i8, u1 to u8, or S<n> for text that is padded with zero bytes."""
    boolean: bool = False
    """Holds only 0 or 1."""
    nanoseconds: bool = False
    """An int64 count of nanoseconds, which users read and write as seconds."""
    labels: tuple[tuple[str, int], ...] = ()
    """The names and numbers of an enumeration."""
    limits: tuple[float, float] | None = None
    """The lowest and highest value that may be written, where the storage allows more."""
    writable: bool = True
    unit: str = ""
    opaque: bool = False
    """Foreign code wrote it, perhaps with addresses in it, so two like runs may differ there."""

    @property
    def word(self) -> int:
        return self.offset // WORD

    @property
    def size(self) -> int:
        """In bytes. That of a text counts the zero that ends it."""
        return int(self.storage[1:])

    @property
    def is_text(self) -> bool:
        return self.storage[0] == "S"

    @property
    def is_float(self) -> bool:
        """As it is stored. A plant's flag is a float too."""
        return self.storage[0] == "f"

    @property
    def is_real(self) -> bool:
        """It can take any value between two others."""
        return self.is_float and not (self.boolean or self.labels)

    @property
    def is_whole(self) -> bool:
        """As users read it: a whole number, a bit or a label that is stored as an integer."""
        return self.storage[0] in "iu" and not self.nanoseconds

    @property
    def shown_unit(self) -> str:
        """That of the value as users read it."""
        return "s" if self.nanoseconds else self.unit


class Namespace(Protocol):
    """A part of memory that names its own cells on demand, since there may be very many."""

    def find(self, name: str) -> Cell | None:
        """The cell of this name, in any letter case."""

    def cells(self) -> Iterator[Cell]:
        """Every cell that carries state from one scan to the next."""
