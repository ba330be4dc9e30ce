"""`sparseface group`, with no flags: how right it is on real faces, and its memory on 100,000.

The same photos are also scanned in ten lots, to compare the strangers that grow from those.
A pair of faces counts as predicted if both are in one group. Each photo of LFW is judged by the face
nearest its centre, which is the only one that has a label. A photo with no face costs recall.
"""

import csv
import math
import resource
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from PIL import Image

import conditions
import harness
from real_people import off_centre
from sparseface import Box, Gallery, _internal
from sparseface.grouping import groups
from sparseface.grouping.collection import FaceInPhoto
from sparseface.grouping.shots import StoredFace
from sparseface.kinds.embeddings import unit_rows
from sparseface.runtime.progress import silent
from sparseface.runtime.resources import Resources
from sparseface.vision.catalogue import SFACE
from sparseface.vision.spaces import Space

LOTS = 10


def pairwise(truth: Sequence[Hashable], found: Sequence[Hashable]) -> list[str]:
    """Compute precision and recall. A face that is in no group has a false value in `found`."""

    def pairs(labels: Iterator[Hashable]) -> int:
        return sum(math.comb(count, 2) for count in Counter(labels).values())

    right = pairs(pair for pair in zip(truth, found, strict=True) if pair[1])
    return [
        f"{right / max(pairs(filter(None, found)), 1):.1%}",
        f"{right / pairs(iter(truth)):.1%}",
    ]


def grouped(photos: dict[Path, str], out: Path) -> list[object]:
    """Group photos, each of which is given with its person. Return a row of the table."""
    _internal.group(list(map(str, photos)), out, 3, None, _internal.Resources(), silent)
    with (out / "faces.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    return judged(photos, ((name, group, Box(*map(int, box))) for name, group, *box in rows))


def in_lots(photos: dict[Path, str], gallery: Path) -> list[object]:
    """Scan the same photos in ten random lots, and judge the strangers that the gallery then has."""
    paths = list(photos)
    with Gallery.create(gallery, features="photo") as made:
        for lot in np.array_split(np.random.default_rng(0).permutation(len(paths)), LOTS):
            made.scan(paths[place] for place in lot)
        seen = made.sightings()
    shutil.rmtree(gallery)
    return judged(photos, ((each.name, each.stranger or "", each.box) for each in seen))


def judged(photos: dict[Path, str], faces: Iterable[tuple[str, str, Box]]) -> list[object]:
    """Count the groups, and give precision and recall. A face has its photo's name and its group."""
    nearest = dict[str, tuple[float, str]]()
    for name, group, box in faces:
        with Image.open(name) as photo:
            away = off_centre(box, photo.size)
        nearest[name] = min(nearest.get(name, (math.inf, "")), (away, group))
    found = [nearest.get(str(path), (0, ""))[1] for path in photos]
    return [len(set(found) - {""}), *pairwise(list(photos.values()), found)]


def collections(data: Path, scratch: Path, *, quick: bool) -> Iterator[tuple[str, dict[Path, str]]]:
    """Yield photo collections of photos, each with its title."""
    names = sorted(each.name for each in (data / "LFW/enrol").iterdir())
    strangers = sorted((data / "LFW/strangers").iterdir())

    def lfw(people: int, others: int) -> tuple[str, dict[Path, str]]:
        known = {
            path: name for name in names[:people] for path in sorted(data.glob(f"LFW/*/{name}/*"))
        }
        title = f"LFW: {len(known)} photos of {people} people, and {others} strangers"
        return title, known | {path: path.name for path in strangers[:others]}

    if quick:
        yield lfw(8, 80)
        return
    yield lfw(len(strangers) // 10, len(strangers))
    yield (whole := lfw(len(names), len(strangers)))
    random, harder, altered = np.random.default_rng(0), list(conditions.CONDITIONS.values())[1:], {}
    for place, (path, person) in enumerate(whole[1].items()):
        condition = harder[place // 3 % len(harder)] if place % 3 == 0 else conditions.clean
        condition(Image.open(path), random).save(copy := scratch / f"{place}.png")
        altered[copy] = person
    yield "the same, with every third made dark, masked, far and so on", altered
    yield (
        "ORL: 400 crops of 40 people",
        {path: path.parent.name for path in sorted(data.glob("ORL/*/*"))},
    )


def synthetic(count: int) -> tuple[list[FaceInPhoto], list[int]]:
    """Make a phone's photos: a few people in most, many in a few, and a third seen only once.

    The cosines are those of SFace on LFW: 0.09 ± 0.09 between people, and 0.66 ± 0.1 within one.
    """
    random, passing = np.random.default_rng(0), count // 3
    shares = 1 / np.arange(1, count // 50 + 1) ** 1.2
    owners = np.r_[
        np.arange(passing),
        passing + random.choice(len(shares), count - passing, p=shares / shares.sum()),
    ]
    people = unit_rows(random.normal(0.4, 1, (passing + len(shares), 128)), 128)
    spreads = random.gamma(6, 0.0105, (count, 1))
    vectors = unit_rows(people[owners] + spreads * random.standard_normal((count, 128)), 128)
    photos, seen = [], Counter[int]()
    for owner in owners.tolist():  # The commonest people are often in one photo.
        seen[owner] += 1
        photos.append(f"{seen[owner]}-{owner // 3}" if owner >= passing else f"{owner}")
    box, qualities = Box(0, 0, 1, 1), random.uniform(0.45, 1, count).tolist()
    faces = [
        FaceInPhoto(
            photo, StoredFace(key, box, qualities[key], vectors[key], random.bytes(256), None)
        )
        for key, photo in enumerate(photos)
    ]
    return faces, owners.tolist()


def at_scale(count: int) -> list[object]:
    """Group synthetic embeddings. It runs in a process of its own, so that the peak memory is its."""
    space, (faces, owners) = (
        Space.of({"network": SFACE.name, "dimensions": 128}, Resources()),
        synthetic(count),
    )
    groups.among(faces[::100], space, 3, None, harness.THREADS)  # This loads the kernels.
    ours = harness.timed(lambda: groups.among(faces, space, 3, None, harness.THREADS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    vectors = np.array([face.stored.vector for face in faces])
    floor = harness.timed(
        lambda: [(vectors[i : i + 500] @ vectors.T).max() for i in range(0, count, 500)]
    )
    names = {place: group.name for group in ours.result for place in group.faces}
    return [
        f"{count:,}",
        f"{peak:.0f} MiB",
        f"{ours.seconds:.1f} s",
        f"{ours.seconds / floor.seconds:.1f}",
        *pairwise(owners, [names.get(place) for place in range(count)]),
    ]


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--data", type=Path, default=harness.SHARED_DATA)
    parser.add_argument("--only", choices=["accuracy", "scale"])
    options = parser.parse_args()
    harness.start()
    if options.only != "accuracy":
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row = pool.submit(at_scale, 5000 if options.quick else 100_000).result()
        header = ["embeddings", "peak memory", "time", "times one product of all pairs"]
        harness.table([*header, "precision", "recall"], [row])
    if options.only != "scale":
        with tempfile.TemporaryDirectory() as name:
            each = collections(options.data.resolve(), Path(name), quick=options.quick)
            rows = [
                [
                    title,
                    *grouped(photos, Path(name, "out")),
                    *in_lots(photos, Path(name, "gallery")),
                ]
                for title, photos in each
            ]
        measures = ["precision", "recall"]
        harness.table(["photos", "groups", *measures, "strangers, in ten lots", *measures], rows)


if __name__ == "__main__":
    main()
