"""Compare the CPU time of a `Feed` on an idle 1080p H.264 camera with that of decoding alone.

Both watch one stream from MediaMTX at once, so other load on the machine weighs on both alike. The
scene has texture, sensor noise and a ticking clock. It needs Linux, and `mediamtx` on PATH.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from importlib import import_module
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw

from serving import children, cpu_seconds
from sparseface.video.cameras.feed import Address, Feed

SIZE = 1920, 1080
NOISE = 4  # levels
CLIP_SECONDS = 4
SETTLING = 15  # seconds; the peer first studies the stream, and then decodes what it has held back
DECODE_ALONE = """
import sys, av
with av.open(sys.argv[1], options={"rtsp_transport": "tcp"}) as container:
    for frame in container.decode(video=0):
        pass
"""


def frames(rate: int) -> Iterator[av.VideoFrame]:
    """Yield a still scene with detail at every scale, as a camera's sensor gives it."""
    random = np.random.default_rng(0)
    layers = [
        Image.fromarray(random.integers(0, 256, (9 * n, 16 * n), np.uint8)).resize(SIZE)
        for n in (1, 4, 16, 64)
    ]
    scene = Image.fromarray(np.average(np.array(layers), 0, [8, 4, 2, 1]).astype(np.uint8))
    for number in range(CLIP_SECONDS * rate):
        clock = f"2025-06-01 12:00:{number // rate:02}"
        noise = NOISE * random.standard_normal(SIZE[::-1], np.float32)
        image = Image.fromarray((np.asarray(scene) + noise).clip(0, 255).astype(np.uint8))
        ImageDraw.Draw(image).text((40, 30), clock, 255, font_size=48)
        yield av.VideoFrame.from_ndarray(np.asarray(image), "gray")


def measure(url: str, seconds: float) -> None:
    """Watch in a process that does nothing else, so that all its time is the feed's."""
    with closing(Feed("idle", Address(url, None, None, True), 10**8)) as feed:
        while (shot := feed.next(30)) and shot.picture:
            pass
        if not shot:
            sys.exit(f"The camera gives nothing: {feed.state.error}")
        [child] = children(os.getpid())
        with subprocess.Popen([sys.executable, "-c", DECODE_ALONE, url]) as alone:
            time.sleep(SETTLING)
            processes = alone.pid, child, os.getpid()
            before, end = np.array([cpu_seconds(each) for each in processes]), time.time() + seconds
            pictures = list[bool]()
            while time.time() < end:
                pictures += [bool(shot.picture)] if (shot := feed.next(1)) else []
            used = np.array([cpu_seconds(each) for each in processes]) - before
            alone.kill()
        status = Path(f"/proc/{child}/status").read_text().splitlines()
    for name, share in zip(("decoding alone", "child", "parent"), used / seconds, strict=True):
        print(f"{name:15}{share:6.1%} of a core")
    print(f"ratio {used[1:].sum() / used[0]:.2f}; {len(pictures)} shots, {sum(pictures)} pictures")
    for name, size, _ in (each.split() for each in status if each.startswith(("VmRSS", "RssAnon"))):
        print(f"child's {name} {int(size) / 1024:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", type=int, default=15, help="frames a second")
    parser.add_argument("--kilobits", type=int, default=4000, help="a second")
    parser.add_argument("--url", help="an idle RTSP camera to measure instead")
    given = parser.parse_args()
    if given.url:
        measure(given.url, given.seconds)
        return
    sys.path.append(str(Path(__file__).parents[2]))
    rtsp = import_module("tests.rtsp")
    options = {"preset": "veryfast", "b": f"{given.kilobits}k", "g": str(2 * given.rate)}
    clip = rtsp.Clip.of(frames(given.rate), given.rate, options)
    kilobits = sum(map(len, clip.packets)) * 8 / 1000 / CLIP_SECONDS
    print(f"1080p at {given.rate} frames and {kilobits:.0f} kilobits a second", flush=True)
    with rtsp.Server() as server, server.publish("idle", clip) as camera:
        arguments = "--url", camera.url, "--seconds", str(given.seconds)
        subprocess.run([sys.executable, __file__, *arguments], check=True)


if __name__ == "__main__":
    main()
