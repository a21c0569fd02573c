import pytest

import hil
from harness.paths import CONFIG
from tests.support import assemble, write_files


def errors(folder, **files):
    with pytest.raises(hil.HilError) as raised:
        hil.load(write_files(folder, **files))
    return [line.removeprefix(f"{folder}/") for line in str(raised.value).splitlines()]


def assert_lines(lines, expected):
    assert len(lines) == len(expected), lines
    for line, (place, words) in zip(lines, expected, strict=True):
        assert line.startswith(f"{place}: ") and words in line, line


def test_all_mistakes_in_plants_and_links_are_reported_at_once(tmp_path):
    config = """
        [plants.a]
        model = "heatr"
        [plants.b]
        model = "heater"
        initial = "hot"
        parameters = { UAA = 1, T_amb = 3 }
        inputs = { U = 150 }
        [plants.rig]
        model = "heater"
        [links]
        "b.T_out" = "b.T_in"
        "b.fan" = "b.T_out"
        "b.G_oil" = "a.G_oil"
    """
    assert_lines(
        errors(tmp_path, config_toml=config),
        [
            ("config.toml:2", "Did you mean heater?"),
            ("config.toml:5", "It has: steady, cold"),
            ("config.toml:6", "Did you mean UA?"),
            ("config.toml:6", "belongs under inputs"),
            ("config.toml:7", "takes 0 to 100 %"),
            ("config.toml:8", "cannot be named"),
            ("config.toml:11", "not an input"),
            ("config.toml:12", "on or off"),
        ],
    )


def test_all_rows_that_do_not_suit_their_signals_are_reported_at_once(tmp_path):
    config = """
        [plants.heater]
        model = "heater"
        [links]
        heater.T_in = "heater.T_amb"
        [io]
        maps = "io.csv"
    """
    rows = """
        tag,signal,type
        A,heater.T_ot,AI
        B,heater.T_out,AO
        C,heater.T_out,DI
        D,heater.fan,AO
        E,heater.T_in,AO
        F,heater.U,AO
        G,heater.U,AO
    """
    assert_lines(
        errors(tmp_path, config_toml=config, io_csv=rows),
        [
            ("io.csv:2", "Did you mean heater.T_out?"),
            ("io.csv:3", "make it AI"),
            ("io.csv:4", "Make it AI"),
            ("io.csv:5", "Make it DO"),
            ("io.csv:6", "driven by a link"),
            ("io.csv:8", "already driven by F"),
        ],
    )


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("scan.perod=1s", r"Did you mean period\?"),
        ("scan.period=50", 'Write "50ms" or "50s"'),
        ("scan.period=1us", "between 10us and 1h"),
        ("scan.period", "there is no value"),
        ("format=2", "Upgrade"),
        ("format=true", "of format 1, not True. A format is a whole"),
        ("format=0", "of format 1, not 0. A format is a whole"),
        ("plants.heater.inputs.U=100", "heater cannot start"),
    ],
)
def test_a_bad_setting_is_refused(override, message):
    with pytest.raises(hil.HilError, match=message):
        assemble(CONFIG, "plants.separator.inputs.Us2=5", override)


def test_plants_settle_in_link_order_whatever_the_order_in_the_file(tmp_path):
    config = """
        [plants.second]
        model = "heater"
        inputs = { U = 20 }
        [plants.first]
        model = "heater"
        [links]
        "second.T_in" = "first.T_out"
    """
    rig = hil.load(write_files(tmp_path, config_toml=config))
    assert rig["second.T_in"] == pytest.approx(50.204, abs=0.01)
    outlet = rig.run("10min")["second.T_out"]
    assert outlet[-1] == pytest.approx(outlet[0], abs=1e-6)


def test_a_loop_of_links_settles_too(tmp_path):
    config = """
        [plants.heater]
        model = "heater"
        inputs = { U = 30 }
        [links]
        "heater.T_amb" = "heater.T_out"
    """
    rig = hil.load(write_files(tmp_path, config_toml=config))
    assert rig["heater.T_amb"] == pytest.approx(rig["heater.T_out"])
    outlet = rig.run("10min")["heater.T_out"]
    assert outlet[-1] == pytest.approx(outlet[0], abs=1e-6)


def test_an_input_that_is_both_linked_and_set_is_forced_and_the_user_is_told(tmp_path):
    config = CONFIG.read_text().split("[io]")[0].replace("T_amb = 15", "G_oil = 12")
    with pytest.warns(hil.HilWarning, match="both linked and set"):
        rig = hil.load(write_files(tmp_path, config_toml=config))
    assert set(rig.run(1)["heater.G_oil"]) == {12}


def test_a_unit_that_cannot_be_converted_is_pointed_out(tmp_path):
    config = "[plants.heater]\nmodel = 'heater'\n[io]\nmaps = ['io.csv']"
    with pytest.warns(hil.HilWarning, match=r"io.csv:2: T is in % but heater.T_out is in degC"):
        hil.load(
            write_files(tmp_path, config_toml=config, io_csv="tag,signal,type,unit\nT,heater.T_out,AI,%")
        )
