"""`Gallery.appearances`: its speed beside decoding alone, and who is named in short and long tracks.

The gallery is the people of LFW's enrol/. The videos are made of LFW's other photos, which sway and
change their light and focus, so that each frame is another chance for a stranger. The accuracy
takes about a quarter of an hour.
"""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageEnhance, ImageFilter

import harness
from sparseface import Gallery

Random = np.random.Generator
_FULL_HD, _RATE, _BITS = (1920, 1080), 30, 8_000_000
_LOOKS = 5  # a second; a video for accuracy needs no more frames than are looked at


def encode(path: Path, pictures: Iterable[Image.Image], size: tuple[int, int], rate: int) -> Path:
    """Write H.264, at a camera's bits for each pixel."""
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate, {"preset": "veryfast"})
        stream.codec_context.width, stream.codec_context.height = size
        stream.codec_context.bit_rate = _BITS * math.prod(size) // math.prod(_FULL_HD)
        for picture in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.asarray(picture), "rgb24")))
        container.mux(stream.encode())
    return path


def street(photos: Sequence[Path], seconds: float, random: Random) -> Iterator[Image.Image]:
    """Yield frames of people who walk past each other, before a moving wall with detail everywhere."""
    width, height = _FULL_HD
    grain = random.integers(40, 200, (height // 12, width // 6, 3), np.uint8)
    wall = Image.fromarray(grain).resize((2 * width, height), Image.Resampling.BICUBIC)
    people = [Image.open(path).crop((50, 20, 200, 240)).resize((240, 352)) for path in photos]
    for step in range(round(seconds * _RATE)):
        picture = wall.crop((step % width, 0, step % width + width, height))
        for place, person in enumerate(people):
            swing = math.cos(step / _RATE / 2 + math.pi * place)
            picture.paste(person, (round(840 + 700 * swing), 300 + 40 * place))
        yield picture


def speed(
    gallery: Gallery, photos: Sequence[Path], scratch: Path, seconds: float, rounds: int
) -> None:
    """Race the whole work against PyAV's decoding, both on every core."""
    frames = street(photos, seconds, np.random.default_rng(0))
    path = encode(scratch / "street.mp4", frames, _FULL_HD, _RATE)

    def decode() -> str:
        with av.open(path) as container:
            container.streams.video[0].codec_context.thread_type = "AUTO"
            return f"{sum(1 for _ in container.decode(video=0))} frames"

    def follow() -> str:
        names = sorted(str(each.subject) for each in gallery.appearances(path))
        is_right = names == sorted(each.parent.name for each in photos)
        return f"{len(names)} appearances, {'all right' if is_right else 'WRONG'}"

    times = harness.race({"decoding alone": decode, "appearances": follow}, rounds)
    floor = times["decoding alone"].seconds
    harness.table(
        [f"{seconds:g} s of 1080p30", "times real time", "times decoding's time", "gives"],
        (
            [name, f"{seconds / each.seconds:.1f}", f"{each.seconds / floor:.1f}", each.result]
            for name, each in times.items()
        ),
    )


def swaying(photos: Sequence[Path], looks: int, random: Random) -> Iterator[Image.Image]:
    """Yield so many frames of each photo's own face in turn, with a cut between two photos."""
    for place, path in enumerate(photos):
        photo = Image.open(path).convert("RGB")
        for _ in range(looks):
            seen = photo.rotate(random.normal(0, 5), Image.Resampling.BICUBIC).crop(
                (65, 45, 185, 205)
            )
            seen = seen.filter(ImageFilter.GaussianBlur(random.uniform(0, 2)))
            seen = ImageEnhance.Brightness(seen).enhance(random.uniform(0.6, 1.3))
            picture = Image.new("RGB", (256, 256), (60, 160)[place % 2] * 0x010101)
            x, y = random.integers(-6, 7, 2).tolist()
            picture.paste(seen, (68 + x, 48 + y))
            yield picture


def names(gallery: Gallery, photos: Sequence[Path], looks: int, scratch: Path) -> list[set[str]]:
    """Return the names that are given while each photo is shown."""
    frames = swaying(photos, looks, np.random.default_rng(looks))
    given = [set[str]() for _ in photos]
    for each in gallery.appearances(encode(scratch / "sway.mp4", frames, (256, 256), _LOOKS)):
        if each.subject:
            given[round(each.start * _LOOKS) // looks].add(each.subject)
    return given


def accuracy(
    gallery: Gallery,
    probes: Sequence[Path],
    strangers: Sequence[Path],
    lengths: Sequence[int],
    scratch: Path,
) -> None:
    """Measure tracks of several lengths. Naming a stranger if any one frame would is the peer."""
    rows = []
    for looks in lengths:
        given = zip(probes, names(gallery, probes, looks, scratch), strict=True)
        found = np.mean([path.parent.name in each for path, each in given])
        accepted = np.mean([bool(each) for each in names(gallery, strangers, looks, scratch)])
        singly = gallery.identify(swaying(strangers, looks, np.random.default_rng(looks)))
        passes = np.reshape(
            [any(face.subject for face in each.faces) for each in singly], (-1, looks)
        )
        shares = found, accepted, passes.any(axis=1).mean()
        rows.append([f"{looks / _LOOKS:g} s", *(f"{share:.1%}" for share in shares)])
    harness.table(["a track of", "found", "strangers accepted", "and if any frame decided"], rows)


def main() -> None:
    """Print the figures."""
    parser = harness.parser(__doc__)
    parser.add_argument("--data", type=Path, default=harness.SHARED_DATA)
    parser.add_argument("--only", choices=["accuracy", "speed"])
    options = parser.parse_args()
    harness.start()
    lfw, quick = options.data / "LFW", options.quick
    people = sorted((lfw / "probe").iterdir())[: 3 if quick else None]
    probes = [sorted(person.iterdir()) for person in people]
    with (
        tempfile.TemporaryDirectory() as name,
        Gallery.create(Path(name) / "gallery", features="photo") as gallery,
    ):
        for person in people:
            gallery.enroll(person.name, sorted((lfw / "enrol" / person.name).iterdir()))
        gallery.tune()
        if options.only != "accuracy":
            speed(
                gallery,
                [each[0] for each in probes[:2]],
                Path(name),
                *((0.5, 1) if quick else (20, 3)),
            )
        if options.only != "speed":
            strangers = sorted((lfw / "strangers").iterdir())[: 3 if quick else None]
            known = [path for each in probes for path in each[: 1 if quick else 2]]
            accuracy(gallery, known, strangers, [2] if quick else [1, 5, 25], Path(name))
            if not quick:
                backs = list(gallery.appearances(options.data / "video/backs.mp4"))
                named = sum(each.subject is not None for each in backs)
                print(f"backs.mp4: {len(backs)} appearances, {named} of them named")


if __name__ == "__main__":
    main()
