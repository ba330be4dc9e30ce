"""Turn the faces that are found in photos into a gallery's probes, and into faces to store."""

from collections.abc import Sequence

import numpy as np

from sparseface.kinds.interface import NewFace, Probes, Reader
from sparseface.pictures.inputs import NamedImage, attempt
from sparseface.results import Failure
from sparseface.runtime import Array
from sparseface.search.decision import Probe
from sparseface.vision import Finder


class PhotoReader(Reader):
    """Reads photos, with a `Finder` that detects and embeds their faces."""

    run_length = 1

    def __init__(self, finder: Finder) -> None:
        super().__init__(finder.threads)
        self._finder, self.embedding = finder, finder.record

    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        """Make one probe of each face that is found."""
        read = [attempt(self._probes, image) for image in images]
        return Probes(
            [each if isinstance(each, Failure) else each[0] for each in read],
            [each[1] for each in read if not isinstance(each, Failure)],
        )

    def read_face(self, image: NamedImage) -> NewFace:
        """Take the face in the image's box, or else the dominant one."""
        with self._finder.main_face_in(image) as face:
            return NewFace(face.box, face.crop, face.weighted_embedding, face.quality)

    def read_stored(self, image: NamedImage) -> NewFace:
        """Embed a crop that a gallery has stored."""
        return NewFace(image.box, *self._finder.embed_crop(image))

    def _probes(self, image: NamedImage) -> tuple[list[Probe], Array]:
        with self._finder.faces_in(image) as faces:
            rows = np.array(
                [face.weighted_embedding for face in self._finder.embedded(faces)], np.float32
            )
            return [Probe(face.box, 1, face.score, face.quality) for face in faces], rows
