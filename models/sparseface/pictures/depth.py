"""Bring a picture of any depth or mode to 8-bit grey or RGB."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sparseface.errors import ImageError

_STRIP = 2**20  # samples; converting this many at a time needs no second copy of a large picture
_SAMPLED = 256  # rows and columns that are enough to see which values are usual


def eight_bits(image: Image.Image) -> Image.Image:
    """Convert a picture to mode L or RGB. What is transparent is put on white."""
    if image.mode.startswith(("I", "F")):
        return Image.fromarray(rescaled(np.asarray(image)))
    if image.mode == "LAB":
        return image.getchannel("L")
    if image.has_transparency_data:
        image = image.convert("RGBA")
        if image.getchannel("A").getbbox():  # An alpha of all zeros was never meant as one.
            backed = Image.new("RGB", image.size, "white")
            backed.paste(image, mask=image)
            return backed
    mode = "L" if image.mode in {"1", "L"} else "RGB"
    return image if image.mode == mode else image.convert(mode)


def rescaled(array: NDArray[Any]) -> NDArray[np.uint8]:
    """Rescale to 8 bits from the depth in use, which may be less than the type's: 12 bits of 16."""
    if array.dtype == np.uint8:
        return array
    pixels = np.empty(array.shape, np.uint8)
    has_alpha = array.ndim == 3 and array.shape[2] in {2, 4}
    # An alpha channel may use all 16 bits where the colours do not.
    for part in (np.s_[..., :-1], np.s_[..., -1]) if has_alpha else (np.s_[...],):
        samples, out = array[part], pixels[part]
        black, span = used_range(samples)
        for top in range(0, len(samples), rows := max(_STRIP // samples[0].size, 1)):
            values = (samples[top : top + rows].astype(np.float32) - black) * (255 / span)
            out[top : top + rows] = values.round().clip(0, 255)
    return pixels


def used_range(samples: NDArray[Any]) -> tuple[float, float]:
    """Return the value of black, and how far above it white is. Stray highlights may be above white."""
    black, top = min(float(samples.min()), 0), float(samples.max())
    if not abs(top := top - black) < float(np.finfo(np.float32).max):
        raise ImageError("the picture holds NaN or infinity")
    if top <= 1:
        return black, 1
    some = samples[:: len(samples) // _SAMPLED + 1, :: samples.shape[1] // _SAMPLED + 1]
    if samples.dtype.kind == "f":
        usual = float(np.quantile(some, 0.99))
        for white in 1, 255:
            if not black and white / 8 < usual <= white < top:
                return black, white
        return black, top if top < 32 else _filled_bits(top)
    if samples.dtype.itemsize == 2 and top > 255 and not (some.astype(np.int32) % 257).any():
        return black, 65535  # 8 bits that were stretched to 16
    usual = float(np.quantile(some, 0.999)) - black
    has_hot_pixels = usual > 255 and _filled_bits(top) > 4 * _filled_bits(usual)
    return black, _filled_bits(usual if has_hot_pixels else top)


def _filled_bits(value: float) -> int:
    """Return the largest number that has as many bits as this one, and at least 8."""
    return (1 << max(8, int(value).bit_length())) - 1
