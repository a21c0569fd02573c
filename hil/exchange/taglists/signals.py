"""Which of a rig's signals an imported tag stands for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hil.assembly.process import RESERVED_NAMES, Process
from hil.base.errors import Problems
from hil.base.units import conversion
from hil.engine.layout import Layout
from hil.exchange.taglists.draft import Entry, tag_name
from hil.model import Flag
from hil.project.config import RigFile
from hil.project.tags import Tag

_SHORT_FORMS = {
    **dict.fromkeys(("pt", "pit", "press", "pres"), "pressure"),
    **dict.fromkeys(("tt", "tit", "te", "temp"), "temperature"),
    **dict.fromkeys(("lt", "lit", "lvl"), "level"),
    **dict.fromkeys(("ft", "fit"), "flow"),
    **dict.fromkeys(("xv", "sdv", "pcv", "lcv", "fcv", "tcv", "vlv"), "valve"),
    "first": "1",
    "second": "2",
}
_FILLERS = frozenset(("the", "a", "an", "of", "on", "is", "has", "to", "and", "from"))
# With one of these a tag is about a signal, but is not the signal.
_DERIVED = frozenset(
    (
        *("alarm", "alm", "high", "low", "hi", "lo", "hh", "ll", "setpoint", "sp", "set", "limit", "max"),
        *("min", "fault", "trip", "total", "not", "no", "closed", "spare", "reset", "failure", "loss"),
    )
)


@dataclass(frozen=True)
class Signal:
    name: str
    description: str
    unit: str
    is_digital: bool
    is_command: bool = False
    can_be_driven: bool = False

    def suits(self, entry: Entry) -> bool:
        return (
            entry.is_digital in (None, self.is_digital)
            and (self.can_be_driven or not entry.is_output or entry.may_be_input)
            and conversion(self.unit, str(entry.cells.get("unit", ""))) is not None
        )


def signals_of(file: RigFile) -> list[Signal]:
    """Those that an instrument could have: no parameters, and no states that are not outputs."""
    problems = Problems()
    process = Process(file, Layout(), problems)
    if process.broken:  # a link to the soft PLC, which is not built here, is no error
        problems.raise_any()
    coupled = {cell.name for cell in process.couplings}
    signals = []
    for plant in process.plants:
        model = plant.model
        for item in (*model.outputs, *model.commands, *model.disturbances):
            name, unit = f"{plant.name}.{item.name}", "" if isinstance(item, Flag) else item.unit
            free = item not in model.outputs and name not in coupled
            is_command = free and item in model.commands
            signals.append(Signal(name, item.description, unit, isinstance(item, Flag), is_command, free))
    return signals


class Matcher:
    def __init__(self, signals: Sequence[Signal], tags: Sequence[Tag]) -> None:
        """`tags` are those that the rig has already. They lend their names and descriptions."""
        by_name = {signal.name.casefold(): signal for signal in signals}
        self._full_names = {tag_name(signal.name).casefold(): signal for signal in signals}
        self._short_names: dict[str, list[Signal]] = defaultdict(list)
        self._phrases: dict[str, set[tuple[frozenset[str], Signal]]] = defaultdict(set)
        for signal in signals:
            short = signal.name.partition(".")[2]
            self._short_names[short.casefold()].append(signal)
            self._add_phrases(signal, short, signal.description)
        for tag in tags:
            if known := by_name.get(tag.signal.casefold()):
                self._full_names[tag.name.casefold()] = known
                self._add_phrases(known, tag.name, tag.description)
            elif tag.signal.partition(".")[0].casefold() in RESERVED_NAMES:
                own = Signal(
                    tag.signal, tag.description, tag.unit, tag.is_digital, tag.is_output, tag.is_output
                )
                self._full_names[tag.name.casefold()] = own

    def _add_phrases(self, signal: Signal, *texts: str) -> None:
        for words in map(_words, texts):
            if sum(map(len, words)) > 2:  # U or P1 alone could be anything
                self._phrases[max(words, key=len)].add((words, signal))

    def by_name(self, entry: Entry) -> list[Signal]:
        """The signals that have just the tag's name."""
        name = tag_name(entry.name).casefold()
        full = self._full_names.get(name)
        return _suitable([full] if full else self._short_names.get(name, []), entry)

    def by_words(self, entry: Entry) -> list[Signal]:
        """The signals with the longest name or description whose words the tag has, all of them."""
        last_part = entry.name.rpartition(".")[2]
        if named := _suitable(self._short_names.get(last_part.casefold(), []), entry):
            return named
        in_name = _words(entry.name)
        words = in_name | _words(str(entry.cells.get("description", "")))
        scores: dict[Signal, int] = defaultdict(int)
        for phrase, signal in (each for word in words for each in self._phrases.get(word, ())):
            # One word in a comment says too little.
            if phrase <= (words if len(phrase) > 1 else in_name) and not (words - phrase) & _DERIVED:
                scores[signal] = max(scores[signal], len(phrase))
        suitable = _suitable(scores, entry)
        best = max((scores[signal] for signal in suitable), default=0)
        return [signal for signal in suitable if scores[signal] == best]


def _suitable(signals: Iterable[Signal], entry: Entry) -> list[Signal]:
    return sorted((signal for signal in signals if signal.suits(entry)), key=lambda signal: signal.name)


def _words(text: str) -> frozenset[str]:
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return frozenset(_SHORT_FORMS.get(part, part) for part in parts) - _FILLERS
