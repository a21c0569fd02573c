import asyncio

from asyncua import Client

from harness.waiting import DEADLINE, wait_for
from hil.base.child.process import Child
from hil.drivers.opcua.sessions import MAX_ABANDONED
from tests.drivers.opcua.support import served_rig


async def subscribe_and_crash(address):
    client = Client(address, timeout=DEADLINE)
    await client.connect()
    await client.create_subscription(1000, None)
    client.uaclient.protocol.transport.abort()


def test_only_the_latest_abandoned_sessions_are_kept(monkeypatch):
    sessions, start = [], Child.start
    noting = {"session": lambda _, opened: sessions.append(opened)}
    monkeypatch.setattr(Child, "start", lambda self, functions: start(self, {**functions, **noting}))
    with served_rig() as (_, server):
        for _ in range(MAX_ABANDONED + 3):
            asyncio.run(subscribe_and_crash(server.address))
        wait_for(lambda: sessions.count(False) >= 3, "the oldest sessions to close")
        assert sessions.count(True) - sessions.count(False) == MAX_ABANDONED
