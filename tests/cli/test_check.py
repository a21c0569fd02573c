import re
from importlib.metadata import version

from harness.paths import CONFIG
from tests.cli.running import small_rig
from tests.support import assemble, call_hil, run_hil, write_files


def test_the_default_rig_is_listed_in_full_within_80_columns():
    result = call_hil("check", CONFIG, "--no-plc")
    assert result.returncode == 0
    assert max(map(len, result.stdout.splitlines()[:-1])) <= 80
    rows = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "IR0 30001 P1 int16 ABCD 0..10000 = 0..8 MPa" in rows
    assert "HR1008 41009 U float32 ABCD unscaled, %" in rows
    assert "CO0 00001 inlet_valve bit" in rows
    assert "U ns=2;s=U Double read/write" in rows
    assert {"T_bath.HH high >= 93.5 degC 0.3 2s", "h.L medium <= 0.55 m 0.02 2s"} <= set(rows)
    assert {"T_bath.BAD medium a broken wire", "puff.ALARM high on"} <= set(rows)
    assert "heater.G_oil = separator.G_oil" in rows
    words = set(re.findall(r"\w+", result.stdout))
    for plant in assemble().process.plants:
        for cell in plant.states + plant.inputs + plant.outputs + plant.parameters:
            assert cell.name.partition(".")[2] in words


def test_names_are_printed_whole_and_as_typed_even_on_an_ascii_console(tmp_path):
    rig, name = small_rig(tmp_path), "[bold]" + "x" * 50
    header = "tag,signal,type,unit,modbus,format"
    write_files(tmp_path, io_csv=f"{header}\n{name}Т,heater.T_out,AI,furlong,IR65534,float32\n")
    result = run_hil("check", rig, env={"PYTHONIOENCODING": "ascii", "COLUMNS": "40"})
    assert result.returncode == 0, result.stderr
    assert f"IR65534  365535  {name}\\u0422  float32" in result.stdout
    assert result.stderr.splitlines()[-1].startswith("Note: ")
    assert "furlong" in result.stderr


def test_errors_fail_the_check_and_a_missing_file_cannot_be_checked(tmp_path):
    wrong = call_hil("check", small_rig(tmp_path), "--set", "plants.heater.inputs.T_ambb=3")
    assert (wrong.returncode, wrong.stdout) == (1, "")
    assert "Did you mean T_amb?" in wrong.stderr
    missing = call_hil("check", "confg.toml", cwd=tmp_path)
    assert missing.returncode == 2
    assert missing.stderr == "confg.toml: there is no such file. Did you mean config.toml?\n"


def test_version_imports_nothing_heavy():
    result = run_hil("--version", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.stdout == f"hil {version('hil-rig')}\n"
    assert "typer" in result.stderr
    assert not re.search(r"\b(numpy|pydantic|rich|lark)\b", result.stderr)


def test_a_users_file_that_is_named_like_a_module_is_left_alone(tmp_path):
    small_rig(tmp_path)
    write_files(tmp_path, **dict.fromkeys(("random_py", "numpy_py", "select_py"), "raise SystemExit(9)"))
    assert run_hil("check", cwd=tmp_path).returncode == 0
