"""The networks that a gallery of photos may use, each with its detector and its prior for strangers.

Detectors and networks come with an extra, so they are imported here, and only when they are used.
"""

import threading
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import GalleryError
from sparseface.kinds.photos.parts import Detector, FoundFace, Network
from sparseface.pictures.decoding import Pixels
from sparseface.runtime import extras
from sparseface.runtime.resources import Resources


class Pipeline(NamedTuple):
    """A network, and the detector whose landmarks it aligns faces by."""

    detector: Detector
    network: Network


class Prior(NamedTuple):
    """How strangers score with a network, before a gallery has evidence of its own."""

    origin: float  # the cosine that an unrelated person's best match usually has
    gap: float  # One stranger in a hundred comes this near to a cosine of 1 with a given face.
    narrowing: float  # With n faces to resemble, the gap is n to this power times smaller.


class Entry(NamedTuple):
    """One network in the catalogue. `load` takes the models folder."""

    load: Callable[[Path], Pipeline]
    prior: Prior


def _dlib(models: Path) -> Pipeline:
    extras.require("dlib", "photos", "finding faces in photos", " && sparseface download-models")
    from sparseface.kinds.photos.detectors.hog import Hog
    from sparseface.kinds.photos.networks.dlib_network import DlibNetwork

    return Pipeline(Hog(models), DlibNetwork(models))


DEFAULT = "dlib-resnet-v1"
NETWORKS = {DEFAULT: Entry(_dlib, Prior(origin=0.88, gap=0.08, narrowing=0.073))}  # measured on LFW

_loading = threading.Lock()


def entry(network: str) -> Entry:
    """Look up a network by the name that a gallery has recorded."""
    if network not in NETWORKS:
        raise GalleryError(
            f"the gallery's faces were embedded by {network}, which this release does not "
            "have. Upgrade it, or embed them again with: sparseface tune GALLERY --features photo",
            "other_network",
        )
    return NETWORKS[network]


def load(network: str | None, models: Path) -> Pipeline:
    """Load a network, or the default, once. If anything is missing, the error says how to get it."""
    with _loading:
        return _loaded(entry(network or DEFAULT).load, models)


@cache
def _loaded(load: Callable[[Path], Pipeline], models: Path) -> Pipeline:
    return load(models)


def can_detect() -> bool:
    """Whether a detector is installed."""
    return find_spec("dlib") is not None


def large_faces(pixels: Pixels, resources: Resources) -> list[FoundFace]:
    """Find the larger faces in a picture, which needs no model file; or none, with no detector."""
    if not can_detect():
        return []
    from sparseface.kinds.photos.detectors.hog import Hog

    return Hog.find(pixels, resources.threads, every=False)
