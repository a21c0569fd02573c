"""The rig's own signals: `rig.time`, `rig.overruns`, `link.modbus.connected` and the like."""

from collections.abc import Sequence

from hil.engine import values
from hil.engine.layout import CellTable, Layout
from hil.engine.memory import WORD, Cell, Memory
from hil.engine.writes import Write, writes_to

WORD_ORDER_CHECK = 1234.5678

_UNITS = {
    "time": "s",
    "check": "",
    "overruns": "",
    "lateness_p50": "us",
    "lateness_p99": "us",
    "lateness_max": "us",
    "execution_p50": "us",
    "execution_p99": "us",
    "execution_max": "us",
    "clamped_writes": "",
    "refused_writes": "",
    "watchdog_tripped": "",
    "plc_stopped": "",
    "run_to": "",
}
_HEALTH_UNITS = {
    "connected": "",
    "poll_period": "ms",
    "jitter": "ms",
    "response_time": "ms",
    "last_write": "s",
    "refusal": "",
}
_SIMULATED = ("time", "check", "plc_stopped", "run_to")
_FLAGS = ("watchdog_tripped", "plc_stopped")


class Status:
    """Those that come from the wall clock change only by queued writes."""

    def __init__(self, layout: Layout, channels: Sequence[str]) -> None:
        self.cells = {
            name: Cell(
                f"rig.{name}",
                layout.allocate(WORD),
                boolean=name in _FLAGS,
                writable=name == "run_to",
                unit=unit,
            )
            for name, unit in _UNITS.items()
        }
        layout.register("rig", CellTable(self.cells.values()))
        health = [
            Cell(
                f"link.{channel}.{name}",
                layout.allocate(WORD),
                boolean=name == "connected",
                writable=False,
                unit=unit,
            )
            for channel in channels
            for name, unit in _HEALTH_UNITS.items()
        ]
        layout.register("link", CellTable(health))
        self.cells |= {cell.name: cell for cell in health}
        self.wall_clock = {cell for name, cell in self.cells.items() if name not in _SIMULATED}
        """They describe one live run, so a snapshot does not bring them along."""

    def start(self, memory: Memory) -> None:
        values.raw_view(memory, self.cells["check"])[0] = WORD_ORDER_CHECK

    def writes(self, name: str, value: float) -> list[Write]:
        return writes_to(self.cells[name], values.encode(self.cells[name], value))
