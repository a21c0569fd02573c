import pytest
from scipy import constants

import hil
from tests.support import write_files


@pytest.mark.parametrize(
    ("row", "reads", "note"),
    [
        ("TDT-101,p.warm,AI,degC", 300, "By its name TDT-101 is a difference"),
        ("20-PDIT-7,p.drop,AI,barg", 0.5, "is a difference"),
        ("TT-101,p.warm,AI,degC", 26.85, ""),
        ("TDEW,p.warm,AI,degC", 26.85, ""),
        ("PDH_TT101,p.warm,AI,degC", 26.85, "with an offset"),
        ("PDH-101,p.warm,AI,degC", 26.85, "with an offset"),
        ("PDSH_filter,p.drop,AI,mbarg", -513.25, "with an offset"),
        ("T_diffuser,p.warm,AI,degC", 26.85, ""),
        ("TDI_reactor_temp,p.warm,AI,degC", 26.85, "with an offset"),
        ("dT_hx,p.warm,AI,degC", 26.85, "If it is a difference, write its unit as delta_degC"),
        ("DPT1,p.drop,AI,mbarg", -513.25, "such as delta_bar"),
        ("DPT1,p.drop,AI,delta_mbar", 500, ""),
        ("PT-1,p.draught,AI,kPa", 101.3, "Write kPa(g) if it is a gauge pressure"),
        ("PT-1,p.draught,AI,kPa(a)", 101.3, ""),
        ("FT-1,p.flow,AI,kL/h", 7.2, ""),
        ("FT-1,p.dose,AI,ML/d", 5000, "is not converted"),
        ("rise,p.rise,AI,delta_degF", 18, ""),
        ("rise,p.rise,AI,degC", -263.15, "If it is a difference, write the unit as delta_degC"),
        ("PT-1,p.draught,AI,mmWC", 101_300 / constants.g, "Write mmWC(g) if it is a gauge pressure"),
        ("PT-1,p.draught,AI,mmWC(g)", -25 / constants.g, ""),
        ("FT-1,p.flow,AI,gal/min", 2, "is not converted. Say which unit is meant: USgal or impgal."),
        ("FT-1,p.flow,AI,USgal/min", 0.12 / constants.gallon, ""),
    ],
)
def test_a_difference_gets_no_offset_and_a_doubt_gets_a_note(tmp_path, recwarn, row, reads, note):
    plant = """
        [disturbances]
        warm = { default = 300, unit = "K" }
        drop = { default = 50, unit = "kPa" }
        draught = { default = -25, unit = "Pa(g)" }
        flow = { default = 2, unit = "l/s" }
        dose = { default = 5000, unit = "ml/d" }
        few = { default = 10 }
        [outputs.rise]
        input = "few"
        unit = "K"
    """
    rig = 'plants.p.model = "p.toml"\nio.maps = ["io.csv"]'
    write_files(tmp_path, config_toml=rig, p_toml=plant, io_csv=f"tag,signal,type,unit\n{row}")
    assert hil.load(tmp_path)[row.partition(",")[0]] == pytest.approx(reads)
    assert [note in str(each.message) for each in recwarn] == [True] * bool(note)
