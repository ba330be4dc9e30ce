"""A soak of `serve --watch`, outside CI: `python -m tests.soak [MINUTES]`.

Two replicas on PostgreSQL watch two cameras. One of them is killed at the start. People then come and
go, while the cameras, the broker, the webhook's receiver and the database go away and come back. At
the end every stay must be one visit, announced once and in order. It needs what the tests need, Linux,
and the model files in SPARSEFACE_MODELS.
"""

import json
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from sparseface import Gallery
from tests import doors, montage, rtsp
from tests.broker import Mosquitto
from tests.conftest import ROOT
from tests.postgresql import PostgreSQL
from tests.processes import Server, eventually

CAMERAS, STAY, GAP = ("front", "back"), 6, 9  # seconds
FILE = """
{cameras}
[mqtt]
url = "{broker}"
[[webhooks]]
url = "{webhook}"
"""


def children(server):
    tasks = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    return [int(pid) for task in tasks for pid in task.read_text().split()]


def megabytes(pids):
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return sum(int(re.search(r"VmRSS:\s*(\d+)", each)[1]) for each in statuses) // 1024


class Soak:
    def __init__(self, stack):
        enter, lfw = stack.enter_context, ROOT.parent / "shared/data/LFW"
        folder, family = Path(enter(tempfile.TemporaryDirectory())), montage.portraits(lfw, 3)
        others = [(None, montage.opened(path)) for path in sorted(lfw.glob("strangers/*"))[:1]]
        self.people = [(name, doors.caller(photo)) for name, photo in family + others]
        self.empty, self.random = rtsp.Clip.of([doors.scene()] * rtsp.RATE), random.Random(0)
        self.database, self.broker = enter(PostgreSQL()), enter(Mosquitto(folder))
        self.streams, self.receiver = enter(rtsp.Server()), enter(doors.Receiver())
        self.cameras = {name: enter(self.streams.publish(name, self.empty)) for name in CAMERAS}
        self.listener, url = (
            self.broker.subscriber("sparseface/+/event"),
            self.database.new_database(),
        )
        with Gallery.create(folder / "a/home", features="photo", database=url) as gallery:
            for name, _ in family:
                gallery.enroll(name, sorted((lfw / "enrol" / name).iterdir()))
        sections = (
            f'[cameras.{name}]\nurl = "{camera.url}"\ncooldown_seconds = 3'
            for name, camera in self.cameras.items()
        )
        text = FILE.format(
            cameras="\n".join(sections), broker=self.broker.url, webhook=self.receiver.url
        )
        (file := folder / "watch.toml").write_text(text)
        flags, models = ("--watch", str(file), "--database", url), os.environ["SPARSEFACE_MODELS"]
        self.first = enter(Server(folder / "a/home", *flags, models=models))
        assert eventually(lambda: children(self.first))
        self.server = enter(Server(folder / "b/home", *flags, models=models))
        self.expected, self.faults, self.memory = [], Counter(), []

    def wait_until_watched(self):
        def is_watching():
            cameras = self.server.http.get("/v1/cameras").json()["cameras"]
            return len(children(self.server)) == len(CAMERAS) and all(c["online"] for c in cameras)

        assert eventually(is_watching, 120), self.server.log()

    def visit(self, times=1):
        for _ in range(times):
            for name, camera in self.cameras.items():
                subject, clip = self.random.choice(self.people)
                camera.play(clip)
                self.expected.append((name, subject))
            time.sleep(STAY)
            for camera in self.cameras.values():
                camera.play(self.empty)
            time.sleep(GAP)

    def fail(self, fault):
        """People go on coming through every fault but a camera's own, when they could not be seen."""
        self.faults[fault] += 1
        if fault in {"broker", "database"}:
            (service := getattr(self, fault)).stop()
            self.visit(3)
            service.start()
        elif fault == "frozen database":
            with self.database.frozen():
                self.visit(2)
        elif fault == "webhook":
            self.receiver.is_down = True
            self.visit(3)
            self.receiver.is_down = False
        elif fault == "RTSP server":
            self.streams.stop()
            time.sleep(15)
            self.streams.start()
        else:
            sent = signal.SIGKILL if fault == "decoder killed" else signal.SIGSTOP
            os.kill(self.random.choice(children(self.server)), sent)
            time.sleep(15)
        self.wait_until_watched()

    def run(self, minutes):
        end = (start := time.monotonic()) + 60 * minutes
        self.first.process.kill()
        self.wait_until_watched()
        print(f"The other replica took over in {time.monotonic() - start:.0f} s.", flush=True)
        faults = ["broker", "database", "RTSP server", "decoder killed", "webhook"]
        faults += ["frozen database", "decoder hung"]
        while time.monotonic() < end:
            self.fail(faults[self.faults.total() % len(faults)])
            self.visit(2)
            pids = [self.server.process.pid], children(self.server)
            self.memory.append((round((time.monotonic() - start) / 60), *map(megabytes, pids)))
            print(len(self.expected), len(self.receiver.events), self.memory[-1], flush=True)
        eventually(lambda: len(self.receiver.events) >= len(self.expected))

    def report(self):
        stored = self.server.http.get("/v1/sightings?limit=10000").json()["sightings"][::-1]
        sent = [json.loads(each.payload) for each in self.listener.messages]
        print(f"{len(self.expected)} stays, through {dict(self.faults)}")
        is_right = True
        for where, found in ("stored", stored), ("MQTT", sent), ("webhook", self.receiver.events):
            seen = {c: [each["subject"] for each in found if each["source"] == c] for c in CAMERAS}
            wanted = {c: [who for camera, who in self.expected if camera == c] for c in CAMERAS}
            doubled = len(found) - len({each["id"] for each in found})
            is_right &= seen == wanted and not doubled
            print(
                f"{where}: {len(found)}, {doubled} doubled, as expected and in order: {seen == wanted}"
            )
        print("Minute, and MiB of the server and of its decoders:", self.memory)
        if not is_right:
            print(
                self.expected, [(each["source"], each["subject"], each["time"]) for each in stored]
            )
            print(
                *(line for line in self.server.log().splitlines() if not line.startswith("{")),
                sep="\n",
            )
        return is_right


if __name__ == "__main__":
    with ExitStack() as stack:
        soak = Soak(stack)
        soak.run(float(sys.argv[1]) if sys.argv[1:] else 60)
        sys.exit(not soak.report())
