"""Hatchling's build hook: runs `prebuild` on the source, and puts its products into the wheel."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_LONGEST = 900  # s
# Instructions or a maths library that another processor may lack, and arithmetic that LLVM may reorder to
# suit this one. Numba puts none of them into this package's IR today.
_FOR_ONE_PROCESSOR = re.compile(
    rb'"target-(cpu|features)"|@llvm\.(x86|aarch64)\.|<vscale x |@__svml_|= f\w+ (\w+ )*(fast|reassoc) '
)


class PrebuildHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="hil-", ignore_cleanup_errors=True)
        if version == "editable":  # its source is about to change
            return
        scratch = Path(self._scratch.name)
        try:
            self._prebuild(scratch)
        except Exception as error:  # a wheel works without any of it
            self.app.display_warning(f"Not all was compiled ahead, so a first start will be slower. {error}")
        for product in scratch.glob("products/[!.]*"):  # an unfinished file starts with a dot
            if not _FOR_ONE_PROCESSOR.search(product.read_bytes()):
                build_data["force_include"][str(product)] = f"hil/prebuilt/{product.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _prebuild(self, scratch: Path) -> None:
        self._declare_plants(scratch)
        # Numba's settings, here or in a file in the working folder, would reach every user of the wheel.
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        # pip passes its build environment in PYTHONPATH.
        env["PYTHONPATH"] = os.pathsep.join(filter(None, [self.root, str(scratch), env.get("PYTHONPATH")]))
        env["HIL_CACHE_DIR"] = str(scratch / "cache")  # what is found in a cache is not collected
        env.pop("PYTHONOPTIMIZE", None)
        command = [sys.executable, "-B", "-m", "wheel_build.prebuild", "products"]
        subprocess.run(command, cwd=scratch, env=env, stdin=subprocess.DEVNULL, timeout=_LONGEST, check=True)

    def _declare_plants(self, scratch: Path) -> None:
        """The package is not installed yet, and rigs find the shipped plants by its entry points."""
        plants = self.metadata.core.entry_points["hil.plants"]
        lines = ["[hil.plants]", *(f"{name} = {target}" for name, target in plants.items())]
        (folder := scratch / f"{self.metadata.name.replace('-', '_')}-0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {self.metadata.name}\nVersion: 0\n", "utf-8")
        (folder / "entry_points.txt").write_text("\n".join(lines), "utf-8")
