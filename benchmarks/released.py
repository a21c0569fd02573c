"""The source of the last release, to measure against in the same run."""

import io
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.paths import ROOT

RELEASE = "0.1.0"
_COMMIT = "41f8cde"


@contextmanager
def released_tree() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", "--format=zip", _COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise RuntimeError(f"git cannot find commit {_COMMIT} in {ROOT}. Use a clone with the whole history.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        yield Path(folder)
