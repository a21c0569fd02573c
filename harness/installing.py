"""Installing the working files as a user would, into an environment that knows no checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from typing import NamedTuple

from harness.paths import ROOT

_LONGEST = 900  # s; building a wheel compiles every kernel


class Environment(NamedTuple):
    python: Path
    hil: Path
    packages: Path


def run(*command: str | Path, cwd: Path, **variables: str) -> str:
    """What it prints on both streams. It must succeed."""
    env = {**os.environ, "PYTHONPATH": "", **variables}
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=_LONGEST)
    if result.returncode:
        raise RuntimeError(f"{command} failed:\n{result.stdout}{result.stderr}")
    return result.stdout + result.stderr


def copy_source(folder: Path) -> None:
    for name in ("hil", "plants", "io_maps", "wheel_build"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "config.toml", ".gitignore"):
        shutil.copy(ROOT / name, folder)


def commit_source(folder: Path) -> str:
    """Gives a git URL for pip. A new repository needs no history, and holds what is not yet committed."""
    copy_source(folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message=Copy"]):
        run("git", *arguments, cwd=folder)
    return f"git+{folder.as_uri()}"


def new_environment(home: Path, *, with_pip: bool = False) -> Environment:
    venv.create(home, symlinks=sys.platform != "win32", with_pip=with_pip)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    return Environment(
        Path(paths["scripts"], "python"), Path(paths["scripts"], "hil"), Path(paths["purelib"])
    )
