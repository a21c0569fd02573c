"""A page without a browser: the station's WebSocket from Python."""

import itertools
import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from websockets.sync.client import ClientConnection, connect

from harness.waiting import DEADLINE

Message = dict[str, Any]


def socket_to(link: str, **options: Any) -> ClientConnection:
    origin = link.partition("/#")[0]
    defaults: dict[str, Any] = {"origin": origin, "open_timeout": DEADLINE, "max_size": None, "proxy": None}
    socket: ClientConnection = connect(f"ws{origin.removeprefix('http')}/live", **defaults | options)
    return socket


class Asking(ABC):
    @abstractmethod
    def ask(self, request: str, /, **arguments: Any) -> Message: ...

    def do(self, request: str, /, **arguments: Any) -> Any:
        reply = self.ask(request, **arguments)
        assert "error" not in reply, reply
        return reply["result"]

    def operate(self, faceplate: str, field: str, text: str = "") -> str | None:
        """Why it was refused, or None."""
        return self.ask("operate", faceplate=faceplate, field=field, text=text).get("error")


class Client(Asking):
    def __init__(self, socket: ClientConnection, token: str) -> None:
        self.socket, self._numbers = socket, itertools.count(1)
        self.heard: list[str | bytes] = []
        self.now: Message = {}
        self.values: Message = {}
        self.plan: Any = None
        socket.send(json.dumps({"token": token}))
        self.until(lambda: self.now)

    def receive(self) -> Message:
        self.heard.append(self.socket.recv(DEADLINE))
        message: Message = json.loads(self.heard[-1])
        self.plan = message.get("plan", self.plan)
        self.now |= (frame := message.get("frame", {}))
        for part in {"values", "truths"} & frame.keys():
            self.values |= zip(self.plan[part], frame[part], strict=True)
        return message

    def until(self, condition: Callable[[], Any]) -> Any:
        end = time.monotonic() + DEADLINE
        while not (result := condition()):
            assert time.monotonic() < end, "timed out"
            self.receive()
        return result

    def send(self, request: str, /, **arguments: Any) -> int:
        self.socket.send(
            json.dumps({"id": (number := next(self._numbers)), "do": request, "with": arguments})
        )
        return number

    def ask(self, request: str, /, **arguments: Any) -> Message:
        number = self.send(request, **arguments)
        while (reply := self.receive()).get("id") != number:
            pass
        return reply


@contextmanager
def client(link: str, **options: Any) -> Iterator[Client]:
    with socket_to(link, **{"max_queue": None} | options) as socket:
        yield Client(socket, link.partition("#")[2])
