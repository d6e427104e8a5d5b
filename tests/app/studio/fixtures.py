"""A running studio, and a real Chromium to use it."""

import http.client
import importlib.util
import json
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from ... import needs
from ...jack_server import Command

LANE = ["kick", "snare", "low_tom", "mid_tom", "high_tom", "closed_hat", "open_hat", "ride", "crash"]

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--mute-audio"]


class Api:
    """The routes, without a browser."""

    def __init__(self, address):
        self.port = urlsplit(address).port

    def ask(self, method, path, body=None, **headers):
        """The status and the text."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        with connection.getresponse() as response:
            return response.status, response.read().decode(errors="replace")

    def get(self, path):
        return self._answer(200, "GET", path)

    def post(self, path, body=None):
        return self._answer(200, "POST", path, body)

    def refusal(self, path, body=None):
        message = self._answer(400, "POST", path, body)["error"]
        assert ";" in message and "\n" not in message
        return message

    def idle(self):
        """The project, once all work on it is done."""
        return needs.eventually(lambda: not (state := self.get("state"))["job"] and state["project"])

    def _answer(self, expected, method, path, body=None):
        status, text = self.ask(method, f"/api/{path}", body)
        assert status == expected, text
        return json.loads(text)


@contextmanager
def running_studio(*words):
    command = Command(["studio", "--no-browser", *words])
    try:
        command.wait_for("at that address")
        command.address = needs.eventually(lambda: command.out)[0].removesuffix("#live")
        command.api = Api(command.address)
        yield command
    finally:
        if command.process.poll() is None:
            command.finish()


def chromium():
    needs.need(importlib.util.find_spec("playwright"), "playwright, from the test extra")
    return needs.need(shutil.which("chromium") or shutil.which("chromium-browser"), "the package chromium")


def expect(thing):
    """Playwright's, imported late so that the tests can be collected without it."""
    from playwright.sync_api import expect

    return expect(thing)


@contextmanager
def browser_at(address):
    """Fails on any script error, and on any request that leaves the studio."""
    path = chromium()
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=_QUIET) as browser:
        page, faults = browser.new_page(viewport={"width": 1360, "height": 800}, reduced_motion="reduce"), []
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda request: request.url.removeprefix("blob:").startswith(address) or faults.append(request.url),
        )
        page.set_default_timeout(120_000)
        expect.set_options(timeout=120_000)
        page.goto(address)
        yield page
        assert not faults


def point(page, time, pitch):
    """Where the middle of a pitch's row, or a named drum's, is on the screen, once the roll has been drawn."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box = page.locator("#roll").bounding_box()
    view = {
        key: float(value) for key, value in page.locator("#roll").evaluate("(roll) => ({ ...roll.dataset })").items()
    }
    x = box["x"] + 52 + (time - view["start"]) / view["span"] * (box["width"] - 52)
    bottom, lane = box["y"] + box["height"], view["lane"]
    if pitch in LANE:
        return x, bottom - (LANE.index(pitch) + 0.5) / len(LANE) * lane
    return x, bottom - lane - (pitch + 0.5 - view["low"]) / view["rows"] * (box["height"] - 24 - lane)


def drag(page, start, end):
    page.mouse.move(*point(page, *start))
    page.mouse.down()
    page.mouse.move(*point(page, *end), steps=5)
    page.mouse.up()


def drag_freely(page, start, end):
    """Without snapping to whatever bars were found."""
    page.keyboard.down("Alt")
    drag(page, start, end)
    page.keyboard.up("Alt")


def idle(page):
    expect(page.locator("#editor")).to_be_visible()
    expect(page.locator("#job")).to_be_hidden()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def download(page, name, path):
    with page.expect_download() as started:
        button(page, name).click()
    started.value.save_as(path)
    return path
