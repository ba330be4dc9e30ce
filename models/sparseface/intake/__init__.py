"""From what a caller gives to probes and new faces, by what the gallery holds."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sparseface import parallel
from sparseface.errors import GalleryError, ImageError, InvalidArgumentError, SparsefaceError
from sparseface.features.embeddings import OWN, Embedding
from sparseface.features.recipe import CropRecipe, Recipe
from sparseface.images.decoding import Crop, within
from sparseface.images.inputs import NamedImage, Vector, picture_of
from sparseface.intake.of_crops import CropReader
from sparseface.intake.of_photos import PhotoReader
from sparseface.intake.of_vectors import VectorReader
from sparseface.intake.reader import Reader
from sparseface.photos import telling
from sparseface.photos.telling import Look
from sparseface.resources import Resources

VOTERS = 15
"""This many images decide what an empty gallery is to hold."""

_GLANCE = within(1000)


def reader_of(
    embedding: Embedding | None,
    recipe: Recipe | None,
    resources: Resources,
    samples: Callable[[], list[Crop]],
) -> Reader:
    """For a gallery that has faces."""
    if embedding is None:
        return CropReader(resources, recipe if isinstance(recipe, CropRecipe) else None, samples)
    if embedding.network == OWN:
        return VectorReader(embedding)
    reader = PhotoReader(resources)
    if reader.embedding != embedding:
        raise GalleryError(
            f"the gallery's faces were embedded by {embedding.network}, which this release does not "
            "have. Upgrade it, or embed them again with: sparseface tune GALLERY --features photo",
            "other_network",
        )
    return reader


def first_reader(features: str, images: Sequence[NamedImage], resources: Resources) -> Reader:
    """For an empty gallery: by these images if `features` is "auto". All other names mean crops."""
    if features == "auto" and any(isinstance(image.data, Vector) for image in images):
        features = "vectors"
    if features == "vectors":
        return VectorReader(None)
    if features == "photo":
        return PhotoReader(resources)
    if features != "auto":
        return CropReader(resources)
    looks = parallel.each(
        partial(_look, resources), parallel.spread(images, VOTERS), resources.threads
    )
    photos, close_ups, crops = map(looks.count, Look)
    if photos + close_ups <= crops:
        return CropReader(resources)
    try:
        return PhotoReader(resources)
    except SparsefaceError as error:
        if photos <= close_ups + crops or all(image.box for image in images):  # A box makes a crop.
            return CropReader(resources)
        raise SparsefaceError(
            f"these pictures are ordinary photos and not face crops, and {error}\n"
            "If they are crops after all, choose --features gradients.",
            error.code,
        ) from None


def _look(resources: Resources, image: NamedImage) -> Look | None:
    data = image.data
    if (
        isinstance(data, np.ndarray)
        and data.ndim <= 2
        and data.dtype.kind == "f"
        and (data < 0).any()
    ):
        raise InvalidArgumentError(
            f"{image.name} could be vectors or a picture, and an empty gallery cannot tell. Create "
            'it with features="vectors", or with those of crops'
        )
    with suppress(ImageError):
        picture = picture_of(replace(image, box=None), resources.max_pixels, _GLANCE)
        return telling.look_of(picture, resources.threads)
    return None
