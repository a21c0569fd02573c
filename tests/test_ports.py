import socket
import subprocess
import sys

from harness.paths import ROOT
from harness.ports import free_port
from harness.waiting import DEADLINE


def port_of_another_process():
    command = [sys.executable, "-c", "from harness.ports import free_port; print(free_port())"]
    return int(subprocess.check_output(command, cwd=ROOT, timeout=DEADLINE))


def test_a_port_that_nobody_listens_on_yet_is_not_given_twice():
    assert len({free_port(), free_port(), port_of_another_process()}) == 3


def test_a_port_with_a_server_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as server:
        taken = server.getsockname()[1]
        code = f"from harness import ports; ports._PORTS = [{taken}]; ports.free_port()"
        result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, timeout=DEADLINE)
    assert b"No port from" in result.stderr


def test_the_system_gives_such_a_port_to_nobody_else():
    def given_by_the_system():
        with socket.create_server(("127.0.0.1", 0)) as server:
            return server.getsockname()[1]

    assert free_port() < min(given_by_the_system() for _ in range(200))
