"""The station's process."""

import select
import socket

from hil.base.child.parent import Parent
from hil.base.listening import listen

MAX_MESSAGE_BYTES = 32_000
_MAX_SOCKETS = 400
_SEND_BUFFER = 64_000  # bytes; a larger one would hold many old frames for a page that has stalled


def main(rig: Parent) -> None:
    settings = rig.call("settings")
    listener = listen("The station", "station", settings["host"], settings["port"])
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    rig.call("listening", listener.getsockname()[1])
    rig.ready()
    select.select([listener], [], [])  # a run that nobody opens never pays for the imports

    import uvicorn

    from hil.station.web.app import make_app

    config = uvicorn.Config(
        make_app(rig, settings["tokens"], settings["names"]),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="on",
        http="h11",
        ws="websockets-sansio",
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        limit_concurrency=_MAX_SOCKETS,
    )
    uvicorn.Server(config).run([listener])
