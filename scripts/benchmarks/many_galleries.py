"""A server with 1,000 galleries of 50 faces, beside a server with one of them.

The galleries are copies, so that every server gets the same search. Photos need the models.
"""

import json
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import harness
from serving import FORM, Caller, form, peak_bytes, ready, served
from sparseface import Gallery
from sparseface._internal import open_source

_OWNER = "the-owners-key"
_SUBJECTS, _EACH, _FLOODERS = 10, 5, 32
_SOURCES = {"crops": "CroppedYale", "photos": "LFW/enrol"}


def build(source: Path, gallery: Path) -> list[bytes]:
    """Make a gallery of 50 faces, and return their files."""
    files = dict[str, list[bytes]]()
    with open_source(source) as listing, Gallery.create(gallery) as made:
        for entry in listing.entries:
            if len(own := files.setdefault(entry.subject, [])) < _EACH:
                content = entry.image().data
                assert isinstance(content, bytes)
                own.append(content)
        for subject, own in files.items():
            if made.info().faces < _SUBJECTS * _EACH:
                made.enroll(subject, own[: _SUBJECTS * _EACH - made.info().faces])
    return next(iter(files.values()))


def searcher(port: int, under: str, key: str, body: bytes) -> Callable[[], bytes]:
    """Make a client that repeats one search."""
    return partial(Caller(port), f"{under}/v1/identify", body, FORM | {"X-API-Key": key})


def in_turn(searches: list[Callable[[], bytes]], rounds: int) -> list[float]:
    """Give the median milliseconds of each search. They take turns, so drift slows them alike."""
    times = [[harness.timed(search).seconds for search in searches] for _ in range(rounds)]
    return [1000 * statistics.median(each) for each in zip(*times, strict=True)]


def during_a_flood(search: Callable[[], bytes], flooders: list[Callable[[], bytes]]) -> float:
    """Time a search while other clients keep the server's queue long."""
    stop = threading.Event()

    def flood(flooder: Callable[[], bytes]) -> None:
        while not stop.is_set():
            with suppress(RuntimeError):
                flooder()

    with ThreadPoolExecutor(len(flooders)) as crowd:
        crowd.map(flood, flooders)
        time.sleep(0.5)
        try:
            return in_turn([search], 15)[0]
        finally:
            stop.set()


def measure(folder: Path, source: Path, count: int, rounds: int) -> dict[str, str]:
    """Measure one kind of gallery."""
    files, one, many = build(source, folder / "one"), folder / "one", folder / "many"
    for number in range(count):
        shutil.copytree(one, many / str(number))
    starts = [(ready(many, "--many"), ready(one)) for _ in range(3 if rounds > 10 else 1)]
    all_ready, one_ready = map(statistics.median, zip(*starts, strict=True))
    probe, batch = form(files[:1]), form(files[:1] * 20)
    with served(one, key=_OWNER) as single, served(many, "--many", key=_OWNER) as port:
        made = Caller(port)("/v1/galleries/0/keys", b"{}", {"X-API-Key": _OWNER})
        firsts = (searcher(port, f"/galleries/{i}", _OWNER, probe) for i in range(count))
        first = 1000 * statistics.median(harness.timed(each).seconds for each in firsts)
        ours = searcher(port, "/galleries/0", json.loads(made)["key"], probe)
        loaded, alone = in_turn([ours, searcher(single, "", _OWNER, probe)], rounds)
        memory = peak_bytes(port)
        flooders = [searcher(port, "/galleries/1", _OWNER, batch) for _ in range(_FLOODERS)]
        flooded = during_a_flood(ours, flooders)
    return {
        "ready": f"{all_ready:.1f} s",
        "times a server of one": f"{all_ready / one_ready:.2f}",
        "peak memory, once each was searched": f"{memory / 2**20:,.0f} MiB",
        "a gallery's first search": f"{first:.0f} ms",
        "a later one, with the gallery's key": f"{loaded:.2f} ms",
        "times a server of one's": f"{loaded / alone:.2f}",
        f"the same, while {_FLOODERS} clients flood another": f"{flooded:.0f} ms",
    }


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=_SOURCES, default=list(_SOURCES))
    options = parser.parse_args()
    harness.start()
    (count, rounds), columns = (5, 5) if options.quick else (1000, 500), {}
    for kind in options.only:
        with tempfile.TemporaryDirectory() as name:
            columns[kind] = measure(Path(name), harness.SHARED_DATA / _SOURCES[kind], count, rounds)
    rows = ([row, *(each[row] for each in columns.values())] for row in columns[kind])
    harness.table([f"{count:,} galleries of 50 faces", *columns], rows)


if __name__ == "__main__":
    main()
