"""`Face`, the one record of a face in a picture."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from sparseface.pictures.decoding import Picture, Pixels
from sparseface.results import Box
from sparseface.runtime import Array
from sparseface.vision import portraits
from sparseface.vision.loading import Pipeline
from sparseface.vision.parts import CloseUp, Location
from sparseface.vision.spaces import Space

Part = TypeVar("Part")


class _once(Generic[Part]):
    """A `functools.cached_property` without Python 3.11's lock, which all instances would share."""

    def __init__(self, compute: Callable[[Any], Part]) -> None:
        self._compute = compute

    def __get__(self, face: object, _: object = None) -> Part:
        part = vars(face)[self._compute.__name__] = self._compute(face)
        return part


class Scene(NamedTuple):
    """What the faces of one picture share: the picture, all their locations, and the networks to use."""

    picture: Picture
    locations: Sequence[Location]
    pipeline: Pipeline
    space: Space
    threads: int | None


class Face:
    """A face's `box` in the upright picture, and the detector's `score` from 0 to 1.

    Every other part is computed when it is first read, and only once.
    """

    def __init__(self, scene: Scene, location: Location, box: Box | None = None) -> None:
        self._scene, self._location, self._space = scene, location, scene.space
        self.box, self.score = box or location.box_in(scene.picture), round(location.score, 6)
        self.picture_size = scene.picture.width, scene.picture.height

    @_once
    def landmarks(self) -> list[tuple[float, float]]:
        """Five points (x, y) in the upright picture."""
        points = (self._close_up.landmarks_in_photo / self._scene.picture.scale).round(1)
        return [(x, y) for x, y in points.tolist()]

    @_once
    def crop(self) -> Pixels:
        """The face as it is aligned for the network, with a margin. It can be embedded again later."""
        aligned = self._scene.pipeline.network.align(self._close_up)
        return aligned if self._scene.picture.pixels.ndim == 3 else aligned[:, :, 0]

    @property
    def weighted_embedding(self) -> Array:
        """The network's embedding of the face. A poor face's has a norm under 1, which is its weight."""
        return self._embedded[0]

    @_once
    def direction(self) -> Array:
        """The unit vector whose cosine with another face's says how alike the two are."""
        return np.asarray(self._space.directions([self.weighted_embedding])[0])

    @property
    def probe(self) -> Array:
        """The vector to search a gallery with."""
        return np.asarray(self._space.probes([self.weighted_embedding])[0])

    @property
    def quality(self) -> float:
        """How well the face can be recognised, from 0 to 1."""
        return round(self._embedded[1], 3)

    @_once
    def portrait(self) -> bytes:
        """A JPEG file of the face alone, for a person to look at."""
        return portraits.portrait(self._scene.picture.pixels, self._location, self._scene.locations)

    def release_picture(self) -> None:
        """Free the picture's memory. Only the parts that have been read can be read from now on."""
        for name in "_scene", "_close_up":
            vars(self).pop(name, None)

    @_once
    def _close_up(self) -> CloseUp:
        return self._scene.pipeline.detector.close_up(self._scene.picture.pixels, self._location)

    @_once
    def _embedded(self) -> tuple[Array, float]:
        return self._scene.pipeline.network.embed(self.crop, self._scene.threads)
