"""Make one of LFW's photos harder, as real cameras and real people do. Its face is in the middle."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

Random = np.random.Generator
Condition = Callable[[Image.Image, Random], Image.Image]

_FACE_WIDTH = 100  # of the photo's 250 pixels


def _noisy(values: object, sigma: float, random: Random) -> Image.Image:
    exact = np.asarray(values, float)
    noisy = exact + random.normal(0, sigma, exact.shape)
    return Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8))


def clean(photo: Image.Image, random: Random) -> Image.Image:
    """Leave it as it is."""
    return photo


def dark(photo: Image.Image, random: Random) -> Image.Image:
    """Expose it three stops too little."""
    return _noisy(0.12 * np.asarray(photo), 2, random)


def night_camera(photo: Image.Image, random: Random) -> Image.Image:
    """Imitate infrared: the red channel alone, soft, washed out and noisy."""
    red = np.asarray(photo.getchannel("R").filter(ImageFilter.GaussianBlur(1)))
    return _noisy(255 * (red / 255) ** 0.6, 6, random)


def doorbell(photo: Image.Image, random: Random) -> Image.Image:
    """Imitate a night camera that has 80×80 pixels for the whole photo."""
    small = night_camera(photo, random).resize((80, 80), Image.Resampling.BILINEAR)
    return _noisy(small, 6, random).resize(photo.size, Image.Resampling.BILINEAR)


def masked(photo: Image.Image, random: Random) -> Image.Image:
    """Draw a mask from the nose to the chin."""
    colour = [(150, 195, 225), (240, 240, 240), (25, 25, 30)][random.integers(3)]
    corners = [(82, 132), (125, 124), (168, 132), (162, 170), (125, 192), (88, 170)]
    ImageDraw.Draw(photo := photo.copy()).polygon(corners, colour)
    return photo


def sunglasses(photo: Image.Image, random: Random) -> Image.Image:
    """Draw black lenses over the eyes."""
    pen = ImageDraw.Draw(photo := photo.copy())
    for x in 103, 147:
        pen.ellipse((x - 18, 101, x + 18, 127), (15, 15, 20))
    pen.line((80, 110, 170, 110), (15, 15, 20), 3)
    return photo


def far(photo: Image.Image, random: Random, width: int = 24) -> Image.Image:
    """Shrink it until the face is this wide, in the middle of a larger frame."""
    side = photo.width * width // _FACE_WIDTH
    frame = Image.new("RGB", (320, 240), (110, 120, 130))
    small = photo.resize((side, side), Image.Resampling.LANCZOS)
    frame.paste(small, (160 - side // 2, 120 - side // 2))
    return frame


def tilted(photo: Image.Image, random: Random) -> Image.Image:
    """Turn it by 50° or 90°, either way."""
    return photo.rotate(float(random.choice([-90, -50, 50, 90])), Image.Resampling.BICUBIC)


CONDITIONS: dict[str, Condition] = {
    "clean": clean,
    "dark": dark,
    "night camera": night_camera,
    "masked": masked,
    "far": far,
    "sunglasses": sunglasses,
    "tilted": tilted,
    "doorbell": doorbell,
}
