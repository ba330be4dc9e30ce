"""Names are read from every form of file, under every orientation, and a bad file is only reported."""

import hashlib
import io
import os
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from sparseface import Box
from sparseface.pictures import decoding, formats, rasters
from sparseface.pictures.inputs import NamedImage
from sparseface.runtime.resources import Resources
from sparseface.tags import Companions, files
from sparseface.tags.orientation import orientation_of
from sparseface.vision import Finder
from tests import drawn
from tests.models.tags.tagged import (
    ADA,
    BEN,
    BOXES,
    RATING,
    SIZE,
    beside,
    encoded,
    microsoft,
    mwg,
    names,
    needs_exiftool,
    packet,
    photo_in,
    read,
    rect64,
    tags_of,
)
from tests.mutation import damaged

BOTH = ("Ada", ADA), ("Ben", BEN)
ZOE = packet(mwg(("Zoë", ADA)))
INI = f"[Contacts2]\r\n1a=Zoë;zoe@example.org;\r\n[photo.jpg]\r\nfaces={rect64(ADA)},1a\r\n"
DTD = '<!DOCTYPE x [<!ENTITY name "Zoë">]>' + ZOE.replace("Zoë", "&name;")
every_orientation = pytest.mark.parametrize("orientation", range(1, 9))


def only_problem(photo, code, path, boxes=BOXES):
    [problem] = read(photo, boxes).problems
    assert problem.code == code
    assert problem.message.startswith(f"{path}: ")
    return problem.message


@every_orientation
@pytest.mark.parametrize("form", [mwg, microsoft])
def test_regions_refer_to_the_stored_pixels_or_else_the_upright_ones(form, orientation, tmp_path):
    photo = photo_in(tmp_path, orientation)
    for written_for in orientation, 1:
        beside(photo, packet(form(*BOTH, orientation=written_for)))
        assert names(photo) == ["Ada", "Ben"]


@every_orientation
def test_picasa_under_each_orientation(orientation, tmp_path):
    photo = photo_in(tmp_path, orientation)
    beside(photo, INI.replace(rect64(ADA), rect64(ADA, orientation)), ".picasa.ini")
    assert names(photo) == ["Zoë", None]


def test_when_both_readings_fit_the_format_decides(tmp_path):
    opposite = Box(180, 240, 60, 40)
    for name, expected in ("photo.jpg", [None, "Zoë"]), ("photo.NEF", ["Zoë", None]):
        photo = photo_in(tmp_path, 3, name=name)
        beside(photo, INI.replace("photo.jpg", name), ".picasa.ini")
        assert names(photo, [ADA, opposite]) == expected


@every_orientation
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIF"])
def test_the_orientation_is_the_turn_that_decoding_makes(format, orientation):
    formats.decoders()
    pixels = np.zeros((64, 96), np.uint8)
    pixels[:32, :32] = 255
    (exif := Image.Exif())[274] = orientation
    data = drawn.encoded(Image.fromarray(pixels).convert("RGB"), format, exif=exif.tobytes())
    decoded = decoding.from_bytes(data, None, 10**6, decoding.as_crop).pixels
    turned = rasters.upright(pixels, orientation_of(data))
    assert np.abs(np.atleast_3d(decoded)[..., 0].astype(int) - turned).mean() < 5


def test_the_container_of_a_heic_decides_and_not_its_exif():
    formats.decoders()
    data = encoded("HEIF", 6)
    assert data.count(b"irot\3") == 1
    turns = [orientation_of(data.replace(b"irot\3", b"irot%c" % turn)) for turn in range(4)]
    assert turns == [1, 8, 3, 6]


@every_orientation
def test_the_orientation_of_files_that_pillow_does_not_decode(orientation):
    from tests.models.pictures.test_raw import raw_file

    samples, tag = np.zeros((16, 24, 3), np.uint16), (274, "H", 1, orientation)
    tifffile.imwrite(deep := io.BytesIO(), samples, extratags=[tag])
    # A JPEG XL's header: small, 16 high, square, not all default, with extra fields, and the turn.
    header = 1 | 1 << 1 | 1 << 6 | 1 << 10 | (orientation - 1) << 11
    for data in raw_file(orientation), deep.getvalue(), b"\xff\x0a" + header.to_bytes(9, "little"):
        assert orientation_of(data) == orientation


def png_with(add):
    add(info := PngImagePlugin.PngInfo())
    return encoded("PNG", pnginfo=info)


def png_with_late_text():
    data, chunk = encoded("PNG"), b"iTXtXML:com.adobe.xmp\0\0\0\0\0" + ZOE.encode()
    chunk = (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    return data[:-12] + chunk + data[-12:]


def jpeg_with_extended_xmp():
    whole = ZOE.encode()
    guid = hashlib.md5(whole).hexdigest().upper()
    data = encoded(xmp=packet(f"<other:HasExtendedXMP>{guid}</other:HasExtendedXMP>").encode())
    for offset in range(0, len(whole), 300):  # They end up in reverse order.
        body = b"http://ns.adobe.com/xmp/extension/\0" + guid.encode()
        body += len(whole).to_bytes(4) + offset.to_bytes(4) + whole[offset : offset + 300]
        data = data[:2] + b"\xff\xe1" + (len(body) + 2).to_bytes(2) + body + data[2:]
    return data


EMBEDDED = {
    **{
        format: lambda format=format: encoded(format, xmp=ZOE.encode())
        for format in ("JPEG", "WEBP", "AVIF", "HEIF")
    },
    "extended": jpeg_with_extended_xmp,
    "TIFF": lambda: drawn.encoded(Image.new("L", SIZE), "TIFF", tiffinfo={700: ZOE.encode()}),
    "PNG": lambda: png_with(lambda info: info.add_itxt("XML:com.adobe.xmp", ZOE)),
    "packed PNG": lambda: png_with(lambda info: info.add_itxt("XML:com.adobe.xmp", ZOE, zip=True)),
    "late in a PNG": png_with_late_text,
    "ImageMagick": lambda: png_with(
        lambda info: info.add_text("Raw profile type xmp", f"\nxmp\n 9\n{ZOE.encode().hex()}", True)
    ),
    "another format": lambda: b"FUJIFILMCCD-RAW " + ZOE.encode() + b"\xff" * 9,
}


@pytest.mark.parametrize("form", EMBEDDED)
def test_embedded(form, tmp_path):
    formats.decoders()
    (photo := tmp_path / "photo").write_bytes(EMBEDDED[form]())
    assert names(photo) == ["Zoë", None]


AREA = '<m:Area a:x="0.3" a:y="0.35" a:w="0.2" a:h="0.1"/>'


@pytest.mark.parametrize(
    "fields",
    [
        f"<m:Name> Zoe\u0308\n</m:Name>{AREA}",
        f"<!-- a note --><m:Name><![CDATA[Zoë]]></m:Name><m:Type>face</m:Type>{AREA}",
        f'<m:Name><rdf:Alt><rdf:li xml:lang="x-default">Zoë</rdf:li></rdf:Alt></m:Name>{AREA}',
        f'<m:Name rdf:parseType="Resource"><rdf:value>Zoë</rdf:value></m:Name>{AREA}',
        '<m:Name>Zoë</m:Name><m:Area a:x="0,3" a:y="0,35" a:w="0,2" a:h="0,1"/>',
        '<m:Name>Zoë</m:Name><m:Area a:x="90" a:y="140" a:w="60" a:h="40" a:unit="pixel"/>',
        '<m:Name>Zoë</m:Name><m:Area><rdf:Description a:x=".3" a:y=".35" a:d=".2"/></m:Area>',
    ],
)
def test_spellings(fields, tmp_path):
    item = f'<rdf:li rdf:parseType="Resource">{fields}</rdf:li>'
    regions = f"<m:RegionList><rdf:Seq>{item}</rdf:Seq></m:RegionList>"
    photo = photo_in(tmp_path)
    beside(photo, packet(f"<m:Regions><rdf:Description>{regions}</rdf:Description></m:Regions>"))
    assert names(photo) == ["Zoë", None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "iso-8859-1"])
def test_any_encoding_is_read_and_a_dtd_is_refused_in_it(encoding, tmp_path):
    photo = photo_in(tmp_path)
    start = f'\n<?xml version="1.0" encoding="{encoding}"?><?xpacket begin=""?><!-- a note -->'
    beside(photo, f"{start}{ZOE}\0".encode(encoding))
    assert names(photo) == ["Zoë", None]
    sidecar = beside(photo, f"{start}{DTD}".encode(encoding))
    assert "DTD" in only_problem(photo, "bad_tags", sidecar)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ZOE[:-30], "damaged"),
        (ZOE.encode("cp1252"), "UTF-8"),
        (b'<?xml version="1.0" encoding="utf-7"?>+ADw-' + DTD[1:].encode("utf-7"), "damaged"),
        ("<html/>", "not XMP"),
        (ZOE.replace('a:w="', 'a:w="wide'), "rectangle"),
        (ZOE.replace('a:w="0.2', 'a:w="1e999'), "rectangle"),
        (ZOE.replace("Zoë", "Z" * 501), "500 characters"),
        (packet(mwg(*[("Zoë", ADA)] * 1001)), "1,000 regions"),
    ],
    ids=lambda each: each if len(each) < 20 else "",
)
def test_a_bad_sidecar_is_reported(content, cause, tmp_path):
    photo = photo_in(tmp_path)
    assert cause in only_problem(photo, "bad_tags", beside(photo, content))
    assert read(photo).of_boxes == [None, None]


def test_what_is_too_large_or_has_a_dtd_is_refused_inside_a_photo_too(tmp_path):
    photo = photo_in(tmp_path, xmp=DTD)
    assert "DTD" in only_problem(photo, "bad_tags", photo)
    large = ZOE + " " * files.MAX_BYTES
    photo.write_bytes(png_with(lambda info: info.add_itxt("XML:com.adobe.xmp", large, zip=True)))
    assert "16 MiB" in only_problem(photo, "bad_tags", photo)
    photo = photo_in(tmp_path, xmp="<damaged, but with no regions")
    assert names(photo) == [None, None]
    assert "16 MiB" in only_problem(photo, "bad_tags", beside(photo, large))


def test_precedence(tmp_path):
    photo = photo_in(tmp_path, xmp=packet(microsoft(("Twin", ADA)), mwg(("Inside", ADA))))
    beside(photo, f"{INI}faces={rect64(ADA)},1a;{rect64(BEN)},1a", "Picasa.ini")
    assert names(photo) == ["Inside", "Zoë"]
    beside(photo, packet(mwg(("Shared", ADA))), "PHOTO.XMP")
    for without_regions in "", packet(RATING):
        beside(photo, without_regions)
        assert names(photo) == ["Shared", "Zoë"]
    beside(photo, packet(mwg(("Own", BEN))))
    assert names(photo) == ["Zoë", "Own"]


def test_another_files_sidecar_is_not_read(tmp_path):
    lower, upper = (photo_in(tmp_path, name=name) for name in ("a.jpg", "A.JPG"))
    beside(lower, ZOE)
    assert names(upper) == ["Zoë" if lower.samefile(upper) else None, None]
    assert names(photo_in(tmp_path, name="a.jpg.png")) == [None, None]
    extension = "<photoshop:SidecarForExtension>CR2</photoshop:SidecarForExtension>"
    beside(lower, packet(extension, mwg(("Zoë", ADA))), "b.xmp")
    assert names(photo_in(tmp_path, name="b.jpg")) == [None, None]
    assert names(photo_in(tmp_path, name="b.cr2")) == ["Zoë", None]


def test_one_region_names_one_face_and_the_best_fit_goes_first(tmp_path):
    near, head = Box(75, 120, 60, 40), Box(180, 0, 80, 110)
    photo = photo_in(tmp_path, xmp=packet(mwg(("", BEN), ("Near", near), ("Ben", head))))
    assert names(photo, [ADA, near, BEN]) == [None, "Near", "Ben"]


def test_a_region_that_meets_no_face_is_reported_once(tmp_path):
    everything = ("All", Box(0, 0, *SIZE))
    pet = mwg(("Rex", BEN)).replace("Face", "Pet")
    photo = photo_in(tmp_path, xmp=packet(pet))
    assert names(photo) == [None, None]
    sidecar = beside(photo, packet(mwg(everything, ("", BEN)), microsoft(everything)))
    assert "'All'" in only_problem(photo, "unmatched_region", sidecar)


def test_regions_from_before_a_crop_count_only_if_they_have_not_moved(tmp_path):
    photo = photo_in(tmp_path, xmp=packet(mwg(*BOTH, applied=(600, 400))))
    assert names(photo) == ["Ada", "Ben"]
    found = read(photo, [Box(85, 120, 60, 40), BEN])
    assert found.of_boxes == [None, None]
    assert [each.code for each in found.problems] == ["unmatched_region"] * 2


def test_picasas_contacts_are_looked_for_upwards(tmp_path):
    (folder := tmp_path / "2009" / "party").mkdir(parents=True)
    photo, corner = photo_in(folder, name="Café.jpg"), Box(0, 0, 75, 300)
    line = f"faces=rect64(4000c000),001A;{rect64(BEN)},2b;{rect64(ADA)},ffffffffffffffff"
    ini = beside(photo, f"[CAFÉ.JPG]\nstar=yes\n[CAFÉ.JPG]\n{line}".encode("cp1252"), ".picasa.ini")
    (tmp_path / "2009/.picasa.ini").write_text("[Contacts2]\n1a=Ada;;")
    (tmp_path / ".picasa.ini").write_text("[Contacts2]\n1a=Farther;;")
    assert "contacts.xml" in only_problem(photo, "bad_tags", ini, [corner])
    (tmp_path / "contacts.xml").write_text('<contacts><contact id="2b" name="Ben"/></contacts>')
    assert names(photo, [corner, BEN, ADA]) == ["Ada", "Ben", None]


def test_picasa_finds_a_photo_whose_name_an_ascii_locale_left_undecoded(tmp_path):
    photo = tmp_path / "café.jpg".encode().decode("ascii", "surrogateescape")
    beside(photo, INI.replace("photo", "café"), ".picasa.ini")
    assert Companions().names(photo, encoded(), SIZE, BOXES) == (["Zoë", None], [])


def test_the_stamp_changes_with_each_file_that_may_hold_names(tmp_path):
    (folder := tmp_path / "party").mkdir()
    photo = photo_in(folder)
    beside(photo, ZOE, "other.jpg.xmp")
    stamps = [Companions().stamp(photo)]
    assert stamps == [Companions().stamp(tmp_path / "missing/photo.jpg")] == [""]
    for name in "Photo.XMP", "photo.JPG.xmp", "Picasa.ini", "../.picasa.ini", "../contacts.xml":
        for content in "one", "three":
            (folder / name).write_text(content)
            stamps.append(Companions().stamp(photo))
    assert len(set(stamps)) == len(stamps)
    assert Companions().stamp(photo) == stamps[-1]


def test_a_folder_is_listed_once(tmp_path, monkeypatch):
    listed, companions = [], Companions()
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or ["1.jpg.xmp"])
    stamps = [companions.stamp(tmp_path / f"{number}.jpg") for number in range(3)]
    assert (list(map(bool, stamps)), listed) == ([False, True, False], [tmp_path])


@given(
    sidecar=damaged([packet(microsoft(*BOTH), mwg(*BOTH)).encode(), ZOE.encode("utf-16")]),
    ini=damaged([INI.encode()]),
    data=st.deferred(lambda: damaged([jpeg_with_extended_xmp(), png_with_late_text()])),
)
def test_damage_never_raises(sidecar, ini, data, tmp_path):
    photo = tmp_path / "photo.jpg"
    beside(photo, sidecar)
    beside(photo, ini, ".picasa.ini")
    found = Companions().names(photo, data, SIZE, BOXES)
    assert len(found.of_boxes) == 2
    assert all(each.message.startswith(str(tmp_path)) for each in found.problems)


@needs_exiftool
def test_real_files_are_read_as_exiftool_reads_them(shared):
    photos = sorted((shared / "inputs/regions").glob("*.jpg"))
    assert len(photos) == 10
    for photo in photos:
        sidecars = filter(None, Companions().sidecars(photo))
        tags = tags_of(next(sidecars, photo))
        with Image.open(photo) as image:
            size = image.width * 100, image.height * 100
        regions, boxes = tags["RegionInfo"]["RegionList"], []
        for region in regions:
            x, y, w, h = (region["Area"][key] for key in "XYWH")
            x, y, w, h, (width, height) = {
                1: (x, y, w, h, size),
                3: (1 - x, 1 - y, w, h, size),
                8: (y, 1 - x, h, w, size[::-1]),
            }[tags.get("Orientation", 1)]
            boxes.append(Box((x - w / 2) * width, (y - h / 2) * height, w * width, h * height))
        found = Companions().names(photo, photo.read_bytes(), (width, height), boxes)
        assert found == ([region["Name"] for region in regions], []), photo.name


def test_the_curies_are_named_on_their_heads_and_on_their_sides(shared, models):
    finder = Finder(None, Resources(models=models))
    for photo in (shared / "inputs/regions").glob("photo.*.jpg"):
        with finder.faces_in(NamedImage(photo.name, data := photo.read_bytes())) as faces:
            boxes = sorted((face.box for face in faces), key=lambda box: box.x)
        found = Companions().names(photo, data, (840, 700), boxes)
        assert found == (["Marie Curie", "Pierre Curie"], [])
