"""Cameras' RAW files: made here as DNG, and known by their headers in the makers' own formats."""

import io
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from sparseface import ImageError
from sparseface.pictures import decoding
from tests import drawn

pytest.importorskip("rawpy", reason="needs the raw extra")

SCENE = Image.fromarray(drawn.face(0)).convert("RGB").resize((480, 320))
HEADERS = {
    "CR2": b"II*\0\x10\0\0\0CR\2\0",
    "CR3": b"\0\0\0\x18ftypcrx \0\0\0\1",
    "RAF": b"FUJIFILMCCD-RAW 0201",
    "ORF": b"IIRO\x08\0\0\0",
    "RW2": b"IIU\0\x18\0\0\0",
}


def raw_file(orientation=1, preview=None, is_dng=True):
    """A thumbnail first, then the sensor's mosaic of SCENE, and perhaps a JPEG preview."""
    tags = [(274, "H", 1, orientation), (271, "s", 0, "Maker"), (272, "s", 0, "Model")]
    tags += [(50706, "B", 4, (1, 4, 0, 0)), (50728, "2I", 3, (1,) * 6)] if is_dng else []
    mosaic = (np.asarray(SCENE.convert("L")) / 255) ** 2.2 * 65535
    pattern = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    with tifffile.TiffWriter(file := io.BytesIO()) as tiff:
        thumbnail = np.asarray(SCENE.resize((60, 40)))
        tiff.write(thumbnail, subfiletype=1, subifds=1 + bool(preview), extratags=tags)
        tiff.write(mosaic.astype(np.uint16), photometric="cfa", extratags=pattern)
        if preview:
            tiff.write(np.asarray(preview), subfiletype=1, compression="jpeg", rowsperstrip=9999)
    return file.getvalue()


def decoded(data, max_pixels=10**8):
    return decoding.from_bytes(data, None, max_pixels, decoding.as_photo(10**7))


def likeness(picture, image):
    assert (picture.width, picture.height) == image.size
    greys = (
        np.asarray(each.convert("L")).ravel() for each in (Image.fromarray(picture.pixels), image)
    )
    return np.corrcoef(*greys)[0, 1]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_sensor_or_a_full_preview_is_read_upright(orientation):
    def upright(image):
        image = image.copy()
        image.getexif()[274] = orientation
        return ImageOps.exif_transpose(image)

    marked = ImageOps.invert(SCENE)  # so that it shows which was read
    for preview, expected in (None, SCENE), (marked.resize((240, 160)), SCENE), (marked, marked):
        assert likeness(decoded(raw_file(orientation, preview)), upright(expected)) > 0.95


def test_a_dng_whose_first_image_is_a_thumbnail(shared, fifty):
    [[face]] = (each.faces for each in fifty.identify(shared / "inputs/found/thumbnail-first.dng"))
    assert (face.subject, face.box.width) == ("Alvaro_Uribe", pytest.approx(113, abs=10))


@pytest.mark.parametrize("format", [*HEADERS, "DNG", "NEF or ARW"])
def test_without_the_extra_it_says_what_the_file_is(format, monkeypatch):
    data = (
        HEADERS.get(format, b"").ljust(999, b"\0")
        if format in HEADERS
        else raw_file(is_dng=format == "DNG")
    )
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(ImageError, match=r"RAW file.*pip install -e '\.\[raw\]'"):
        decoded(data)


def test_one_that_is_cut_short_or_too_large():
    for data in raw_file()[:100_000], *(each.ljust(999, b"\0") for each in HEADERS.values()):
        with pytest.raises(ImageError, match="RAW file that LibRaw cannot read"):
            decoded(data)
    with pytest.raises(ImageError, match="over the pixel limit"):
        decoded(raw_file(), 100_000)
