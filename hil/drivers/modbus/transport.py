"""What carries a client's requests to one peer."""

from typing import Protocol


class TransportError(Exception):
    """The peer is out of reach, or out of step. The message gives the cause and the cure."""


class Transport(Protocol):
    def open(self) -> object:
        """Unless it is open. After a `TransportError`, from here or from `exchange`, call `close`."""

    def exchange(self, request: bytes) -> bytes:
        """Send this PDU once, and return the reply."""

    def close(self) -> None:
        """No reply to an earlier request is returned after this."""
