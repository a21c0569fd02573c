"""An installed copy works with no checkout in sight."""

import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from harness.paths import ROOT
from harness.running import ANY_PORTS
from harness.waiting import DEADLINE

OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working files as a commit, so that the test needs no history and sees what is not yet committed."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("hil", "plants", "io_maps"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "config.toml", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message=Copy"]):
        run("git", *arguments, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_hil_runs_from_an_empty_folder(tmp_path, repository, source):
    home, empty = tmp_path / "venv", tmp_path / "empty"
    empty.mkdir()
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    # A folder named in a .pth file has its own .pth files ignored, and with them the editable checkout.
    Path(paths["purelib"], "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    python, hil = (Path(paths["scripts"], name) for name in ("python", "hil"))

    package = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=repository)
        [package] = tmp_path.glob("*.whl")
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile", package, cwd=empty)

    output = run(hil, "run", "--duration=0.1s", *ANY_PORTS, cwd=empty)
    assert f"Running {Path(paths['purelib'], 'hil/shipped/config.toml').resolve()}" in output
    assert "OPC UA listens" in output
    assert "Scans 2," in output
    assert not Path(paths["purelib"], "plants").exists()
    installed = Path(paths["purelib"], "hil")
    for name in run("git", "ls-files", "hil", "plants", "io_maps", cwd=repository).splitlines():
        assert (installed.parent / name).is_file() or (installed / "shipped" / name).is_file()
    run(hil, "init", ".", cwd=empty)
    assert (empty / "io_maps/heater.csv").is_file()
