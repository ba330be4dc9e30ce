"""A local server that speaks as much of CompreFace's protocol as a move needs."""

import json
import random
import threading
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

KEY = "00000000-0000-0000-0000-000000000002"


class CompreFace(BaseHTTPRequestHandler):
    """Gives at most three examples to a page, in no order unless `server.order` is asked for.

    `server.faults` has the statuses to answer first.
    """

    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        path = url.path.removeprefix("/api/v1/recognition/")
        server.asked[path] += 1
        if self.headers["x-api-key"] != KEY:
            return self.reply({"message": "not found", "code": 10}, 404)
        if faults := server.faults.get(path):
            return (status := faults.pop()) and self.reply({"message": "", "code": 0}, status)
        if path == "subjects":
            names = {name for name, _ in server.examples.values()}
            return self.reply({"subjects": [*names, "nobody yet"]})
        if path == "faces":
            first = 3 * int((query := parse_qs(url.query))["page"][0])
            faces = [{"image_id": id, "subject": name} for id, (name, _) in server.examples.items()]
            if "sort" not in query:
                random.Random(server.asked[path]).shuffle(faces)
            elif query["sort"] != [server.order]:
                return self.reply({"message": "no such property", "code": 0}, 500)
            if server.asked[path] == server.shifts_at:
                faces.insert(0, faces.pop())
            totals = {"total_pages": -(-len(faces) // 3), "total_elements": len(faces)}
            return self.reply({"faces": faces[first : first + 3]} | totals)
        if path.endswith("/img"):
            return self.reply(server.examples[path.split("/")[1]][1])
        return self.reply(b"<html>")

    def reply(self, content, status=200):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def compreface(examples):
    """`examples` maps each id to its subject and its picture."""
    with ThreadingHTTPServer(("127.0.0.1", 0), CompreFace) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_port}", Counter()
        server.examples, server.faults, server.shifts_at = examples, {}, None
        server.order = "id,asc"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()
