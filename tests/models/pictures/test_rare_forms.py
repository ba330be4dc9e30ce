"""Ordinary files in their rarer forms read as the plain picture. A file that lacks pixels does not."""

import csv
import io
import subprocess
import sys
import zlib
from functools import partial

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from sparseface import Failure, Gallery, NamedImage
from sparseface.pictures import inputs
from sparseface.pictures.decoding import as_crop
from tests import drawn
from tests.models.pictures.test_decoding import FACE, decode
from tests.mutation import damaged
from tests.processes import sparseface

COLOUR = np.dstack([FACE, 255 - FACE, FACE // 2])
TWELVE = (COLOUR * (4095 / 255)).round().astype(np.uint16)
SIXTEEN = COLOUR.astype(np.uint16) * 257
FLOAT = (COLOUR / 255).astype(np.float32)
OPAQUE = np.full(FACE.shape, 65535, np.uint16)


def distance(pixels, plain):
    assert not isinstance(pixels, Failure), pixels
    assert pixels.shape == plain.shape
    return np.abs(pixels.astype(int) - plain).max()


def tiff(samples, photometric="rgb", **options):
    tifffile.imwrite(file := io.BytesIO(), samples, photometric=photometric, **options)
    return file.getvalue()


def with_chunk(png, kind, content, *, last=False):
    body, place = kind + content, len(png) - 12 if last else 33
    chunk = len(content).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)
    return png[:place] + chunk + png[place:]


def turned(orientation):
    (exif := Image.Exif())[0x0112] = orientation
    return exif


def test_the_samples_read_as_crops_and_as_photos(shared, models, tmp_path):
    folder = shared / "inputs"
    rows = csv.DictReader((folder / "rare.tsv").read_text().splitlines(), delimiter="\t")
    files = [folder / "rare" / row["file"] for row in rows]
    plain = decode(clean := folder / "images/clean.png")
    for file in files:
        crop = decode(file)
        assert np.abs(np.atleast_3d(crop).mean(2) - plain).mean() < 3, file
    with Gallery.create(tmp_path / "photos", features="photo", models=models) as gallery:
        confidences = [result.faces[0].confidence for result in gallery.compare(clean, files)]
    assert len(confidences) == 7
    assert min(confidences) > 0.95


DEEP = {
    "TIFF, 12 in 16": lambda: tiff(TWELVE),
    "TIFF, big-endian LZW": lambda: tiff(TWELVE, byteorder=">", compression="lzw", predictor=True),
    "TIFF, planar": lambda: tiff(np.moveaxis(TWELVE, 2, 0), planarconfig="separate"),
    "TIFF, tiled BigTIFF": lambda: tiff(SIXTEEN, tile=(32, 32), bigtiff=True, compression="zlib"),
    "TIFF, full alpha": lambda: tiff(np.dstack([TWELVE, OPAQUE]), extrasamples=["unassalpha"]),
    "TIFF, infrared": lambda: tiff(np.dstack([TWELVE, FACE]), extrasamples=["unspecified"]),
    "TIFF, CMYK": lambda: tiff(np.dstack([65535 - SIXTEEN, 0 * OPAQUE]), "separated"),
    "TIFF, float": lambda: tiff(FLOAT, compression="zlib", predictor=True),
    "TIFF, half": lambda: tiff(FLOAT.astype(np.float16)),
    "TIFF, double to 255": lambda: tiff(COLOUR.astype(np.float64)),
    "PNG, 12 in 16": lambda: imagecodecs.png_encode(TWELVE),
    "PNG, full alpha": lambda: imagecodecs.png_encode(np.dstack([TWELVE, OPAQUE])),
    "PPM, 12 in 16": lambda: b"P6 64 80 65535\n" + TWELVE.astype(">u2").tobytes(),
    "PFM": lambda: b"PF\n64 80\n-1.0\n" + FLOAT[::-1].tobytes(),
    "JPEG 2000, 12 in 16": lambda: imagecodecs.jpeg2k_encode(TWELVE, reversible=True),
    **{
        f"JPEG XL, {name}": partial(imagecodecs.jpegxl_encode, samples, lossless=True, **options)
        for name, samples, options in [
            ("bare", COLOUR, {}),
            ("container", COLOUR, {"usecontainer": True}),
            ("12 in 16", np.dstack([TWELVE, OPAQUE]), {}),
            ("float", FLOAT, {}),
            ("animated", np.stack([COLOUR, 255 - COLOUR]), {}),
        ]
    },
}


@pytest.mark.parametrize("form", DEEP)
def test_deep_colour(form):
    data = bytes(DEEP[form]())
    assert distance(decode(data), COLOUR) <= 1
    assert "truncated" in decode(data[: len(data) // 3]).message
    refusal = inputs.attempt(
        lambda image: inputs.decode(image, 5119, as_crop), NamedImage("", data)
    )
    assert refusal.code == "image_too_large"


@pytest.mark.parametrize(
    "samples",
    [
        255 - FACE,
        65535 - SIXTEEN[..., 0],
        4095 - TWELVE[..., 0],
        65535 - TWELVE[..., 0],
        1 - FLOAT[..., 0],
    ],
)
def test_white_is_zero(samples):
    assert distance(decode(tiff(samples, "miniswhite")), FACE) <= 1


@pytest.mark.parametrize(
    ("samples", "highlight"), [(FLOAT, 4), (FLOAT, 40), (FLOAT * 255, 257), (TWELVE, 65535)]
)
def test_a_stray_highlight_does_not_darken_the_picture(samples, highlight):
    (samples := samples.copy())[0, 0] = highlight
    assert distance(decode(tiff(samples))[1:], COLOUR[1:]) <= 1


def test_a_dark_or_bright_picture_of_16_bits_stays_so():
    dark = COLOUR // 5
    assert distance(decode(tiff(dark.astype(np.uint16) * 257)), dark) == 0
    bright = tiff(dark[..., 0].astype(np.uint16) * 257, "miniswhite")
    assert distance(decode(bright), 255 - dark[..., 0]) == 0


@pytest.mark.parametrize("orientation", range(1, 9))
def test_deep_files_are_turned_as_others_are(orientation):
    plain = decode(drawn.encoded(COLOUR, exif=turned(orientation)))
    png, xmp = imagecodecs.png_encode(SIXTEEN), b'<x tiff:Orientation="%d"/>' % orientation
    for data in [
        tiff(SIXTEEN, extratags=[(0x0112, "H", 1, orientation)]),
        with_chunk(png, b"eXIf", turned(orientation).tobytes()[6:], last=True),
        with_chunk(png, b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + xmp + b" " * 2**21),
    ]:
        assert distance(decode(data), plain) == 0


def test_deep_grey_with_alpha():
    assert distance(decode(imagecodecs.png_encode(np.dstack([TWELVE[..., 0], OPAQUE]))), FACE) <= 1


def test_a_phones_jpeg_that_was_packed_as_jpeg_xl_is_upright():
    packed = imagecodecs.jpegxl_encode_jpeg(
        drawn.encoded(np.rot90(FACE).copy(), "JPEG", quality=98, exif=turned(6))
    )
    assert distance(decode(bytes(packed)), FACE) < 10


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize(
    ("kind", "before"),
    [(b"zTXt", b"key\0\0"), (b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0"), (b"iCCP", b"key\0\0")],
)
def test_long_metadata(kind, before, last):
    png = drawn.encoded(np.rot90(FACE).copy(), exif=turned(6))
    one = with_chunk(png, kind, before + zlib.compress(b"history " * 10**6), last=last)
    for _ in range(80):
        png = with_chunk(png, kind, before + zlib.compress(b"history " * 120_000), last=last)
    assert distance(decode(one), FACE) == distance(decode(png), FACE) == 0


JPEGS = [
    drawn.encoded(pixels, "JPEG", **options)
    for pixels in (FACE, COLOUR, np.pad(FACE, 16, constant_values=128))
    for options in ({}, {"progressive": True}, {"optimize": True}, {"restart_marker_rows": 1})
]
TRAILERS = [b"", b"\xff", bytes(5000), b"\0\0SEFH" + bytes(range(256)) * 4 + b"SEFT", JPEGS[0]]


@pytest.mark.parametrize("trailer", TRAILERS, ids=len)
def test_a_jpeg_with_every_pixel_needs_no_closing_marker(trailer):
    for whole in JPEGS:
        assert distance(decode(whole[:-2] + trailer), decode(whole)) == 0
        assert distance(decode(whole + trailer), decode(whole)) == 0


@settings(max_examples=300)
@given(
    st.sampled_from(JPEGS[:8]), st.floats(0.4, 0.9), st.sampled_from([*TRAILERS[:3], b"\xff\xd9"])
)
def test_a_jpeg_that_lacks_pixels_is_an_error(whole, share, trailer):
    if b"\xff\xc2" in whole and trailer == b"\xff\xd9":
        trailer = b""  # Closed, a progressive file has every pixel, if less sharply.
    assert "truncated" in decode(whole[: int(len(whole) * share)] + trailer).message


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@settings(max_examples=400)
@given(damaged([*(bytes(make()) for make in DEEP.values()), JPEGS[5][:-2]]))
def test_any_bytes_give_a_crop_or_a_failure(data):
    crop = decode(data)
    assert isinstance(crop, Failure) or (crop.dtype == np.uint8 and min(crop.shape[:2]) >= 8)


MEASURED = """
import sys
import numpy as np
from sparseface import Box, NamedImage
from sparseface._internal import MAX_PIXELS, decoding, inputs

for box, fit in (None, decoding.as_photo(52_000_000)), (Box(0, 0, 12800, 16000), decoding.as_crop):
    picture = inputs.decode(NamedImage("", sys.argv[1], box), MAX_PIXELS, fit)
    small = picture.pixels[:: len(picture.pixels) // 80, :: picture.pixels.shape[1] // 64]
    print(picture.width, picture.height, abs(small.mean() - np.load(sys.argv[2]).mean()) < 3)
    del picture, small
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.slow
def test_a_phones_200_megapixels_are_read_in_bounded_memory(tmp_path):
    huge = Image.fromarray(FACE).resize((12800, 16000), Image.Resampling.NEAREST)
    huge.save(jpeg := tmp_path / "200.jpg")
    np.save(tmp_path / "face.npy", FACE)
    said = subprocess.check_output([sys.executable, "-c", MEASURED, jpeg, tmp_path / "face.npy"])
    *pictures, kibibytes = said.decode().splitlines()
    assert (pictures, int(kibibytes) < 300 * 2**10) == (["12800 16000 True"] * 2, True)


def test_another_limit_holds_for_every_format_and_is_the_one_named(folder, tmp_path):
    """These files have only their headers, so one that passes the limit is called truncated."""
    small = drawn.encoded(FACE, "JPEG")
    size = (80).to_bytes(2) + (64).to_bytes(2), (16000).to_bytes(2) + (12800).to_bytes(2)
    (jpeg := tmp_path / "a.jpg").write_bytes(small[:400].replace(*size))
    (pgm := tmp_path / "a.pgm").write_bytes(b"P5 12800 16000 255 ")
    assert "limit of 89,000,000" in decode(pgm).message
    assert Image.MAX_IMAGE_PIXELS < 10**8
    said = sparseface("identify", folder, jpeg, pgm, max_pixels=190_000_000, status=1).stderr
    assert said.count("limit of 190,000,000") == 2
    said = sparseface("identify", folder, pgm, max_pixels=205_000_000, status=1).stderr
    assert "truncated" in said
