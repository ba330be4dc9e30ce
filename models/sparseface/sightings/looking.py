"""Look at a photo or a video, and make of it the picture and the sightings to store."""

import hashlib
import io
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from sparseface.pictures import exif, jpeg
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Box
from sparseface.runtime import extras, parallel, slices
from sparseface.storage.ids import new_id
from sparseface.storage.sightings.rows import NewPicture, NewSighting, Origin
from sparseface.storage.store import Store
from sparseface.vision import Face, Finder

# A portrait has the best of these qualities that fits. Embedded again, it has a cosine of 0.99.
_QUALITIES, _PORTRAIT_BYTES = (88, 80, 70, 55, 40), 6500


def small_portrait(face: Face) -> bytes:
    """Make a small JPEG file of the aligned face, from which another network could embed it."""
    for quality in _QUALITIES:
        Image.fromarray(face.crop).save(
            file := io.BytesIO(), "JPEG", quality=quality, optimize=True
        )
        if file.tell() <= _PORTRAIT_BYTES:
            break
    return file.getvalue()


def sighting_of(face: Face, portrait: Callable[[Face], bytes] = small_portrait) -> NewSighting:
    """Make what is stored of a face."""
    embedding = face.weighted_embedding.astype("<f4").tobytes()
    return NewSighting(new_id(), face.box, face.quality, embedding, portrait(face))


class Layout(NamedTuple):
    """A picture's upright size, and the boxes of its sightings."""

    size: tuple[int, int]
    boxes: Sequence[Box]


class Look(NamedTuple):
    """What a file holds. `new` is None if a picture with that `digest` has been met before."""

    digest: bytes
    time: datetime | None
    layout: Layout
    new: NewPicture | None


class Looker:
    """Finds and embeds the faces of each picture once, whatever its file is called or tagged.

    A picture that `store` has is not embedded either. Several threads may share a looker.
    """

    def __init__(
        self,
        finder: Finder,
        store: Store,
        max_pixels: int,
        portrait: Callable[[Face], bytes] = small_portrait,
    ) -> None:
        self.finder, self._store, self._max_pixels = finder, store, max_pixels
        self._portrait, self._locks = portrait, dict[bytes, threading.Lock]()
        self._embedded = dict[bytes, Layout]()

    def at_photo(self, source: str, name: str, data: bytes) -> Look:
        """Look at a photo's content, or raise `ImageError`. A JPEG is known without being decoded."""
        image, tags = NamedImage(name, data), exif.read(data, self._max_pixels)
        with parallel.one_to_a_core("photos"):
            if coded := data.startswith(jpeg.SIGNATURE) and jpeg.without_tags(data):
                picture, digest = None, _digest(tags.orientation, coded)
            else:
                picture = self.finder.decoded(image)
                digest = _digest(picture.pixels.shape, picture.pixels.tobytes())

            def embed() -> NewPicture:
                whole = picture or self.finder.decoded(image)
                faces = self.finder.embedded(self.finder.faces_of(whole))
                seen = [sighting_of(face, self._portrait) for face in faces]
                size = whole.width, whole.height
                return NewPicture(Origin.PHOTO, source, name, tags.time, size, seen, digest)

            return self._once(digest, tags.time, embed)

    def at_video(self, source: str, name: str, path: Path) -> Look:
        """Look at a video, or raise `SparsefaceError`. Each appearance gives its best face."""
        extras.require("av", "video", "reading video")
        from sparseface.video import files, following
        from sparseface.vision.tracks import FALSE_MATCH, Track, Tracker

        digest, time = files.fingerprint(path, name, self._max_pixels)

        def of_tracks(tracks: list[Track]) -> list[NewSighting]:
            return [
                sighting_of(track.best[0])._replace(seconds=(start, end, track.best_at))
                for track in tracks
                for start, end in [(round(track.start, 3), round(track.end, 3))]
                if track.is_a_face
            ]

        def embed() -> NewPicture:
            tracker = Tracker(self.finder.space.likeness(FALSE_MATCH))
            seen, size = list[NewSighting](), (0, 0)
            with files.play(path, name, self._max_pixels) as frames:
                while True:
                    with slices.turn(1):
                        if (frame := next(frames, None)) is None:
                            break
                        seen += of_tracks(following.advance(tracker, self.finder, frame))
                    size = (frame.picture.width, frame.picture.height) if frame.picture else size
            seen = sorted(
                seen + of_tracks(tracker.close_all()), key=lambda each: each.seconds or ()
            )
            return NewPicture(Origin.VIDEO, source, name, time, size, seen, digest)

        return self._once(digest, time, embed)

    def _once(self, digest: bytes, time: datetime | None, embed: Callable[[], NewPicture]) -> Look:
        """Embed a picture, unless it is known. A copy waits for the first, which may yet fail."""
        with self._locks.setdefault(digest, threading.Lock()):
            if layout := self._stored(digest) or self._embedded.get(digest):
                return Look(digest, time, layout, None)
            new = embed()
            layout = self._embedded[digest] = Layout(new.size, [each.box for each in new.sightings])
            return Look(digest, time, layout, new)

    def _stored(self, digest: bytes) -> Layout | None:
        with self._store.reading() as records:
            keys = list(records.sightings.pictures_with([digest]).values())
            for photo in records.lists.photos_with(keys):
                return Layout((photo.width, photo.height), [each.box for each in photo.sightings])
        return None


def _digest(arrangement: object, content: bytes) -> bytes:
    digest = hashlib.sha256(repr(arrangement).encode())
    digest.update(content)
    return digest.digest()
