"""One poll of the rig for all pages. It keeps only the latest of each part, so a slow page skips some."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from hil.base.child.parent import Parent
from hil.station import ROLES, Data, Role
from hil.station.web.readings import Readings, as_json

TICK = 0.1  # s
_REPORTS_KEPT = 10


class Hub:
    def __init__(self, rig: Parent) -> None:
        self._rig, self._thread = rig, ThreadPoolExecutor(1)
        self.pages = Counter[Role]()
        self.parts: dict[Role, dict[str, str]] = {role: {} for role in ROLES}
        """As JSON."""
        self.plans: dict[Role, str] = {}
        self.reports: dict[str, str] = {}
        """Under keys that only the page which asked for one is told."""
        self._readings: dict[str, Readings] = {}
        self._wanted, self._ticked = asyncio.Event(), asyncio.Event()
        self._afresh = True

    async def call(self, name: str, *arguments: object) -> Any:
        return await asyncio.get_running_loop().run_in_executor(
            self._thread, self._rig.call, name, *arguments
        )

    async def request(self, role: Role, name: str, arguments: object) -> Data:
        reply: Data = await self.call("request", role, name, arguments)
        while "job" in reply:  # frames go on meanwhile
            await asyncio.sleep(TICK / 2)
            reply = await self.call("outcome", reply["job"])
        if name == "report" and "result" in reply:
            key = secrets.token_urlsafe(24)
            self.reports = dict([*self.reports.items(), (key, reply["result"])][-_REPORTS_KEPT:])
            return {"result": f"report/{key}"}
        return reply

    @contextmanager
    def joined(self, role: Role) -> Iterator[None]:
        self._afresh |= not self.pages[role]
        self.pages[role] += 1
        self._wanted.set()
        try:
            yield
        finally:
            self.pages[role] -= 1
            if not self.pages[role]:
                self.parts[role] = {}

    async def next_tick(self) -> None:
        await self._ticked.wait()

    async def run(self) -> None:
        await self._wanted.wait()
        self._take_plans(await self.call("plans"))
        while True:
            if not self.pages.total():
                self._wanted.clear()
                await self._wanted.wait()
            afresh, self._afresh = self._afresh, False
            self._take_frame(await self.call("frame", bool(self.pages["instructor"]), afresh))
            if not self._afresh:  # or else a page has joined meanwhile, and this frame lacks parts
                self._ticked.set()
                self._ticked = asyncio.Event()
                await asyncio.sleep(TICK)

    def _take_plans(self, plans: Data) -> None:
        self._readings = {part: Readings(formats) for part, formats in plans["formats"].items()}
        public = plans["operator"] | {"values": self._readings["values"].names}
        whole = public | plans["instructor"] | {"truths": self._readings["truths"].names}
        self.plans = {"operator": as_json(public | {"role": "operator"})}
        self.plans["instructor"] = as_json(whole | {"role": "instructor"})

    def _take_frame(self, frame: dict[str, Data]) -> None:
        public, private = (
            {
                name: as_json(self._readings[name].decode(part) if name in self._readings else part)
                for name, part in frame[role].items()
            }
            for role in ROLES
        )
        self.parts["operator"] |= public
        self.parts["instructor"] |= public | private
