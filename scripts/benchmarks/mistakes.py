"""How many wrong enrolments `check` refuses, and how many misfiled faces `suspects` finds.

The mistakes are planted at random. The limits were set on the people whom `people.py` learns from, and
on ORL. `--learning` measures on those in place of LFW.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageEnhance, ImageFilter

import harness
import people
from sparseface import Gallery
from sparseface.runtime.sequences import chunks

_MISFILED = 0.02
Person = Sequence[Path]


def _dark_blur(gallery: Gallery, path: Path) -> Image.Image:
    """Blur a photo by a thirtieth of its face's width, and expose it over two stops too little."""
    width = max((face.box.width for face in gallery.detect(path)[0].faces), default=100)
    with Image.open(path) as photo:
        return ImageEnhance.Brightness(photo.filter(ImageFilter.GaussianBlur(width / 30))).enhance(
            0.2
        )


def _refused(gallery: Gallery, trials: Sequence[tuple[str, Path | Image.Image]]) -> list[object]:
    """Try each enrolment and take it back. Pictures that fail without a check too are not counted."""
    codes = []
    for subject, picture in trials:
        [result] = gallery.enroll(subject, picture, check=True)
        if result.id and result.is_new:
            gallery.remove_face(result.id)
        codes.append(result.error.code if result.error else None)
    judged = [code for code in codes if code not in {"no_face", "several_faces"}]
    reasons = ", ".join(
        f"{judged.count(code)} {code}" for code in sorted(set(filter(None, judged)))
    )
    return [len(judged), f"{1 - judged.count(None) / len(judged):.1%}", reasons]


def checks(
    gallery: Gallery, persons: Sequence[Person], strangers: Sequence[Path]
) -> Iterator[list[object]]:
    """Enrol half of each person's pictures, and try the rest rightly and wrongly."""
    for number, own in enumerate(persons):
        gallery.enroll(str(number), list(own[: len(own) // 2]))
    gallery.tune()
    rest = [(number, path) for number, own in enumerate(persons) for path in own[len(own) // 2 :]]
    trials: dict[str, Sequence[tuple[str, Path | Image.Image]]] = {
        "good: another picture of a subject": [(str(number), path) for number, path in rest],
        "good: a new person": [("new", path) for path in strangers],
        "a subject's picture under a new name": [("new", path) for _, path in rest],
        "a subject's picture under another's name": [
            (str((number + 1) % len(persons)), path) for number, path in rest
        ],
        "a stranger under a subject's name": [
            (str(at % len(persons)), path) for at, path in enumerate(strangers)
        ],
    }
    if gallery.info().features == "photo":
        trials["a synthetic dark blur"] = [
            (str(number), _dark_blur(gallery, path)) for number, path in rest[::3]
        ]
    for title, each in trials.items():
        yield [title, *_refused(gallery, each)]


def suspects(
    gallery: Gallery, persons: Sequence[Person], strangers: Sequence[Path], rounds: int
) -> list[object]:
    """Plant mistakes round after round: half are faces that are moved, and half are strangers'."""
    for number, own in enumerate(persons):
        gallery.enroll(str(number), list(own))
    random, faces = np.random.default_rng(0), gallery.faces()
    count, found, flagged = max(round(_MISFILED * len(faces) / 2), 1), [], []
    for _ in range(rounds):
        moved = [faces[at] for at in random.choice(len(faces), count, replace=False)]
        for face in moved:
            gallery.move_face(
                face.id, str((int(face.subject) + random.integers(1, len(persons))) % len(persons))
            )
        chosen = (strangers[at] for at in random.choice(len(strangers), count, replace=False))
        added = [gallery.enroll(str(random.integers(len(persons))), path)[0].id for path in chosen]
        listed, planted = gallery.suspects(), {*filter(None, added), *(face.id for face in moved)}
        found += [id in {each.face for each in listed} for id in planted]
        flagged.append(sum(each.face not in planted for each in listed) / (len(faces) - count))
        for id in filter(None, added):
            gallery.remove_face(id)
        for face in moved:
            gallery.move_face(face.id, face.subject)
    return [len(faces), len(found), f"{np.mean(found):.1%}", f"{np.mean(flagged):.2%}"]


def at_scale(folder: Path, count: int) -> list[object]:
    """Time `suspects` on synthetic embeddings, beside one product of all their pairs."""
    random, owners = np.random.default_rng(0), np.arange(count) // 10
    vectors = (
        random.normal(size=(count, 128))[owners] + random.normal(0, 0.8, (count, 128))
    ).astype("f4")
    np.savez(folder / "vectors.npz", vectors=vectors, subjects=owners)
    with Gallery.build(
        folder / "vectors.npz", folder / "large", threads=harness.THREADS
    ) as gallery:
        times = harness.race(
            {
                "suspects": lambda: len(gallery.suspects()),
                "floor": lambda: len(
                    [(np.array(some) @ vectors.T).max() for some in chunks(vectors, 500)]
                ),
            },
            3,
        )
    ours, floor = times["suspects"].seconds, times["floor"].seconds
    return [f"{count:,}", f"{ours:.1f} s", f"{ours / floor:.1f}"]


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument(
        "--learning", action="store_true", help="measure on CFP's learning people and ORL"
    )
    options = parser.parse_args()
    harness.start()
    data, few = harness.SHARED_DATA, slice(6 if options.quick else None)
    if options.learning:
        frontal = [
            sorted(each.glob("frontal*")) for each in people.folders(data, "CFP", measured=False)
        ]
        orl = [
            sorted(each.iterdir()) for each in sorted(filter(Path.is_dir, (data / "ORL").iterdir()))
        ]
        sets = {
            "CFP": ("photo", frontal[:40], [path for own in frontal[40:] for path in own[:3]]),
            "ORL's crops": ("auto", orl[:20], [path for own in orl[20:] for path in own[:4]]),
        }
    else:
        names = sorted(each.name for each in (data / "LFW/enrol").iterdir())
        persons = [sorted(data.glob(f"LFW/*/{name}/*")) for name in names]
        sets = {"LFW": ("photo", persons, sorted((data / "LFW/strangers").iterdir()))}
    for title, (features, persons, strangers) in sets.items():
        persons, strangers = persons[few], strangers[few]
        with tempfile.TemporaryDirectory() as name:
            with Gallery.create(Path(name) / "checked", features=features) as gallery:
                harness.table(
                    [f"{title}: enrolment", "tried", "refused", "as"],
                    checks(gallery, persons, strangers),
                )
            with Gallery.create(Path(name) / "searched", features=features) as gallery:
                row = suspects(gallery, persons, strangers, 1 if options.quick else 10)
            harness.table(
                [f"{title}: faces", "mistakes planted", "found", "other faces flagged"], [row]
            )
    with tempfile.TemporaryDirectory() as name:
        row = at_scale(Path(name), 500 if options.quick else 10_000)
    harness.table(["synthetic embeddings", "`suspects`", "times one product of all pairs"], [row])


if __name__ == "__main__":
    main()
