"""A server watches four 720p cameras, while people come and go before one: its CPU, and its delay.

The streams are H.264 from MediaMTX, with synthetic noise. The delay is from a face's first frame to
its name at a webhook. It needs Linux, and `mediamtx` on PATH.
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import numpy as np
from PIL import Image

import harness
import idle_camera
import serving
from sparseface import Gallery

_SIZE, _RATE, _CAMERAS, _PEOPLE = (1280, 720), 15, 4, 3
_STAY = 6  # seconds
_ENCODING = {"preset": "veryfast", "b": "2000k", "g": str(2 * _RATE)}


def frames(photo: Path | None) -> Iterator[Image.Image]:
    """Yield two seconds of a still scene, in which someone may sway from side to side."""
    random = np.random.default_rng(0)
    wall = np.asarray(
        Image.fromarray(random.integers(60, 200, (36, 64, 3), np.uint8)).resize(_SIZE)
    )
    for step in range(2 * _RATE):
        noise = idle_camera.NOISE * random.standard_normal((*wall.shape[:2], 1), np.float32)
        frame = Image.fromarray((wall + noise).clip(0, 255).astype(np.uint8))
        if photo:
            x = 500 + round(150 * math.sin(math.pi * step / _RATE))
            frame.paste(Image.open(photo).crop((50, 20, 200, 240)), (x, 200))
        yield frame


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--data", type=Path, default=harness.SHARED_DATA)
    options = parser.parse_args()
    harness.start()
    sys.path.append(str(Path(__file__).parents[2]))
    rtsp, doors = import_module("tests.rtsp"), import_module("tests.doors")
    people = sorted((options.data / "LFW/enrol").iterdir())[:_PEOPLE]
    photos = [min((options.data / "LFW/probe" / each.name).iterdir()) for each in people]
    empty, *clips = (rtsp.Clip.of(frames(each), _RATE, _ENCODING) for each in [None, *photos])
    with ExitStack() as stack:
        enter = stack.enter_context
        folder, streams = Path(enter(tempfile.TemporaryDirectory())), enter(rtsp.Server())
        cameras = [enter(streams.publish(f"c{number}", empty)) for number in range(_CAMERAS)]
        with Gallery.create(folder / "gallery", features="photo") as gallery:
            for person in people:
                gallery.enroll(person.name, sorted(person.iterdir()))
        receiver = enter(doors.Receiver())
        lines = [
            f'[cameras.c{n}]\nurl = "{c.url}"\ncooldown_seconds = 2' for n, c in enumerate(cameras)
        ]
        (file := folder / "watch.toml").write_text(
            "\n".join([*lines, f'[[webhooks]]\nurl = "{receiver.url}"'])
        )
        port = enter(serving.served(folder / "gallery", "--watch", str(file)))
        alone = enter(
            subprocess.Popen([sys.executable, "-c", idle_camera.DECODE_ALONE, cameras[1].url])
        )
        stack.callback(alone.kill)
        time.sleep(15)

        def used() -> np.ndarray:
            ours = sum(map(serving.cpu_seconds, serving.processes(port)))
            return np.array([time.monotonic(), ours, _CAMERAS * serving.cpu_seconds(alone.pid)])

        start = used()
        time.sleep(2 if options.quick else 30)
        idle, delays = used(), list[float]()
        for stay in range(2 if options.quick else 12):
            cameras[0].play(clips[stay % _PEOPLE])
            shown = time.monotonic()
            while len(receiver.events) <= stay and time.monotonic() < shown + _STAY:
                time.sleep(0.01)
            is_right = [e["subject"] for e in receiver.events[stay:]] == [
                people[stay % _PEOPLE].name
            ]
            delays.append(time.monotonic() - shown if is_right else math.inf)
            time.sleep(max(shown + _STAY - time.monotonic(), 0))
        busy = used()
    spans = {"nobody": idle - start, "someone before one": busy - idle}
    rows = [
        [who, f"{ours / wall:.2f}", f"{ours / floor:.1f}"]
        for who, (wall, ours, floor) in spans.items()
    ]
    harness.table(["four cameras, with", "cores", "times decoding alone"], rows)
    print(
        f"A name came after {statistics.median(delays):.1f} s, and {max(delays):.1f} s at the most."
    )


if __name__ == "__main__":
    main()
