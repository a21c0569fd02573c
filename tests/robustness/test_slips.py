"""Slips in calls and in files, and errors that nobody foresaw."""

import subprocess
import sys

import pytest

import hil
from harness.waiting import DEADLINE
from hil.base.passwords import Password
from hil.design.fitting.historian import read_historian
from tests.cli.running import small_rig
from tests.record.test_retain import SAMPLE, run


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    return hil.load(small_rig(tmp_path_factory.mktemp("rig")))


@pytest.mark.parametrize(
    "slip",
    [
        lambda rig: rig[0],
        lambda rig: rig.force(None, 1),
        lambda rig: rig.fault(0, "stuck"),
        lambda rig: rig.run(1, signals=[0]),
        lambda rig: rig.run(1)[0],
    ],
)
def test_a_name_must_be_a_text(rig, slip):
    with pytest.raises(hil.HilError, match="A name is a text in quotes"):
        slip(rig)


def test_a_rig_is_no_sequence(rig):
    assert 0 not in rig
    with pytest.raises(TypeError, match="not iterable"):
        list(rig)


def test_a_duration_beyond_a_float_is_refused(rig):
    with pytest.raises(hil.HilError, match="100 years"):
        rig.run(10**400)


def test_a_warning_points_at_the_callers_line(rig, tmp_path):
    path = small_rig(tmp_path)
    (tmp_path / "io.csv").write_text("tag,signal,type,colour\nT,heater.T_out,AI,red\n")
    with pytest.warns(hil.HilWarning) as caught:
        hil.load(path)
        rig.run(1, every="70ms")
    assert [warning.filename for warning in caught] == [__file__] * 2


@pytest.mark.parametrize(
    ("error", "setting", "words"),
    [
        ("KeyError('odd')", "", "did not foresee (KeyError: 'odd').\nPlease report it"),
        ("KeyError('odd')", "1", "Traceback (most recent call last)"),
        ("PermissionError(13, 'Permission denied', 'a.rec')", "", "a.rec: Permission denied. Check"),
        ("MemoryError", "", "not enough memory"),
    ],
)
def test_an_unforeseen_error_ends_a_command_with_a_message(monkeypatch, error, setting, words):
    monkeypatch.setenv("HIL_TRACEBACK", setting)
    script = f"from hil.cli import main\n@main.app.command()\ndef fail(): raise {error}\nmain.main()"
    result = subprocess.run(
        [sys.executable, "-c", script, "fail"], capture_output=True, text=True, timeout=DEADLINE
    )
    assert result.returncode == 2
    assert words in result.stderr
    assert ("Traceback" in result.stderr) == bool(setting)


def test_blank_lines_are_no_part_of_a_password_but_its_own_spaces_are(tmp_path):
    (path := tmp_path / "password.txt").write_bytes(b"\r\nopen sesame\r\n  \r\n")
    assert Password.from_file(path).matches("open sesame")
    path.write_bytes(b"open sesame \r\n")
    with pytest.warns(hil.HilWarning, match="ends with a space"):
        assert Password.from_file(path).matches("open sesame ")


def test_a_slip_in_a_retain_file_is_told_with_its_line(tmp_path):
    (tmp_path / "plc.retain").write_bytes(SAMPLE.read_bytes().replace(b"12.5", b"12,5"))
    with pytest.warns(hil.HilWarning, match=r"plc\.retain:3: the file is damaged"):
        run(tmp_path, 1)


def test_a_historian_reads_every_sign_that_other_tables_do(tmp_path):
    cells = ["４０．５", "1\u202f200.5", "–3.5", "－2.5"]
    rows = "".join(f"{second},{cell},{second}.5\n" for second, cell in enumerate(cells))
    (path := tmp_path / "data.csv").write_text(f"time,OP,PV\n{rows}", "utf-8")
    assert read_historian(path, None, None, None, None).input.values.tolist() == [40.5, 1200.5, -3.5, -2.5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r'io.maps = ["a\u0000.csv"]', r"toml:2: a text cannot hold \\u0000"),
        (f"scan.period = 1{'0' * 400}", "toml:2: the number is too large"),
        (f'units.a.rig = "{"a" * 5000}"', "toml:2: .*cannot be read"),
    ],
    ids=["zero byte", "huge number", "long path"],
)
def test_what_no_path_or_float_can_hold_is_refused(tmp_path, line, message):
    (tmp_path / "config.toml").write_text(f'plants.heater.model = "heater"\n{line}')
    with pytest.raises(hil.HilError, match=message):
        hil.load(tmp_path)
