"""`hil plc run` as the controller of a rig in lock-step: one scan here for each scan there."""

from hil.live.peers.gateway import Gateway
from hil.live.peers.tag_values import Reading, Updates


class Stepper:
    """Sits in a client's poll, which must write the step last and read the rig's scan first."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, tags = gateway, gateway.tags
        self._step = next(index for index, tag in enumerate(tags) if tag.steps_the_rig)
        self._count = next(
            index for index, tag in enumerate(tags) if tag.counts_scans and tag.peer == tags[self._step].peer
        )
        self._rig_scan: float | None = None
        self._own_scan = 0
        self.has_news = False
        """Whether the last poll led to a scan, so that the next should follow at once."""

    def received(self, updates: Updates) -> None:
        """After a whole poll's inputs have been queued."""
        rig_scan = dict(updates).get(self._count, self._rig_scan)
        self.has_news = rig_scan != self._rig_scan
        if self.has_news:
            self._rig_scan, self._own_scan = rig_scan, self._own_scan + 1
            self._gateway.run_to(self._own_scan)

    def with_step(self, reading: Reading) -> Reading | None:
        """None while the outputs are not yet those for the rig's present scan."""
        if self._rig_scan is None or reading.scan < self._own_scan:
            return None
        values = reading.values.copy()
        values[self._step] = self._rig_scan + 1
        return reading._replace(values=values)
