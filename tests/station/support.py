"""A rig with its station, and a browser on it.

To look at a view: python -m tests.station.support OUT.png [RIG] [--view Heater] [--size 1366x768] ...
"""

import argparse
import re
import tempfile
from collections.abc import Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from tests.cli.running import ANY_PORTS, running
from tests.support import CONFIG, DEADLINE, HIL, ROOT, outside_tool, write_files

# The first three draw an address bar, at a second a page. The others are from the list that this replaces.
_NEEDLESS = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,"
    "MediaRouter,DialMediaRouteProvider,OptimizationHints,Translate,HttpsUpgrades,PaintHolding,RenderDocument"
)


@contextmanager
def running_station(folder, rig=CONFIG, *options):
    """`hil run` as a process. Gives it with `urls`, by role."""
    command = [
        *HIL,
        "run",
        rig,
        "--set=station.port=0",
        f"--set=station.folder={folder.as_posix()}",
        *options,
    ]
    with running(folder / "rig.log", *command) as process:
        roles = ("operator", "instructor")
        process.urls = {role: process.wait_for(rf"{role.capitalize()}: (\S+)\n")[1] for role in roles}
        yield process


@contextmanager
def chromium():
    path = outside_tool("chromium", "apt install chromium")
    options = {"executable_path": path, "args": [f"--disable-features={_NEEDLESS}"]}
    with sync_playwright() as playwright, playwright.chromium.launch(**options) as browser:
        yield browser


def open_page(browser: Any, url: str, size: Sequence[int] = (1366, 768)) -> Any:
    """Its `errors` gather what the console and uncaught exceptions say."""
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(DEADLINE * 1000)
    page.errors = []
    page.on("console", lambda line: line.type in ("error", "warning") and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(error.stack))
    page.goto(url)
    page.wait_for_selector("body[data-connection]", state="attached")
    return page


def default_rig(folder):
    """The shipped rig with ideal instruments and without its field buses, so that it starts quickly."""
    text = CONFIG.read_text("utf-8").partition("[modbus.server]")[0].replace("[io]", "[io]\nideal = true")
    text = re.sub(r'"((?:io_maps|plants)/)', rf'"{ROOT.as_posix()}/\1', text)
    return write_files(folder, config_toml=text)


def show(page: Any, view: str) -> None:
    page.get_by_role("tab", name=view, exact=True).click()


def main():
    parser = argparse.ArgumentParser(description="Save a picture of a view of the station.")
    parser.add_argument("picture", type=Path)
    parser.add_argument("rig", nargs="?", default=CONFIG)
    parser.add_argument("--view", help="a tab, such as Heater")
    parser.add_argument("--role", default="operator")
    parser.add_argument("--size", default="1920x1080")
    parser.add_argument("--wait", type=float, default=1.0, help="seconds")
    arguments, for_hil_run = parser.parse_known_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        running_station(Path(folder), arguments.rig, *ANY_PORTS, *for_hil_run) as rig,
        chromium() as browser,
    ):
        page = open_page(browser, rig.urls[arguments.role], [*map(int, arguments.size.split("x"))])
        if arguments.view:
            show(page, arguments.view)
        page.wait_for_timeout(1000 * arguments.wait)
        page.screenshot(path=arguments.picture, animations="disabled")
        print(rig.output, *page.errors, sep="\n")


if __name__ == "__main__":
    main()
