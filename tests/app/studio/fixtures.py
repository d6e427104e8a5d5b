"""A running studio, and a real Chromium to use it."""

import shutil
from contextlib import contextmanager

from ... import needs
from ...jack_server import Command

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--mute-audio"]


@contextmanager
def running_studio(*words):
    command = Command(["studio", "--no-browser", *words])
    try:
        command.wait_for("at that address")
        command.address = needs.eventually(lambda: command.out)[0]
        yield command
    finally:
        if command.process.poll() is None:
            command.finish()


@contextmanager
def browser_at(address):
    """Fails on any script error, and on any request that leaves the studio."""
    from playwright.sync_api import expect, sync_playwright

    path = needs.need(shutil.which("chromium") or shutil.which("chromium-browser"), "the package chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=_QUIET) as browser:
        page, faults = browser.new_page(viewport={"width": 1360, "height": 800}), []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        page.set_default_timeout(120_000)
        expect.set_options(timeout=120_000)
        page.goto(address)
        yield page
        assert not faults


def point(page, time, pitch):
    """Where the middle of a pitch's row is on the screen, once the roll has been drawn."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box = page.locator("#roll").bounding_box()
    view = {
        key: float(value) for key, value in page.locator("#roll").evaluate("(roll) => ({ ...roll.dataset })").items()
    }
    x = box["x"] + 52 + (time - view["start"]) / view["span"] * (box["width"] - 52)
    return x, box["y"] + box["height"] - (pitch + 0.5 - view["low"]) / view["rows"] * (box["height"] - 24)


def drag(page, start, end):
    page.mouse.move(*point(page, *start))
    page.mouse.down()
    page.mouse.move(*point(page, *end), steps=5)
    page.mouse.up()


def download(page, button, path):
    with page.expect_download() as started:
        page.get_by_role("button", name=button, exact=True).click()
    started.value.save_as(path)
    return path
