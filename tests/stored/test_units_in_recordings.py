"""A recording replays by the rules that it was made under. These hold a flow of 9 m3/h, and a rise of 9 K."""

from pathlib import Path

import pytest

from hil.engine import values
from hil.record.recording.replay import Replay


@pytest.mark.filterwarnings("ignore::hil.HilWarning")
@pytest.mark.parametrize(("version", "flow", "rise"), [(1, 9, 9 - 273.15), (2, 150, 9)])
def test_each_format_replays_bit_for_bit(version, flow, rise):
    replay = Replay(Path(__file__).with_name("samples") / f"units-format{version}.rec")
    replay.run()
    assert (replay.difference, replay.scans, replay.checks > 0) == ("", 8, True)
    read = [values.read(replay.memory, replay.assembly.layout.cell(tag)) for tag in ("FT", "TDT")]
    assert read == pytest.approx([flow, rise])
