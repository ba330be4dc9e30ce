"""Turn a camera's frames into shots, which have a picture only if there is something new to see."""

import io
import time

from PIL import Image

from sparseface.video.cameras.messages import Shot
from sparseface.video.cameras.motion import Motion, grid_of
from sparseface.video.cameras.receiver import Decoded
from sparseface.video.frames import Sampler

_AFTER_MOTION = 2.0  # seconds for which pictures go on
_JPEG_SIDE, _JPEG_QUALITY = 1280, 85


class Shooter:
    """Makes pictures after each connection, during motion in a region, and for a while after it."""

    def __init__(self, region: tuple[float, ...]) -> None:
        self._motion, self._sampler = Motion(region), Sampler()
        self._outages: int | None = None
        self._until: float | None = None  # None while the scene is still

    def shoot(self, decoded: Decoded) -> Shot:
        """Make the shot of the next frame that is looked at."""
        frame, aspect, arrival, outages = decoded
        clock_time = time.time() - (time.monotonic() - arrival)
        if self._motion.sees(grid_of(frame), arrival) or outages != self._outages:
            self._until, self._outages = arrival + _AFTER_MOTION, outages
        if self._until is None:
            return Shot(clock_time, None)
        if arrival >= self._until:  # Nothing displaces the last picture, however slow its reader.
            self._sampler.look_closely()
            self._until = None
        self._motion.keep()
        return Shot(clock_time, self._sampler.take(frame, arrival, arrival, aspect).picture)


def jpeg_of(decoded: Decoded) -> bytes | None:
    """Encode a frame, upright and in its true proportions, for someone to look at."""
    if (picture := Sampler().take(decoded.frame, 0, 0, decoded.aspect).picture) is None:
        return None
    image, file = Image.fromarray(picture.pixels), io.BytesIO()
    image.thumbnail((_JPEG_SIDE, _JPEG_SIDE), Image.Resampling.BILINEAR)
    image.save(file, "JPEG", quality=_JPEG_QUALITY)
    return file.getvalue()
