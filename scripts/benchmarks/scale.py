"""Galleries of up to a million vectors, beside exact nearest neighbours.

Each subject is a random point in 128 dimensions, and has five noisy copies of it enrolled. The
noise is such that, at a million, the nearest neighbour is right about nine times in ten.
"""

import io
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import faiss
import numpy as np

import harness
from serving import Caller, ready, resident_bytes, served
from sparseface import Gallery
from sparseface.runtime import Array

_DIMENSIONS, _EACH, _NOISE, _PROBES = 128, 5, 1.2, 256
_MIB = 2**20


def noisy(centres: Array, rng: np.random.Generator) -> Array:
    """A unit vector near each."""
    vectors: Array = centres + _NOISE * rng.standard_normal(centres.shape, np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors


def nearest(vectors: Array, probes: Array, block: int = 8192) -> Array:
    """One exact pass. In blocks it is quicker than one product, which would not fit any cache."""
    best, places = np.full(len(probes), -np.inf), np.zeros(len(probes), np.int64)
    for first in range(0, len(vectors), block):
        products = probes @ vectors[first : first + block].T
        place = products.argmax(axis=1)
        product = products[np.arange(len(probes)), place]
        places, best = np.where(product > best, first + place, places), np.maximum(product, best)
    return places


def build(source: Path, gallery: Path) -> dict[str, str]:
    """By the command, so that its peak memory is its own."""
    command = [sys.executable, "-m", "sparseface_cli", "build", str(source), str(gallery)]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().split()
            peak = int(status[status.index("VmHWM:") + 1]) if "VmHWM:" in status else peak
            time.sleep(0.1)
    return {
        "build": f"{time.perf_counter() - start:.1f} s",
        "its peak memory": f"{peak / 1024:,.0f} MiB",
    }


def search(
    gallery: Path, vectors: Array, probes: Array, truth: Array, rounds: int
) -> dict[str, str]:
    """In one process, with the same threads and precision."""
    index = faiss.IndexFlatIP(_DIMENSIONS)
    index.add(vectors)
    with Gallery.open(gallery) as opened:

        def ours() -> Array:
            return np.array(
                [int(each.faces[0].subject or -1) for each in opened.identify(probes, 0)]
            )

        ours()
        timed = harness.race(
            {
                "sparseface": ours,
                "NumPy": lambda: nearest(vectors, probes) // _EACH,
                "FAISS flat": lambda: index.search(probes, 1)[1][:, 0] // _EACH,
            },
            rounds,
        )
    figures = {
        f"{_PROBES} probes: {name}": f"{1000 * each.seconds:,.0f} ms, {np.mean(each.result == truth):.1%}"
        for name, each in timed.items()
    }
    return figures | {
        "times NumPy's": f"{timed['sparseface'].seconds / timed['NumPy'].seconds:.2f}"
    }


def serve(gallery: Path, probes: Array, size: int) -> dict[str, str]:
    """Each thing that a server does, and its memory after all of them."""
    with served(gallery) as port:
        call = Caller(port)

        def npy(vectors: Array) -> bytes:
            np.save(file := io.BytesIO(), vectors)
            return file.getvalue()

        def times(requests: list[tuple[str, bytes | None]], method: str | None = None) -> Array:
            calls = (partial(call, *each, method=method) for each in requests)
            return np.array([1000 * harness.timed(each).seconds for each in calls])

        call("/v1/identify", npy(probes))
        searches = times([("/v1/identify", npy(each)) for each in probes[:21]])
        enrolments = times([(f"/v1/faces?subject=new{i}", npy(probes[i])) for i in range(21)])
        listings = times([("/v1/subjects?after=15", None)] * 5)
        faces = json.loads(call("/v1/faces?limit=900"))["faces"][::100]
        removals = times([(f"/v1/faces/{face['id']}", None) for face in faces], "DELETE")
        memory = resident_bytes(port)
    return {
        "one probe, by HTTP": f"{np.median(searches):,.1f} ms",
        "one enrolment": f"{np.median(enrolments):,.1f} ms",
        "listing 1,000 subjects": f"{np.median(listings):,.1f} ms",
        "the first removal": f"{removals[0]:,.0f} ms",
        "one removal": f"{np.median(removals):,.0f} ms",
        "times an enrolment": f"{np.median(removals) / np.median(enrolments):.1f}",
        "the server's memory": f"{memory / _MIB:,.0f} MiB",
        "times the vectors'": f"{memory / (4 * _DIMENSIONS * size):.1f}",
    }


def main() -> None:
    """Print the figures."""
    options = harness.parser(__doc__).parse_args()
    harness.start()
    harness.name_blas_kernels()
    sizes, rounds = ([1000, 10_000], 1) if options.quick else ([1000, 10**4, 10**5, 10**6], 5)
    columns = {}
    with tempfile.TemporaryDirectory() as name:
        for size in sizes:
            rng, gallery = np.random.default_rng(0), Path(name) / str(size)
            centres = rng.standard_normal((size // _EACH, _DIMENSIONS), np.float32)
            vectors = noisy(centres.repeat(_EACH, 0), rng)
            truth = rng.integers(len(centres), size=_PROBES)
            probes = noisy(centres[truth], rng)
            np.savez(
                source := Path(name) / "source.npz",
                vectors=vectors,
                subjects=np.arange(size) // _EACH,
            )
            figures = build(source, gallery) | search(gallery, vectors, probes, truth, rounds)
            starts = [
                (ready(gallery), ready(Path(name) / str(sizes[0]))) for _ in range(min(rounds, 3))
            ]
            large, small = np.median(starts, axis=0)
            figures |= {
                "ready after a restart": f"{large:.1f} s",
                "times that of 1,000": f"{large / small:.1f}",
            }
            disk = sum(path.stat().st_blocks * 512 for path in gallery.rglob("*"))
            columns[f"{size:,}"] = (
                figures | serve(gallery, probes, size) | {"disk": f"{disk / _MIB:,.0f} MiB"}
            )
    rows = next(iter(columns.values()))
    harness.table(
        ["faces", *columns], ([row, *(each[row] for each in columns.values())] for row in rows)
    )


if __name__ == "__main__":
    main()
