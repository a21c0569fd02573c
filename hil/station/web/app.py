"""The web application: static files for anyone, and all data over a WebSocket that asks for a token."""

import asyncio
import mimetypes
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.websockets import WebSocket

from hil.base.child.parent import Parent
from hil.station import Role
from hil.station.web.guard import Guard
from hil.station.web.hub import Hub
from hil.station.web.page import serve_page

_STATIC = Path(__file__).parents[1] / "static"
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data: 'self'; frame-ancestors 'none'"


def make_app(rig: Parent, tokens: Mapping[Role, str], names: Sequence[str]) -> Guard:
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise
    mimetypes.add_type("text/css", ".css")
    hub = Hub(rig)

    async def poll() -> None:
        try:
            await hub.run()
        except Exception as error:  # the rig tells the user, and starts this process again
            rig.fail(f"{type(error).__name__}: {error}", foreseen=False)

    @asynccontextmanager
    async def polling(_: Starlette) -> AsyncIterator[None]:
        task = asyncio.create_task(poll())
        yield
        task.cancel()

    async def live(socket: WebSocket) -> None:
        await serve_page(socket, hub, tokens)

    async def report(request: Request) -> Response:
        if page := hub.reports.get(request.path_params["key"]):
            return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})
        return PlainTextResponse("This report is no longer here. Open it again from the station.", 404)

    routes = [
        WebSocketRoute("/live", live),
        Route("/report/{key}", report),
        Mount("/", StaticFiles(directory=_STATIC, html=True)),
    ]
    return Guard(Starlette(routes=routes, lifespan=polling), names)
