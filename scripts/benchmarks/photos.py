"""Ordinary photos, with no flags: who is named, under hard conditions too, and how fast.

The folder has enrol/ and probe/ with a folder for each person, and strangers/. The person that a
photo is of is the face nearest its centre. A stranger is accepted if any face in the photo is named.
FGNET, CFP, RMFRD and WIDER lie beside it. It needs the models of both sface and dlib.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import conditions
import detection
import harness
import photo_groups
import photo_speed
import plots
from conditions import Condition
from real_people import off_centre
from sparseface import Gallery
from sparseface.runtime.sequences import chunks


class Rates(NamedTuple):
    """Shares of the probes that were `found`, of those that were `sure`, and of the strangers."""

    found: float
    sure: float
    accepted: float


class Trials:
    """Builds galleries with one network, in a scratch folder."""

    def __init__(self, scratch: Path, network: str | None) -> None:
        self._scratch, self._network = scratch, network

    def path_of(self, enrolled: Sequence[Path], features: str = "auto") -> Path:
        """Build a gallery. Each picture's subject is the name of its folder."""
        path = Path(tempfile.mkdtemp(dir=self._scratch)) / "gallery"
        listing = path.with_suffix(".csv")
        listing.write_text(
            "".join(f'"{each}","{each.parent.name}"\n' for each in enrolled), "utf-8"
        )
        Gallery.build(listing, path, features=features, network=self._network).close()
        return path

    @contextmanager
    def gallery(self, enrolled: Sequence[Path], features: str = "auto") -> Iterator[Gallery]:
        """Build a gallery, and open it."""
        with Gallery.open(self.path_of(enrolled, features)) as gallery:
            yield gallery


def altered(paths: Sequence[Path], condition: Condition) -> list[Image.Image]:
    """Open pictures under a condition, with seeded noise."""
    random = np.random.default_rng(len(paths))
    return [condition(Image.open(path).convert("RGB"), random) for path in paths]


def rates(
    gallery: Gallery, probes: Sequence[Path], strangers: Sequence[Path], condition: Condition
) -> Rates:
    """Identify enrolled people and strangers, all under one condition."""
    pictures, confidences = altered(probes, condition), []
    for path, picture, result in zip(probes, pictures, gallery.identify(pictures), strict=True):
        face = min(result.faces, key=lambda face: off_centre(face.box, picture.size), default=None)
        if face and face.subject == path.parent.name:
            confidences.append(face.confidence)
    unknown = gallery.identify(altered(strangers, condition))
    accepted = np.mean([any(face.subject for face in each.faces) for each in unknown])
    sure = sum(each >= 0.9 for each in confidences) / max(len(confidences), 1)
    return Rates(len(confidences) / len(probes), sure, float(accepted))


def _inside(folders: Sequence[Path], pattern: str = "*") -> list[list[Path]]:
    return [sorted(folder.glob(pattern)) for folder in folders]


def _flat(groups: Sequence[Sequence[Path]], part: slice = slice(None)) -> list[Path]:
    return [path for group in groups for path in group[part]]


def on_lfw(trials: Trials, root: Path, *, quick: bool) -> Iterator[tuple[str, Rates]]:
    """Probe everyone under each condition, and then galleries with fewer photos or people."""
    people = sorted((root / "enrol").iterdir())[: 4 if quick else None]
    enrolled, probes = _inside(people), _inside([root / "probe" / each.name for each in people])
    strangers = sorted((root / "strangers").iterdir())[: 5 if quick else None]
    with trials.gallery(_flat(enrolled)) as gallery:
        for name, condition in list(conditions.CONDITIONS.items())[: 2 if quick else None]:
            yield name, rates(gallery, _flat(probes), strangers, condition)
    with trials.gallery(_flat(enrolled, slice(1))) as gallery:
        yield "clean, one photo each", rates(gallery, _flat(probes), strangers, conditions.clean)
    clean, at_the_door = [], []
    for own, others in list(zip(chunks(enrolled, 4), chunks(probes, 4), strict=True))[:6]:
        with trials.gallery(_flat(own)) as gallery:
            clean.append(rates(gallery, _flat(others), strangers, conditions.clean))
            for photos in own:
                gallery.enroll(photos[0].parent.name, altered(photos, conditions.doorbell))
            at_the_door.append(rates(gallery, _flat(others), strangers, conditions.doorbell))
    yield "four people: clean", Rates(*np.mean(clean, 0))
    yield "four people, with 20 doorbell frames: doorbell", Rates(*np.mean(at_the_door, 0))


def on_crops(trials: Trials, data: Path) -> Iterator[tuple[str, Rates]]:
    """Take tight grey crops as photos. Half of the people are enrolled, and then the other half."""
    for name, folder, pattern, step in (
        ("ORL", "ORL", "*", 1),
        ("Yale B", "CroppedYale", "*P00A*.pgm", 3),
    ):
        people = _inside(sorted(filter(Path.is_dir, (data / folder).iterdir())), pattern)
        halves = []
        for known, unknown in (people[::2], people[1::2]), (people[1::2], people[::2]):
            with trials.gallery(_flat(known, slice(0, None, 2 * step)), "photo") as gallery:
                probes = _flat(known, slice(step, None, 2 * step))
                strangers = _flat(unknown, slice(0, None, step))
                halves.append(rates(gallery, probes, strangers, conditions.clean))
        yield f"{name}'s crops, with `--features photo`", Rates(*np.mean(halves, 0))


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--lfw", type=Path, default=harness.SHARED_DATA / "LFW")
    parser.add_argument("--network", help="measure the accuracy of another than the default")
    parser.add_argument("--only", choices=["accuracy", "groups", "detection", "speed"])
    plots.add_option(parser)
    options = parser.parse_args()
    harness.start()
    root, quick = options.lfw.resolve(), options.quick
    with tempfile.TemporaryDirectory() as name:
        if options.only in {None, "accuracy"}:
            trials = Trials(Path(name), options.network)
            rows = list(on_lfw(trials, root, quick=quick))
            if not quick and (harness.SHARED_DATA / "ORL").is_dir():
                rows += on_crops(trials, harness.SHARED_DATA.resolve())
            harness.table(
                ["probes", "found", "of those, with 0.9 or more", "strangers accepted"],
                ([title, *(f"{share:.1%}" for share in shares)] for title, shares in rows),
            )
        if options.only in {None, "groups"}:
            photo_groups.measure(root.parent, options.network, options.plots, quick=quick)
        if options.only in {None, "detection"}:
            detection.measure(root.parent, quick=quick)
        if options.only in {None, "speed"}:
            enrolled, probes = (sorted(root.glob(f"{each}/*/*")) for each in ("enrol", "probe"))
            few = slice(10 if quick else None)
            sface, dlib = (
                Trials(Path(name), each).path_of(enrolled[few]) for each in ("sface", "dlib")
            )
            photo_speed.measure(sface, dlib, probes[few], quick=quick)


if __name__ == "__main__":
    main()
