"""The station in a real browser."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

from harness.waiting import DEADLINE

# The first three draw an address bar, at a second a page. The others are from the list that this replaces.
_NEEDLESS = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,"
    "MediaRouter,DialMediaRouteProvider,OptimizationHints,Translate,HttpsUpgrades,PaintHolding,RenderDocument"
)


@contextmanager
def chromium() -> Iterator[Browser]:
    if not (path := shutil.which("chromium")):
        raise RuntimeError("chromium is not installed. On Debian: apt install chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=[f"--disable-features={_NEEDLESS}"]) as browser,
    ):
        yield browser


def open_page(browser: Browser, url: str, size: Sequence[int] = (1366, 768)) -> Any:
    """A `Page`, whose `errors` gather what the console and uncaught exceptions say."""
    page: Any = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(DEADLINE * 1000)
    page.errors = []
    page.on("console", lambda line: line.type in ("error", "warning") and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(error.stack))
    page.goto(url)
    page.wait_for_selector("body[data-connection]", state="attached")
    return page


def show(page: Page, view: str) -> None:
    page.get_by_role("tab", name=view, exact=True).click()
