"""Showing a rig until it ends: on a screen of its own in a terminal, and otherwise as plain lines."""

import sys
import time
from collections.abc import Callable, Sequence

from hil.base.errors import listed
from hil.cli import console
from hil.cli.live import figures, peers
from hil.cli.live.keyboard import in_foreground
from hil.drivers.serving import ServedRig
from hil.live.live_rig import LiveRig

_LINE_EVERY = 5.0  # s
_TAGS_IN_A_LINE = 12
_POLL = 0.05  # s
_POLL_FOR_INPUTS = 0.005  # s


def wait_for_inputs(live: LiveRig) -> None:
    """Until a PLC that runs alone has had all that its programs read."""
    due, told = 0.0, None
    while missing := live.gateway.start_up.missing_inputs():
        if missing != told and time.monotonic() >= due:
            due, told = time.monotonic() + 1, missing
            console.say(f"Waiting for the first values of {listed(missing)}. Ctrl-C stops it.")
        live.gateway.watch()
        time.sleep(_POLL_FOR_INPUTS)


def watch(served: ServedRig, interrupted: Callable[[], bool], urls: Sequence[str] = ()) -> None:
    """`peers` are lines that stay on the screen."""
    if console.is_terminal(sys.stdout) and in_foreground():
        from hil.cli.live.screen import show_screen

        show_screen(served, interrupted, urls)
        return
    due = time.monotonic() + _LINE_EVERY
    while not (served.live.pacer.ended.wait(_POLL) or interrupted()):
        if time.monotonic() >= due:
            due = time.monotonic() + _LINE_EVERY
            console.say("\n  ".join([status_line(served.live), *peers.lines(served.live)]))


def status_line(live: LiveRig) -> str:
    timing, reading, tags = live.pacer.timing(), live.gateway.read(), live.gateway.tags
    chosen = sorted(figures.key_tags(tags)[:_TAGS_IN_A_LINE])
    texts = {tags[i]: figures.tag_value(tags[i], reading.values[i], reading.bad[i]) for i in chosen}
    values = (f"{tag.name} {text} {tag.unit}".rstrip() for tag, text in texts.items())
    return (
        f"{figures.clock(live)} scans {timing.scans}, overruns {timing.overruns}, "
        f"lateness p99 {figures.time_span(timing.lateness_us.p99)}, "
        f"execution p99 {figures.time_span(timing.execution_us.p99)} | {', '.join(values)}"
    ).removesuffix(" | ")
