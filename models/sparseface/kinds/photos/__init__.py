"""A gallery of ordinary photos. It finds and embeds each face, and stores the crop and the vector."""

from collections.abc import Sequence
from functools import partial

from sparseface.errors import SparsefaceError
from sparseface.kinds.embeddings import EmbeddingKind
from sparseface.kinds.interface import VOTERS, Contents, EmbeddingRecord, Reader
from sparseface.kinds.photos.photo_or_crop import Look, look_of
from sparseface.kinds.photos.reader import PhotoReader
from sparseface.kinds.photos.recipe import PhotoRecipe, prior_scale
from sparseface.learning.model import Model
from sparseface.pictures.inputs import NamedImage
from sparseface.runtime import parallel
from sparseface.runtime.resources import Resources
from sparseface.runtime.sequences import spread
from sparseface.search.confidence import Scale


class Photos(EmbeddingKind):
    """The kind "photo"."""

    name, features, recipe_type = "photo", ("photo",), PhotoRecipe
    max_atoms, ridge = 20, 1.0
    is_slow = True

    def owns(self, embedding: EmbeddingRecord | None) -> bool:
        """It owns every network but the user's own: an unknown one is from a later release."""
        return embedding is not None and embedding["network"] != "own"

    def claims(self, images: Sequence[NamedImage], resources: Resources) -> bool:
        """A few of the images vote. Close-ups count as photos only if a network can be loaded."""
        looks = parallel.each(
            partial(look_of, resources), spread(images, VOTERS), resources.threads
        )
        photos, close_ups, crops = map(looks.count, Look)
        if photos + close_ups <= crops:
            return False
        try:
            self.reader(Contents(), resources)
        except SparsefaceError as error:
            if photos <= close_ups + crops or all(
                image.box for image in images
            ):  # A box makes a crop.
                return False
            raise SparsefaceError(
                f"these pictures are ordinary photos and not face crops, and {error}\n"
                "If they are crops after all, choose --features gradients.",
                error.code,
            ) from None
        return True

    def reader(self, contents: Contents, resources: Resources) -> PhotoReader:
        """It uses the network that embedded the gallery's faces, or else the default."""
        return PhotoReader(contents.embedding["network"] if contents.embedding else None, resources)

    def pair_scale(self, reader: Reader, model: Model | None, false_accept: float) -> Scale:
        """The network's prior needs no enrolled face."""
        assert reader.embedding is not None
        return prior_scale(reader.embedding["network"], 1, false_accept)
