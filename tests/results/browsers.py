"""Chromium and Firefox behind the few calls that a reader's hand needs, on local files only."""

import json
import shutil
import subprocess
import time
from contextlib import contextmanager
from itertools import count

import pytest

PHONE = {"width": 390, "height": 740}
_CHROMIUM_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
_FIREFOX_SETTINGS = {
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.trr.mode": 5,
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "datareporting.policy.dataSubmissionEnabled": False,
    "extensions.update.enabled": False,
    "browser.newtabpage.enabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "dom.w3c_touch_events.enabled": 1,
}
_WEBDRIVER_KEYS = {"Enter": "\ue007", "Tab": "\ue004", "ArrowLeft": "\ue012"}
_PATIENCE = 120


def _program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(
        f"{names[0]} is not on PATH"
    )


class Reader:
    """A page on a phone's screen. A point is [x, y] in the window."""

    def until(self, condition):
        deadline = time.monotonic() + _PATIENCE
        while not self.js(f"Boolean({condition})"):
            assert time.monotonic() < deadline, condition
            time.sleep(0.05)

    def open(self, path):
        self.goto(path.as_uri())
        self.until("'drawn' in document.body.dataset")
        return self

    def text(self, selector):
        return self.js(f"document.querySelector({selector!r}).innerText")

    def box(self, selector, scroll=True):
        """Left, top, right and bottom."""
        found = f"document.querySelector({selector!r})"
        if scroll:
            self.js(f"{found}.scrollIntoView({{block: 'center'}})")
        return self.js(
            f"(b => [b.left, b.top, b.right, b.bottom])({found}.getBoundingClientRect())"
        )

    def middle(self, selector, scroll=True):
        left, top, right, bottom = self.box(selector, scroll)
        return [(left + right) / 2, (top + bottom) / 2]


class Chromium(Reader):
    def __init__(self, browser):
        context = browser.new_context(offline=True, viewport=PHONE, has_touch=True)
        self.page, self.errors, self.fetched = context.new_page(), [], []
        self.page.set_default_timeout(1000 * _PATIENCE)
        self.page.on("request", lambda request: self.fetched.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))
        self.goto, self.js = self.page.goto, self.page.evaluate
        self._devtools = context.new_cdp_session(self.page)

    def hover(self, point):
        self.page.mouse.move(*point)

    def touch(self, *points):
        """One point is a tap, more are a drag."""
        kinds = ["touchStart", *["touchMove"] * (len(points) - 1)]
        for kind, (x, y) in zip(kinds, points, strict=True):
            event = {"type": kind, "touchPoints": [{"x": x, "y": y}]}
            self._devtools.send("Input.dispatchTouchEvent", event)
        self._devtools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)


class Firefox(Reader):
    """Driven by WebDriver BiDi."""

    def __init__(self, socket):
        self._socket, self._numbers, self.errors = socket, count(1), []
        self._send("session.new", capabilities={})
        self._send("session.subscribe", events=["log.entryAdded"])
        self._context = self._send("browsingContext.create", type="tab")["context"]
        self._send("browsingContext.setViewport", context=self._context, viewport=PHONE)

    def _send(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self._socket.recv(_PATIENCE))).get("id") != number:
            if reply["params"].get("level") == "error":
                self.errors.append(reply["params"]["text"])
        assert reply["type"] == "success", reply
        return reply["result"]

    def goto(self, url):
        self._send("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def js(self, expression):
        asked = {"expression": f"JSON.stringify(({expression}) ?? null)", "awaitPromise": False}
        reply = self._send("script.evaluate", target={"context": self._context}, **asked)
        assert reply["type"] == "success", reply
        return json.loads(reply["result"]["value"])

    def _act(self, actions, **source):
        actions = [source | {"actions": actions}]
        self._send("input.performActions", context=self._context, actions=actions)

    def _point(self, kind, points, first=(), last=()):
        moves = [{"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in points]
        actions = [moves[0], *first, *moves[1:], *last]
        self._act(actions, type="pointer", id=kind, parameters={"pointerType": kind})

    def hover(self, point):
        self._point("mouse", [point])

    def touch(self, *points):
        down, up = ([{"type": kind, "button": 0}] for kind in ("pointerDown", "pointerUp"))
        self._point("touch", points, down, up)

    def press(self, *keys):
        values = [_WEBDRIVER_KEYS.get(key, key) for key in keys]
        actions = [{"type": way, "value": v} for v in values for way in ("keyDown", "keyUp")]
        self._act(actions, type="key", id="keys")


@contextmanager
def chromium():
    program = _program("chromium", "chromium-browser")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_CHROMIUM_FLAGS)
        yield Chromium(browser)
        browser.close()


@contextmanager
def firefox(profile):
    program = _program("firefox-esr", "firefox")
    connect = pytest.importorskip("websockets.sync.client").connect
    settings = [
        f"user_pref({json.dumps(k)}, {json.dumps(v)});" for k, v in _FIREFOX_SETTINGS.items()
    ]
    (profile / "user.js").write_text("\n".join(settings))
    flags = ["--headless", "--offline", "--no-remote", "--remote-debugging-port=0"]
    command = [program, *flags, "--profile", str(profile), "about:blank"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **quiet) as process:
        try:
            # Firefox says there which port it took.
            told, deadline = profile / "WebDriverBiDiServer.json", time.monotonic() + _PATIENCE
            while not (told.exists() and told.read_text().rstrip().endswith("}")):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            address = "ws://{ws_host}:{ws_port}/session".format(**json.loads(told.read_text()))
            with connect(address, proxy=None, max_size=None, ping_interval=None) as socket:
                yield Firefox(socket)
        finally:
            process.terminate()
