"""What a watched camera announces: of the family, who must not set off the alarm, and of strangers.

Five people of LFW are enrolled at a time, as a family. Each of their other photos, and of strangers',
becomes a synthetic stay of 2.4 s, which sways and changes its light and focus, under a synthetic
hardship. Those who are seen but never named would all set off an alarm that ignored quality.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageEnhance, ImageFilter

import conditions
import harness
from sparseface import Gallery, _internal
from sparseface.pictures.decoding import Picture
from sparseface.runtime import parallel
from sparseface.vision import Face
from sparseface.watching.config import Camera
from sparseface.watching.stays import Stays
from sparseface.watching.visits import Judgement, Visit

_FAMILY, _LOOKS, _STEP = 5, 12, 0.2
_HARDSHIPS = "clean", "dark", "night camera", "far", "masked", "doorbell"


class Listener:
    """A `Register` that stores nothing, and notes what would be announced."""

    def __init__(self, gallery: Gallery) -> None:
        self.recogniser = _internal.parts_of(gallery).recogniser()
        self.said, self.visits = list[tuple[str, str | None]](), 0

    def judge(self, face: Face) -> Judgement:
        """Say who a face is."""
        return Judgement.of(self.recogniser.identify(np.array([face.probe]), 0.5)[0], face.quality)

    def keep(
        self, visit: Visit, face: Face, picture: Picture, who: Judgement, is_new: bool
    ) -> None:
        """Note a visit, and its announcement if any."""
        self.visits += is_new
        if who.type and who.type not in visit.announced:
            visit.announced.add(who.type)
            self.said.append((who.type, who.subject))

    def touch(self, visit: Visit) -> None:
        """Do nothing."""


def frames(path: Path, hardship: str, seed: int) -> Iterator[Picture]:
    """Yield the frames of one stay. Only the photo's own face is in them."""
    random, photo = np.random.default_rng(seed), Image.open(path).convert("RGB")
    for _ in range(_LOOKS):
        seen = photo.rotate(random.normal(0, 4), Image.Resampling.BICUBIC)
        seen = seen.filter(ImageFilter.GaussianBlur(random.uniform(0, 1.2)))
        seen = ImageEnhance.Brightness(seen).enhance(random.uniform(0.8, 1.2))
        alone = Image.new("RGB", photo.size, (90, 90, 90))
        alone.paste(seen.crop((65, 35, 185, 210)), (65, 35))
        image = conditions.CONDITIONS[hardship](alone, random).convert("RGB")
        yield Picture(np.asarray(image), *image.size)


def stay(gallery: Gallery, path: Path, hardship: str, seed: int) -> Listener:
    """Let one person come and go."""
    listener = Listener(gallery)
    stays = Stays(
        "door", Camera.model_validate({"url": "rtsp://door"}), listener.recogniser.finder, listener
    )
    for step, picture in enumerate(frames(path, hardship, seed)):
        stays.see(step * _STEP, picture)
    stays.lose_sight(_LOOKS * _STEP)
    return listener


def counted(gallery: Gallery, paths: Sequence[Path], hardship: str, who: str) -> Counter[str]:
    """Count the outcomes of these people's stays, under keys that begin with `who`."""
    outcomes = parallel.each(
        lambda i: stay(gallery, paths[i], hardship, i), range(len(paths)), None
    )
    counts = Counter[str]()
    for path, each in zip(paths, outcomes, strict=True):
        names = {name for _, name in each.said if name}
        facts = {
            "": True,
            "right": names == {path.parent.name},
            "wrong": bool(names - {path.parent.name}),
            "alarm": ("stranger", None) in each.said,
            "unnamed": each.visits and not names,
        }
        counts.update(f"{who} {fact}".strip() for fact, holds in facts.items() if holds)
    return counts


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--data", type=Path, default=harness.SHARED_DATA)
    options = parser.parse_args()
    harness.start()
    lfw, families = options.data / "LFW", 1 if options.quick else 10
    people, strangers = (sorted((lfw / part).iterdir()) for part in ("enrol", "strangers"))
    counts = {hardship: Counter[str]() for hardship in _HARDSHIPS[: 1 if options.quick else None]}
    for number in range(families):
        family = people[number * _FAMILY : (number + 1) * _FAMILY]
        probes = [
            path for each in family for path in sorted((lfw / "probe" / each.name).iterdir())[:2]
        ]
        with (
            tempfile.TemporaryDirectory() as scratch,
            Gallery.create(scratch, features="photo", threads=1) as gallery,
        ):
            for person in family:
                gallery.enroll(person.name, sorted(person.iterdir()))
            for hardship, own in counts.items():
                own += counted(gallery, probes, hardship, "family")
                own += counted(
                    gallery, strangers[10 * number : 10 * number + 10], hardship, "strangers"
                )
    columns = {
        "family named": "family right",
        "family announced as strangers": "family alarm",
        "family seen, but never named": "family unnamed",
        "strangers announced": "strangers alarm",
        "strangers given a name": "strangers wrong",
    }
    rows = [
        [hardship, *(f"{own[key] / own[key.split()[0]]:.0%}" for key in columns.values())]
        for hardship, own in counts.items()
    ]
    harness.table(["hardship", *columns], rows)


if __name__ == "__main__":
    main()
