import os
import subprocess
import sys

import numpy as np
import pytest

from harness.waiting import DEADLINE
from hil import HilError
from hil.model import Plant, Quantity
from tests.engine.bench import Bench
from tests.support import write_files

MAIN = """
    import sys
    import helpers
    from hil.engine.native import callable_kernel

    def answer(n):
        return helpers.scaled(n) + 1

    print(callable_kernel(answer)(10), "numba" in sys.modules)
"""


def test_code_is_compiled_once_and_again_when_a_helper_in_another_file_changes(tmp_path):
    def run(helpers):
        main = write_files(tmp_path, main_py=MAIN, helpers_py=helpers)
        env = {**os.environ, "HIL_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", main], env=env, text=True, timeout=DEADLINE)

    assert run("FACTOR = 2\ndef scaled(n): return FACTOR * n") == "21 True\n"
    assert run("FACTOR = 2\n\n# moved down\ndef scaled(n): return FACTOR * n") == "21 False\n"
    assert run("FACTOR = 3\ndef scaled(n): return FACTOR * n") == "31 True\n"


def allocating_rates(x, u, p, dx):
    dx.level = np.ones(int(x.level) + 3).sum()


def misspelt_rates(x, u, p, dx):
    dx.level = x.levle


def tank(rates):
    return Plant(description="", states=[Quantity("level", "m", "")], rates=rates, max_step=1)


def test_code_that_allocates_cannot_enter_a_scan():
    with pytest.raises(HilError, match="allocating_rates cannot be compiled"):
        Bench(tank(allocating_rates), 1)


def test_a_misspelt_name_is_reported_with_its_line():
    line = misspelt_rates.__code__.co_firstlineno + 1
    with pytest.raises(HilError, match=rf"test_native.py:{line}: .*levle is not declared"):
        Bench(tank(misspelt_rates), 1)
