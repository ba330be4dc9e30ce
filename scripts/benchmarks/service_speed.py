"""A real server on loopback, with a default gallery of half of Extended Yale B.

The clients are Python's http.client, with their bodies made beforehand. They share the cores.
"""

import csv
import io
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import face_sets
import harness
from serving import FORM, Caller, form, resident_bytes, served
from sparseface import Gallery
from sparseface.evaluation.faces import FaceSet, split


def batches(port: int, files: list[bytes], size: tuple[int, int], rounds: int) -> list[str]:
    """Two clients send batches of 256, beside one thread that only decodes and shrinks."""
    body = form(files[:256])

    def client(_: int) -> None:
        call = Caller(port)
        for _ in range(4):
            if call("/v1/identify", body, FORM).count(b'"error":null') != 256:
                raise RuntimeError("an image failed")

    def pillow() -> list[None]:
        for file in files[:256] * 8:
            Image.open(io.BytesIO(file)).resize(size, Image.Resampling.BOX)
        return []

    with ThreadPoolExecutor(2) as pool:
        timed = harness.race(
            {"server": lambda: list(pool.map(client, range(2))), "pillow": pillow}, rounds
        )
    ours, floor = (2048 / each.seconds for each in timed.values())
    return [
        "batches of 256 from 2 clients",
        f"{ours:,.0f} faces/s",
        f"Pillow alone: {floor:,.0f} faces/s",
        f"{ours / floor:.2f}",
    ]


def one_image(port: int, files: list[bytes]) -> list[str]:
    """Single images, in turn with the cheapest route."""
    call = Caller(port)
    pairs = [
        [
            harness.timed(partial(call, *request)).seconds
            for request in (["/v1/identify", file], ["/healthz"])
        ]
        for file in files
    ]
    ours, floor = 1000 * np.median(pairs, axis=0)
    return [
        "one image, median",
        f"{ours:.2f} ms",
        f"/healthz: {floor:.2f} ms",
        f"{ours / floor:.1f}",
    ]


def variant(faces: FaceSet, number: int) -> bytes:
    """A face that no gallery has yet: one of these, moved by some pixels, with its number in it."""
    turn, face = divmod(number, len(faces.crops))
    pixels, file = np.roll(faces.crops[face], (turn // 3 + 1, turn % 3), (0, 1)), io.BytesIO()
    pixels[0, :4] = list(number.to_bytes(4))
    Image.fromarray(pixels).save(file, "PPM")
    return file.getvalue()


def soak(port: int, faces: FaceSet, files: list[bytes], seconds: float) -> None:
    """64 clients send single images, while another enrols."""
    end = time.perf_counter() + seconds

    def search(first: int) -> list[float]:
        call, times = Caller(port), list[float]()
        while time.perf_counter() < end:
            times.append(
                harness.timed(
                    partial(call, "/v1/identify", files[(first + len(times)) % len(files)])
                ).seconds
            )
        return times

    def enrol() -> set[str]:
        call, ids = Caller(port), set[str]()
        for number in count(0, 7):
            if time.perf_counter() > end:
                break
            subject = faces.subjects[faces.owners[number % len(faces.crops)]]
            ids.add(
                json.loads(call(f"/v1/faces?subject={subject}", variant(faces, number)))["results"][
                    0
                ]["id"]
            )
            time.sleep(0.5)
        return ids

    with ThreadPoolExecutor(65) as pool:
        enrolling, searches, memory = pool.submit(enrol), pool.map(search, range(0, 640, 10)), []
        for _ in range(6):
            time.sleep(seconds / 6)
            memory.append(resident_bytes(port))
    times = [each for client in searches for each in client]
    lost = enrolling.result() - {
        face["id"] for face in json.loads(Caller(port)("/v1/faces?limit=10000"))["faces"]
    }
    p50, p99 = 1000 * np.quantile(times, [0.5, 0.99])
    print(
        f"64 clients for {seconds:.0f} s: {len(times):,} searches and no error; p50 "
        f"{p50:.0f} ms, p99 {p99:.0f} ms. "
        f"{len(enrolling.result())} enrolments, {len(lost)} lost. "
        f"Memory at each sixth, MiB: {', '.join(f'{each / 2**20:.0f}' for each in memory)}."
    )


def enrolment(folder: Path, faces: FaceSet, size: int) -> float:
    """The median time of one enrolment through HTTP, into a gallery of this size."""
    for number in range(size):
        owner = folder / f"source-{size}" / faces.subjects[faces.owners[number % len(faces.crops)]]
        owner.mkdir(parents=True, exist_ok=True)
        (owner / f"{number}.pgm").write_bytes(variant(faces, number))
    Gallery.build(owner.parent, folder / f"gallery-{size}").close()
    with served(folder / f"gallery-{size}") as port:
        call: Any = partial(Caller(port), f"/v1/faces?subject={owner.name}")
        return statistics.median(
            harness.timed(partial(call, variant(faces, size + i))).seconds for i in range(21)
        )


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--yale", type=Path, default=harness.SHARED_DATA / "CroppedYale")
    options = parser.parse_args()
    harness.start()
    faces = face_sets.load(options.yale)
    enrolled, probes = (half[:: 4 if options.quick else 1] for half in split(faces.owners, 0))
    files = [
        (options.yale / faces.names[face]).read_bytes()
        for face in np.random.default_rng(0).permutation(probes)
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "half.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(
                (options.yale.resolve() / faces.names[i], faces.subjects[faces.owners[i]])
                for i in enrolled
            )
        with Gallery.build(folder / "half.csv", folder / "half") as gallery:
            width, height = map(int, str(gallery.info().size).split("x"))
        with served(folder / "half") as port:
            rows = [
                batches(port, files, (width, height), 1 if options.quick else 7),
                one_image(port, files),
            ]
            soak(port, faces, files, 3 if options.quick else 60)
        sizes = (20, 100) if options.quick else (1200, 12_000)
        small, large = (1000 * enrolment(folder, faces, size) for size in sizes)
    rows.append(
        [
            f"one enrolment into {sizes[1]:,} faces",
            f"{large:.1f} ms",
            f"into {sizes[0]:,}: {small:.1f} ms",
            f"{large / small:.1f}",
        ]
    )
    harness.table(["work", "sparseface", "beside", "ratio"], rows)


if __name__ == "__main__":
    main()
