"""CompreFace's plugins, and its report of their times. Those that sparseface lacks are left out."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np

from sparseface import Batch, Embedding, Gallery, NamedImage, SparsefaceError
from sparseface_service.compreface.operations import Match
from sparseface_service.compreface.requests import Query

Embed: TypeAlias = Callable[[Gallery, NamedImage], Batch[Embedding]]

_VERSION = f"sparseface {version('sparseface')}"


def versions(query: Query) -> dict[str, str]:
    """Name the plugins that run for a request."""
    asked = ["landmarks"] if "landmarks" in query.plugins else []
    return dict.fromkeys(["detector", "calculator", *asked], _VERSION)


def run(
    search: Callable[[], list[Match]],
    gallery: Gallery,
    image: NamedImage,
    query: Query,
    embed: Embed,
) -> list[Match]:
    """Run a search of an image, and add to its faces what the query's plugins and `status` ask for."""
    began = time.perf_counter()
    faces, times = search(), {"detector": _milliseconds(began), "calculator": 0.0}
    plugins = {
        "calculator": lambda: _embeddings(embed(gallery, image)),
        "landmarks": lambda: _landmarks(gallery, image, faces),
    }
    for name in query.plugins & plugins.keys():
        began = time.perf_counter()
        # A gallery of crops may have no detector, or no features yet.
        with suppress(SparsefaceError):
            for face, more in zip(faces, plugins[name](), strict=False):
                face.findings.update(more)
        times[name] = _milliseconds(began)
    for face in faces if query.status else []:
        face.findings["execution_time"] = times
    return faces


def _milliseconds(began: float) -> float:
    return round(1000 * (time.perf_counter() - began), 1)


def _embeddings(results: Batch[Embedding]) -> list[dict[str, Any]]:
    """Every operation lists an image's faces in the same order."""
    return [{"embedding": face.vector} for face in results[0].faces]


def _landmarks(gallery: Gallery, image: NamedImage, faces: Sequence[Match]) -> list[dict[str, Any]]:
    """A crop's box is the whole picture, so a face is found by its middle and not by its box."""
    found = [face.landmarks for face in gallery.detect([image])[0].faces]

    def of(face: Match) -> dict[str, Any]:
        box = face.box
        x, y = box.x + box.width / 2, box.y + box.height / 2
        nearest = min(found, key=lambda points: math.dist(np.mean(points, 0), (x, y)))
        return {"landmarks": [[round(x), round(y)] for x, y in nearest]}

    return list(map(of, faces)) if found else []
