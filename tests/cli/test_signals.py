"""Compiling imports and frees a great deal, so a signal often lands in one of these places."""

import subprocess
import sys

import pytest

from harness.waiting import DEADLINE
from tests.support import write_files

COMMAND = """
    import signal
    import time

    from hil.cli import main

    class Litter:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    @main.app.command()
    def work():
        {line}
        for _ in range(3000):
            time.sleep(0.01)

    main.main()
"""


@pytest.mark.parametrize("line", ['exec("signal.raise_signal(signal.SIGTERM)")', "Litter()"])
def test_a_signal_inside_exec_or_a_finalizer_ends_the_command_quietly(tmp_path, line):
    write_files(tmp_path, command_py=COMMAND.format(line=line))
    result = subprocess.run(
        [sys.executable, "-m", "command", "work"], cwd=tmp_path, capture_output=True, timeout=DEADLINE
    )
    assert (result.returncode, result.stderr) == (130, b"")
