"""The live view: timing beside the key tags, recent events below, and keys that steer the clock."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.live import Live
from rich.text import Text

from hil.base.durations import format_duration
from hil.base.files import shown
from hil.cli import console
from hil.cli.live import figures, peers
from hil.cli.live.keyboard import keyboard
from hil.drivers.serving import Client, ServedRig, Server
from hil.engine.pacer import Pacer
from hil.live.live_rig import LiveRig
from hil.project.tags import Tag

SPEEDS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, math.inf)

_REDRAW_EVERY = 0.5  # s; drawing competes with the Modbus server for the interpreter
_POLL = 0.05  # s
_TIMING_WIDTH = 25
_LONGEST_NAME, _VALUE_WIDTH, _LONGEST_UNIT, _GAP = 24, 8, 8, 3
_KEYS = "q quit   space pause/resume   + faster   - slower   1 real time"


def show_screen(served: ServedRig, interrupted: Callable[[], bool], pages: Sequence[str]) -> None:
    pacer, terminal = served.live.pacer, Console(markup=False, highlight=False, emoji=False)
    with (
        suppress(OSError),  # the terminal has gone
        console.events_held(),
        keyboard() as read_keys,
        Live(console=terminal, screen=True, auto_refresh=False) as display,
    ):
        due = 0.0
        while not (pacer.ended.is_set() or interrupted()):
            if time.monotonic() >= due:
                due = time.monotonic() + _REDRAW_EVERY
                display.update(draw(served, list(console.recent_events), terminal, pages), refresh=True)
            for key in read_keys(_POLL).casefold():
                if key == "q":
                    pacer.stop()
                steer(pacer, key)
                due = 0.0


def steer(pacer: Pacer, key: str) -> None:
    if key in " p":
        (pacer.resume if pacer.paused else pacer.pause)()
    elif key in "+=":
        pacer.speed = next((speed for speed in SPEEDS if speed > pacer.speed), pacer.speed)
    elif key in "-_":
        pacer.speed = next((speed for speed in reversed(SPEEDS) if speed < pacer.speed), pacer.speed)
    elif key == "1":
        pacer.speed = 1.0


def draw(served: ServedRig, events: list[str], terminal: Console, pages: Sequence[str] = ()) -> Text:
    live, (width, height) = served.live, terminal.size
    ends: list[tuple[str, Server | Client]] = [*served.servers.items(), *served.clients.items()]
    head = [
        _title(live),
        Text("   ".join(f"{name} {end.address}" for name, end in ends), "dim"),
        *map(Text, pages),
        *_peers(live, height // 6),
        Text(),
    ]
    event_rows = max(1, height // 6)
    rows = max(1, height - len(head) - event_rows - 2)
    body = []
    for timing, tags in zip_longest(_timing(live)[:rows], _tags(live, width - _TIMING_WIDTH, rows)):
        line = timing or Text()
        line.truncate(_TIMING_WIDTH, pad=True)
        body.append(line + (tags or ""))
    event_rows += rows - len(body)
    recent = [
        line
        for event in events[-event_rows:]
        for line in Text(console.printable(event), "yellow").wrap(terminal, width)
    ][-event_rows:]
    lines = [*head, *body, Text(), *recent, *[Text()] * (event_rows - len(recent)), Text(_KEYS, "dim")]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n").join(lines)


def _title(live: LiveRig) -> Text:
    state = ("PAUSED ", "bold reverse") if live.pacer.paused else ("running", "green")
    return Text.assemble(
        state,
        (f"  {figures.clock(live)}", "bold"),
        f"  speed {figures.speed(live.pacer.speed)}  period {format_duration(live.assembly.period_ns)}  ",
        (console.printable(shown(live.assembly.file.toml.path)), "dim"),
    )


def _peers(live: LiveRig, rows: int) -> list[Text]:
    lines = []
    for peer in peers.ranked(live):
        lines.append(Text(console.printable(peers.state(peer)), "green" if peer.connected else "red"))
        if peer.refusal:
            lines.append(Text(f"  {console.printable(peers.refusal(peer))}", "yellow"))
    return lines[:rows]


def _timing(live: LiveRig) -> list[Text]:
    def row(label: str, value: object, alarming: object = False) -> Text:
        return Text(f"{label}{value!s:>{_TIMING_WIDTH - _GAP - len(label)}}", "red" if alarming else "")

    timing, gateway = live.pacer.timing(), live.gateway
    lines = [
        Text("Timing", "bold"),
        row("scans", timing.scans),
        row("overruns", timing.overruns, timing.overruns),
        row("slipped", figures.time_span(timing.slipped_us), timing.slipped_us),
    ]
    for name, spread in (("lateness", timing.lateness_us), ("execution", timing.execution_us)):
        for key, value in vars(spread).items():
            lines.append(row(f"{name if key == 'p50' else '':<10}{key}", figures.time_span(value)))
    lines += [
        Text(),
        Text("Writes", "bold"),
        row("clamped", gateway.clamped, gateway.clamped),
        row("refused", gateway.refused, gateway.refused),
    ]
    if live.assembly.config.watchdog:
        lines.append(
            row("watchdog", "TRIPPED" if gateway.watchdog.tripped else "ok", gateway.watchdog.tripped)
        )
    return lines


def _tags(live: LiveRig, width: int, rows: int) -> list[Text]:
    """Columns of measurements, then of outputs: as many tags as fit, the key ones first."""
    tags, reading = live.gateway.tags, live.gateway.read()
    ranked = figures.key_tags(tags)
    if not ranked or rows < 3:
        return []

    def column_width(indices: list[int]) -> int:
        return _name_width(tags, indices) + _VALUE_WIDTH + _unit_width(tags, indices) + 2

    def entry(index: int, name_width: int) -> Text:
        tag = tags[index]
        value = figures.tag_value(tag, reading.values[index], reading.bad[index]).rjust(_VALUE_WIDTH)
        name, unit = Text(console.printable(tag.name)), (console.printable(tag.unit), "dim")
        name.truncate(max(1, name_width + _VALUE_WIDTH - len(value)), overflow="ellipsis", pad=True)
        return Text.assemble(name, " ", (value, "red" if reading.bad[index] else "cyan"), " ", unit)

    groups = {
        "Measurements": [index for index in ranked if not tags[index].is_output],
        "Outputs": [index for index in ranked if tags[index].is_output],
    }
    groups = {title: indices for title, indices in groups.items() if indices}
    if len(groups) * (max(map(column_width, groups.values())) + _GAP) > width + _GAP:
        groups = {"Tags": ranked}
    cell_width = max(map(column_width, groups.values()))
    room = max(1, (width + _GAP) // (cell_width + _GAP))

    columns: list[list[Text]] = []
    for position, (title, indices) in enumerate(groups.items(), 1):
        capacity = (room - len(columns) - (len(groups) - position)) * (rows - 1)
        kept = indices if len(indices) <= capacity else indices[: capacity - 1]
        kept = sorted(kept, key=lambda index: (tags[index].is_digital, index))
        name_width = _name_width(tags, kept)
        entries = [entry(index, name_width) for index in kept]
        if hidden := len(indices) - len(kept):
            entries.append(Text(f"and {hidden} more", "dim"))
        for start in range(0, len(entries), rows - 1):
            columns.append([Text("" if start else title, "bold"), *entries[start : start + rows - 1]])

    lines = [[cell or Text() for cell in cells] for cells in zip_longest(*columns)]
    for cell in chain.from_iterable(lines):
        cell.truncate(cell_width, overflow="ellipsis", pad=True)
    return [Text(" " * _GAP).join(cells) for cells in lines]


def _name_width(tags: list[Tag], indices: list[int]) -> int:
    return min(_LONGEST_NAME, max(cell_len(tags[index].name) for index in indices))


def _unit_width(tags: list[Tag], indices: list[int]) -> int:
    return min(_LONGEST_UNIT, max(cell_len(tags[index].unit) for index in indices))
