"""A stand-in for Frigate 0.13 to 0.18 on loopback, made from its documented replies.

with Frigate("0.15", login=("ada", "secret")) as frigate:
    event = frigate.event("door")
    publish("frigate/events", event.show(picture, box))
    publish("frigate/events", event.end())
"""

import io
import json
import re
import secrets
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote

from PIL import ImageDraw, ImageOps

from tests.cameras import _self_signed

VERSIONS = "0.13", "0.14", "0.15", "0.16", "0.17", "0.18"
_STORED = {"Cache-Control": "private, max-age=31536000"}


class Request(NamedTuple):
    method: str
    path: str
    headers: object


class Event:
    """One tracked object. Each method changes what is served, and returns the message that says so."""

    def __init__(self, frigate, camera, id, fields):
        self.id, self.camera, self._frigate = id, camera, frigate
        self.picture = self.sub_label = self._before = None
        self.fields = {
            "id": id,
            "camera": camera,
            "label": "person",
            "false_positive": False,
            "start_time": time.time(),
            "end_time": None,
            "score": 0.8,
            "top_score": 0.8,
            "current_zones": [],
            "attributes": {},
            "has_snapshot": frigate.keeps_snapshots,
        } | fields

    def show(self, picture, box=None, *, is_snapshot=True):
        """The person is in this box, as (left, top, right, bottom), or else fills the picture."""
        self._frigate.frames[self.camera] = picture
        place = {"frame_time": time.time(), "box": list(box or (0, 0, *picture.size))}
        self.fields |= place
        if is_snapshot:
            self.picture, self.fields["snapshot"] = picture, place | {"score": 0.8}
        return self.message()

    def end(self):
        self.fields["end_time"] = time.time()
        self._frigate.frames.pop(self.camera, None)
        return self.message("end")

    def message(self, type=None):
        """With no change before it, this is the echo of a sub label."""
        before, after = self._before, self.fields | {"sub_label": self.sub_label}
        self._before, type = after, type or ("update" if before else "new")
        return json.dumps({"type": type, "before": before or after, "after": after}).encode()


class Frigate:
    """With a `login` of (user, password) it acts as port 8971, and else as 5000. `tls` is self-signed.

    `asked` has every request, and `drawn_on` the paths that were answered with a marked picture.
    `frames` has each camera's present picture. Clear `tokens` to expire them, and set `is_down` to
    drop connections. `before` is called with each request, and may return a status to answer with.
    """

    def __init__(self, version="0.16", login=None, role="admin", tls=False, keeps_snapshots=True):
        self.version, self.login, self.role = version, login, role
        self.keeps_snapshots, self.is_down, self.before = keeps_snapshots, False, lambda _: None
        self.events, self.frames, self.tokens, self.asked, self.drawn_on = {}, {}, set(), [], []
        context = _self_signed() if tls else None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.frigate = self
        if context:
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def event(self, camera="door", id=None, **fields):
        """Begin an event. `fields` replace those of its messages, as in label="dog"."""
        id = id or f"{time.time():.6f}-{secrets.token_hex(3)}"
        self.events[id] = Event(self, camera, id, fields)
        return self.events[id]

    def count(self, part):
        """How many requests had this in their path."""
        return sum(part in each.path for each in self.asked)

    def answer(self, request, body):
        path, _, query = request.path.partition("?")
        query, headers = dict(parse_qsl(query)), request.headers
        if status := self.before(request):
            return _failure(status, "As the test asked")
        if request.method == "POST" and "origin" in headers and "x-csrf-token" not in headers:
            return _failure(401, "Missing CSRF header")
        if path == "/api/login" and self.login:
            return self._log_in(json.loads(body))
        if self.login and not self._has_token(headers):
            return _failure(401, "Unauthorized")
        if path == "/api/version":
            return 200, {"Content-Type": "text/plain"}, f"{self.version}.0-abc1234".encode()
        if path == "/api/events":
            return _json(200, [])
        if found := re.fullmatch(r"/api/([^/]+)/latest\.jpg", path):
            picture = self.frames.get(unquote(found[1]))
            return _file(picture, "JPEG") if picture else _failure(404, "Camera not found")
        for event in list(self.events.values()):
            if unquote(path) == f"/clips/{event.camera}-{event.id}-clean.png":
                is_there = event.fields["end_time"] and self.version < "0.17"
                return self._clean(event, "PNG") if is_there else _failure(404, "Not found")
        found = re.fullmatch(r"/api/events/([^/]+)/([^/]+)", path)
        if not found or not (event := self.events.get(unquote(found[1]))):
            return _failure(404, "Event not found")
        match request.method, found[2]:
            case "GET", "snapshot.jpg":
                return self._snapshot(event, query, path)
            case "GET", "snapshot-clean.png" if "0.14" <= self.version <= "0.16":
                return self._clean(event, "PNG")
            case "GET", "snapshot-clean.webp" if self.version >= "0.17":
                return self._clean(event, "WEBP")
            case "POST", "sub_label":
                return self._label(event, json.loads(body))
        return _failure(404, "Not found")

    def _log_in(self, given):
        if (given["user"], given["password"]) != self.login:
            return _failure(400 if self.version < "0.16" else 401, "Login failed")
        self.tokens.add(token := ".".join(secrets.token_hex(8) for _ in range(3)))
        return 200, {"Set-Cookie": f"frigate_token={token}; HttpOnly; Path=/"}, b""

    def _has_token(self, headers):
        cookie = headers.get("cookie", "").removeprefix("frigate_token=")
        return bool(
            {cookie, headers.get("authorization", "").removeprefix("Bearer ")} & self.tokens
        )

    def _snapshot(self, event, query, path):
        has_ended, picture = event.fields["end_time"], event.picture
        if not picture or (has_ended and not self.keeps_snapshots):
            return _failure(404, "Snapshot not available")
        if has_ended and self.version < "0.18":
            query = {}  # The stored file comes back as it is.
        place = event.fields["snapshot"] or event.fields
        if query.get("bbox") != "0" or query.get("timestamp") != "0":
            self.drawn_on.append(path)
            ImageDraw.Draw(picture := picture.copy()).rectangle(place["box"], None, "blue", 2)
        if query.get("crop") == "1":
            picture = picture.crop(place["box"])
        if height := query.get("h" if self.version < "0.15" else "height"):
            picture = ImageOps.contain(picture, (10_000, int(height)))
        headers = _STORED if has_ended else {"Cache-Control": "no-store"}
        timed = {"X-Frame-Time": place["frame_time"]} if self.version >= "0.18" else {}
        return _file(picture, "JPEG", headers | timed, int(query.get("quality", 60)))

    def _clean(self, event, format):
        if not (self.keeps_snapshots and event.picture):
            return _failure(404, "Snapshots must be enabled in the config")
        return _file(event.picture, format, _STORED)

    def _label(self, event, given):
        if self.login and self.role != "admin":
            return _failure(403, "Role viewer not authorized")
        name, score = given["subLabel"], given.get("subLabelScore")
        if len(name) > 100 or (score is not None and not 0 < score <= 1):
            return _failure(422, "Unprocessable")
        event.sub_label = [name, score]
        return _json(200, {"success": True, "message": "Sub label set"})


def _json(status, value):
    return status, {"Content-Type": "application/json"}, json.dumps(value).encode()


def _failure(status, message):
    return _json(status, {"success": False, "message": message})


def _file(picture, format, headers=None, quality=95):
    # Saving changes the image object, which other requests share.
    picture.copy().save(file := io.BytesIO(), format, quality=quality)
    return 200, {"Content-Type": f"image/{format.lower()}"} | (headers or {}), file.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        frigate, request = self.server.frigate, Request(self.command, self.path, self.headers)
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        frigate.asked.append(request)
        if frigate.is_down:
            return
        status, headers, content = frigate.answer(request, body)
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def handle(self):
        with suppress(OSError):  # The client has hung up.
            super().handle()

    def log_message(self, *_):
        pass
