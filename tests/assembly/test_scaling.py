import pytest

import hil
from tests.support import write_files


@pytest.mark.parametrize(
    ("row", "reads", "note"),
    [
        ("TDT-101,p.warm,AI,degC", 300, "By its name TDT-101 is a difference"),
        ("20-PDIT-7,p.drop,AI,barg", 0.5, "is a difference"),
        ("TT-101,p.warm,AI,degC", 26.85, ""),
        ("TDEW,p.warm,AI,degC", 26.85, ""),
        ("rise,p.rise,AI,delta_degF", 18, ""),
        ("rise,p.rise,AI,degC", -263.15, "If it is a difference, write the unit as delta_degC"),
    ],
)
def test_a_difference_gets_no_offset_and_a_doubt_gets_a_note(tmp_path, recwarn, row, reads, note):
    plant = """
        [disturbances]
        warm = { default = 300, unit = "K" }
        drop = { default = 50, unit = "kPa" }
        few = { default = 10 }
        [outputs.rise]
        input = "few"
        unit = "K"
    """
    rig = 'plants.p.model = "p.toml"\nio.maps = ["io.csv"]'
    write_files(tmp_path, config_toml=rig, p_toml=plant, io_csv=f"tag,signal,type,unit\n{row}")
    assert hil.load(tmp_path)[row.partition(",")[0]] == pytest.approx(reads)
    assert [note in str(each.message) for each in recwarn] == [True] * bool(note)
