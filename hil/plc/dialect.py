"""Where makers' Structured Text differs. The compiler carries this one value, and asks it."""

from typing import NamedTuple


class Dialect(NamedTuple):
    time_in_seconds: bool = False
    """Conversions between TIME and numbers count seconds, not milliseconds."""


HIL = Dialect()
