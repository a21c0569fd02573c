"""A snapshot's file: JSON, with a line for each value."""

import json
from pathlib import Path
from typing import Any

from hil.assembly.named_cells import MAX_VALUES
from hil.base.durations import HOUR, LONGEST
from hil.base.errors import HilError
from hil.base.files import shown
from hil.base.formats import require_format
from hil.base.text import read_text
from hil.rig.snapshot.state import Entry, State
from hil.rig.snapshot.stored import MAX_BYTES, Stored, write_values

FORMAT = 1

_MARK = "hil_snapshot"
_FIELDS = {"type": str, "value": Stored, "unit": str, "forced": bool, "given": Stored}
_DEFAULTS = {"unit": "", "forced": False, "given": None}


def write_state(path: Path, state: State) -> None:
    head = {_MARK: FORMAT, "period_ns": state.period_ns, "scan": state.scan, "programs": state.programs}
    write_values(path, head, ((name, _fields(entry)) for name, entry in state.entries.items()))


def _fields(entry: Entry) -> dict[str, Stored]:
    fields = {name: getattr(entry, name) for name in _FIELDS}
    return {
        name: value for name, value in fields.items() if name not in _DEFAULTS or value != _DEFAULTS[name]
    }


def read_state(path: Path) -> State:
    name, text = shown(path), read_text(path, MAX_BYTES)
    if _MARK not in text:
        raise HilError(f"{name}: this is not a snapshot. `hil simulate --snapshot FILE` makes one.")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise _damaged(f"{name}:{error.lineno}", error.msg) from None
    except (ValueError, RecursionError):
        raise _damaged(name, "a value is too long or too deeply nested") from None
    require_format(document.get(_MARK) if isinstance(document, dict) else None, FORMAT, "snapshots", name)
    period = _whole(document, "period_ns", 1, HOUR, name)
    scan = _whole(document, "scan", 0, LONGEST // period, name)
    values, programs = document.get("values"), document.get("programs")
    if not (isinstance(values, dict) and isinstance(programs, str)):
        raise _damaged(name, "`values` or `programs` is missing")
    if len(values) > MAX_VALUES:
        raise HilError(f"{name}: a snapshot holds at most {MAX_VALUES} values. Save it again.")
    return State(period, scan, programs, {key: _entry(key, item, name) for key, item in values.items()})


def _whole(document: dict[str, Any], key: str, low: int, high: int, name: str) -> int:
    number = document.get(key)
    if type(number) is not int or not low <= number <= high:
        raise _damaged(name, f"`{key}` must be a whole number from {low} to {high}")
    return number


def _entry(key: str, fields: Any, name: str) -> Entry:
    if not (
        isinstance(fields, dict)
        and {"type", "value"} <= fields.keys() <= _FIELDS.keys()
        and all(isinstance(value, _FIELDS[field]) for field, value in fields.items())  # type: ignore[arg-type]
    ):
        raise _damaged(name, f'{key[:100]} must read like {{"type": "f8", "value": 1.5}}')
    return Entry(**fields)


def _damaged(place: str, cause: str) -> HilError:
    return HilError(f"{place}: the snapshot is damaged: {cause}. Mend it, or save it again.")
