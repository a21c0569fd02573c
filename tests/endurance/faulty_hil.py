"""`hil` with one fault for each of the soak's checks."""

import itertools
import logging
import os

from hil.cli.main import main
from hil.engine.writes import WriteQueue
from hil.live.peers.gateway import Gateway
from hil.record.recording.catalog import Catalog
from hil.station.desk.feed import Watchlist

put, read, gather, pack_write = WriteQueue.put, Gateway.read, Watchlist.gather, Catalog.pack_write
puts, leaked = itertools.count(), []


def forgetful_put(self, writes):
    return put(self, writes if next(puts) % 7 else [])


def torn_read(self):
    reading = read(self)
    values = reading.values.copy()
    values[-2] += 1
    return reading._replace(values=values)


def torn_gather(self, memory):
    memory = memory.copy()
    memory[[cell.word for cell in self.cells if cell.name == "soak_wave"]] += 1 << 40
    return gather(self, memory)


def leaky_watch(self):
    if len(leaked) < 500:
        leaked.append((os.open(os.devnull, os.O_RDONLY), b"x" * 1_000_000))


def misrecorded(self, write):
    """Only of what the soak does not look for, so that the replay alone shows it."""
    return pack_write(self, write._replace(bits=0) if write.bits < 0 else write)


WriteQueue.put, Catalog.pack_write, Watchlist.gather = forgetful_put, misrecorded, torn_gather
Gateway.read, Gateway.watch = torn_read, leaky_watch
logging.getLogger("hil").disabled = True
main()
