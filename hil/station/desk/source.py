"""What the Structured Text says: which variable each word stands for, and what each loop is wired to."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from hil.assembly.soft_plc import SoftPlc
from hil.base.errors import HilError
from hil.engine.memory import Cell
from hil.plc.front.lexer import Token, tokenize
from hil.plc.layout import PREFIX
from hil.plc.source import Diagnostics, Source
from hil.station import Data

MAX_SEARCHED = 50_000  # of a PLC's variables
MAX_LIVE_VARIABLES = 2_000

_UNITS = ("PROGRAM", "FUNCTION_BLOCK")


class Hookup(NamedTuple):
    """Tags, or empty where the program's text does not make it plain."""

    pv: str = ""
    out: str = ""
    cascaded: bool = True


class ProgramText:
    def __init__(self, plc: SoftPlc) -> None:
        self.variables = plc.variables
        self._tags = {binding.variable.offset: binding.point.tag.name for binding in plc.bindings}
        self._tokens = {s: tokenize(s, Diagnostics()) for s in plc.program.sources if not s.library}
        cells = itertools.islice(plc.variables.cells(), MAX_SEARCHED)
        owners = dict.fromkeys(cell.name.rpartition(".")[0] for cell in cells)
        self.types = {owner: (plc.variables.type_name(owner) or "").upper() for owner in owners}
        """Of each instance and structure."""

    @cached_property
    def _bodies(self) -> dict[str, tuple[Source, list[Token]]]:
        """The tokens of each program and function block, by its name in upper case."""
        bodies: dict[str, tuple[Source, list[Token]]] = {}
        for source, tokens in self._tokens.items():
            body: list[Token] = []
            for token, following in itertools.pairwise(tokens):
                if token.key in _UNITS:
                    body = bodies.setdefault(following.key, (source, []))[1]
                elif token.key.removeprefix("END_") in _UNITS:
                    body = []
                body.append(token)
        return bodies

    @cached_property
    def _mentions(self) -> dict[tuple[str, str], list[list[str]]]:
        """By a program or block, and a word: the statements that have it."""
        mentions: dict[tuple[str, str], list[list[str]]] = {}
        for kind, (_, tokens) in self._bodies.items():
            for words in _statements(tokens):
                for word in set(words):
                    mentions.setdefault((kind, word), []).append(words)
        return mentions

    def _find(self, owner: str, path: str) -> Cell | None:
        with suppress(HilError):
            if cell := self.variables.find(f"{owner}.{path}"):
                return cell
            name = self.variables.start + path
            cell = self.variables.find(name)  # which would also find another program's own
            return cell if cell and cell.name.casefold() == name.casefold() else None
        return None

    def _tag(self, owner: str, word: str) -> str:
        cell = self._find(owner, word)
        return self._tags.get(cell.offset, "") if cell else ""

    def hookup(self, loop: str) -> Hookup:
        owner, _, name = loop.upper().rpartition(".")
        kind = self.types.get(loop.rpartition(".")[0], "")
        pv = out = ""
        cascaded = called = False
        for words in self._mentions.get((kind, name), []):
            if _after(words, name, "("):
                called, cascaded = True, cascaded or "CAS_SP" in words
                pv = pv or self._tag(owner, _after(words, "PV", ":="))
                out = out or self._tag(owner, _after(words, "OUT", "=>"))
            elif _after(words, name, ".") == "OUT" and ":=" in words:
                out = out or self._tag(owner, words[words.index(":=") - 1])
            cascaded |= _after(words, name, ".") == "CAS_SP"
        return Hookup(pv, out, cascaded or not called)

    def listings(self) -> tuple[list[Data], list[Cell]]:
        """Each file with its programs and blocks, and the cells that they show.

        Each of those has the variables on its `lines`, and for each instance the names of their cells.
        """
        bodies: dict[Source, list[Data]] = {source: [] for source in self._tokens}
        wanted: list[tuple[int, str, list[str], Data]] = []
        for kind, (source, tokens) in self._bodies.items():
            lines: dict[int, dict[str, None]] = {}
            for token, path in _paths(tokens):
                lines.setdefault(token.span.line - 1, {})[path] = None
            paths = list(dict.fromkeys(itertools.chain(*lines.values())))
            instances: Data = {}
            owners = (owner for owner, each in self.types.items() if each == kind)
            wanted += [(rank, owner, paths, instances) for rank, owner in enumerate(owners)]
            listed = {line: list(found) for line, found in lines.items()}
            bodies[source].append({"line": tokens[0].span.line - 1, "lines": listed, "instances": instances})
        cells: dict[str, Cell] = {}
        for _, owner, paths, instances in sorted(wanted, key=lambda each: each[0]):  # the first ones first
            if (room := MAX_LIVE_VARIABLES - len(cells)) <= 0:
                break
            found = [(path, cell) for path in paths if (cell := self._find(owner, path))][:room]
            cells |= {cell.name: cell for _, cell in found}
            instances[owner] = {path: cell.name for path, cell in found}
        prefix = self.variables.start.removeprefix(PREFIX)
        files = [
            {"name": source.name, "prefix": prefix, "text": source.text, "bodies": each}
            for source, each in bodies.items()
        ]
        return files, list(cells.values())


def _statements(tokens: Sequence[Token]) -> Iterator[list[str]]:
    words = (token.key for token in tokens)
    return (list(group) for ends, group in itertools.groupby(words, lambda word: word == ";") if not ends)


def _after(words: list[str], first: str, second: str) -> str:
    triples = zip(words, words[1:], words[2:], strict=False)
    return next((word for *before, word in triples if before == [first, second]), "")


def _paths(tokens: Sequence[Token]) -> Iterator[tuple[Token, str]]:
    """Names with their members, as `permissives.oil_flowing`, but not the parameters of calls."""
    depth = 0
    for index, token in enumerate(tokens):
        depth += (token.text == "(") - (token.text == ")")
        if token.kind != "NAME" or tokens[index - 1].text == ".":
            continue
        end = index + 1
        while end + 1 < len(tokens) and tokens[end].text == "." and tokens[end + 1].kind == "NAME":
            end += 2
        if not (depth and end < len(tokens) and tokens[end].text in (":=", "=>")):
            yield token, "".join(part.text for part in tokens[index:end])
