"""People who walk up to a camera, and a webhook's receiver, for the tests of `serve --watch`."""

import json
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.montage import frame
from tests.rtsp import RATE, Clip

SIZE = 640, 360


def scene(photo=None, x=200, size=SIZE):
    return frame(size, [(photo.crop((0, 0, 250, 250)), x, 60, 1)] if photo else [])[0]


def caller(photo, size=SIZE):
    """A clip of two seconds in which someone sways from side to side."""
    places = (200 + round(60 * math.sin(math.pi * step / RATE)) for step in range(2 * RATE))
    return Clip.of(scene(photo, x, size) for x in places)


class Receiver(ThreadingHTTPServer):
    """Collects `events`. While it `is_down`, it answers 503."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.events, self.is_down = [], False
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        threading.Thread(target=self.serve_forever, args=[0.05]).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not (is_down := self.server.is_down):
            self.server.events.append(event)
        self.send_response(503 if is_down else 204)
        self.end_headers()

    def log_message(self, *_):
        pass
