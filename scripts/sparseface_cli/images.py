"""Read the images and videos that a command's paths name: files, folders, archives and sources."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from sparseface import ImageError, NamedImage, SourceError, _internal
from sparseface._internal import files, inputs
from sparseface_cli import terminal

_SUBJECT = attrgetter("subject")
_FRAME_SIDE = 960


def batches(paths: Sequence[str], count: int) -> Iterator[list[NamedImage]]:
    """Yield, in batches, each file and each picture in a folder or an archive, named by its path."""
    return inputs.batches((image for path in paths for image in _images(path)), count)


def _images(given: str) -> Iterator[NamedImage]:
    for each in pictures(given):
        yield each.file.image(each.name) if isinstance(each, Found) else each


class Found(NamedTuple):
    """A picture in a folder or an archive. `place` is its index in an archive, and else None."""

    name: str
    file: files.File
    place: int | None


def pictures(given: str) -> Iterator[Found | NamedImage]:
    """Yield the pictures in a folder or an archive, or else the path itself as an image.

    Whatever cannot be listed is yielded as an image that carries the error.
    """
    try:
        with _internal.paths.contents_of(Path(given).absolute(), name="it") as contents:
            if contents is None:
                yield NamedImage(given, given)
                return
            found = _sifted(given, contents)
            # All are chosen before any is read, since going back in a compressed tar is slow.
            yield from list(found) if contents.is_archive else found
    except SourceError as error:
        yield NamedImage(given, ImageError(str(error), error.code))


def _sifted(given: str, contents: _internal.paths.Contents) -> Iterator[Found | NamedImage]:
    is_empty = True
    for place, file in enumerate(contents.files):
        name, objection = _internal.paths.name_within(given, file), file.objection()
        if objection is None:
            yield Found(name, file, place if contents.is_archive else None)
        elif objection.code == files.STRAY:
            continue
        else:
            yield NamedImage(name, ImageError(objection.message, objection.code))
        is_empty = False
    if is_empty:
        raise SourceError("it holds no picture", "no_faces")


def loaded(image: NamedImage) -> NamedImage:
    """Read an image that is needed twice, since a pipe can be read only once."""
    return inputs.loaded(image)


def videos(given: str) -> list[str]:
    """List the videos in a folder. Anything else is taken for one video."""
    return _internal.videos_in(given) if os.path.isdir(given) else [given]  # noqa: PTH112


@contextmanager
def labelled(
    source: Path, count: int
) -> Iterator[tuple[Iterator[tuple[str, list[NamedImage]]], Mapping[str, Any]]]:
    """Open a source. Yield its batches of images, each with its subject, and the subjects' metadata."""
    with _internal.open_source(source) as listing:
        if not listing.entries:
            raise _internal.no_faces(source, listing.skipped)
        terminal.list_skipped(listing.skipped)
        # An exported face's box is dropped: it refers to the original photo, not to the crop.
        by_subject = (
            (name, batch)
            for name, own in groupby(sorted(listing.entries, key=_SUBJECT), _SUBJECT)
            for batch in inputs.batches((replace(each, box=None).image() for each in own), count)
        )
        yield by_subject, listing.metadata


def as_photo(image: NamedImage, max_pixels: int, reduced_to: int) -> "_internal.decoding.Picture":
    """Decode an image in colour, upright, and with no more than `reduced_to` pixels."""
    return inputs.decode(image, max_pixels, _internal.decoding.as_photo(reduced_to))


def frames(video: Path) -> Iterator[tuple[float, Image.Image]]:
    """Yield a few upright frames of a video for each second, all of one size, with their times."""
    with _internal.play(video, str(video), _internal.MAX_PIXELS) as found:
        for start, picture in ((each.start, each.picture) for each in found if each.picture):
            size = _internal.decoding.within(_FRAME_SIDE)(picture.width, picture.height)
            yield start, Image.fromarray(picture.pixels).resize(size)
