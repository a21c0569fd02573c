"""A rig for the station's tests, and a picture of a view.

To look at a view: python -m tests.station.support OUT.png [RIG] [--view Heater] [--size 1366x768] ...
"""

import argparse
import re
import tempfile
from pathlib import Path

from harness.browser import chromium, open_page, show
from harness.paths import CONFIG, ROOT
from harness.running import ANY_PORTS, running_station
from tests.support import write_files


def default_rig(folder):
    """The shipped rig with ideal instruments and without its field buses, so that it starts quickly."""
    text = CONFIG.read_text("utf-8").partition("[modbus.server]")[0].replace("[io]", "[io]\nideal = true")
    text = re.sub(r'"((?:io_maps|plants)/)', rf'"{ROOT.as_posix()}/\1', text)
    return write_files(folder, config_toml=text)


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
