"""The JSON files that one command leaves for the next."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from hil.base.errors import HilError, listed, suggest
from hil.base.files import MEGABYTE, atomic_write, shown
from hil.base.formats import require_format
from hil.base.text import read_text
from hil.design.bench.loop import Settings
from hil.design.linear.analysis import connected
from hil.design.process_model import Array, ProcessModel

FORMAT = 1
MAX_BYTES = 100 * MEGABYTE


@dataclass(frozen=True, kw_only=True)
class KnownProcess:
    """A model, and what else tuning can use of the data behind it."""

    model: ProcessModel
    loop: str = ""
    names: tuple[str, str] = ("OUT", "PV")
    units: tuple[str, str] = ("", "")
    noise: float = 0.0
    interval: float = 0.0
    feedback: ProcessModel | None = None


def write_json(path: Path, command: str, content: dict[str, Any]) -> None:
    with atomic_write(path) as file:
        whole = _plain({"format": FORMAT, "command": command, **content})
        file.write(f"{json.dumps(whole, indent=2, ensure_ascii=False)}\n".encode())


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is no number")


@contextmanager
def _reading(path: Path, *commands: str) -> Iterator[dict[str, Any]]:
    name, cure = shown(path), f"Write it with hil {commands[0]} --json."
    try:
        content = json.loads(read_text(path, MAX_BYTES), parse_constant=_refuse_constant)
        if not isinstance(content, dict) or content.get("command") not in commands:
            raise HilError(f"{name}: this is no result of hil {commands[0]}. {cure}")
        require_format(content["format"], FORMAT, "results", name)
        yield content
    except json.JSONDecodeError as error:
        raise HilError(f"{name}:{error.lineno}: this is not JSON: {error.msg}. {cure}") from None
    except KeyError as error:
        raise HilError(f"{name}: the key {error} is missing. {cure}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        raise HilError(f"{name}: a value is wrong: {str(error)[:200]}. {cure}") from None


def _model(given: dict[str, Any]) -> ProcessModel:
    known = [field.name for field in fields(ProcessModel)]
    if unknown := [key for key in given if key not in known]:
        raise ValueError(f"a model has no {unknown[0]}, only {', '.join(known)}")
    if not isinstance(integrating := given.get("integrating", False), bool):
        raise ValueError("integrating is true or false")
    times = {key: float(value) for key, value in given.items() if key not in ("gain", "integrating")}
    return ProcessModel(gain=float(given["gain"]), integrating=integrating, **times)


def _process(content: dict[str, Any]) -> KnownProcess:
    signals = [content.get(key, {"name": name}) for key, name in (("input", "OUT"), ("output", "PV"))]
    return KnownProcess(
        model=_model(content["model"]),
        loop=str(content.get("loop") or ""),
        names=(str(signals[0]["name"]), str(signals[1]["name"])),
        units=(str(signals[0].get("unit", "")), str(signals[1].get("unit", ""))),
        noise=abs(float(content.get("noise", 0))),
        interval=abs(float(content.get("interval", 0))),
        feedback=_model(content["feedback"]) if content.get("feedback") else None,
    )


def process_content(process: KnownProcess) -> dict[str, Any]:
    return {
        "loop": process.loop or None,
        "input": {"name": process.names[0], "unit": process.units[0]},
        "output": {"name": process.names[1], "unit": process.units[1]},
        "model": vars(process.model),
        "feedback": process.feedback and vars(process.feedback),
        "noise": process.noise,
        "interval": process.interval,
    }


def read_process(path: Path) -> KnownProcess:
    with _reading(path, "identify", "tune") as content:
        return _process(content)


def read_tuned_loop(path: Path) -> tuple[KnownProcess, Settings]:
    with _reading(path, "tune") as content:
        if not content["winner"]:
            raise HilError(
                f"{shown(path)}: that tuning found no winner, so it is no reference. Choose another."
            )
        return _process(content), Settings(*(float(content["winner"][key]) for key in Settings._fields))


def read_linear_channel(
    path: Path, input: str | None, output: str | None
) -> tuple[tuple[Array, Array, Array, Array], tuple[str, str], tuple[str, str]]:
    """A, B, C and D from one input to one output, their names, and their units."""
    with _reading(path, "linearize") as content:
        inputs, outputs, count = content["inputs"], content["outputs"], len(content["states"])
        column, row = _index(path, inputs, input, "input"), _index(path, outputs, output, "output")
        a, b, c, d = (np.asarray_chkfinite(content[key], float) for key in "ABCD")
        b, c = b.reshape(count, len(inputs))[:, [column]], c.reshape(len(outputs), count)[[row]]
        kept = connected(a := a.reshape(count, count), b, c)
        matrices = a[np.ix_(kept, kept)], b[kept], c[:, kept], d[[row]][:, [column]]
        driven, measured = inputs[column], outputs[row]
        return matrices, (driven["name"], measured["name"]), (driven["unit"], measured["unit"])


def _index(path: Path, signals: list[dict[str, Any]], asked: str | None, role: str) -> int:
    names = [signal["name"] for signal in signals]
    matches = [
        index for index, name in enumerate(names) if asked is None or name.casefold() == asked.casefold()
    ]
    if len(matches) != 1:
        raise HilError(
            f"{shown(path)}: choose one of {listed(names, 20)} with --{role}.{suggest(asked or '', names)}"
        )
    return matches[0]
