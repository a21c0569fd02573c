"""RETAIN files: edited programs, timers and damage."""

import shutil
import tracemalloc
from pathlib import Path

import pytest

from hil.base.durations import SECOND
from hil.base.errors import HilError, HilWarning
from hil.live.live_rig import LiveRig
from hil.project.config import read_rig_file
from hil.record.retain import RetainFile, retain_path
from hil.rig.build import assemble
from tests.support import write_files

SAMPLE = Path(__file__).parent / "samples/format1.retain"
EDITED = """
    PROGRAM main
    VAR RETAIN COUNT : DINT; total : BOOL; batch : STRING; fresh : INT := 7; delay : TON; END_VAR
    COUNT := COUNT + 1;
    delay(IN := TRUE, PT := T#1h);
    END_PROGRAM
"""


def run(folder, seconds, program=EDITED):
    file = read_rig_file(write_files(folder, plc_toml='[plc]\nprograms = ["c.st"]', c_st=program))
    with LiveRig(assemble(file, plc_alone=True), speed=float("inf")) as live:
        retained = RetainFile(retain_path(file), live)
        retained.load()
        live.start(seconds * SECOND)
        with retained:
            live.pacer.ended.wait()
    return live


def test_an_edited_program_keeps_what_still_fits(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "plc.retain")
    with pytest.warns(HilWarning) as notes:
        live = run(tmp_path, 1)
    assert [live[f"plc.{name}"] for name in ("count", "total", "batch", "fresh")] == [1220, False, "A7", 7]
    unfit, dropped = (str(note.message) for note in notes)
    assert unfit.endswith("start afresh: plc.main.total.") and dropped.endswith("dropped: plc.main.gone.")


def test_a_retained_timer_goes_on_from_where_it_was(tmp_path):
    run(tmp_path, 10)
    assert run(tmp_path, 5)["plc.delay.ET"] == pytest.approx(15, abs=0.06)


@pytest.mark.parametrize(
    "damage", [b"", bytes(200), SAMPLE.read_bytes()[:90], b"[1]", SAMPLE.read_bytes().replace(b"12.5", b"[]")]
)
def test_a_damaged_file_is_reported_and_kept(tmp_path, damage):
    (tmp_path / "plc.retain").write_bytes(damage)
    (tmp_path / "plc.retain.damaged").write_bytes(b"an earlier one")
    with pytest.warns(HilWarning, match=r"damaged.*kept as .*plc.retain.damaged1"):
        assert run(tmp_path, 1)["plc.count"] == 20
    assert (tmp_path / "plc.retain.damaged1").read_bytes() == damage
    assert (tmp_path / "plc.retain.damaged").read_bytes() == b"an earlier one"


def test_long_strings_take_little_more_memory_than_their_size(tmp_path):
    program = "PROGRAM main VAR RETAIN a : ARRAY[1..100] OF STRING(9999); END_VAR END_PROGRAM"
    live = run(tmp_path, 1, program)
    tracemalloc.start()
    RetainFile(tmp_path / "plc.retain", live)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3 * 100 * 9999


def test_the_rig_file_may_name_another_place(tmp_path):
    path = write_files(tmp_path, plc_toml='[plc]\nprograms = ["c.st"]\nretain = "state/line1.retain"')
    assert retain_path(read_rig_file(path)) == tmp_path / "state/line1.retain"


def test_a_file_of_a_later_release_is_left_alone(tmp_path):
    (tmp_path / "plc.retain").write_text('{"hil_retain": 2}')
    with pytest.raises(HilError, match="format 1, not 2"):
        run(tmp_path, 1)
    assert (tmp_path / "plc.retain").read_text() == '{"hil_retain": 2}'
