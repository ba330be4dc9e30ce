"""Real Chromium, what a user does in it, and a proxy to put the page under a path."""

import base64
import shutil
import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, IncompleteRead
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--use-fake-device-for-media-stream",
]
_PATIENCE = 60_000
_WATCH = """
    addEventListener("securitypolicyviolation", (event) => console.error(event.violatedDirective));

    window.blobUrls = new Set();
    const { createObjectURL, revokeObjectURL } = URL;
    URL.createObjectURL = (blob) => {
        const url = createObjectURL(blob);
        blobUrls.add(url);
        return url;
    };
    URL.revokeObjectURL = (url) => blobUrls.delete(url) && revokeObjectURL(url);

    window.notices = [];
    new MutationObserver((changes) => {
        const added = changes.filter(({ target }) => target.closest?.("#notices"));
        notices.push(...added.flatMap(({ addedNodes }) => [...addedNodes].map((n) => n.textContent)));
    }).observe(document, { childList: true, subtree: true });

    window.delays = new Map();
    const { fetch } = window;
    window.fetch = async (url, options) => {
        const reply = await fetch(url, options);
        const delay = delays.get(`${options.method} ${url.pathname}`);
        if (delay && !delay.end) await new Promise((resolve) => (delay.end = resolve));
        return reply;
    };
"""
_PASTE = """([name, data]) => {
    const clipboardData = new DataTransfer();
    clipboardData.items.add(new File([Uint8Array.from(atob(data), (c) => c.charCodeAt())], name));
    document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


@contextmanager
def chromium(film):
    """Its camera plays the MJPEG file `film`, as that is when the camera is opened."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on the PATH")
    expect.set_options(timeout=_PATIENCE)
    with sync_playwright() as playwright:
        flags = [*_FLAGS, f"--use-file-for-fake-video-capture={film}"]
        as_people_have_it = ["--disable-back-forward-cache"]
        yield playwright.chromium.launch(
            executable_path=path, args=flags, ignore_default_args=as_people_have_it
        )


class Tab:
    """The page in a browser profile of its own, and all that went wrong in it.

    Chromium logs every failed request as an error. `failing` has the statuses that a test causes.
    """

    def __init__(self, browser, url, failing=(), **options):
        self.page = browser.new_context(**options).new_page()
        self.url, self.requests, self._errors = url.partition("#")[0], [], []
        self._failing = [str(each) for each in failing]
        self.page.set_default_timeout(_PATIENCE)
        self.page.add_init_script(_WATCH)
        self.page.on("console", self._log)
        self.page.on("pageerror", lambda error: self._errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)

    def _log(self, message):
        meant = message.text.startswith("Failed to load resource") and any(
            each in message.text for each in self._failing
        )
        if message.type == "error" and not meant:
            self._errors.append(message.text)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.context.close()
        assert not self._errors, self._errors
        foreign = [url for url in self.requests if not url.startswith((self.url, "blob:"))]
        assert not foreign, foreign

    def __call__(self, selector):
        return self.page.locator(selector).filter(visible=True)

    def button(self, name):
        return self._in_reach().get_by_role("button", name=name, exact=True)

    def _in_reach(self):
        """The open dialog, if there is one when this is used; or else the whole page."""
        return self.page.locator("dialog[open], body:not(:has(dialog[open]))")

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def pick(self, button, files):
        """`files` is a folder, or maps names to contents."""
        if isinstance(files, dict):
            files = [
                {"name": name, "mimeType": "application/octet-stream", "buffer": content}
                for name, content in files.items()
            ]
        with self.page.expect_file_chooser() as chooser:
            self.button(button).click()
        chooser.value.set_files(files)

    def drop(self, *paths):
        """As from a file manager: the browser itself reads the disk."""
        expect(self("main h1")).to_be_visible()
        data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
        devtools = self.page.context.new_cdp_session(self.page)
        for step in "dragEnter", "dragOver", "drop":
            devtools.send("Input.dispatchDragEvent", {"type": step, "x": 99, "y": 99, "data": data})

    def paste(self, name, content):
        expect(self("main h1")).to_be_visible()
        self.page.evaluate(_PASTE, [name, base64.b64encode(content).decode()])

    def enter(self, label, text):
        field = self._in_reach().get_by_label(label, exact=True).filter(visible=True)
        field.fill(text)
        field.press("Enter")

    @contextmanager
    def delaying(self, route):
        """The page gets its next reply from `route` only as the block ends.

        Gives a function that waits until the server has sent it.
        """
        self.page.evaluate("(route) => void delays.set(route, {})", route)

        def wait():
            self.page.wait_for_function("(route) => Boolean(delays.get(route).end)", arg=route)

        yield wait
        wait()
        self.page.evaluate("(route) => delays.get(route).end()", route)

    def expect_notice(self, text):
        """It may have gone already: a notice lasts a few seconds, however slow the machine."""
        self.page.wait_for_function("(text) => notices.some((n) => n.includes(text))", arg=text)

    def wait_for_paint(self):
        self.page.evaluate(
            "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )

    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


@contextmanager
def proxy(port, prefix):
    """Gives the URL at which the server on this loopback port appears under `prefix`."""

    class Forwarding(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(f"{prefix}/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            with closing(HTTPConnection("127.0.0.1", port)) as upstream:
                path = self.path.removeprefix(prefix)
                upstream.request(self.command, path, body, dict(self.headers))
                reply = upstream.getresponse()
                with suppress(ConnectionError, IncompleteRead):  # Either side may end a stream.
                    self.relay(reply)
            return None

        def relay(self, reply):
            self.send_response_only(reply.status)
            for name, value in reply.getheaders():
                if name.lower() != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            while content := reply.read1():
                self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

    class Proxy(ThreadingHTTPServer):
        request_queue_size = 64  # A browser opens more connections at once than the usual 5.

    with Proxy(("127.0.0.1", 0), Forwarding) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{prefix}/"
        finally:
            server.shutdown()
