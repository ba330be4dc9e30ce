"""Ordinary photos, with no flags: who is named, and how fast, beside plain dlib.

The folder has enrol/ and probe/ with a folder for each person, and strangers/. The person that a
photo is of is the face nearest its centre. A stranger is accepted if any face in the photo is named.
"""

import io
import json
import math
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dlib
import numpy as np
from PIL import Image

import harness
from serving import FORM, Caller, form, served
from sparseface import Box, Gallery
from sparseface.kinds.photos.model_files import LANDMARKS, RESNET
from sparseface.runtime import Array
from sparseface.runtime.resources import models_folder
from sparseface.runtime.sequences import chunks

Answer = tuple[str | None, bool]
"""A face's best candidate, and whether it is sure enough to be named."""

_TOLERANCE = 0.6  # the default of the face_recognition package


class PlainDlib:
    """Detect, find the landmarks, embed."""

    def __init__(self) -> None:
        models = models_folder()
        self._detect = dlib.get_frontal_face_detector()
        self._landmarks = dlib.shape_predictor(str(models / LANDMARKS.name))
        self._network = dlib.face_recognition_model_v1(str(models / RESNET.name))

    def __call__(self, file: bytes, upsample: int) -> list[Array]:
        """Each face's vector, the most central first."""
        pixels = np.asarray(Image.open(io.BytesIO(file)).convert("RGB"))
        found = sorted(
            self._detect(pixels, upsample),
            key=lambda r: _off_centre(Box(r.left(), r.top(), r.width(), r.height()), file),
        )
        shapes = (self._landmarks(pixels, rectangle) for rectangle in found)
        return [np.array(self._network.compute_face_descriptor(pixels, each)) for each in shapes]


def _off_centre(box: Box | None, file: bytes) -> float:
    width, height = Image.open(io.BytesIO(file)).size
    return math.hypot(2 * box.x + box.width - width, 2 * box.y + box.height - height) if box else 0


def ours(enrolled: Sequence[Path], probes: Sequence[Path], gallery: Path) -> list[list[Answer]]:
    """For each probe its faces, the most central first."""
    listing = gallery.with_suffix(".csv")
    listing.write_text("".join(f'"{path}","{path.parent.name}"\n' for path in enrolled), "utf-8")
    with Gallery.build(listing, gallery) as built:
        results = built.identify(probes)
    return [
        [
            (face.candidates[0].subject, face.subject is not None)
            for face in sorted(
                result.faces, key=lambda face: _off_centre(face.box, path.read_bytes())
            )
        ]
        for path, result in zip(probes, results, strict=True)
    ]


def nearest(
    vectors: dict[Path, list[Array]], enrolled: Sequence[Path], probes: Sequence[Path]
) -> list[list[Answer]]:
    """The same, by face_recognition's rule."""
    known = [path for path in enrolled if vectors[path]]
    matrix = np.array([vectors[path][0] for path in known])

    def answer(vector: Array) -> Answer:
        distances = np.linalg.norm(matrix - vector, axis=1)
        return known[distances.argmin()].parent.name, bool(distances.min() <= _TOLERANCE)

    return [list(map(answer, vectors[path])) for path in probes]


def rates(answers: list[list[Answer]], probes: Sequence[Path]) -> list[float]:
    """Right, found and accepted. The answers past those for the probes are for strangers."""
    central = [faces[0] if faces else (None, False) for faces in answers]
    right = [
        (name == path.parent.name, sure)
        for (name, sure), path in zip(central, probes, strict=False)
    ]
    accepted = [any(sure for _, sure in faces) for faces in answers[len(probes) :]]
    return [
        float(np.mean(each)) for each in ([r for r, _ in right], list(map(all, right)), accepted)
    ]


def speed(gallery: Path, files: list[bytes], plain: PlainDlib, rounds: int) -> None:
    """Through HTTP, beside one loop over dlib that does not upsample, which is its quickest."""
    with served(gallery) as port, ThreadPoolExecutor(4) as pool:

        def send(batch: list[bytes]) -> object:
            return json.loads(Caller(port)("/v1/identify", form(batch), FORM))

        def through_http(size: int) -> object:
            return list(pool.map(send, chunks(files, size)))

        timed: dict[str, harness.Timed[object]] = harness.race(
            {
                "a plain loop over dlib": lambda: [plain(file, 0) for file in files],
                "HTTP, 4 clients, 25 photos to a request": partial(through_http, 25),
                "HTTP, 4 clients, one photo to a request": partial(through_http, 1),
                "HTTP, one client, one photo to a request": lambda: [
                    send([each]) for each in files
                ],
            },
            rounds,
        )
        busy, call, waits = pool.submit(send, files), Caller(port), []
        while not busy.done():
            waits.append(harness.timed(partial(call, "/healthz")).seconds)
            time.sleep(0.01)
    floor = timed["a plain loop over dlib"].seconds
    harness.table(
        ["work", "photos a second", "ratio"],
        (
            [name, f"{len(files) / t.seconds:.1f}", f"{floor / t.seconds:.1f}"]
            for name, t in timed.items()
        ),
    )
    median, most = 1000 * np.quantile(waits, [0.5, 1])
    print(f"/healthz during a batch: median {median:.1f} ms, at most {most:.0f} ms")


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--lfw", type=Path, default=harness.SHARED_DATA / "LFW")
    options = parser.parse_args()
    harness.start()
    root, plain = options.lfw.resolve(), PlainDlib()
    people = sorted(path.name for path in (root / "enrol").iterdir())[
        : 3 if options.quick else None
    ]
    strangers = sorted((root / "strangers").iterdir())[: 5 if options.quick else None]

    def photos(folder: str, names: Sequence[str], each: int | None = None) -> list[Path]:
        return [path for name in names for path in sorted((root / folder / name).iterdir())[:each]]

    everything = photos("enrol", people) + photos("probe", people) + strangers
    vectors = {path: plain(path.read_bytes(), 1) for path in everything}  # as face_recognition does
    pairs = list(chunks(np.random.default_rng(0).permutation(people).tolist(), 2))
    trials = {
        f"{len(people)} people": ([people], None),
        f"{len(people)} people, one photo each": ([people], 1),
        "2 people": (pairs[: 1 if options.quick else 10], None),
    }
    rows: list[list[str]] = []
    with tempfile.TemporaryDirectory() as folder:
        for title, (groups, each) in trials.items():
            figures: list[list[list[float]]] = []
            for names in groups:
                enrolled, probes = photos("enrol", names, each), photos("probe", names)
                gallery = Path(folder) / f"{len(rows)}-{len(figures)}"
                answers = ours(enrolled, probes + strangers, gallery)
                theirs = nearest(vectors, enrolled, probes + strangers)
                figures.append([rates(answers, probes), rates(theirs, probes)])
            for rule, shares in zip(
                ["sparseface", "nearest within 0.6"], np.mean(figures, 0), strict=True
            ):
                rows.append([title, rule, *(f"{share:.1%}" for share in shares)])
        harness.table(
            ["gallery", "rule", "right at threshold 0", "found", "strangers accepted"], rows
        )
        files = [path.read_bytes() for path in photos("probe", people)[:100]]
        speed(Path(folder) / "0-0", files, plain, 1 if options.quick else 3)


if __name__ == "__main__":
    main()
