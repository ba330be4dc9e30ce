"""`scan`, on real photos: as their files come, move, change and go."""

import io
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import ExifTags, Image, ImageEnhance

from sparseface import Box, ConflictError, Gallery, ImageError, NotFoundError, Scan, SourceError
from sparseface.gallery import parts_of
from sparseface.pictures import exif
from sparseface.sightings import scanning
from sparseface.sightings.upkeep import Upkeep
from sparseface.vision import Finder
from tests import drawn
from tests.films import film, scene
from tests.models.places import contents
from tests.models.sightings.seen import assert_sound, ids_of
from tests.montage import FACE, opened

ADA = "confirmed", "Ada"

KILLED = """
import os, sys
from sparseface import Gallery
from sparseface.sightings import scanning
from sparseface.storage.sightings import FileRecords

scanning._AT_ONCE, scanning._STORED_EVERY, save, lots = 1, 0, FileRecords.save, []
def save_or_die(*arguments, **options):
    lots.append(save(*arguments, **options))
    if len(lots) == 2:
        os.kill(os.getpid(), 9)
FileRecords.save = save_or_die
Gallery.open(sys.argv[1], models=sys.argv[2]).scan(sys.argv[3])
"""


@pytest.fixture
def named(real, library):
    """The library, scanned, with Ada's photos confirmed."""
    real.scan(library)
    real.review(stranger=real.strangers()[0].id, subject="Ada")
    return real


@pytest.fixture
def no_embedding(named, monkeypatch):
    monkeypatch.setattr(Finder, "faces_of", lambda *_: pytest.fail("it was embedded again"))


def states(gallery):
    return {Path(each.name).name: (each.state, each.subject) for each in gallery.sightings()}


def codes(failures):
    return [each.code for each in failures]


def paths_of(gallery):
    with parts_of(gallery).store.reading() as records:
        return [row.path for row in records.files.at(b"/")]


def taken(time, **more):
    tags, named = Image.Exif(), {"DateTimeOriginal": time} | more
    tags.get_ifd(ExifTags.IFD.Exif).update({ExifTags.Base[name]: named[name] for name in named})
    return tags


def retag(path, tags):
    """Give a JPEG other tags, and leave its pixels alone."""
    block, data = tags.tobytes(), path.read_bytes()
    path.write_bytes(data[:2] + b"\xff\xe1" + (len(block) + 2).to_bytes(2) + block + data[2:])


@pytest.mark.fast
def test_a_library_is_only_read_and_only_once(place, library, models, monkeypatch):
    (library / "notes.txt").write_text("no picture")
    Image.linear_gradient("L").save(library / "drawing.png")
    before, stages = contents(library), set()
    with place.open(models=models) as gallery:
        done = gallery.scan([library, library / "2019"], progress=lambda s, *_: stages.add(s))
        assert (done, contents(library)) == (Scan(4, 4, 3, 0, 0, [], []), before)
        assert {"Listing files", "Scanning photos", "Grouping strangers"} <= stages
        assert {each.source for each in gallery.sightings()} == {str(library)}
        assert [each.sightings for each in gallery.strangers()] == [2]
        (library / "ada-0.jpg").rename(library / "2019/moved.jpg")
        (library / "drawing.png").unlink()
        assert gallery.scan(library) == Scan(3, 0, 0, 0, 1, [], [])
        monkeypatch.setattr(scanning, "read_path", lambda *_: pytest.fail("it was read again"))
        monkeypatch.chdir(library)
        assert gallery.scan(".") == Scan(3, 0, 0, 0, 0, [], [])
        assert len(gallery.sightings(source=".")) == 3
        assert gallery.forget(source="2019") == 2
        assert gallery.forget(source=library) == 1
    assert bytes(library) not in place.everything()
    assert place.value("SELECT count(*) FROM pictures") == 0


@pytest.mark.usefixtures("no_embedding")
def test_files_that_are_moved_copied_or_retagged_keep_their_sightings(named, library, tmp_path):
    ids = sorted(ids_of(named.sightings()))
    (library / "ada-0.jpg").rename(library / "2019/renamed.jpg")
    shutil.copyfile(library / "ada-1.jpg", library / "copy.jpg")
    retag(library / "ada-1.jpg", taken("2019:07:04 12:30:00"))
    assert named.scan(library) == Scan(4, 0, 0, 0, 0, [], [])
    assert named.sightings()[0].time == "2019-07-04T12:30:00"
    (library / "ada-1.jpg").unlink()
    assert named.scan(library).dropped == 1
    assert named.scan(library.rename(tmp_path / "elsewhere")) == Scan(3, 0, 0, 0, 0, [], [])
    assert sorted(ids_of(named.sightings(source=tmp_path / "elsewhere"))) == ids
    assert (states(named)["renamed.jpg"], states(named)["copy.jpg"]) == (ADA, ADA)
    assert len(paths_of(named)) == 3


@pytest.mark.usefixtures("no_embedding")
def test_a_folder_that_is_moved_out_of_another_is_not_missed(named, library):
    (library / "a").mkdir()
    for old, new in ("2019", "a/2019"), ("a/2019", "2019"):
        (library / old).rename(library / new)
        assert named.scan(library) == Scan(3, 0, 0, 0, 0, [], [])


@pytest.mark.parametrize("edit", ["turned", "turned by its tag", "brightened", "kept as a copy"])
def test_what_was_said_outlasts_an_edit(named, library, edit):
    photo = (library / "ada-0.jpg").rename(library / os.fsdecode(b"caf\xe9.jpg"))
    named.scan(library)
    [ben] = named.sightings(state="unknown")
    named.review([ben.id], is_not="Ada")
    for path in photo, Path(ben.name):
        image = opened(path)
        if edit == "kept as a copy":
            shutil.copyfile(path, path.with_suffix(".original.jpg"))
        if edit == "turned":
            image.rotate(90, expand=True).save(path, quality=90)
        elif edit == "turned by its tag":
            (tags := Image.Exif())[ExifTags.Base.Orientation] = 6
            retag(path, tags)
        else:
            ImageEnhance.Brightness(image.crop((20, 10, 240, 240))).enhance(1.2).save(path)
    assert (named.scan(library).embedded, states(named)["caf\\udce9.jpg"]) == (2, ADA)
    assert len(named.sightings()) == (5 if edit == "kept as a copy" else 3)
    [new] = (each.id for each in named.sightings() if each.name == ben.name)
    assert named.review([new], is_not="Ada").sightings == []


def test_another_photo_under_the_same_name_inherits_nothing(named, library, shots):
    shutil.copyfile(shots["ben"][1], library / "ada-0.jpg")
    named.scan(library)
    assert (states(named)["ada-0.jpg"], len(named.sightings())) == (("unknown", None), 3)


def test_a_damaged_file_is_reported_and_loses_nothing(named, library):
    whole = (photo := library / "ada-0.jpg").read_bytes()
    photo.write_bytes(whole[:200])
    (library / "empty.jpg").touch()
    (library / "clip.mp4").write_bytes(b"no video")
    for _ in "when it is read", "and from memory":
        messages = sorted(each.message.partition(": ")[0] for each in named.scan(library).skipped)
        assert messages == [str(library / name) for name in ("ada-0.jpg", "clip.mp4", "empty.jpg")]
    assert states(named)["ada-0.jpg"] == ADA
    with pytest.raises(NotFoundError, match="cannot be read now"):
        named.sighting_picture(next(s.id for s in named.sightings() if s.name == str(photo)))
    photo.write_bytes(whole)
    done = named.scan(library)
    assert (done.embedded, len(done.skipped), states(named)["ada-0.jpg"]) == (0, 2, ADA)


def test_deleted_files_and_folders_are_dropped(named, library):
    (library / "ada-0.jpg").unlink()
    shutil.rmtree(library / "2019")
    assert named.scan(library) == Scan(1, 0, 0, 0, 2, [], [])
    assert (states(named), len(named.photos())) == ({"ada-1.jpg": ADA}, 1)


def test_what_was_forgotten_stays_so_until_its_source_is(named, library):
    named.remove("Ada")
    retag(library / "ada-0.jpg", taken("2019:07:04 12:30:00"))
    assert (named.scan(library).sightings, list(states(named))) == (0, ["ben-0.jpg"])
    named.forget(source=library)
    assert named.scan(library).sightings == 3


@pytest.mark.usefixtures("no_embedding")
@pytest.mark.parametrize("drive", ["the root", "an empty root", "a mount point", "a link"])
def test_a_drive_that_is_not_mounted_drops_nothing(named, library, tmp_path, drive):
    folder = library if "root" in drive else library / "2019"
    folder.rename(away := tmp_path / "away")
    if drive == "a link":
        folder.mkdir()
        (folder / "ben-0.jpg").symlink_to(away / "ben-0.jpg")
        assert named.scan(library).warnings == []
        away.rename(tmp_path / "further")
    elif drive != "the root":
        folder.mkdir()
    done = named.scan(library)
    assert (done.dropped, codes(done.warnings), len(named.sightings())) == (0, ["not_mounted"], 3)
    assert done.warnings[0].message.startswith(f"{folder}: ")


def test_the_advice_on_missing_folders_forgets_nothing_that_is_there(named, library, tmp_path):
    (odd := library / os.fsdecode(b"\xe9t\xe9")).mkdir()
    (library / "ada-1.jpg").rename(odd / "ada-1.jpg")
    named.scan(library)
    for folder in odd, library / "2019":
        folder.rename(tmp_path / folder.name)
        folder.mkdir()
    for warning in named.scan(library).warnings:
        assert named.forget(source=warning.message.partition(": ")[0]) == 1
    assert (named.scan(library).warnings, states(named)) == ([], {"ada-0.jpg": ADA})


def test_the_advice_on_a_missing_file_forgets_only_that(real, library):
    real.scan([photo := library / "ada-0.jpg", library / "ada-1.jpg"])
    photo.unlink()
    [warning] = real.scan(photo).warnings
    assert real.forget(source=warning.message.partition(": ")[0]) == 1


@pytest.mark.usefixtures("no_embedding")
def test_a_passing_copy_does_not_stand_in_for_a_drive_that_is_away(named, library, tmp_path):
    (desk := tmp_path / "desk").mkdir()
    shutil.copyfile(library / "ada-0.jpg", desk / "copy.jpg")
    shutil.copyfile(library / "ada-1.jpg", desk / "other.jpg")
    with parts_of(named).store.writing() as records:  # The library is on another device.
        records.files.save([row._replace(folder="0 0") for row in records.files.at(b"/")])
    library.rename(tmp_path / "away")
    named.scan(desk)
    assert states(named)["copy.jpg"] == ADA
    (desk / "copy.jpg").unlink()
    named.scan(desk)
    assert states(named)["ada-0.jpg"] == ADA


@pytest.mark.usefixtures("no_embedding")
def test_a_hidden_folder_that_was_scanned_by_name_is_not_gone(named, library):
    named.scan((library / "2019").rename(library / ".private"))
    assert (named.scan(library), len(named.sightings())) == (Scan(2, 0, 0, 0, 0, [], []), 3)


def test_odd_names_are_scanned_shown_and_forgotten(place, models, shots, tmp_path):
    (folder := tmp_path / os.fsdecode(b"\xe9t\xe9")).mkdir()
    shutil.copyfile(shots["ada"][0], folder / os.fsdecode(b"100% 'a'\n\xff.JPG"))
    with place.open(models=models) as gallery:
        gallery.scan(folder)
        [seen] = gallery.sightings(source=folder)
        assert seen.name == f"{tmp_path}/\\udce9t\\udce9/100% 'a'\n\\udcff.JPG"
        assert opened(io.BytesIO(gallery.sighting_picture(seen.id, 100))).size == (100, 100)
        assert (gallery.forget(source=folder), paths_of(gallery)) == (1, [])


def test_a_wrong_path_is_named_before_anything_is_read(real, library, tmp_path):
    archive = shutil.make_archive(tmp_path / "all", "zip", library)
    for wrong, cause in (tmp_path / "typo", "no file or folder .*typo"), (archive, "unpack it"):
        with pytest.raises(SourceError, match=cause):
            real.scan([library, wrong])
    (notes := tmp_path / "notes.txt").write_text("words")
    assert [each.message for each in real.scan(notes).skipped] == [f"{notes}: it is not a picture"]
    assert real.info().revision == 0


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF"])
@pytest.mark.parametrize(
    ("tags", "time"),
    [
        (taken("2019:07:04 12:30:00", OffsetTimeOriginal="-05:00"), "2019-07-04T12:30:00-05:00"),
        (taken("2019:07:04 12:30:00\0", OffsetTimeOriginal="   :  "), "2019-07-04T12:30:00"),
        (
            taken("0000:00:00 00:00:00", DateTimeDigitized="1955:01:02 03:04:05"),
            "1955-01-02T03:04:05",
        ),
        (taken("    :  :     :  :  "), None),
    ],
)
def test_the_time_is_that_of_the_exif(format, tags, time):
    found = exif.read(drawn.encoded(drawn.face(0), format, exif=tags.tobytes()), 10**6).time
    assert (found and found.isoformat()) == time


def test_a_video_gives_a_sighting_for_each_appearance(named, library, shots, monkeypatch):
    ada, ben = opened(shots["ada"][2]), opened(shots["ben"][1])
    frames = [scene((ada, 100))] * 4 + [scene((ben, 300), wall=(220, 60, 20))] * 4

    def date(stream):
        stream.container.metadata["creation_time"] = "2021-03-04T05:06:07Z"

    clip = film(library / "clip.mp4", frames, prepare=date)
    assert named.scan(library).sightings == 2
    [video] = named.photos(since=2021)
    assert (video.time, video.width, video.height) == ("2021-03-04T05:06:07+00:00", 400, 200)
    assert [(s.subject, s.start, s.end) for s in video.sightings] == [
        ("Ada", 0, 0.8),
        (None, 0.8, 1.6),
    ]
    walls = [
        opened(io.BytesIO(named.sighting_picture(s.id))).getpixel((0, 0)) for s in video.sightings
    ]
    assert [red > 200 for red, _, _ in walls] == [False, True]
    with pytest.raises(ConflictError, match="only in a photo"):
        named.add_sighting(video.id, Box(0, 0, 50, 50))
    clip.rename(library / "renamed.mov")
    assert named.scan(library).embedded == 0
    assert all(path.endswith(".jpg.xmp") for path in named.write_xmp(suggested=True).written)


@pytest.mark.slow
def test_a_scan_goes_on_after_a_kill(library, models, tmp_path):
    Gallery.create(tmp_path / "gallery").close()
    command = [sys.executable, "-c", KILLED, tmp_path / "gallery", models, library]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    with Gallery.open(tmp_path / "gallery", models=models) as gallery:
        assert gallery.scan(library) == Scan(3, 2, 2, 0, 0, [], [])
        assert [each.sightings for each in gallery.strangers()] == [2]
        assert_sound(gallery)


def test_two_scans_at_once_store_each_picture_once(real, library, models, just_before, tmp_path):
    def scan_too():
        with Gallery.open(tmp_path / "empty", models=models) as other:
            other.scan(library)

    just_before(Upkeep, "adding", scan_too)
    assert (real.scan(library).embedded, len(real.sightings())) == (0, 3)


def test_a_missed_face_is_boxed_by_hand(named, library, shots, monkeypatch):
    shutil.copyfile(shots["ada"][2], path := library / "missed.jpg")
    with monkeypatch.context() as patch:
        patch.setattr(Finder, "faces_of", lambda *_: [])
        named.scan(library)
    [photo] = (each for each in named.photos() if not each.sightings)
    with pytest.raises(ImageError, match="must cover"):
        named.add_sighting(photo.id, Box(900, 900, 50, 50))
    added = named.add_sighting(photo.id, FACE)
    assert (added.box, added.state, added.subject) == (FACE, "suggested", "Ada")
    with pytest.raises(ConflictError, match="a sighting already"):
        named.add_sighting(photo.id, FACE)
    retag(path, taken("2019:07:04 12:30:00"))
    with pytest.raises(ConflictError, match="scan it again"):
        named.add_sighting(photo.id, Box(0, 0, 50, 50))
    named.scan(library)
    assert ids_of(named.photo(photo.id).sightings) == [added.id]
    path.unlink()
    with pytest.raises(NotFoundError, match="mount its drive, or scan again"):
        named.photo_picture(photo.id)
