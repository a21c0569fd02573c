"""How a PLC that runs alone starts: it waits for its inputs, and takes its outputs over with no bump."""

import math

from hil.assembly.assembly import Assembly
from hil.engine.memory import SCAN_WORD
from hil.engine.pacer import Pacer
from hil.live.peers.tag_values import TagValues, Updates


class StartUp:
    """A rig with plants waits for nothing, and has begun from the start."""

    def __init__(self, assembly: Assembly, pacer: Pacer, values: TagValues) -> None:
        self._assembly, self._pacer, self._values = assembly, pacer, values
        self._scan_at_begin = math.inf

    @property
    def begun(self) -> bool:
        return not self._values.gathering

    @property
    def has_values(self) -> bool:
        """False until its first scan. Till then, nothing may be sent or served."""
        alone = self._assembly.plc_alone
        return not alone or bool(self._pacer.image.latest().memory[SCAN_WORD] > self._scan_at_begin)

    def missing_inputs(self) -> list[str]:
        values = self._values
        with values.lock:
            needed, known = () if self.begun else self._assembly.needed_inputs, values.gathered()
        return [tag.name for i, tag in enumerate(values.tags) if tag.name in needed and i not in known]

    def take_over(self, updates: Updates) -> None:
        """Where the field has the outputs."""
        values = self._values
        with values.lock:
            if not self.begun:
                values.queue([(i, values.within_limits(i, at)) for i, at in updates if math.isfinite(at)])

    def begin(self) -> None:
        """Queue what has been gathered for the first scan. Position feedback stands in for an output."""
        assembly, values, tags = self._assembly, self._values, self._values.tags
        with values.lock:
            if self.begun:
                return
            first = values.gathered()
            values.gathering, self._scan_at_begin = False, self._pacer.final_scan
            known = {tags[index].name: value for index, value in first.items()}
            for index, tag in enumerate(tags):
                position = known.get(assembly.feedbacks.get(tag.name, ""), math.nan)
                if index not in first and math.isfinite(position):
                    first[index] = values.within_limits(index, position)
            values.queue(list(first.items()))
            outputs = {tags[index].name: value for index, value in first.items() if not tags[index].from_peer}
            self._pacer.queue.put([write for plc in assembly.plcs for write in plc.taking_over(outputs)])
