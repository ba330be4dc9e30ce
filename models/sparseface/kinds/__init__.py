"""The kinds of gallery, and how one is chosen. No code outside this package asks which it has."""

import re
from collections.abc import Sequence

from sparseface import checks
from sparseface.errors import InvalidArgumentError
from sparseface.kinds.crops import Crops
from sparseface.kinds.crops.copies import copies_among
from sparseface.kinds.interface import Kind
from sparseface.kinds.photos import Photos
from sparseface.kinds.preferences import AUTO, Preferences
from sparseface.kinds.vectors import Vectors
from sparseface.pictures.decoding import MAX_SIDE
from sparseface.pictures.inputs import NamedImage
from sparseface.runtime.resources import Resources
from sparseface.search.warm_up import warm_up_large
from sparseface.storage import unused_space
from sparseface.vision import EmbeddingRecord, Finder, loading

__all__ = ["copies_among"]

PHOTOS, VECTORS = Photos(), Vectors()
KINDS: list[Kind] = [VECTORS, PHOTOS, Crops()]
"""The kinds are asked in this order, and the first that owns or claims a gallery is taken."""


def owner_of(embedding: EmbeddingRecord | None) -> Kind:
    """Return the kind of a gallery that has this embedding record."""
    return next(kind for kind in KINDS if kind.owns(embedding))


def named(name: str) -> Kind | None:
    """Return the kind that has this name or these features, or None for "auto"."""
    return next((kind for kind in KINDS if name in {kind.name, *kind.features}), None)


def claiming(images: Sequence[NamedImage], resources: Resources) -> Kind:
    """Return the kind that an "auto" gallery becomes, given its first inputs."""
    return next(kind for kind in KINDS if kind.claims(images, resources))


def finder_for(embedding: EmbeddingRecord | None, resources: Resources) -> Finder:
    """Make the finder for any gallery: with its own network if it holds photos, or else the default."""
    return Finder(embedding if PHOTOS.owns(embedding) else None, resources)


def checked_preferences(
    features: object, size: object, false_accept: object, network: object, resources: Resources
) -> Preferences:
    """Validate a caller's arguments. `size` is (width, height), "WxH" or None.

    A `network` implies photos. It is loaded now, so that a wrong one fails before anything is made.
    """
    if network is not None:
        if features not in (AUTO, PHOTOS.name):
            raise InvalidArgumentError(f"a network is for photos, and not for {features} features")
        features = PHOTOS.name
    if features not in (names := [AUTO, *(name for kind in KINDS[::-1] for name in kind.features)]):
        raise InvalidArgumentError(f"features must be one of {', '.join(names)}, not {features!r}")
    rate = checks.false_accept(false_accept)
    if size is not None and (kind := named(str(features))) and not kind.takes_size:
        raise InvalidArgumentError(f"{features} features have no size to choose")
    sides = None if size is None else _size(size)
    embedding = None if network is None else loading.asked_for(network, resources.models).embedding
    return Preferences(str(features), sides, rate, embedding)


def changed_preferences(
    old: Preferences,
    features: str | None,
    size: object,
    false_accept: object,
    network: object,
    resources: Resources,
) -> Preferences:
    """Validate a caller's changes to preferences. None keeps the old value, if that still applies."""
    if features is None:
        features = old.features if network is None else AUTO
    if size is None and features == old.features and network is None:
        size = old.size
    false_accept = old.false_accept if false_accept is None else false_accept
    return checked_preferences(features, size, false_accept, network, resources)


def warm_kernels() -> None:
    """Compile, or load from disk, every kernel that any gallery may need."""
    for kind in KINDS:
        kind.warm(None)
    warm_up_large()
    unused_space.warm()


def _size(size: object) -> tuple[int, int]:
    text = "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size)
    sides = re.fullmatch(r"\s*(\d{1,4})\s*[xX×]\s*(\d{1,4})\s*", text)
    if not sides or not all(4 <= int(side) <= MAX_SIDE for side in sides.groups()):
        raise InvalidArgumentError(
            f"size must be a width and a height from 4 to {MAX_SIDE}, such as 42x48, not {size!r}"
        )
    return int(sides[1]), int(sides[2])
