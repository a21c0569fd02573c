"""Link health, in words."""

from hil.cli.live.figures import time_span
from hil.live.live_rig import LiveRig
from hil.live.peers.health import PeerHealth

_LINES = 10


def ranked(live: LiveRig) -> list[PeerHealth]:
    """The clients' peers and those that write come before those that only look."""
    return sorted(
        live.gateway.health.peers(),
        key=lambda peer: (peer.peer != peer.channel, peer.since_write is None, not peer.connected),
    )


def lines(live: LiveRig) -> list[str]:
    peers = ranked(live)
    shown = [f"{state(peer)}; {refusal(peer)}" if peer.refusal else state(peer) for peer in peers[:_LINES]]
    return shown + ([f"and {len(peers) - _LINES} more peers"] if len(peers) > _LINES else [])


def state(peer: PeerHealth) -> str:
    parts = [] if peer.connected else [f"not connected ({peer.problem.rstrip('.') or 'gone'})"]
    if peer.poll_period is not None:
        parts += [f"poll {_span(peer.poll_period)}", f"jitter {_span(peer.jitter or 0)}"]
    if peer.response_time is not None:
        parts.append(f"response {_span(peer.response_time)}")
    if peer.since_write is not None:
        parts.append(f"wrote {peer.since_write:.1f} s ago")
    return f"{peer.peer}: {', '.join(parts) or 'connected'}"


def refusal(peer: PeerHealth) -> str:
    return f"refused {peer.since_refusal or 0:.0f} s ago: {peer.refusal}"


def _span(seconds: float) -> str:
    return time_span(seconds * 1e6)
