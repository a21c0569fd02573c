"""One page's WebSocket. Its first message is its token, and each later one a request."""

import asyncio
import json
import time
from collections.abc import Mapping
from contextlib import suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

from hil.station import Data, Role
from hil.station.web.guard import role_of
from hil.station.web.hub import Hub
from hil.station.web.readings import as_json

MAX_PAGES = 40  # of each role
REQUESTS_A_SECOND = 20
BURST = 60
STALL_LIMIT = 5.0  # s
_BYTES_A_SECOND = 400_000  # of trends and logs
_BULKY = ("trend", "events")

BAD_MESSAGE, WRONG_TOKEN, STALLED, TOO_MANY_PAGES = 4400, 4401, 4408, 4429


class _ClosedError(Exception):
    pass


async def serve_page(socket: WebSocket, hub: Hub, tokens: Mapping[Role, str]) -> None:
    await socket.accept()
    code = 1000
    try:
        hello = await asyncio.wait_for(_receive(socket), STALL_LIMIT)
        if not (role := role_of(hello.get("token"), tokens)):
            raise _ClosedError(WRONG_TOKEN)
        if hub.pages[role] >= MAX_PAGES:
            raise _ClosedError(TOO_MANY_PAGES)
        with hub.joined(role):
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_tell(socket, hub, role))
                tasks.create_task(_answer(socket, hub, role))
    except* _ClosedError as closed:
        code = closed.exceptions[0].args[0]
    except* (TimeoutError, WebSocketDisconnect, RuntimeError):
        code = STALLED
    with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
        await asyncio.wait_for(socket.close(code), 1.0)


async def _receive(socket: WebSocket) -> Data:
    try:
        message = json.loads(await socket.receive_text())
    except (ValueError, KeyError, TypeError, RecursionError):
        raise _ClosedError(BAD_MESSAGE) from None
    if not isinstance(message, dict):
        raise _ClosedError(BAD_MESSAGE)
    return message


async def _send(socket: WebSocket, text: str) -> None:
    async with asyncio.timeout(STALL_LIMIT):
        await socket.send_text(text)


async def _tell(socket: WebSocket, hub: Hub, role: Role) -> None:
    await hub.next_tick()
    await _send(socket, f'{{"plan":{hub.plans[role]}}}')
    sent: dict[str, str] = {}
    while True:
        news = {name: part for name, part in hub.parts[role].items() if sent.get(name) != part}
        sent |= news
        await _send(socket, '{"frame":{' + ",".join(f'"{name}":{part}' for name, part in news.items()) + "}}")
        await hub.next_tick()


class _Allowance:
    """It refills at `rate` a second, and saves up enough for a burst."""

    def __init__(self, rate: float) -> None:
        self._rate, self._most = rate, rate * BURST / REQUESTS_A_SECOND
        self._left, self._counted = self._most, time.monotonic()

    def is_spent(self) -> bool:
        now = time.monotonic()
        self._left, self._counted = min(self._most, self._left + (now - self._counted) * self._rate), now
        return self._left < 1

    def spend(self, amount: float) -> None:
        self._left = max(self._left - amount, -self._rate)


async def _answer(socket: WebSocket, hub: Hub, role: Role) -> None:
    """Data is counted apart, so that a page's trends never cost its user a command."""
    requests, data = _Allowance(REQUESTS_A_SECOND), _Allowance(_BYTES_A_SECOND)
    while True:
        request = await _receive(socket)
        number, name, arguments = request.get("id"), request.get("do"), request.get("with", {})
        if not (isinstance(number, int) and isinstance(name, str) and _is_shallow(arguments)):
            raise _ClosedError(BAD_MESSAGE)
        if requests.is_spent():
            reply = {"error": f"More than {REQUESTS_A_SECOND} requests a second. This one was not done."}
            await asyncio.sleep(0.1 / REQUESTS_A_SECOND)
        elif name in _BULKY and data.is_spent():
            requests.spend(1)
            reply = {"error": "This page has just fetched a lot. Try again in a second."}
        else:
            requests.spend(1)
            reply = await hub.request(role, name, arguments)
        text = as_json({"id": number, **reply})
        if name in _BULKY and "result" in reply:
            data.spend(len(text))
        await _send(socket, text)


def _is_shallow(data: object, depth: int = 3) -> bool:
    if isinstance(data, dict | list):
        items = data.values() if isinstance(data, dict) else data
        return depth > 0 and all(_is_shallow(item, depth - 1) for item in items)
    return True
