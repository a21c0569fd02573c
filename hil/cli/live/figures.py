"""A running rig's figures, in words."""

import math

from hil.engine.timing import Spread
from hil.live.live_rig import LiveRig
from hil.project.tags import Tag


def speed(factor: float) -> str:
    return "max" if math.isinf(factor) else f"{factor:.7g}x"


def clock(live: LiveRig) -> str:
    """Simulated time, as hours, minutes and seconds."""
    minutes, seconds = divmod(int(live["rig.time"]), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def time_span(microseconds: float) -> str:
    if microseconds < 999.5:
        return f"{microseconds:.3g} us"
    return f"{microseconds / 1e3:.3g} ms" if microseconds < 999_500 else f"{microseconds / 1e6:.1f} s"


def tag_value(tag: Tag, value: float, bad: bool) -> str:
    """With as many decimals as suit the tag's range, so that the digits stay in place."""
    if bad:
        return "BAD"
    if tag.is_digital:
        return "on" if value else "off"
    if tag.span is None or not abs(value) < 1e7:
        return f"{value:.6g}"
    decimals = min(7, max(0, 4 - math.floor(math.log10(abs(tag.span[1] - tag.span[0]) * 0.999))))
    return f"{value:z.{decimals}f}"


def key_tags(tags: list[Tag]) -> list[int]:
    """Indices, with what matters most first: analog outputs and measurements in turn, then the bits.

    A list tends to start with its main measurements, so each plant gives its first before any its second.
    The rig's own figures and the buttons are left out.
    """
    seen: dict[tuple[str, str], int] = {}
    rank = {}
    for index, tag in enumerate(tags):
        group = tag.signal.partition(".")[0].casefold(), tag.type
        if group[0] != "rig" and group != ("station", "DI"):
            seen[group] = seen.get(group, 0) + 1
            rank[index] = tag.is_digital, seen[group]
    return sorted(rank, key=rank.__getitem__)


def summary(live: LiveRig) -> str:
    timing = live.pacer.timing()
    lines = [
        f"Stopped at {clock(live)}. Scans {timing.scans}, overruns {timing.overruns}.",
        f"  lateness   {_spread(timing.lateness_us)}",
        f"  execution  {_spread(timing.execution_us)}",
    ]
    if timing.slipped_us:
        lines.append(f"  Overruns put simulated time {time_span(timing.slipped_us)} behind the wall clock.")
    if live.gateway.clamped or live.gateway.refused:
        lines.append(f"  Writes clamped {live.gateway.clamped}, refused {live.gateway.refused}.")
    return "\n".join(lines)


def _spread(spread: Spread) -> str:
    return "  ".join(f"{name} {time_span(value):<8}" for name, value in vars(spread).items()).rstrip()
