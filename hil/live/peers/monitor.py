"""Link health as the rig's own signals, and the warning about slow polls."""

import logging
import math
import time

from hil.base.durations import MILLISECOND, SECOND
from hil.live.peers.gateway import Gateway
from hil.live.peers.health import PeerHealth

log = logging.getLogger("hil")

SLOW_POLL = 500 * MILLISECOND
_SOUND_AGAIN = 0.8  # of the limit, so that a poll which hovers there is told of once


class HealthMonitor:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, assembly = gateway, gateway.assembly
        usual = max(SLOW_POLL, 2 * assembly.period_ns)
        self._limits: dict[str, int] = {
            channel: getattr(assembly.config, channel).server.slow_poll or usual
            for channel in assembly.roles.servers
        }
        for name, peer in assembly.roles.peers.items():
            self._limits[name] = max(usual, 2 * (peer.section.period or 0))
        self._slow: set[tuple[str, str]] = set()
        self._looked = -math.inf

    def look(self, rig_time: float) -> dict[str, float]:
        """The values of the `link.NAME.*` signals. Those left out stay as they are."""
        now, peers = time.monotonic(), self._gateway.health.peers()
        since_look, self._looked = now - self._looked, now
        self._warn_of_slow_polls(peers)
        signals: dict[str, float] = {}
        for channel, peer in {each.channel: each for each in sorted(peers, key=_standing)}.items():
            figures = {
                "connected": peer.connected,
                "poll_period": _milliseconds(peer.poll_period),
                "jitter": _milliseconds(peer.jitter),
                "response_time": _milliseconds(peer.response_time),
                "refusal": peer.refusal_code,
            }
            if peer.since_write is not None and peer.since_write <= since_look + time.monotonic() - now:
                figures["last_write"] = rig_time
            signals |= {f"link.{channel}.{name}": value for name, value in figures.items()}
        return signals

    def _warn_of_slow_polls(self, peers: list[PeerHealth]) -> None:
        speed, slow = self._gateway.speed, set()
        for peer in peers:
            key, period = (peer.channel, peer.peer), peer.poll_period
            # A peer that only reads is a display. Flat out, no peer can keep up.
            if (
                period is None
                or peer.since_write is None
                or peer.channel not in self._limits
                or math.isinf(speed)
            ):
                continue
            limit = self._limits[peer.channel] / SECOND / speed
            if period > limit * (_SOUND_AGAIN if key in self._slow else 1):
                slow.add(key)
                if key not in self._slow:
                    log.warning("%s", _too_slow(peer, period, limit, speed))
        self._slow = slow


def _too_slow(peer: PeerHealth, period: float, limit: float, speed: float) -> str:
    at_speed = "" if speed == 1 else f" at speed {speed:g}"
    figures = f"every {period * 1000:.0f} ms, but {limit * 1000:.4g} ms is the most that suits{at_speed}."
    if peer.peer == peer.channel:
        return f"{peer.peer} can be polled only {figures} Give it fewer tags, or a longer period."
    return f"{peer.peer} polls {figures} Make it poll faster, or raise {peer.channel}.server.slow_poll."


def _standing(peer: PeerHealth) -> tuple[float, float, bool]:
    """Highest for the peer that stands for its link: the last to write, or else the last to try."""
    write, refusal = (math.inf if age is None else age for age in (peer.since_write, peer.since_refusal))
    return -write, -refusal, peer.connected


def _milliseconds(seconds: float | None) -> float:
    return round((seconds or 0.0) * 1000, 1)
