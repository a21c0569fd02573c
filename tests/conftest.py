"""Rules for the whole suite."""

import compileall
import os
import re

import pytest

from harness.paths import CONFIG, ROOT
from harness.running import ANY_PORTS
from tests.support import run_hil


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Fill the cache of compiled code before the workers start, or each would compile it all."""
    if session.config.getoption("numprocesses", None) and not hasattr(session.config, "workerinput"):
        # Many containers set PYTHONDONTWRITEBYTECODE, under which every `hil` that a test starts would
        # compile its source again.
        compileall.compile_dir(ROOT / "hil", rx=re.compile("templates"), quiet=1)
        run_hil("run", CONFIG, "--duration=1ms", *ANY_PORTS)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def _fail_if_skipped(report):
    if os.environ.get("HIL_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"HIL_NO_SKIPS allows no skipped test. {report.longrepr[-1]}"
    return report
