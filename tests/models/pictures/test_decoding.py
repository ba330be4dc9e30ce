import csv
import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from PIL import Image

from sparseface import Box, Failure, InvalidArgumentError, NamedImage
from sparseface.pictures import inputs
from sparseface.pictures.decoding import as_crop
from sparseface.pictures.inputs import attempt, named
from sparseface.pictures.png import from_png, grey, to_png
from sparseface.runtime.resources import MAX_PIXELS
from tests import drawn
from tests.mutation import damaged

FACE = drawn.face(0)
PICTURE = Image.fromarray(FACE)
PGM = drawn.encoded(FACE, "PPM")
FORMATS = ["PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "AVIF", "PPM", "JPEG2000", "TGA"]


def decode(data, box=None):
    return attempt(
        lambda image: inputs.decode(image, MAX_PIXELS, as_crop).pixels,
        NamedImage("x.img", data, box),
    )


def likeness(crop, reference=FACE):
    assert not isinstance(crop, Failure), crop
    assert crop.shape[0] / crop.shape[1] == pytest.approx(
        reference.shape[0] / reference.shape[1], 0.01
    )
    fitted = Image.fromarray(grey(crop)).resize(reference.shape[::-1], Image.Resampling.BOX)
    return np.corrcoef(np.ravel(fitted), reference.ravel())[0, 1]


def test_the_sample_files_give_their_stated_outcomes(shared):
    folder = shared / "inputs"
    clean = decode(folder / "images/clean.png")
    causes = ["empty", "truncated", "HTML", "Git LFS pointer", "blank", "too small", "pixel limit"]
    for row in csv.DictReader((folder / "images.tsv").read_text().splitlines(), delimiter="\t"):
        crop = decode(folder / "images" / row["file"])
        if row["outcome"] == "same":
            assert likeness(crop, clean) > 0.99, row
        else:
            assert next(cause for cause in causes if cause in row["note"]) in crop.message, row


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP", "AVIF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_in_every_container(format, orientation):
    stored = [
        FACE,
        FACE[:, ::-1],
        FACE[::-1, ::-1],
        FACE[::-1],
        FACE.T,
        np.rot90(FACE),
        FACE[::-1, ::-1].T,
        np.rot90(FACE, -1),
    ]
    exif = Image.Exif()
    exif[0x0112] = orientation
    quality = {} if format == "TIFF" else {"quality": 95}
    data = drawn.encoded(stored[orientation - 1].copy(), format, exif=exif, **quality)
    assert likeness(decode(data)) > 0.99
    with Image.open(io.BytesIO(data)) as opened:
        assert likeness(decode(opened)) > 0.99


@pytest.mark.parametrize(
    "make",
    [
        *(
            partial(drawn.encoded, PICTURE.convert(mode), format)
            for mode, format in [
                ("RGB", "PPM"),
                ("RGBA", "WEBP"),
                ("LA", "PNG"),
                ("P", "GIF"),
                ("CMYK", "TIFF"),
                ("YCbCr", "TIFF"),
                ("F", "TIFF"),
                ("I", "TIFF"),
                ("RGB", "TGA"),
                ("RGB", "JPEG2000"),
            ]
        ),
        lambda: drawn.encoded(FACE.astype(np.uint16) * 16),
        lambda: drawn.encoded((FACE.astype(np.uint16) * 257).astype(">u2"), "TIFF"),
        lambda: drawn.encoded(PICTURE.resize((3200, 4000), Image.Resampling.NEAREST), "JPEG"),
        lambda: drawn.encoded(np.dstack([FACE, FACE, FACE, 0 * FACE])),
        lambda: drawn.encoded(FACE, "GIF", save_all=True, append_images=[PICTURE.rotate(180)]),
        lambda: PGM.replace(b"P5\n", b"P5\n# made by a camera\n"),
        lambda: PGM + b"\n",
        lambda: io.BytesIO(PGM),
        lambda: FACE / 255,
        lambda: FACE / 127.5 - 1,
        lambda: FACE.astype(np.int64)[:, :, None],
        lambda: np.asfortranarray(np.dstack([FACE, FACE // 2, FACE])),
    ],
)
def test_depths_modes_and_forms(make):
    assert likeness(decode(make())) > 0.98


def test_what_is_transparent_does_not_count():
    alpha = np.full_like(FACE, 255)
    alpha[:20] = 0
    first, second = (
        decode(drawn.encoded(np.dstack([np.where(alpha, FACE, hidden), alpha])))
        for hidden in (0, 99)
    )
    assert np.array_equal(first, second)


@pytest.mark.parametrize("doubling", [True, False])
def test_a_text_mode_copy_is_mended_exactly(doubling):
    pixels = FACE.copy()
    pixels[10, 5] = pixels[60, 9] = pixels[33, 31] = 10
    pixels[33, 30] = 13
    data = drawn.encoded(pixels, "PPM")
    copied = (data if doubling else data.replace(b"\r\n", b"\n")).replace(b"\n", b"\r\n")
    assert np.array_equal(decode(copied), pixels)


def test_a_header_written_on_windows():
    assert np.array_equal(decode(b"P5\r\n64 80\r\n255\r\n" + FACE.tobytes()), FACE)


@pytest.mark.parametrize("format", FORMATS)
def test_half_a_file_is_called_truncated(format):
    data = drawn.encoded(PICTURE.convert("RGB"), format)
    assert "truncated" in decode(data[: len(data) // 2]).message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"https://example.org/a.jpg", "it is a URL"),
        (b"photos/a.jpg", "file's path"),
        (b"%PDF-1.4", "PDF"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9", "known format"),
        (b"P5 20000 20000 255 ", "pixel limit"),
        ("no/such/file.png", "No such file"),
        (np.zeros(500), "(height, width)"),
        (np.full((9, 9), np.nan), "NaN"),
    ],
)
def test_a_mistake_is_named(data, cause):
    message = decode(data).message
    assert message.startswith("x.img: ")
    assert cause in message


def test_a_nearly_black_picture_is_not_blank():
    assert decode((FACE.max() == FACE).astype(np.uint8)).max() == 1


def test_a_box_is_in_upright_pixels():
    exif = Image.Exif()
    exif[0x0112] = 6
    data = drawn.encoded(np.rot90(np.pad(FACE, ((30, 5), (10, 50)))).copy(), exif=exif)
    assert np.array_equal(decode(data, Box(10, 30, 64, 80)), FACE)
    assert decode(data, Box(10**30, 0, 64, 80)).code == "bad_box"


def test_one_image_needs_no_list_and_a_stack_is_a_batch():
    assert [
        len(list(named(each)))
        for each in ("a.png", PGM, FACE, PICTURE, np.dstack([FACE] * 3), np.stack([FACE] * 7))
    ] == [1, 1, 1, 1, 1, 7]
    with pytest.raises(InvalidArgumentError, match="an image is a path"):
        decode(42)


def test_a_crop_is_stored_without_loss():
    colour = np.dstack([FACE, FACE // 2, FACE // 3])
    assert np.array_equal(from_png(to_png(colour)), colour)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=500)
@given(damaged([PGM.replace(b"\n", b"\r\n"), *(drawn.encoded(FACE, format) for format in FORMATS)]))
def test_any_bytes_give_a_crop_or_a_failure(data):
    crop = decode(data)
    assert isinstance(crop, Failure) or (
        crop.dtype == np.uint8 and 8 <= min(crop.shape[:2]) <= max(crop.shape) <= 512
    )
