"""The web application: static files for anyone, and all data over a WebSocket that asks for a token."""

import asyncio
import mimetypes
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, WebSocket
from fastapi.responses import HTMLResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles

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
    async def polling(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(poll())
        yield
        task.cancel()

    app = FastAPI(lifespan=polling, openapi_url=None)

    @app.websocket("/live")
    async def live(socket: WebSocket) -> None:
        await serve_page(socket, hub, tokens)

    @app.get("/report/{key}")
    async def report(key: str) -> Response:
        if page := hub.reports.get(key):
            return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})
        return PlainTextResponse("This report is no longer here. Open it again from the station.", 404)

    app.mount("/", StaticFiles(directory=_STATIC, html=True))
    return Guard(app, names)
