"""Warnings about peers. A PLC repeats its mistake in every poll, so each is told only now and then."""

import logging
import time

log = logging.getLogger("hil")

_REPEAT_AFTER = 30.0  # s
_MOST_REMEMBERED = 200


class Complaints:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._quiet_until: dict[str, float] = {}

    def say(self, topic: str, message: str) -> None:
        now = time.monotonic()
        if now < self._quiet_until.get(topic, 0.0):
            return
        self._quiet_until = {said: until for said, until in self._quiet_until.items() if until > now}
        if len(self._quiet_until) < _MOST_REMEMBERED:
            self._quiet_until[topic] = now + _REPEAT_AFTER
            log.warning("%s", message)
