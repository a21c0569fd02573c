"""Which requests carry a client's tags, and how they adapt to what the peer refuses."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from hil.base.errors import listed
from hil.drivers.modbus.codec import Slot, named
from hil.drivers.modbus.pdu import Code
from hil.project.tags import Space, Tag


class Limits(NamedTuple):
    """In addresses."""

    size: int
    gap: int


# A gap is read if its bytes cost less than another request. It is never written: it is the PLC's memory.
_READ_BITS, _READ_WORDS = Limits(2000, 128), Limits(125, 8)
_WRITE_BITS, _WRITE_WORDS = Limits(1968, 0), Limits(123, 0)


class Block(NamedTuple):
    """Whole values in address order, for one request."""

    slots: Sequence[Slot]

    @property
    def space(self) -> Space:
        return self.slots[0].register.space

    @property
    def span(self) -> range:
        return range(self.slots[0].register.offset, self.slots[-1].end)

    def decode(self, words: Sequence[int]) -> list[tuple[int, float]]:
        start = self.span.start
        return [
            (slot.tag_index, slot.decode(words[slot.register.offset - start : slot.end - start]))
            for slot in self.slots
        ]


def merge(slots: Iterable[Slot], *, writing: bool, bridge: bool = True) -> list[Block]:
    runs: list[list[Slot]] = []
    for slot in sorted(slots, key=lambda slot: (slot.register.space, slot.register.offset)):
        register = slot.register
        if register.space in ("CO", "DI"):
            limits = _WRITE_BITS if writing else _READ_BITS
        else:
            limits = _WRITE_WORDS if writing else _READ_WORDS
        if (
            runs
            and (first := runs[-1][0].register).space == register.space
            and register.offset - runs[-1][-1].end <= (limits.gap if bridge else 0)
            and slot.end - first.offset <= limits.size
        ):
            runs[-1].append(slot)
        else:
            runs.append([slot])
    return [Block(run) for run in runs]


def _vouches_for_the_rest(block: Block) -> bool:
    """In lock-step the count of scans and the step are written last and read first."""
    return any(slot.tag.steps_the_rig or slot.tag.counts_scans for slot in block.slots)


class Plan:
    """The reads, or the writes, of a poll. A tag with two addresses goes by its first.

    A refused block is divided until only the tags at fault are left out. Those are tried again, one in each
    poll. When one is taken, the peer has changed, so the plan starts afresh.
    """

    def __init__(self, tags: Sequence[Tag], indices: Iterable[int], *, writing: bool) -> None:
        self._writing = writing
        slots = (Slot(index, tags[index], tags[index].registers[0]) for index in indices)
        self._merged = sorted(merge(slots, writing=writing), key=_vouches_for_the_rest, reverse=not writing)
        self.reset()

    def reset(self) -> None:
        self._blocks = self._merged
        self._left_out: deque[tuple[Block, int]] = deque()
        self.refused: list[int] = []
        """The tags that the last poll left out."""
        self.refusals: list[str] = []
        """Why, for the user."""

    def poll(self, ask: Callable[[Block], int | None]) -> None:
        """`ask` makes one block's request, and returns the exception code if it was refused."""
        if self._left_out:
            if ask(self._left_out[0][0]) is None:
                self.reset()
            self._left_out.rotate(-1)
        waiting, taken, left_out = deque(self._blocks), [], []
        while waiting:
            block = waiting.popleft()
            if (code := ask(block)) is None:
                taken.append(block)
            elif parts := self._divide(block, code):
                waiting.extendleft(reversed(parts))
            else:
                left_out.append((block, code))
        self._blocks = taken
        if left_out:
            self._left_out += left_out
            self._explain()

    def _divide(self, block: Block, code: int) -> list[Block]:
        if code == Code.ILLEGAL_FUNCTION:
            return []
        if len(runs := merge(block.slots, writing=self._writing, bridge=False)) > 1:
            return runs
        if code in (Code.ILLEGAL_ADDRESS, Code.ILLEGAL_VALUE) and (half := len(block.slots) // 2):
            return [Block(block.slots[:half]), Block(block.slots[half:])]
        return []

    def _explain(self) -> None:
        by_code: dict[int, list[Slot]] = {}
        for block, code in self._left_out:
            by_code.setdefault(code, []).extend(block.slots)
        self.refused = [slot.tag_index for slots in by_code.values() for slot in slots]
        self.refusals = [refusal(slots, code, writing=self._writing) for code, slots in by_code.items()]


def refusal(slots: Sequence[Slot], code: int, *, writing: bool) -> str:
    tags = listed([f"{slot.tag.name} ({named(slot.register.space, Block([slot]).span)})" for slot in slots])
    action = "write" if writing else "read"
    return f"it refused to {action} {tags}, with exception {code}. {_likely_cause(code, writing)}"


def _likely_cause(code: int, writing: bool) -> str:
    match code:
        case Code.ILLEGAL_FUNCTION if writing:
            return "It lets this machine only read, or lacks functions 15 and 16. Check its access settings."
        case Code.ILLEGAL_FUNCTION:
            return "It does not serve that kind of address. Try HR in place of IR, or CO in place of DI."
        case Code.ILLEGAL_ADDRESS:
            locked = ", or lets nobody write there" if writing else ""
            return f"It has no such address{locked}. Check its map; addresses on the wire begin at 0."
        case Code.ILLEGAL_VALUE:
            return "It does not take that value or size. Check the format, the order and the raw range."
        case Code.BUSY | Code.ACKNOWLEDGE:
            return "It is busy. It may be starting, or waiting for inputs."
    return "It could not carry the request out. Check that it is in RUN, and see its diagnostics."
