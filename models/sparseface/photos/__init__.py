"""From an ordinary photo to each face in it: found, aligned and embedded by a network.

The modules that import dlib are reached through here, since it comes with an extra.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from sparseface import extras

if TYPE_CHECKING:
    from sparseface.images.decoding import Crop
    from sparseface.photos.network import Network
    from sparseface.photos.spots import Spot


def load_network(models: Path) -> "Network":
    """The network, or an error with the line that installs what it lacks."""
    extras.require("dlib", "photos", "finding faces in photos", " && sparseface download-models")
    from sparseface.photos.network import load

    return load(models)


def can_find() -> bool:
    """Whether the extra is installed."""
    return find_spec("dlib") is not None


def find(pixels: "Crop", threads: int | None) -> "list[Spot] | None":
    """The larger faces in a picture, which takes no model file. None without the extra."""
    if not can_find():
        return None
    from sparseface.photos import finding

    return finding.find(pixels, threads, every=False)
