"""`group`, from real photos to the files that it writes."""

import csv
import shutil
import sqlite3
import zipfile
from collections import defaultdict
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import pytest
from PIL import ExifTags, Image, ImageEnhance

from sparseface import ConflictError, Gallery, InvalidArgumentError, SourceError, _internal
from sparseface.gallery import parts_of
from sparseface.grouping import memory
from sparseface.runtime.progress import silent
from sparseface.runtime.resources import Resources
from sparseface.sightings.survey import GROUP_FILE as NAME
from sparseface.vision import Finder
from tests.models.places import everything
from tests.montage import frame, opened
from tests.service.page import browsing


@pytest.fixture(scope="module")
def photos(lfw):
    """Five photos for each of three people."""
    return [sorted(person.iterdir()) for person in sorted((lfw / "enrol").iterdir())[:3]]


@pytest.fixture
def group(models, tmp_path, monkeypatch):
    """Groups the folder photos/ into out/, within a scratch folder."""
    monkeypatch.chdir(tmp_path)
    Path("photos").mkdir()

    def run(*paths, out="out", min_faces=3, gallery=None):
        resources = Resources(models=models)
        known = gallery and parts_of(gallery).recogniser()
        return _internal.group(paths or ["photos"], Path(out), min_faces, known, resources, silent)

    return run


def fill(*people):
    for person, paths in enumerate(people):
        for shot, path in enumerate(paths):
            shutil.copyfile(path, f"photos/{person}-{shot}.jpg")


def rows():
    with Path("out/faces.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def members():
    found = defaultdict(list)
    for row in rows():
        found[row["group"]].append(Path(row["name"]).stem)
    return {name: stems for name, stems in found.items() if name}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != NAME)
    return {path: path.read_bytes() for path in files}


@pytest.mark.fast
def test_the_folders_are_a_source_of_photos(group, photos, cast, models):
    fill(photos[0][:3], photos[1][:4], photos[2][:2])
    (ada, one), (_, other), *_ = cast
    party, _ = frame((360, 250), [(other, 0, 0, 1)])
    party.paste(one.crop((70, 0, 250, 250)), (180, 0))  # cheek to cheek
    party.rotate(90, expand=True).save("photos/party.png")
    before = contents("photos")
    group()
    assert members() == {
        "person-001": ["1-0", "1-1", "1-2", "1-3", "party"],
        "person-002": ["0-0", "0-1", "0-2", "party"],
    }
    numbered = enumerate(rows(), 1)
    expected = [f"out/{row['group']}/face-{n:05}.jpg" for n, row in numbered if row["group"]]
    assert sorted(map(str, Path("out").rglob("*.jpg"))) == sorted(expected)
    assert contents("photos") == before
    Path("out/person-002").rename(f"out/{ada}")
    shutil.rmtree("out/person-001")
    with Gallery.build("out", "gallery", models=models) as gallery:
        assert (gallery.info().features, gallery.info().faces) == ("photo", 4)
        assert [each.faces[0].subject for each in gallery.identify([one, other])] == [ada, None]


def test_copies_and_bursts_are_one_shot(group, photos):
    photo = opened(photos[0][0])
    for place, copy in enumerate(
        [photo, photo, photo.resize((140, 140)), photo.convert("L"), photo.crop((20, 9, 240, 240))]
    ):
        copy.save(f"photos/copy-{place}.jpg", quality=60)
    ImageEnhance.Brightness(photo.rotate(3)).enhance(1.2).save("photos/shaken.jpg")
    for person, clock in (1, "12:30:1{}"), (2, "00:00:00"):
        for place, path in enumerate(photos[person][:3]):
            exif = Image.Exif()
            time = clock.format(3 * place)
            exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = f"2024:05:06 {time}"
            opened(path).save(f"photos/{person}-{place}.jpg", exif=exif, quality=95)
    group()
    assert members() == {"person-001": ["2-0", "2-1", "2-2"]}  # scans with a date given by hand
    fill(photos[0][1:3])
    group()
    assert len(members()["person-001"]) == 8


def test_a_box_of_scans_with_one_time_is_no_burst(group, photos):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = "2024:05:06 12:30:17"
    for person in 1, 2:
        for place, path in enumerate(photos[person][:3]):
            opened(path).save(f"photos/{person}-{place}.jpg", exif=exif, quality=95)
        assert len(group().groups) == {1: 0, 2: 2}[person]  # Three pictures may be a burst.


def test_build_takes_every_portrait_even_of_a_crowd(group, shared, models):
    group(*map(str, sorted((shared / "data/WIDER").rglob("*.jpg"))[:18:3]), min_faces=1)
    shutil.copyfile(shared / "inputs/found/own-portrait.jpg", "out/person-001/earlier.jpg")
    with Gallery.build("out", "gallery", models=models) as gallery:
        assert {each.code for each in gallery.summary.skipped} == {"stray"}
        assert gallery.summary.faces == len(list(Path("out").glob("*/*.jpg"))) > 10


def test_bad_files_are_listed_and_nothing_is_embedded_twice(group, photos, monkeypatch):
    fill(photos[0][:2])
    with zipfile.ZipFile("more.zip", "w") as archive:
        archive.write(photos[0][2], "a/third.jpg")
    Path("photos/cut.jpg").write_bytes(photos[0][3].read_bytes()[:3000])
    Path("photos/clip.mov").write_bytes(bytes(99))
    Path("photos/gone.jpg").symlink_to("nowhere")
    Path("bad.zip").write_bytes(b"PK\3\4")
    given = "photos", "photos/0-0.jpg", "more.zip", "bad.zip"
    first = group(*given, out="photos/out")
    skipped = sorted(each.message.split()[0].rstrip(":") for each in first.skipped)
    assert skipped == ["bad.zip", "photos/clip.mov", "photos/cut.jpg", "photos/gone.jpg"]
    assert (first.photos, first.reused, len(first.groups)) == (3, 0, 1)
    written = contents("photos/out")
    Path("photos/cut.jpg").unlink()
    monkeypatch.delattr(Finder, "faces_of")
    again = group(*given, out="photos/out")
    assert (again.photos, again.reused, contents("photos/out")) == (3, 3, written)

    group(out="photos/out")  # A photo that has left the photo collection leaves no face behind.
    assert not list(Path("photos/out").glob("person-*"))
    kept = Path("photos/out", NAME).read_bytes()
    portraits = [content for path, content in sorted(written.items()) if path.suffix == ".jpg"]
    assert [each[-200:] in kept for each in portraits] == [True, True, False]


@pytest.mark.parametrize(
    "change",
    [
        lambda: Path("out/person-001").rename("out/Ada"),
        lambda: Path("out/person-001/mine.jpg").write_text("mine"),
        lambda: Path("out/faces.csv").write_text("corrected"),
        lambda: Path("out/.git").mkdir(),
        lambda: Path("out", NAME).unlink(),
    ],
)
def test_an_out_with_anything_else_is_refused(change, group, photos):
    fill(photos[0][:1])
    group(min_faces=1)
    Path("out/person-001/.DS_Store").touch()
    group(min_faces=1)
    change()
    before = contents("out")
    with pytest.raises(ConflictError, match="nothing there was replaced"):
        group()
    assert contents("out") == before


def test_wrong_arguments_make_nothing(group, photos):
    with pytest.raises(SourceError, match="no picture in photos"):
        group()
    fill(photos[0][:2])
    with pytest.raises(SourceError, match="no file or folder fotos"):
        group("photos", "fotos")
    with pytest.raises(ConflictError, match="is a file"):
        group("photos/0-0.jpg", out="photos/0-1.jpg")
    with pytest.raises(InvalidArgumentError, match="OUT comes last"):
        group(out=".")
    assert sorted(map(str, Path().rglob("*"))) == ["photos", "photos/0-0.jpg", "photos/0-1.jpg"]
    Path("out").mkdir()
    with memory.opened(Path("out")), pytest.raises(ConflictError, match="another `group`"):
        group()


def test_a_folder_that_release_0_3_wrote_is_taken_over(group, photos):
    fill(photos[0][:3])
    Path("out/person-007").mkdir(parents=True)
    written = {"person-007/face-00001.jpg": b"a portrait", "faces.csv": b"a table"}
    with closing(sqlite3.connect(f"out/{NAME}")) as ledger:
        ledger.executescript("""
            PRAGMA journal_mode = WAL;
            CREATE TABLE photos (digest BLOB PRIMARY KEY, taken REAL) WITHOUT ROWID;
            CREATE TABLE faces (
                key INTEGER PRIMARY KEY, digest BLOB REFERENCES photos ON DELETE CASCADE,
                x, y, width, height, quality, vector, sketch, portrait
            );
            CREATE INDEX faces_by_photo ON faces (digest);
            CREATE TABLE written (path TEXT PRIMARY KEY, checksum BLOB) WITHOUT ROWID;
            INSERT INTO photos VALUES (x'01', NULL);
            INSERT INTO faces VALUES (1, x'01', 0, 0, 9, 9, 1, 'an old vector', '', '');
        """)
        for path, content in written.items():
            Path("out", path).write_bytes(content)
            ledger.execute("INSERT INTO written VALUES (?, ?)", [path, sha256(content).digest()])
        ledger.commit()
    Path("out/faces.csv").write_bytes(b"the user's notes")
    with pytest.raises(ConflictError, match=r"faces\.csv, which has been changed"):
        group()
    Path("out/faces.csv").write_bytes(written["faces.csv"])
    for _ in range(2):
        group()
        assert members() == {"person-001": ["0-0", "0-1", "0-2"]}
    assert not Path("out/person-007").exists()
    assert b"an old vector" not in everything(Path("out"))


def test_a_gallery_lends_names_and_they_stay_text(group, photos, lfw, empty):
    names = "=1+1, <img src=x onerror=alert(1)> #50%", "../../CON", "Person-001"
    for name, paths in zip(names, photos, strict=True):
        empty.enroll(name, paths[3:])
    fill(photos[0][:3], photos[1][:2], photos[2][:1], sorted(max(lfw.glob("enrol/*")).iterdir()))
    Path("photos/0-0.jpg").rename('photos/"><script>alert(1)<.jpg')
    found = group(gallery=empty)
    assert [(each.name, len(each.faces)) for each in found.groups] == [
        ("person-002", 5),
        *zip(names, (3, 2, 1), strict=True),
    ]
    assert set(members()) == {"person-002", f"'{names[0]}", *names[1:]}
    folders = [path for path in Path("out").iterdir() if path.is_dir()]
    assert sorted(len(list(each.glob("*.jpg"))) for each in folders) == [1, 2, 3, 5]
    assert not any(each.name.startswith(".") for each in folders)
    with browsing.chromium("no camera") as browser:
        (page := browser.new_page()).goto(Path("out/index.html").resolve().as_uri())
        assert page.locator("h2 > bdi").all_text_contents() == ["person-002", *names]
        assert page.locator("script").count() == 0
        page.wait_for_function("[...document.images].every((each) => each.naturalWidth === 240)")
        assert page.locator("img").count() == 11
