"""A server's listening socket, or why it cannot have one."""

import errno
import ipaddress
import socket

from hil.base.errors import HilError


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listen(title: str, section: str, host: str, port: int) -> socket.socket:
    """`title` is like "The OPC UA server", and `section` like "opcua.server"."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        # Of a name's addresses, PLCs reach the IPv4 one.
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        # Unlike a bare bind, this is not held up by the closed connections of a rig that was just killed.
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        why = _why(error, section, host, port)
        raise HilError(f"{title} cannot listen on {host_and_port(host, port)}: {why}") from None


def _why(error: OSError | UnicodeError, section: str, host: str, port: int) -> str:
    nearby = port + 1 if 1024 <= port < 65_535 else max(1024, 10 * (port % 1024))  # 502 becomes 5020
    other_port = f"--set {section}.port={nearby}"
    if isinstance(error, socket.gaierror | UnicodeError) or error.errno == errno.EADDRNOTAVAIL:
        return (
            f'"{host}" is not an address of this machine. Set {section}.host to 127.0.0.1 for this '
            "machine only, or to 0.0.0.0 for all its networks. The PLC's address does not go here."
        )
    if error.errno == errno.EADDRINUSE:
        return f"the port is in use, perhaps by another rig. Stop that, or take another port: {other_port}."
    if isinstance(error, PermissionError):
        cause = "ports below 1024 need administrator rights" if port < 1024 else "the system reserves it"
        return f"{cause}. Take another port: {other_port}."
    return f"{error.strerror}. Check {section}.host and {section}.port."


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold() == "localhost"
