"""What open stations cost the rig, how soon they show a change, and how soon a long trend opens."""

import multiprocessing
import socket
import statistics
import struct
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.results import Result
from benchmarks.served import START_TIMEOUT
from harness.browser import chromium, open_page, show
from harness.paths import CONFIG
from harness.running import ANY_PORTS, Running, running_station
from harness.station_client import Client, client
from hil.base.files import MEGABYTE
from hil.record.history import MAX_BYTES

ROUNDS = 5
SECONDS_A_ROUND = 10
STATIONS = 10
CHANGES = 40
_READ = struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, 0, 22)

# Presses Enter in a faceplate, and gives the milliseconds until the drawing's next paint with that value.
_TIME_A_CHANGE = """async (text) => {
  const box = document.querySelector("input[aria-label=Output]");
  const shown = document.querySelector("[data-tag=U1] .figure");
  const began = performance.now();
  box.value = text;
  box.form.requestSubmit();
  while (shown.textContent !== text) await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""
# Chooses 8 hours, and gives the milliseconds until a chart has been drawn anew.
_TIME_A_TREND = """async () => {
  const { Trend } = await import("./js/trend.js");
  const query = Trend.prototype.query;
  const fetched = new Promise((done) => {
    Trend.prototype.query = function (points) { return query.call(this, points).finally(done); };
  });
  const began = performance.now();
  [...document.querySelectorAll("button")].find((each) => each.textContent === "8 h").click();
  await fetched;
  for (let frames = 0; frames < 2; frames++) await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""


def measure() -> list[Result]:
    return [*_load(), *_in_a_browser()]


@contextmanager
def _rig(*options: str) -> Iterator[Running]:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_station(Path(folder), CONFIG, *ANY_PORTS, *options) as rig,
    ):
        yield rig


def _load() -> Iterator[Result]:
    """Rounds with and without take turns, which keeps other load on the machine out of the ratio."""
    rounds = [[_round(count) for count in (STATIONS, 0)] for _ in range(ROUNDS)]
    for index, (name, limit) in enumerate((("Lateness p99", 1.2), ("Modbus p99", 2.0))):
        loaded, idle = (statistics.median(each[side][index] for each in rounds) for side in (0, 1))
        detail = f"medians of {ROUNDS} rounds at a 10 ms scan: {loaded:.0f} us and {idle:.0f} us"
        title = f"{name} with {STATIONS} stations over none"
        yield Result(title, loaded / idle, "x", f"at most {limit:g}", loaded <= limit * idle, detail)


def _round(stations: int) -> tuple[float, float]:
    """The scan's and a Modbus read's p99, in microseconds."""
    context = multiprocessing.get_context("spawn")
    go, watching = context.Pipe()
    viewers = context.Process(target=_watch, args=(watching, stations), daemon=True)
    viewers.start()
    with _rig("--set=scan.period=10ms", "--set=scan.overrun=slip") as rig:
        try:
            go.send(rig.urls)
            if not go.poll(START_TIMEOUT):
                raise RuntimeError("The stations did not connect.")
            before = _lateness(rig)
            modbus = _modbus_p99(rig.port("Modbus TCP"))
            if not viewers.is_alive():
                raise RuntimeError("A station was dropped.")
            return _p99_between(before, _lateness(rig)), modbus
        finally:
            viewers.kill()
            viewers.join()


def _watch(pipe: Any, stations: int) -> None:
    """As browsers on other machines would, whose drawing costs this one nothing. One is the instructor."""
    urls = pipe.recv()
    with ExitStack() as stack:
        roles = ["instructor", *["operator"] * stations][:stations]
        pages = [stack.enter_context(client(urls[role])) for role in roles]
        pipe.send(None)
        while not pipe.poll(0.05):
            for page in pages:
                page.socket.recv()


def _lateness(rig: Any) -> dict[float, int]:
    """The histogram so far, so that a round can leave out the start of the rig and of its stations."""
    with client(rig.urls["instructor"]) as instructor:
        return dict(instructor.now["timing"]["histograms"]["lateness"])


def _p99_between(before: dict[float, int], after: dict[float, int]) -> float:
    """Interpolated within its bin."""
    counts = {start: count - before.get(start, 0) for start, count in after.items()}
    totals = np.cumsum([0, *counts.values()])
    return float(np.interp(0.99 * totals[-1], totals, [*counts, max(counts) * 1.2]))


def _modbus_p99(port: int) -> float:
    times, end = [], time.monotonic() + SECONDS_A_ROUND
    with socket.create_connection(("127.0.0.1", port), START_TIMEOUT) as link:
        while time.monotonic() < end:
            began = time.perf_counter()
            link.sendall(_READ)
            link.recv(300)
            times.append(time.perf_counter() - began)
            time.sleep(0.005)
    return 1e6 * statistics.quantiles(times, n=100)[-1]


def _is_past(page: Client, seconds: float) -> bool:
    return bool(page.now["clock"]["time"] > seconds)


def _in_a_browser() -> Iterator[Result]:
    with _rig() as rig, chromium() as browser:
        process = psutil.Process(rig.process.pid)
        with client(rig.urls["instructor"]) as instructor:
            before = process.memory_info().rss
            instructor.do("speed", text="max")
            for hours in range(1, 25):  # each with a deadline of its own
                instructor.until(partial(_is_past, instructor, 3600 * hours))
            instructor.do("speed", text="1")
            grown = (process.memory_info().rss - before) / MEGABYTE
            instructor.operate("plc.separator.PIC1", "MODE", "Manual")

        page = open_page(browser, rig.urls["operator"], (1920, 1080))
        page.locator("[data-tag=P1]").first.click()
        worst = max(page.evaluate(_TIME_A_CHANGE, f"{45 + step / 10:.1f}") for step in range(CHANGES))
        detail = f"the worst of {CHANGES}, from Enter to the drawing"
        yield Result("A change shows at the station", worst, "ms", "at most 250", worst <= 250, detail)

        show(page, "Trends")
        page.wait_for_timeout(1000)
        opened = page.evaluate(_TIME_A_TREND)
        yield Result("An 8-hour trend opens", opened, "ms", "at most 1000", opened <= 1000, "12 pens")

        limit = 1.25 * MAX_BYTES / MEGABYTE
        detail = "history, event log and backtrack points"
        yield Result(
            "The rig's growth in 24 hours", grown, "MB", f"at most {limit:g}", grown <= limit, detail
        )
        total = sum(each.memory_info().rss for each in [process, *process.children()]) / MEGABYTE
        yield Result(
            "The rig then, with its station open",
            total,
            "MB",
            "under 400",
            total < 400,
            "RSS of all processes",
        )
