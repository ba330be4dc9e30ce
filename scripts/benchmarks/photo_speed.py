"""The speed of photos through HTTP, beside dlib's network and a plain loop. `photos.py` runs it."""

import io
import json
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.datasets import load_sample_images

import harness
from baselines.plain_onnx import PlainLoop
from serving import FORM, Caller, form, peak_bytes, served
from sparseface.runtime.resources import models_folder
from sparseface.runtime.sequences import chunks

_CLIENTS = 4


def scene(size: tuple[int, int], people: Sequence[Path]) -> bytes:
    """Make a JPEG with these photos in a row, on a background of trees, a building and a flower."""
    canvas, tile = Image.new("RGB", size), (size[0] // 2, size[1] // 2)
    backgrounds = [Image.fromarray(each) for each in load_sample_images().images]
    for column, row in product(range(2), repeat=2):
        canvas.paste(
            backgrounds[(column + row) % 2].resize(tile), (column * tile[0], row * tile[1])
        )
    side = size[1] // 3
    for place, path in enumerate(people):
        canvas.paste(Image.open(path).resize((side, side)), (place * side * 5 // 4, side))
    noise = np.random.default_rng(0).integers(-3, 4, (size[1], size[0], 1), np.int16)
    noisy = (np.asarray(canvas) + noise).clip(0, 255).astype(np.uint8)
    Image.fromarray(noisy).save(file := io.BytesIO(), "JPEG", quality=90)
    return file.getvalue()


def _send(port: int, files: Sequence[bytes]) -> int:
    results = json.loads(Caller(port)("/v1/identify", form(files), FORM))["results"]
    return sum(len(result["faces"]) for result in results)


def _through_http(port: int, files: Sequence[bytes], clients: int, to_a_request: int) -> int:
    with ThreadPoolExecutor(clients) as pool:
        return sum(pool.map(partial(_send, port), chunks(files, to_a_request)))


def measure(sface: Path, dlib: Path, photos: Sequence[Path], *, quick: bool) -> None:
    """Print the rates for two galleries of the same people, and the server's peak memory."""
    small, many = [path.read_bytes() for path in photos[:100]], 1 if quick else 4
    groups = [photos[15 * i : 15 * i + 15 : 5] for i in range(2 * many)]
    full_hd, large = (1920, 1080), (640, 480) if quick else (4000, 3000)
    work = {
        "250×250, 25 to a request": (small, _CLIENTS, 25),
        "250×250": (small, _CLIENTS, 1),
        "250×250, one client": (small, 1, 1),
        "1080p, three faces": ([scene(full_hd, group) for group in groups], _CLIENTS, 1),
        "1080p, no face": ([scene(full_hd, [])] * 2 * many, _CLIENTS, 1),
        "12 megapixels, three faces": ([scene(large, each) for each in groups[:many]], _CLIENTS, 1),
    }
    loop, rows = PlainLoop(models_folder()), []

    def plainly(files: Sequence[bytes]) -> int:
        return sum(len(loop(file)) for file in files)

    with served(sface) as port, served(dlib) as dlib_port:
        for title, (files, *clients) in list(work.items())[:: 3 if quick else 1]:
            entrants: dict[str, Callable[[], int]] = {
                "sface": partial(_through_http, port, files, *clients),
                "dlib": partial(_through_http, dlib_port, files, *clients),
                "plain": partial(plainly, files),
            }
            ours, *peers = timed = list(harness.race(entrants, 1 if quick else 5).values())
            ratios = (f"{peer.seconds / ours.seconds:.1f}" for peer in peers)
            faces = ", ".join(str(each.result) for each in timed)
            rows.append([title, f"{len(files) / ours.seconds:.1f}", *ratios, faces])
        waits, peak = _waits_during(port, small), peak_bytes(port)
    harness.table(["photos", "a second", "times dlib", "times plain", "faces found by each"], rows)
    median, most = 1000 * np.quantile(waits, [0.5, 1])
    print(f"/healthz during a batch: median {median:.1f} ms, at most {most:.0f} ms")
    print(f"The server's peak memory: {peak / 2**20:,.0f} MiB")


def _waits_during(port: int, files: Sequence[bytes]) -> list[float]:
    with ThreadPoolExecutor(1) as pool:
        busy, call, waits = pool.submit(_send, port, files), Caller(port), list[float]()
        while not (waits and busy.done()):
            waits.append(harness.timed(partial(call, "/healthz")).seconds)
            time.sleep(0.01)
    return waits
