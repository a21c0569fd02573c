"""Hatchling's backend, except that a wheel's build asks for the packages that it takes to compile.

Hatchling's own setting for this would make an editable install fetch them too.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

from hatchling import build as hatchling

# Large, and not imported on the way to a kernel or a shipped plant.
NOT_NEEDED = frozenset({"control", "matplotlib", "openpyxl", "scipy"})


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    dependencies = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    needed = [each for each in dependencies if re.split(r"[^\w.-]", each)[0] not in NOT_NEEDED]
    return [*hatchling.get_requires_for_build_wheel(config_settings), *needed]


def __getattr__(name: str) -> Any:
    return getattr(hatchling, name)
