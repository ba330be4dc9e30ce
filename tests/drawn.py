"""Faces of people who do not exist, so that most tests need no data set."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

NAMES = ["ada", "ben", "cy", "dee", "eve", "flo"]


def face(person, shot=0):
    """A 64×80 drawing. `person` sets the features and the freckles; `shot` the light and the noise."""
    own, moment = np.random.default_rng([person, 1]), np.random.default_rng([person, 2, shot])
    image = Image.new("L", (64, 80), 70)
    pen = ImageDraw.Draw(image)
    cheek, brow, apart, eye, nose, mouth = own.integers(
        [1, 22, 8, 2, 44, 6], [9, 36, 17, 6, 56, 15]
    )
    pen.ellipse((cheek, 2, 63 - cheek, 78), 180)
    for x in 32 - apart, 32 + apart:
        pen.ellipse((x - eye, brow - 2, x + eye, brow + 2), 30)
        pen.line((x - 5, brow - own.integers(5, 9), x + 5, brow - own.integers(5, 9)), 60, 2)
    pen.line((32, brow + 4, 29, nose, 35, nose), 110)
    pen.arc((32 - mouth, nose + 3, 32 + mouth, nose + 14), 10, 170, 60, 2)
    skin = np.asarray(image.filter(ImageFilter.GaussianBlur(0.8))) * np.kron(
        own.normal(1, 0.15, (40, 32)), np.ones((2, 2))
    )
    light = moment.uniform(0.6, 1) * (1 + moment.uniform(-0.4, 0.4) * np.linspace(-1, 1, 64))
    return (skin * light + moment.normal(0, 2, skin.shape)).clip(0, 255).astype(np.uint8)


def encoded(image, format="PNG", **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(
        file, format, **options
    )
    return file.getvalue()


def png(person, shot=0):
    return encoded(face(person, shot))
