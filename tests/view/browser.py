"""Headless Chromium for tests of pages. It is kept off the network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import need

DESKTOP, PHONE = 1200, 360
MARKUP = "<img src=x onerror=\"document.title='run'\">&amp;$x^$"
_PATIENCE_MS = 120_000
_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]


@contextmanager
def open_page(address):
    """Yield the page, with the addresses it asked for in ``.requested``. Any script error fails the test."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program, "chromium is not on PATH")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        page = browser.new_page(viewport={"width": DESKTOP, "height": 900})
        page.set_default_timeout(_PATIENCE_MS)
        errors, page.requested = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: page.requested.append(request.url))
        page.goto(address)
        yield page
        browser.close()
    assert not errors


def assert_fits_every_screen(page):
    for width in (PHONE, DESKTOP):
        page.set_viewport_size({"width": width, "height": 900})
        expect(page.locator("html")).to_have_js_property("scrollWidth", width)


def assert_stands_alone(page):
    """Every picture is drawn, and nothing but the file itself was loaded."""
    assert page.eval_on_selector_all("img", "all => all.length && all.every(each => each.naturalWidth > 0)")
    assert [address for address in page.requested if not address.startswith("data:")] == [page.url]
    assert page.locator("script, [onerror]").count() == 0
