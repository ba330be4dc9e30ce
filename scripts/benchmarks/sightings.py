"""Sightings in a large library: lists, look-ups, deciding, memory, disk, grouping and scanning again.

The embeddings are synthetic, as in `grouping.py`, and arrive in ten lots. Their portraits are real
faces of LFW, repeated, so that they have a true size. A real server then answers on loopback.
"""

import json
import os
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import grouping
import harness
import serving
from sparseface import Gallery, NamedImage, _internal
from sparseface.grouping import groups
from sparseface.grouping.collection import FaceInPhoto
from sparseface.sightings.looking import sighting_of
from sparseface.storage.ids import new_id
from sparseface.storage.sightings.rows import NewPicture, NewSighting, Origin

_NAMED = 12  # people, as in a family
_JSON = {"Content-Type": "application/json"}


def pictures_of(
    faces: Sequence[FaceInPhoto], models: Sequence[NewSighting]
) -> tuple[list[NewPicture], list[str]]:
    """Put synthetic faces into photos of twenty years, in a random order. Return their ids too."""
    within, ids, random = defaultdict(list), [new_id() for _ in faces], np.random.default_rng(0)
    for place, (photo, face) in enumerate(faces):
        like = models[place % len(models)]._replace(id=ids[place], quality=face.quality)
        within[photo].append(like._replace(embedding=face.vector.tobytes()))
    names, start = list(within), datetime(2005, 1, 1)
    return [
        NewPicture(Origin.UPLOAD, "/photos", name, time, (4000, 3000), within[names[place]])
        for place in random.permutation(len(names))
        for time in [start + timedelta(days=random.uniform(0, 7300))]
        for name in [f"/photos/{time:%Y/%m-%d}/IMG_{place:06}.jpg"]
    ], ids


def fill(gallery: Gallery, count: int, photos: Sequence[Path]) -> dict[str, object]:
    """Remember so many sightings, and compare their strangers with the groups of `group`."""
    upkeep, models = _internal.sightings_of(gallery).upkeep, list[NewSighting]()
    finder, (faces, owners) = upkeep.finder(), grouping.synthetic(count)
    for photo in photos:
        with finder.main_face_in(NamedImage(photo.name, photo)) as face:
            models.append(sighting_of(face))
    (pictures, ids), seconds = pictures_of(faces, models), 0.0
    for lot in np.array_split(np.arange(len(pictures)), grouping.LOTS):
        for some in _internal.chunks(lot, 2000):
            with upkeep.adding(finder) as records:
                records.sightings.add_pictures([pictures[place] for place in some])
        seconds += harness.timed(upkeep.settle).seconds
    stranger_of = {each.id: each.stranger for each in gallery.sightings()}
    at_once = harness.timed(lambda: groups.among(faces, finder.space, 3, None, harness.THREADS))
    names = {place: group.name for group in at_once.result for place in group.faces}
    lots = grouping.pairwise(owners, [stranger_of[id] for id in ids])
    once = grouping.pairwise(owners, [names.get(place) for place in range(count)])
    gallery.identify(photos[:3], remember=True)
    return {
        "precision and recall, in ten lots": ", ".join(lots),
        "the same of `group`, at once": ", ".join(once),
        "grouping the ten lots": _beside(seconds, at_once.seconds, "`group`"),
    }


def _beside(seconds: float, floor: float, what: str) -> str:
    shown = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
    return f"{shown}, {seconds / floor:.1f} × {what}"


def lists(first: str, second: str, stranger: str, middle: str) -> Iterator[str]:
    """Yield a page of every list, by each of its filters."""
    for query in (
        *("", f"after={middle}", "state=suggested", "state=ignored", "since=2010&until=2010"),
        *(f"subject={first}", f"subject={first}&state=ignored", f"stranger={stranger}"),
        *("source=/photos", "source=/photos&state=ignored", "source=upload"),
        *(f"subject={first}&least_sure_first=true", "least_sure_first=true"),
    ):
        yield f"/v1/sightings?limit=100&{query}"
    yield "/v1/strangers?limit=100"
    for query in "", f"subject={first}", f"subject={first}&subject={second}", "since=2010":
        yield f"/v1/photos?limit=100&{query}"
    yield "/page/sightings"


class Visitor:
    """Uses a server as the page does. `photo` has the face to identify and to look up."""

    def __init__(self, port: int, photo: bytes) -> None:
        self._call = call = serving.Caller(port)
        self._identify = partial(call, "/v1/identify", photo)
        self._look_up = partial(call, "/v1/sightings/look-up", photo)

    def _get(self, path: str) -> Any:
        return json.loads(self._call(path))

    def _name(self, strangers: Sequence[Any], first_number: int) -> None:
        """Name only twenty faces of each, so that all the others are left to be decided."""
        pages = [self._get(f"/v1/sightings?limit=20&stranger={each['id']}") for each in strangers]
        for number, page in enumerate(pages, first_number):
            ids = [each["id"] for each in page["sightings"]]
            self._call(
                "/v1/review",
                json.dumps({"sightings": ids, "subject": f"p{number}"}).encode(),
                _JSON,
            )

    def _search_until_decided(self) -> list[float]:
        times = list[float]()
        while self._get("/page/sightings")["is_deciding"] or not times:
            for _ in range(5):
                times.append(harness.timed(self._identify).seconds)
                time.sleep(0.05)
        return times

    def deciding(self) -> dict[str, object]:
        """Name a family, and time the work that follows, and the searches during it."""
        self._search_until_decided()
        largest = self._get(f"/v1/strangers?limit={_NAMED}")["strangers"]
        start = time.perf_counter()
        self._name(largest, 0)
        named, busy = time.perf_counter(), self._search_until_decided()
        decided = time.perf_counter()
        idle = [each for _ in range(10) for each in self._search_until_decided()]
        suggested = sum(
            each["suggested"] for each in self._get("/page/sightings")["subjects"].values()
        )
        ratios = np.quantile(busy, [0.5, 0.95]) / np.quantile(idle, [0.5, 0.95])
        return {
            f"naming {_NAMED} people, each": f"{(named - start) / len(largest):.2f} s",
            "deciding all again after the last": f"{decided - named:.1f} s, with {suggested:,} suggested",
            "`identify` meanwhile, median and 95%": "{:.1f} and {:.1f} × idle".format(*ratios),
        }

    def browsing(self) -> dict[str, object]:
        """Time a page of each list, and a look-up."""
        [stranger] = self._get("/v1/strangers?limit=1")["strangers"]
        middle = self._get("/v1/sightings?limit=1&until=2014")["next"]
        paths = ["/v1/gallery", *lists("p0", "p5", stranger["id"], middle)]
        floor, *pages = (harness.timed(partial(self._call, path), 7).seconds for path in paths)
        race = harness.race({"look-up": self._look_up, "identify": self._identify}, 7)
        return {
            "a page of 100, median of the lists": _beside(
                statistics.median(pages), floor, "`info`"
            ),
            "the same, slowest list": _beside(max(pages), floor, "`info`"),
            "a look-up": _beside(race["look-up"].seconds, race["identify"].seconds, "`identify`"),
        }


def at_scale(count: int, photos: Sequence[Path], database: str | None) -> dict[str, object]:
    """Measure one size of library."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, f"sightings-{os.getpid()}-{count}")
        with Gallery.create(folder, features="photo", database=database) as gallery:
            figures = fill(gallery, count, photos)
        with serving.served(folder, *(["--database", database] if database else [])) as port:
            visitor = Visitor(port, photos[0].read_bytes())
            figures |= visitor.deciding() | visitor.browsing()
            figures["the server's peak memory"] = f"{serving.peak_bytes(port) / 2**20:.0f} MiB"
        if not database:
            size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            figures["on the disk, for each"] = f"{size / count / 1000:.1f} kB"
    return figures


def scanning_again(count: int) -> list[object]:
    """Scan a library of so many tiny pictures of noise, and time a second scan."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        library = scratch / "photos"
        for number in range(count):
            (folder := library / str(number // 200)).mkdir(parents=True, exist_ok=True)
            Image.effect_noise((16, 16), 50).save(folder / f"IMG_{number}.jpg")
        gallery = stack.enter_context(Gallery.create(scratch / "gallery", features="photo"))
        gallery.scan(library)
        entrants: dict[str, Callable[[], object]] = {
            "scan": partial(gallery.scan, library),
            "stat": lambda: [path.stat() for path in library.rglob("*")],
        }
        race = harness.race(entrants, 3)
    return [f"{count:,}", _beside(race["scan"].seconds, race["stat"].seconds, "a `stat` of each")]


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--data", type=Path, default=harness.SHARED_DATA)
    parser.add_argument("--only", choices=["scale", "scanning"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument("--database", help="a PostgreSQL URL, in which the galleries are left")
    options = parser.parse_args()
    harness.start()
    if options.only != "scanning":
        sizes = [6000] if options.quick else options.sizes
        photos = sorted(options.data.glob("LFW/enrol/*/*"))[: 10 if options.quick else 200]
        columns = [at_scale(size, photos, options.database) for size in sizes]
        rows = [[what, *(column[what] for column in columns)] for what in columns[0]]
        harness.table(["sightings", *(f"{size:,}" for size in sizes)], rows)
    if options.only != "scale":
        harness.table(
            ["unchanged files", "scanned again"], [scanning_again(500 if options.quick else 50_000)]
        )


if __name__ == "__main__":
    main()
