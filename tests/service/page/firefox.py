"""Debian's Firefox, driven by WebDriver BiDi.

Playwright 1.66 starts Firefox 153 but can open no tab in it, since it always sends
`emulation.setMediaFeaturesOverride`, which that release lacks.
"""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from itertools import count

import pytest
from websockets.sync.client import connect

from tests.processes import eventually

ENTER, ESCAPE = "\ue007", "\ue00c"

_PREFERENCES = {
    # No background networking. Being driven turns off the rest.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "dom.push.connection.enabled": False,
    "browser.region.network.url": "",
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    # A camera that shows a plain colour.
    "media.navigator.streams.fake": True,
    "media.navigator.permission.disabled": True,
}
_PRELOADED = """() => {
    addEventListener("securitypolicyviolation", (event) => console.error(event.violatedDirective));
    addEventListener("unhandledrejection", (event) =>
        setTimeout(() => event.defaultPrevented || console.error(String(event.reason))));
    HTMLInputElement.prototype.click = function () {
        document.head.append((window.picker = this));
    };
    window.shown = (selector, text = "") =>
        [...document.querySelectorAll(selector)].findLast((each) =>
            each.checkVisibility() && (each.ariaLabel ?? each.textContent).includes(text));
}"""
_PASTE = """(name, bytes) => {
    const clipboardData = new DataTransfer();
    clipboardData.items.add(new File([new Uint8Array(bytes)], name));
    document.body.dispatchEvent(Object.assign(new Event("paste", { bubbles: true }), { clipboardData }));
}"""


@contextmanager
def firefox(profile):
    """Gives its one tab. Firefox stops rather than connect to any other machine."""
    path = shutil.which("firefox-esr") or shutil.which("firefox")
    if path is None:
        pytest.skip("needs firefox-esr on the PATH")
    lines = (f'user_pref("{name}", {json.dumps(value)});' for name, value in _PREFERENCES.items())
    (profile / "user.js").write_text("\n".join(lines))
    command = [path, "--headless", "--no-remote", "--remote-debugging-port=0", "--profile", profile]
    variables = os.environ | {"MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1", "HOME": str(profile)}
    announced = profile / "WebDriverBiDiServer.json"
    with subprocess.Popen(command, env=variables) as process:
        try:
            assert eventually(lambda: announced.exists() and announced.stat().st_size)
            port = json.loads(announced.read_text())["ws_port"]
            with connect(f"ws://127.0.0.1:{port}/session", proxy=None, max_size=None) as socket:
                yield Tab(socket)
        finally:
            process.terminate()


class Tab:
    """What a user does, with a real pointer and keys. `errors` has what the page has logged."""

    def __init__(self, socket):
        self._socket, self._ids, self.errors = socket, count(), []
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.send("script.addPreloadScript", functionDeclaration=_PRELOADED)
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **params):
        self._socket.send(json.dumps({"id": next(self._ids), "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(60)))["type"] == "event":
            if message["params"]["level"] == "error":
                self.errors.append(message["params"]["text"])
        if message["type"] == "error":
            raise RuntimeError(f"{method}: {message['message']}")
        return message["result"]

    def visit(self, url):
        self.send("browsingContext.navigate", context=self.context, url=url, wait="complete")

    def evaluate(self, expression):
        """Gives a remote value, which is empty if the script fails or the page is being left."""
        target = {"context": self.context}
        try:
            reply = self.send(
                "script.evaluate", expression=expression, target=target, awaitPromise=True
            )
        except RuntimeError:
            return {}
        return reply.get("result", {})

    def wait(self, expression):
        found = []

        def holds():
            found[:] = [self.evaluate(expression)]
            return found[0].get("value")

        assert eventually(holds), (
            expression,
            self.evaluate("document.body.innerText"),
            self.errors,
        )
        return found[0]

    def see(self, selector, text=""):
        return self.wait(f"shown({json.dumps(selector)}, {json.dumps(text)})")

    def click(self, selector, text="", times=1):
        element = {"sharedId": self.see(selector, text)["sharedId"]}
        self.evaluate(f"shown({json.dumps(selector)}, {json.dumps(text)}).scrollIntoView(false)")
        origin = {"type": "element", "element": element}
        press = [{"type": step, "button": 0} for step in ("pointerDown", "pointerUp")]
        self._perform(
            "pointer", [{"type": "pointerMove", "x": 0, "y": 0, "origin": origin}, *press * times]
        )

    def type(self, keys):
        steps = [{"type": step, "value": key} for key in keys for step in ("keyDown", "keyUp")]
        self._perform("key", steps)

    def _perform(self, device, steps):
        actions = [{"type": device, "id": device, "actions": steps}]
        self.send("input.performActions", context=self.context, actions=actions)

    def pick(self, button, *paths):
        self.evaluate("delete window.picker")
        self.click("button", button)
        element = {"sharedId": self.wait("window.picker")["sharedId"]}
        files = list(map(str, paths))
        self.send("input.setFiles", context=self.context, element=element, files=files)

    def paste(self, path):
        self.evaluate(f"({_PASTE})({json.dumps(path.name)}, {list(path.read_bytes())})")
