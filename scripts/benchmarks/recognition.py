"""Accuracy with no flags on Extended Yale B and ORL, over seeded splits; and the time of a build."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.ndimage import affine_transform
from sklearn.datasets import load_sample_images

import face_sets
import harness
from sparseface import Gallery
from sparseface.evaluation.faces import FaceSet, TrialGallery, split
from sparseface.kinds.preferences import Preferences
from sparseface.pictures.decoding import Pixels
from synthetic import Array

PHOTOS = [Image.fromarray(photo).convert("L") for photo in load_sample_images().images]

Rates = tuple[float, float, float]
Change = Callable[[Pixels, np.random.Generator], Pixels]


def rates(faces: FaceSet, enrolled: Array, probes: Sequence[Pixels], truth: Array) -> Rates:
    """The shares right at threshold 0, found at the default one, and of strangers accepted."""
    return judged(TrialGallery.of(faces, enrolled, Preferences()), probes, truth)


def judged(gallery: TrialGallery, probes: Sequence[Pixels], truth: Array) -> Rates:
    """The same, in a gallery that has been built."""
    winners, confidences = gallery.judge(probes)
    known, named = np.isin(truth, gallery.dictionary.subjects), confidences >= 0.5
    right = (winners == truth)[known]
    return (
        right.mean(),
        (right & named[known]).mean(),
        np.nan if known.all() else named[~known].mean(),
    )


class Lighting:
    """Yale B with some subsets enrolled and others probed.

    Everyone is enrolled to see who is found. Each half is then left out in turn, and is probed
    under the same conditions, to see which strangers are accepted.
    """

    def __init__(self, faces: FaceSet, enrolled: Array, probes: Array, *, quick: bool) -> None:
        self._probes, self._truth = faces.pick(probes), faces.owners[probes]
        halves = [enrolled[faces.owners[enrolled] % 2 == half] for half in range(2 - quick)]
        self._all, *self._halves = (
            TrialGallery.of(faces, each, Preferences()) for each in (enrolled, *halves)
        )

    def under(self, change: Change, seeds: range) -> list[Rates]:
        """Probe with each picture changed, once for each seed."""
        runs = []
        for rng in map(np.random.default_rng, seeds):
            probes = [change(crop, rng) for crop in self._probes]
            right, found, _ = judged(self._all, probes, self._truth)
            accepted = [judged(half, probes, self._truth)[2] for half in self._halves]
            runs.append((right, found, float(np.mean(accepted))))
        return runs


def cut_again(most: float) -> Change:
    """Shift, zoom and turn by up to this share, and as many degrees in a hundred. The edge repeats."""

    def change(crop: Pixels, rng: np.random.Generator) -> Pixels:
        (down, across, zoom, turn), size = rng.uniform(-most, most, 4), np.array(crop.shape)
        return moved(crop, size * [down, across], 1 + zoom, 100 * turn)

    return change


def moved(crop: Pixels, shift: Array, zoom: float, degrees: float) -> Pixels:
    """Shift by so many pixels down and across, zoom and turn. The edge repeats."""
    cos, sin = zoom * np.cos(np.radians(degrees)), zoom * np.sin(np.radians(degrees))
    matrix, centre = np.array([[cos, sin], [-sin, cos]]), (np.array(crop.shape) - 1) / 2
    offset = centre + shift - matrix @ centre
    return np.asarray(affine_transform(crop, matrix, offset, order=1, mode="nearest"))


def frame(crop: Pixels, rng: np.random.Generator, *, rough: bool) -> Pixels:
    """A synthetic frame: within 2°, 1.5 pixels and 10% of the brightness.

    A `rough` one moves three times as far, and has noise of 4 grey levels.
    """
    down, across, turn = rng.uniform(-1, 1, 3) * (3 if rough else 1)
    levels = moved(crop, 1.5 * np.array([down, across]), 1, 2 * turn) * rng.uniform(0.9, 1.1)
    noise = rng.normal(0, 4, crop.shape) if rough else 0
    return np.asarray((levels + noise).round().clip(0, 255), np.uint8)


class Burst(NamedTuple):
    """So many synthetic `frames` of one picture of each of the `heavy` subjects.

    If it is `late`, the gallery was tuned before it came, and has not been tuned since.
    """

    frames: int
    heavy: int = 1
    rough: bool = False
    late: bool = False

    def __str__(self) -> str:
        count = f"{self.frames:,} rough" if self.rough else f"{self.frames:,}"
        return count + f" of {self.heavy} subjects" * (self.heavy > 1) + ", late" * self.late


def with_burst(faces: FaceSet, each: int, burst: Burst, seed: int) -> list[float]:
    """Enrol `each` faces of 20 subjects, and a burst.

    Return the shares of the others and of the heavy found, of strangers accepted, and what `info`
    expects of those. The quota was set on seeds from 100, with heavy subjects of odd index.
    """
    rng = np.random.default_rng(seed)
    people = rng.permutation(len(faces.subjects))
    heavy = people[people % 2 == 0][: burst.heavy]
    members = np.r_[heavy, people[~np.isin(people, heavy)]][:20]
    own = [rng.permutation(np.flatnonzero(faces.owners == member))[:each] for member in members]
    enrolled = np.concatenate(own)
    probes = np.setdiff1d(np.arange(len(faces.owners)), enrolled)
    originals = np.repeat([pictures[0] for pictures in own[: burst.heavy]], burst.frames)
    crops = faces.pick(enrolled) + [
        frame(crop, rng, rough=burst.rough) for crop in faces.pick(originals)
    ]
    owners = faces.owners[np.r_[enrolled, originals]]
    tuned_on = np.arange(len(enrolled if burst.late else owners))
    gallery = TrialGallery.of(replace(faces, crops=crops, owners=owners), tuned_on, Preferences())
    if burst.late:
        settings = gallery.calibration.feature_settings
        gallery = replace(gallery, dictionary=settings.dictionary(crops, owners, None))
    (winners, confidences), truth = gallery.judge(faces.pick(probes)), faces.owners[probes]
    named, known, is_heavy = confidences >= 0.5, np.isin(truth, members), np.isin(truth, heavy)
    found, expected = named & (winners == truth), gallery.calibration.expected.false_accept
    shares = found[known & ~is_heavy], found[is_heavy], named[~known]
    return [*(float(share.mean()) for share in shares), expected or np.nan]


def print_bursts(yale: FaceSet, orl: FaceSet) -> None:
    """Print the table of galleries in which a subject has many frames."""
    built = [Burst(0), Burst(30), Burst(300), Burst(2000), Burst(2000, heavy=2)]
    rough = [Burst(2000, rough=True), Burst(2000, rough=True, late=True)]
    rows = []
    for name, faces, each, seeds, bursts in [
        ("ORL", orl, 2, 10, [*built, Burst(2000, late=True), *rough]),
        ("Yale B", yale, 2, 3, [Burst(0), Burst(30), Burst(2000), *rough]),
        ("Yale B", yale, 32, 3, [Burst(0), Burst(2000), Burst(120, rough=True, late=True)]),
    ]:
        for burst in bursts:
            runs = np.array([with_burst(faces, each, burst, seed) for seed in range(seeds)])
            others, heavy, accepted, expected = (f"{mean:.1%}" for mean in runs.mean(axis=0))
            accepted += f" ({runs[:, 2].max():.1%})"
            rows.append([f"{name}, {each} each", burst, seeds, others, heavy, accepted, expected])
    header = ["gallery", "synthetic frames", "splits", "others found", "heavy found"]
    harness.table([*header, "strangers accepted (worst)", "`info` expects"], rows)


def corrupted(crop: Pixels, rng: np.random.Generator) -> Pixels:
    """With 70% of the pixels replaced by uniform noise."""
    return np.where(rng.random(crop.shape) < 0.7, rng.integers(0, 256, crop.shape, np.uint8), crop)


def changed(faces: FaceSet, change: Change) -> FaceSet:
    """Change every face of a set."""
    rng = np.random.default_rng(0)
    return replace(faces, crops=[change(crop, rng) for crop in faces.crops])


def half_split(faces: FaceSet, seed: int, subjects: int | None = None, share: float = 0.5) -> Rates:
    """Enrol half of the faces of all subjects, or of some; the others are strangers."""
    enrolled, probes = split(faces.owners, seed, share)
    members = np.random.default_rng(seed).permutation(len(faces.subjects))[:subjects]
    return rates(
        faces,
        enrolled[np.isin(faces.owners[enrolled], members)],
        faces.pick(probes),
        faces.owners[probes],
    )


def patch(rng: np.random.Generator, width: int, height: int) -> Pixels:
    """A random part of a photo that shows no face."""
    photo, side = PHOTOS[rng.integers(len(PHOTOS))], int(rng.integers(200, 400))
    x, y = int(rng.integers(photo.width - side)), int(rng.integers(photo.height - side))
    return np.asarray(photo.crop((x, y, x + side, y + side)).resize((width, height)))


def occluded(crop: Pixels, rng: np.random.Generator) -> Pixels:
    """With 60% hidden by a square of an unrelated picture."""
    side, hidden = round((0.6 * crop.size) ** 0.5), crop.copy()
    y, x = (rng.integers(length - side + 1) for length in crop.shape)
    hidden[y : y + side, x : x + side] = patch(rng, side, side)
    return hidden


def no_faces(faces: FaceSet, seed: int) -> float:
    """The share of noise, walls and other pictures that gets a name."""
    rng, (height, width) = np.random.default_rng(seed), faces.crops[0].shape
    noise = rng.integers(0, 256, (50, height, width), np.uint8)
    walls = np.linspace(100, rng.uniform(60, 160, 50), width).T[:, None] + rng.normal(
        0, 2, noise.shape
    )
    probes = [*noise, *walls.astype(np.uint8), *(patch(rng, width, height) for _ in range(100))]
    enrolled, _ = split(faces.owners, seed)
    return float(np.mean(TrialGallery.of(faces, enrolled, Preferences()).judge(probes)[1] >= 0.5))


def time_a_build(source: Path, names: list[str], rounds: int) -> None:
    """Beside one thread that only decodes the same files."""

    def decode() -> None:
        for name in names:
            with Image.open(source / name) as image:
                np.asarray(image)

    with tempfile.TemporaryDirectory() as folder:
        timed = harness.race(
            {
                "build": lambda: Gallery.build(source, Path(folder) / "g", force=True).close(),
                "decode": decode,
            },
            rounds,
        )
    build, floor = (each.seconds for each in timed.values())
    print(
        f"Building all of Yale B: {build:.2f} s, {build / floor:.0f} times the "
        f"{floor:.2f} s of decoding its files."
    )


def time_alignment(faces: FaceSet, enrolled: Array, probes: Array, rounds: int) -> None:
    """Time `identify` on PGM files that are aligned, and on the same ones cut again."""
    rng, crops = np.random.default_rng(0), faces.pick(probes)
    aligned, moved = (
        [b"P5 %d %d 255\n%b" % (crop.shape[1], len(crop), crop.tobytes()) for crop in each]
        for each in (crops, [cut_again(0.1)(crop, rng) for crop in crops])
    )
    with tempfile.TemporaryDirectory() as name:
        for face in enrolled:
            (folder := Path(name, "faces", str(faces.owners[face]))).mkdir(
                parents=True, exist_ok=True
            )
            Image.fromarray(faces.crops[face]).save(folder / f"{face}.pgm")
        with Gallery.build(Path(name, "faces"), Path(name, "gallery")) as gallery:
            work = {
                "moved": partial(gallery.identify, moved),
                "aligned": partial(gallery.identify, aligned),
            }
            slow, fast = (each.seconds / len(crops) for each in harness.race(work, rounds).values())
    print(
        f"A probe that needs aligning: {1e3 * slow:.2f} ms, {slow / fast:.1f} times the "
        f"{1e3 * fast:.2f} ms of an aligned one."
    )


def main() -> None:
    """Print the tables."""
    parser = harness.parser(__doc__)
    parser.add_argument("--yale", type=Path, default=harness.SHARED_DATA / "CroppedYale")
    parser.add_argument("--orl", type=Path, default=harness.SHARED_DATA / "ORL")
    options = parser.parse_args()
    harness.start()
    yale, orl = face_sets.load(options.yale), face_sets.load(options.orl)
    seeds, many = (range(1), range(2)) if options.quick else (range(10), range(30))
    subset = face_sets.lighting_subsets(yale)
    frontal, near, middle, far = map(
        np.flatnonzero, (subset == 1, subset <= 2, subset == 3, subset >= 4)
    )
    quick, few = options.quick, seeds[:3]
    mild = Lighting(yale, near, middle, quick=quick)
    results = {
        "Yale B, half split": [half_split(yale, seed) for seed in seeds],
        "ORL, half split": [half_split(orl, seed) for seed in seeds],
        "Yale B, enrol subset 1, probe 4 and 5": Lighting(yale, frontal, far, quick=quick).under(
            lambda crop, _: crop, range(1)
        ),
        "Yale B, enrol 1–2, probe 3 with 60% hidden": mild.under(occluded, seeds),
        "the same, cut again by up to 5% and 5°": mild.under(cut_again(0.05), few),
        "the same, cut again by up to 10% and 10°": mild.under(cut_again(0.1), few),
    }
    if not quick:
        loose = changed(yale, cut_again(0.05))
        results["the same, with both sides cut again by up to 5% and 5°"] = Lighting(
            loose, near, middle, quick=quick
        ).under(lambda crop, _: crop, range(1))
    small = changed(yale, lambda crop, _: np.asarray(Image.fromarray(crop).reduce(2)))
    results |= {
        "the same at 84×96, with 70% of the pixels noise": Lighting(
            small, near, middle, quick=quick
        ).under(corrupted, few),
        "Yale B, 19 subjects enrolled": [half_split(yale, seed, 19) for seed in seeds],
        "Yale B, 2 subjects enrolled": [half_split(yale, seed, 2) for seed in many],
        "ORL, 20 subjects enrolled": [half_split(orl, seed, 20) for seed in seeds],
        "ORL, 2 subjects enrolled": [half_split(orl, seed, 2) for seed in many],
    }
    if not quick:
        results["ORL, one face each"] = [half_split(orl, seed, share=0) for seed in few]
    harness.table(
        ["test", "splits", "right at threshold 0", "found", "strangers accepted"],
        [
            [
                name,
                len(runs),
                *("" if np.isnan(mean) else f"{mean:.2%}" for mean in np.mean(runs, axis=0)),
            ]
            for name, runs in results.items()
        ],
    )
    if quick:
        return
    print(
        f"Noise, walls and other pictures given a name: {no_faces(yale, 0):.1%} on Yale B, "
        f"{no_faces(orl, 0):.1%} on ORL."
    )
    print_bursts(yale, orl)
    time_alignment(yale, near, middle, 9)
    time_a_build(options.yale, yale.names, 3)


if __name__ == "__main__":
    main()
