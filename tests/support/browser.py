"""Headless Chromium that can reach only this machine, and notes what a page does wrong."""

import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

_NO_OUTSIDE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


def find_chromium():
    """Return the system's Chromium, or else Playwright's own. Without either, the test fails."""
    from playwright.sync_api import sync_playwright

    if path := shutil.which("chromium") or shutil.which("chromium-browser"):
        return path
    with sync_playwright() as playwright:
        path = playwright.chromium.executable_path
    if not Path(path).exists():
        pytest.fail("there is no Chromium: install it, or run `playwright install chromium`")
    return path


@contextmanager
def open_page(chromium, **options):
    """Yield a page whose `errors` lists its console's, and `outside` its foreign requests."""
    from playwright.sync_api import sync_playwright

    def note_request(request):
        if urlsplit(request.url).hostname not in (None, "127.0.0.1"):
            page.outside.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[_NO_OUTSIDE])
        page = browser.new_page(viewport={"width": 1400, "height": 900}, **options)
        page.set_default_timeout(180_000)
        page.errors, page.outside = [], []
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", note_request)
        yield page
        browser.close()
