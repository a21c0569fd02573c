"""Reading a TOML file, and overriding its keys from the command line."""

import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.base.errors import HilError, Problems
from hil.base.files import MEGABYTE, shown
from hil.base.text import read_text
from hil.base.toml.outline import Keys, dotted, outline
from hil.base.toml.syntax import explain, mangled_path

MAX_BYTES = 2 * MEGABYTE


@dataclass
class TomlFile:
    path: Path
    data: dict[str, Any]
    _lines: dict[Keys, int] = field(default_factory=dict, repr=False)
    _options: dict[Keys, str] = field(default_factory=dict, repr=False)
    _names: dict[Path, str] = field(default_factory=dict, repr=False, compare=False, init=False)

    def place(self, *keys: str | int) -> str:
        """`config.toml:12` for this key, or for the nearest table around it that the file has."""
        for length in range(len(keys), 0, -1):
            if keys[:length] in self._options:
                return self._options[keys[:length]]
            if keys[:length] in self._lines:
                return f"{self._name()}:{self._lines[keys[:length]]}"
        return self._name()

    def _name(self) -> str:
        """Working it out looks at the disk, and every key asks for it."""
        try:
            folder = Path.cwd()
        except OSError:  # it has been deleted
            return shown(self.path)
        if folder not in self._names:
            self._names[folder] = shown(self.path)
        return self._names[folder]

    def override(self, key: str, value_text: str, place: str = "") -> None:
        """Apply `--set key=value_text` to `data`. The value is TOML if it parses, and plain text if not.

        Messages about the key name `place`, if that is where it was given.
        """
        option = place or f"--set {key.strip()}"
        *parents, last = keys = _parse_key(key, option)
        value = _parse_value(value_text.strip(), option)
        table = self.data
        for depth, parent in enumerate(parents, start=1):
            if parent not in table:
                self._options[keys[:depth]] = option
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise HilError(f"{option}: {dotted(keys[:depth])} is not a section. Set it as a whole.")
        table[last] = value
        self._lines = {path: line for path, line in self._lines.items() if path[: len(keys)] != keys}
        self._options = {path: text for path, text in self._options.items() if path[: len(keys)] != keys}
        self._options[keys] = option


def read_toml(path: Path) -> TomlFile:
    name = shown(path)
    text = read_text(path, MAX_BYTES)
    found = outline(text, name)
    problems = Problems()
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line, message = explain(error, text)
        raise HilError(f"{name}:{line}: {message}") from None
    except (ValueError, RecursionError):
        raise HilError(f"{name}: a value is too long or too deeply nested. Shorten it.") from None
    for line, typed in found.strings:
        if message := mangled_path(typed):
            problems.add(f"{name}:{line}", message)
    file = TomlFile(path, data, found.lines)
    for keys, message in _unusable(data):
        problems.add(file.place(*keys), message)
    problems.raise_any()
    return file


def refuse_repeats(file: TomlFile, *tables: str) -> None:
    """In these tables names match in any letter case, and `"a.b"` is `a.b`. So TOML misses a repeat."""
    problems, first = Problems(), dict[str, Keys]()
    pending: list[tuple[Keys, object]] = [((name,), file.data.get(name)) for name in reversed(tables)]
    while pending:
        keys, value = pending.pop()
        if isinstance(value, dict):
            pending += reversed([((*keys, key), item) for key, item in value.items()])
        elif (earlier := first.setdefault(".".join(map(str, keys)).casefold(), keys)) != keys:
            cause = f"{dotted(keys)} is given twice, also as {dotted(earlier)} at {file.place(*earlier)}"
            problems.add(file.place(*keys), f"{cause}. Keep one.")
    problems.raise_any()


def _unusable(value: object, keys: Keys = ()) -> Iterator[tuple[Keys, str]]:
    """Values that TOML allows, but that no path, name or float can hold."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unusable(key, keys)
            yield from _unusable(item, (*keys, key))
    elif isinstance(value, str) and "\0" in value:
        yield keys, "a text cannot hold \\u0000. Remove it, or write a path with / in place of \\."
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        yield keys, "the number is too large. Check its digits."


def _parse_key(key: str, option: str) -> tuple[str, ...]:
    text = f"{key} = 0"
    outline(text, option)
    try:
        level: Any = tomllib.loads(text)
    except ValueError:
        level = None
    keys = []
    while isinstance(level, dict) and len(level) == 1:
        [(name, level)] = level.items()
        keys.append(name)
    if level != 0 or "\n" in key or "#" in key.split('"')[0]:
        raise HilError(f'{option}: this is not a key. Write it like scan.period or links."heater.G_oil".')
    return tuple(keys)


def _parse_value(text: str, option: str) -> Any:
    document = f"value = {text}"
    found = outline(document, option)
    try:
        data = tomllib.loads(document)
    except (ValueError, RecursionError):
        return text
    for _, typed in found.strings:
        if message := mangled_path(typed):
            raise HilError(f"{option}: {message}")
    for _, message in _unusable(data):
        raise HilError(f"{option}: {message}")
    return data["value"] if len(data) == 1 else text
