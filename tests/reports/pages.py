"""Reading a report's page, as text and in a browser."""

import shutil
from contextlib import contextmanager
from html.parser import HTMLParser

import pytest

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
UNDRAWN = "[...document.querySelectorAll('.chart')].filter(c => !c.querySelector('.main-svg'))"


class Parsed(HTMLParser):
    """`tables` are each a title and rows of text. `scripts` hold what each script says."""

    def __init__(self, path):
        super().__init__()
        self.tables, self.scripts, self.words, self._into = {}, [], [], None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        if tag == "table":
            self._rows = self.tables[dict(attributes)["id"]] = [[]]
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("caption", "th", "td", "script"):
            self._into = self.scripts if tag == "script" else self._rows[-1]
            self._into.append("")

    def handle_endtag(self, tag):
        self._into = None

    def handle_data(self, data):
        if self._into is not None:
            self._into[-1] += data
        if self._into is not self.scripts:
            self.words.append(data)


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


def opened(chromium, path, wait_ms=0):
    """At a laptop's width, with the network off. Gives the page, and a list of its faults."""
    context = chromium.new_context(offline=True, viewport={"width": 1366, "height": 768})
    page, faults, address = context.new_page(), [], path.resolve().as_uri()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    local = (address, "data:", "blob:")
    page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
    page.wait_for_timeout(wait_ms)  # for the new tab to finish starting
    page.goto(address)
    return page, faults
