"""A port for a server that starts later, or twice. Any other server takes port 0."""

import socket
from contextlib import suppress

# Below those that Linux, macOS and Windows give to port 0 and to outgoing connections. One of
# those could go to another process between our choice and the server's start.
_PORTS = range(20_000, 32_768)
_claims: list[socket.socket] = []


def free_port() -> int:
    """No other call returns it, in any process, while this process lives."""
    for port in _PORTS:
        # The UDP port of the same number is the lock: it hinders no TCP server, and ends with us.
        claim = socket.socket(type=socket.SOCK_DGRAM)
        with suppress(OSError), socket.socket() as probe:
            claim.bind(("127.0.0.1", port))
            probe.bind(("127.0.0.1", port))
            _claims.append(claim)
            return port
        claim.close()
    raise RuntimeError(f"No port from {_PORTS[0]} to {_PORTS[-1]} is free.")
