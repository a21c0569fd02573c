"""An OPC UA client's process: it connects, polls, and after any failure starts afresh."""

import asyncio
import gc
import socket
import time

from asyncua.ua.uaerrors import UaStatusCodeError

from hil.base.child.parent import Parent
from hil.base.errors import HilError
from hil.base.files import shown
from hil.drivers.opcua.exchange import Exchange
from hil.drivers.opcua.messages import ClientSetup, Order
from hil.drivers.opcua.remote import Remote, session, status_name

_PAUSE = 0.25  # s between attempts
_PAUSE_AFTER_REFUSAL = 1.0  # s; a secure handshake is hard work for a PLC
_SURVEY_PERIOD = 2.0  # s; this also keeps the session alive between slow polls
_BAD_LOGIN = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")


def main(rig: Parent) -> None:
    gc.freeze()
    asyncio.run(_keep_connected(rig, rig.call("setup")))


async def _keep_connected(rig: Parent, setup: ClientSetup) -> None:
    while True:
        try:
            async with session(setup) as remote:
                why, pause = await _poll(rig, setup, remote), _PAUSE
        except Exception as error:  # asyncua raises all kinds at an answer that it cannot decode
            why = _explain(error, setup)
            pause = _PAUSE_AFTER_REFUSAL if isinstance(error, UaStatusCodeError) else _PAUSE
        rig.call("disconnected", why)
        await asyncio.sleep(pause)


async def _poll(rig: Parent, setup: ClientSetup, remote: Remote) -> str:
    """Until the rig gives a reason to stop."""
    exchange = Exchange(remote, setup.sent, setup.received)
    next_poll = next_survey = time.monotonic()
    while True:
        if surveying := time.monotonic() >= next_survey:
            await remote.renew_if_due()
            await exchange.survey()
            next_survey = time.monotonic() + _SURVEY_PERIOD
        if time.monotonic() >= next_poll:
            order: Order | str = rig.call("order")
            if isinstance(order, str):
                return order
            await _carry_out(order, rig, setup, exchange)
            next_poll = max(next_poll + rig.call("period"), time.monotonic())
        if surveying or exchange.has_new_problems:
            for problem in exchange.problems():
                rig.call("refused", problem)
        await asyncio.sleep(min(next_poll, next_survey) - time.monotonic())


async def _carry_out(order: Order, rig: Parent, setup: ClientSetup, exchange: Exchange) -> None:
    if wanted := set(order.to_take_over):
        rig.call(
            "take_over", await exchange.fetch([row for row in setup.sent if row.index_in_rig in wanted]) or []
        )
    if order.values:
        await exchange.send(order.values)
    if (updates := await exchange.fetch(setup.received)) is not None:
        good = dict(updates)
        rig.call(
            "receive", updates, [row.index_in_rig for row in setup.received if row.index_in_rig not in good]
        )


def _explain(error: Exception, setup: ClientSetup) -> str:
    """Never in the error's own words, which the server may have chosen."""
    trust = ""
    if setup.security:
        trust = f" Have the PLC trust {shown(setup.security.certificates.own_path)}, and check its clock."
    if isinstance(error, HilError):
        return str(error)
    if isinstance(error, UaStatusCodeError):
        status = status_name(error)
        if status in _BAD_LOGIN:
            return f"the server refused the login ({status}). Check the user and the password."
        about_trust = status.startswith(("BadCertificate", "BadSecurity"))
        return f"the server answered {status}.{trust if about_trust else ''}"
    if isinstance(error, TimeoutError):
        return f"no answer from {setup.url} in {setup.timeout:g} s. Check the network, or raise timeout."
    if isinstance(error, socket.gaierror | UnicodeError):
        return f"the host in {setup.url} is unknown. Check the url."
    if isinstance(error, ConnectionRefusedError):
        return f"nothing listens at {setup.url}. Start the PLC's OPC UA server, or check the url."
    if isinstance(error, ConnectionError):
        return f"{setup.url} closed the connection."
    if isinstance(error, OSError):
        return f"{setup.url} cannot be reached. Check the url and the network, and that its server runs."
    return f"{setup.url} gave an answer that is not valid OPC UA ({type(error).__name__}). Check the url."
