"""How long small requests wait while a server is busy, beside the same requests when it is idle.

It also times a large batch beside the library on its own, and a shutdown under load. It needs the
models for photos, and Linux.
"""

import json
import shutil
import socket
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import count, cycle, islice
from pathlib import Path

import harness
from serving import FORM, Caller, form, processor_seconds, served, stop
from sparseface import Gallery

_LFW, _YALE = harness.SHARED_DATA / "LFW", harness.SHARED_DATA / "CroppedYale"
_GRACE = 2  # seconds
_RESPITE = 0.05  # seconds between two small requests
_fresh = count(5)  # galleries 0 to 4 are loaded from the start


def photos(number: int) -> list[bytes]:
    """Read so many of LFW's photos, which repeat after 800."""
    return list(islice(cycle(map(Path.read_bytes, sorted(_LFW.rglob("*.jpg")))), number))


class Site:
    """A server of several galleries of photos, and the small requests that are timed on it."""

    def __init__(self, port: int, pool: ThreadPoolExecutor) -> None:
        self.port, self._pool, self._call, self._photo = port, pool, Caller(port), form(photos(1))
        self._names = (f"spare-{number}" for number in count())

    def search(self, gallery: int = 0) -> float:
        """Time the search of one photo."""
        path = f"/galleries/{gallery}/v1/identify"
        return harness.timed(partial(self._call, path, self._photo, FORM)).seconds

    def load(self) -> float:
        """Time the first search of a gallery that is not loaded."""
        return self.search(next(_fresh))

    def delete(self) -> float:
        """Time the deletion of a subject of one face."""
        query = f"?subject={next(self._names)}"
        self._call(f"/galleries/0/v1/faces{query}", self._photo, FORM)
        work = partial(self._call, f"/galleries/0/v1/subjects{query}", method="DELETE")
        return harness.timed(work).seconds

    def begin(self, path: str, body: bytes) -> Future[bytes]:
        """Send a large request from another client."""
        return self._pool.submit(Caller(self.port), f"/galleries/{path}", body, FORM)

    def send_and_forget(self, body: bytes) -> socket.socket:
        """Send a search, and return the open connection."""
        connection = socket.create_connection(("127.0.0.1", self.port))
        lines = "POST /galleries/0/v1/identify HTTP/1.1", "Host: localhost"
        fields = (
            f"{name}: {each}" for name, each in (FORM | {"Content-Length": len(body)}).items()
        )
        connection.sendall("\r\n".join([*lines, *fields, "", ""]).encode() + body)
        return connection

    def revision(self, gallery: str) -> int:
        """Ask for a gallery's revision."""
        return int(json.loads(self._call(f"/galleries/{gallery}/v1/gallery"))["revision"])


def until(is_over: Callable[[], bool], small: Callable[[], float], most: int = 200) -> list[float]:
    """Time a small request again and again, at least once."""
    times = [small()]
    while len(times) < most and not is_over():
        time.sleep(_RESPITE)
        times.append(small())
    return times


def beside(
    large: Sequence[Future[bytes]], small: Callable[[], float], most: int = 200
) -> list[float]:
    """Time a small request for as long as any of the large ones runs."""
    time.sleep(0.2)
    times = until(lambda: all(each.done() for each in large), small, most)
    for each in large:
        each.result()
    return times


def waits(site: Site, scale: float) -> Iterator[tuple[str, list[float], Callable[[], float]]]:
    """Yield each case's name and times, with the small request, to be timed again when idle."""
    few, some, many = (form(photos(round(scale * each))) for each in (40, 120, 2000))
    with ExitStack() as stack:
        for _ in range(12):
            stack.enter_context(site.send_and_forget(few))
        time.sleep(scale)
    spent = processor_seconds(site.port)
    first = site.search()
    time.sleep(1)
    spent = processor_seconds(site.port) - spent
    yield (
        f"one photo, after 12 searches of 40 are abandoned ({spent:.2f} s more)",
        [first],
        site.search,
    )

    def searches() -> list[Future[bytes]]:
        return [site.begin(f"{gallery}/v1/identify", some) for gallery in (1, 2, 3)]

    yield (
        "one photo, while 3 galleries search 120 each",
        beside(searches(), site.search),
        site.search,
    )
    yield "loading a gallery, likewise", beside(searches(), site.load, 10), site.load
    large = [site.begin("0/v1/faces?subject=crowd", many)]
    yield "a deletion, while its gallery enrols 2,000", beside(large, site.delete), site.delete
    large = [site.begin(f"{gallery}/v1/faces?subject=crowd", some) for gallery in (1, 2, 3, 4)]
    yield (
        "a deletion, while 4 other galleries enrol 120 each",
        beside(large, site.delete),
        site.delete,
    )
    before = site.revision("crops")
    site.begin("crops/v1/identify", few).result()  # It finds its calibration outgrown.
    times = until(lambda: site.revision("crops") > before, site.search)
    yield "one photo, while another gallery tunes in the background", times, site.search


def outgrown(path: Path, subjects: int) -> None:
    """Make a gallery of crops that is due for a tuning, by copying it before that can finish."""
    with Gallery.create(path.with_name("growing")) as gallery:
        for folder in sorted(_YALE.glob("yaleB*"))[:subjects]:
            gallery.enroll(folder.name, sorted(folder.glob("*P00A*.pgm")))
        shutil.copytree(path.with_name("growing"), path, ignore=shutil.ignore_patterns("cache"))
    shutil.rmtree(path.with_name("growing"))


def main() -> None:
    """Print the figures."""
    options = harness.parser(__doc__).parse_args()
    harness.start()
    scale, rounds = (0.1, 1) if options.quick else (1, 5)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(8) as pool:
        folder = Path(name)
        Gallery.build(_LFW / "enrol", folder / "0").close()
        for number in range(1, 25):
            shutil.copytree(folder / "0", folder / str(number))
        outgrown(folder / "crops", 3 if options.quick else 38)
        with served(folder, "--many", max_shutdown_seconds=_GRACE) as port:
            site, rows = Site(port, pool), []
            for gallery in range(5):
                site.search(gallery)
            batch = photos(round(400 * scale))
            with Gallery.open(folder / "1") as library:
                entrants: dict[str, Callable[[], object]] = {
                    "server": lambda: site.begin("1/v1/identify", form(batch)).result(),
                    "library": lambda: library.identify(batch),
                }
                server, floor = harness.race(entrants, rounds).values()
            for case, times, small in waits(site, scale):
                idle = statistics.median(small() for _ in range(2 * rounds - 1))
                busy = statistics.median(times), max(times)
                cells = (f"{1000 * each:.0f} ms ({each / idle:.1f}×)" for each in busy)
                rows.append([case, f"{1000 * idle:.0f} ms", *cells])
            harness.table(["small request", "idle", "median", "slowest"], rows)
            print(
                f"A batch of {len(batch)} photos: {len(batch) / server.seconds:.0f} a second, "
                f"{floor.seconds / server.seconds:.2f} times the library's rate."
            )
            search = site.begin("1/v1/identify", form(photos(5000)))
            time.sleep(1)
            stopped = harness.timed(partial(stop, port))
            answer = "503" if " 503 " in str(search.exception()) else "no 503"
            print(
                f"SIGTERM during 5,000 photos, with a grace of {_GRACE} s: {answer}, and exit "
                f"{stopped.result} after {stopped.seconds:.1f} s."
            )


if __name__ == "__main__":
    main()
