"""Which faces are found, and how many that are not there, beside plain YuNet. `photos.py` runs it.

A detection matches a labelled face if their intersection is 0.3 of their union. A phantom is a
detection that matches none, of any size. Only phantoms and faces whose shorter side has 32 pixels
or more are counted.
"""

import csv
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
from PIL import Image

import harness
import people
from sparseface import Box, Gallery
from sparseface.pictures.boxes import shared_area
from sparseface.runtime.resources import models_folder
from sparseface.vision import model_files
from sparseface.vision.detectors.yunet_network import YuNetNetwork

Find = Callable[[Path], list[Box]]
Tally = tuple[int, int]  # a count, and what it is out of

_SMALLEST, _MATCH = 32, 0.3
_PLAIN_SCORE = 0.6
_RESAMPLINGS = 2000
_HEADER = [
    "detector",
    "WIDER: phantoms a photo",
    "WIDER: faces found",
    "real masks with a face",
    "profiles with a face",
]


def measure(data: Path, *, quick: bool) -> None:
    """Print the figures of the photos and people that are measured on, with 95% intervals."""
    harness.table(_HEADER, rows(data, measured=True, most=3 if quick else None))


def rows(data: Path, *, measured: bool, most: int | None) -> Iterator[list[str]]:
    """Give a row for each detector, on the first `most` photos or people of one half of each set."""
    photos, labels = people.crowds(data, measured=measured)[:most], _labels(data)
    masks = [
        [path for path in sorted(folder.iterdir()) if folder.name not in path.name]
        for folder in people.folders(data, "RMFRD", measured=measured)
    ]
    profiles = [
        sorted(folder.glob("profile*")) for folder in people.folders(data, "CFP", measured=measured)
    ]
    with (
        tempfile.TemporaryDirectory() as scratch,
        Gallery.create(Path(scratch) / "gallery", features="photo") as gallery,
    ):
        for name, find in {"sparseface": _product(gallery), "plain YuNet at 0.6": _plain()}.items():
            crowds = [_in_a_crowd(find(photo), labels[photo.name]) for photo in photos]
            yield [
                name,
                _with_interval([phantoms for phantoms, _ in crowds], ".2f"),
                _with_interval([found for _, found in crowds], ".1%"),
                _with_interval(_with_a_face(find, list(filter(None, masks))[:most]), ".1%"),
                _with_interval(_with_a_face(find, profiles[:most]), ".1%"),
            ]


def _product(gallery: Gallery) -> Find:
    return lambda path: [face.box for face in gallery.detect(path)[0].faces]


def _plain() -> Find:
    """Scan once, upright and at full size, as `baselines/plain_onnx.py` does. That keeps no boxes."""
    network = YuNetNetwork(model_files.YUNET.read(models_folder()))

    def find(path: Path) -> list[Box]:
        with Image.open(path) as photo:
            faces = network(np.asarray(photo.convert("RGB")), 1, _PLAIN_SCORE)
        return [
            Box(*map(round, (at.real - width / 2, at.imag - height / 2, width, height)))
            for _, at, width, height, *_ in faces
        ]

    return find


def _labels(data: Path) -> dict[str, list[Box]]:
    labels = defaultdict(list)
    with (data / "WIDER/boxes.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            labels[row["name"]].append(Box(*(int(row[field.name]) for field in fields(Box))))
    return labels


def _in_a_crowd(detected: Sequence[Box], labelled: Sequence[Box]) -> tuple[Tally, Tally]:
    """Count one photo's phantoms, and its faces that were found."""
    phantoms = sum(not _matches(box, labelled) for box in filter(_is_counted, detected))
    found = [_matches(box, detected) for box in filter(_is_counted, labelled)]
    return (phantoms, 1), (sum(found), len(found))


def _is_counted(box: Box) -> bool:
    return min(box.width, box.height) >= _SMALLEST


def _matches(box: Box, others: Sequence[Box]) -> bool:
    def is_match(other: Box) -> bool:
        shared = shared_area(box, other)
        return shared >= _MATCH * (box.width * box.height + other.width * other.height - shared)

    return any(map(is_match, others))


def _with_a_face(find: Find, crops: Sequence[Sequence[Path]]) -> list[Tally]:
    """Count each person's crops that give a face."""
    return [(sum(bool(find(path)) for path in own), len(own)) for own in crops]


def _with_interval(tallies: Sequence[Tally], style: str) -> str:
    """Format the ratio of the tallies' sums, with its 95% interval from resampling the tallies."""
    counts, totals = np.array(tallies).T
    drawn = np.random.default_rng(0).integers(len(counts), size=(_RESAMPLINGS, len(counts)))
    ratios = counts[drawn].sum(axis=1) / np.maximum(totals[drawn].sum(axis=1), 1)
    low, high = np.quantile(ratios, [0.025, 0.975])
    return f"{counts.sum() / max(totals.sum(), 1):{style}} ({low:{style}} to {high:{style}})"
