"""Follows a page as its reader would. The words after a block's language, which a viewer hides, say how.

    ```toml file=NAME       Write this file. The text above must name it.
    ```python               Run this.
    ```console              Run each line that starts with "$ ". It must exit with 0, and print the lines
                            below it, among any others. In those, "..." stands for any text.
    ```console fails        The same, but `hil` must exit with 1.
    ```console background   It runs until stopped. Go on once it has printed the lines below it.
    <!-- stop -->           Stop the latest such command. The end of the page stops them all.

Other blocks are only for reading.
"""

import re
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path

from harness.ports import free_port
from harness.running import running
from tests.docs.markdown import blocks
from tests.support import call_hil

_USUAL_PORTS = ["5020", "5021", "4840", "8080"]
_PORT = re.compile(rf"(port ?= ?|127\.0\.0\.1:)({'|'.join(_USUAL_PORTS)})\b")


def quotation(lines):
    """A pattern for these whole lines."""
    parts = [
        r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in lines
    ]
    return "(?m)^" + "".join(parts)


class Reader:
    def __init__(self, folder, python=sys.executable, in_process=False):
        """`in_process` saves a start for each `hil` that does not run in the background."""
        self._folder, self._logs, self._in_process = folder, folder, in_process
        self._programs = {"python": python, "hil": Path(python).with_name("hil")}
        self._background = []
        self._ports = {usual: str(free_port()) for usual in _USUAL_PORTS}
        self.commands_run = 0

    def follow(self, text):
        with ExitStack() as self._processes:
            for block in blocks(self._with_free_ports(text)):
                self._do(block)
            while self._background:
                self._stop()

    def _do(self, block):
        if block.kind == "stop":
            self._stop()
        elif block.mark.startswith("file="):
            name = block.mark.removeprefix("file=")
            assert f"`{name}`" in block.lead, f"the reader is not told to save {name}"
            (self._folder / name).parent.mkdir(exist_ok=True)
            (self._folder / name).write_text(block.text, encoding="utf-8")
        elif block.kind == "console":
            assert block.mark in ("", "fails", "background"), f"unknown mark {block.mark}"
            for entry in re.split(r"^\$ ", block.text, flags=re.M)[1:]:
                line, *shown = entry.splitlines()
                self._type(shlex.split(line), shown, block.mark)
        else:
            assert not block.mark, f"unknown mark {block.mark}"
            if block.kind == "python":
                self._type(["python", "-c", block.text], [], "")

    def _type(self, words, shown, mark):
        if words[0] == "cd":
            self._folder /= words[1]
            return
        self.commands_run += 1
        for path in self._folder.glob("*.toml"):  # as they came, or as `hil init` wrote them
            path.write_text(self._with_free_ports(path.read_text(encoding="utf-8")), encoding="utf-8")
        if words[:2] == ["hil", "run"] and not words[-1].endswith(".toml"):
            assert (self._folder / "config.toml").exists(), "the shipped rig would take the usual ports"

        if mark == "background":
            assert shown, "quote a line that tells when it is ready"
            self._background.append(self._start(words))
            self._background[-1].wait_for(quotation(shown))
        else:
            code, output = self._finish(words)
            assert code == (1 if mark == "fails" else 0), f"{words}\n{output}"
            assert re.search(quotation(shown), output), f"{words}\n{output}"

    def _start(self, words):
        log = self._logs / f"command_{self.commands_run}.log"
        return self._processes.enter_context(
            running(log, self._programs[words[0]], *words[1:], cwd=self._folder)
        )

    def _finish(self, words):
        if self._in_process and words[0] == "hil":
            result = call_hil(*words[1:], cwd=self._folder)
            return result.returncode, result.stderr + result.stdout
        started = self._start(words)
        return started.exit_code(), started.output

    def _stop(self):
        started = self._background.pop()
        assert started.process.poll() is None, started.output
        started.process.terminate()
        assert started.exit_code() == 0, started.output

    def _with_free_ports(self, text):
        return _PORT.sub(lambda match: match[1] + self._ports[match[2]], text)
