"""Accuracy with no flags on Extended Yale B and ORL, over seeded splits; and the time of a build."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image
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


def rates(faces: FaceSet, enrolled: Array, probes: Sequence[Pixels], truth: Array) -> Rates:
    """The shares right at threshold 0, found at the default one, and of strangers accepted."""
    winners, confidences = TrialGallery.of(faces, enrolled, Preferences()).judge(probes)
    known, named = np.isin(truth, faces.owners[enrolled]), confidences >= 0.5
    right = (winners == truth)[known]
    return (
        right.mean(),
        (right & named[known]).mean(),
        np.nan if known.all() else named[~known].mean(),
    )


def half_split(faces: FaceSet, seed: int, subjects: int | None = None) -> Rates:
    """Enrol half of the faces of all subjects, or of some; the others are strangers."""
    enrolled, probes = split(faces.owners, seed)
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


def main() -> None:
    """Print the table."""
    parser = harness.parser(__doc__)
    parser.add_argument("--yale", type=Path, default=harness.SHARED_DATA / "CroppedYale")
    parser.add_argument("--orl", type=Path, default=harness.SHARED_DATA / "ORL")
    options = parser.parse_args()
    harness.start()
    yale, orl = face_sets.load(options.yale), face_sets.load(options.orl)
    seeds, many = (range(1), range(3)) if options.quick else (range(10), range(30))
    subset = face_sets.lighting_subsets(yale)
    frontal, near, middle, far = map(
        np.flatnonzero, (subset == 1, subset <= 2, subset == 3, subset >= 4)
    )
    results = {
        "Yale B, half split": [half_split(yale, seed) for seed in seeds],
        "ORL, half split": [half_split(orl, seed) for seed in seeds],
        "Yale B, enrol subset 1, probe 4 and 5": [
            rates(yale, frontal, yale.pick(far), yale.owners[far])
        ],
        "Yale B, enrol 1–2, probe 3 with 60% hidden": [
            rates(
                yale, near, [occluded(crop, rng) for crop in yale.pick(middle)], yale.owners[middle]
            )
            for rng in map(np.random.default_rng, seeds)
        ],
        "Yale B, 19 subjects enrolled": [half_split(yale, seed, 19) for seed in seeds],
        "Yale B, 2 subjects enrolled": [half_split(yale, seed, 2) for seed in many],
        "ORL, 20 subjects enrolled": [half_split(orl, seed, 20) for seed in seeds],
        "ORL, 2 subjects enrolled": [half_split(orl, seed, 2) for seed in many],
    }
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
    print(
        f"Noise, walls and other pictures given a name: {no_faces(yale, 0):.1%} on Yale B, "
        f"{no_faces(orl, 0):.1%} on ORL."
    )
    time_a_build(options.yale, yale.names, 1 if options.quick else 3)


if __name__ == "__main__":
    main()
