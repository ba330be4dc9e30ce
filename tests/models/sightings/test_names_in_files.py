"""Names go from a photo manager's files into a gallery and back, as ExifTool sees them."""

from pathlib import Path

import pytest
from PIL import ImageEnhance

from sparseface import Box, Gallery
from sparseface.gallery import parts_of
from sparseface.vision import Finder
from tests.models.places import contents, everything
from tests.models.tags.tagged import exiftool, mwg, needs_exiftool, packet, tags_of
from tests.montage import FACE, opened

ADA, UNKNOWN = ("confirmed", "Ada"), ("unknown", None)


def tag(photo, name):
    """Name the face in the middle of a photo, in its sidecar."""
    middle = Box(90, 128, 120, 160)  # `mwg` takes it for a part of a picture of 300 by 400.
    Path(f"{photo}.xmp").write_text(packet(mwg((name, middle), applied=(250, 250))), "utf-8")


def states(gallery):
    """Those of Ben's photo, ada-0.jpg and ada-1.jpg."""
    return [(s.state, s.subject) for s in sorted(gallery.sightings(), key=lambda s: s.name)]


def id_in(gallery, photo):
    return [each.id for each in gallery.sightings() if each.name == str(photo)]


def names_in(sidecar):
    return [each["Name"] for each in tags_of(sidecar)["RegionInfo"]["RegionList"]]


@needs_exiftool
def test_from_a_tagged_library_and_back(real, library, models, tmp_path):
    region = "{Name=Ada,Type=Face,Area={X=0.5,Y=0.52,W=0.4,H=0.4,Unit=normalized}}"
    info = f"-RegionInfo={{AppliedToDimensions={{W=250,H=250,Unit=pixel}},RegionList=[{region}]}}"
    exiftool(library / "ada-0.jpg", info, "-overwrite_original")
    exiftool(ben := library / "2019/ben-0.jpg.xmp", "-Rating=4")
    assert real.scan(library).named == 1
    assert states(real) == [UNKNOWN, ADA, ("suggested", "Ada")]
    real.review(id_in(real, library / "2019/ben-0.jpg"), subject=(name := "Ben <&> 东"))

    before = contents(library)
    assert (real.write_xmp(dry_run=True).written, contents(library)) == ([str(ben)], before)
    suggested = library / "ada-1.jpg.xmp"
    assert sorted(real.write_xmp(suggested=True).written) == [str(ben), str(suggested)]
    assert (names_in(ben), tags_of(ben)["Rating"], names_in(suggested)) == ([name], 4, ["Ada"])
    assert {p: data for p, data in before.items() if p.suffix == ".jpg"}.items() <= contents(
        library
    ).items()

    expected = [("confirmed", name), ADA, ("suggested", "Ada")]
    assert (real.scan(library).named, states(real)) == (0, expected)
    assert real.write_xmp(suggested=True).written == []
    with Gallery.create(tmp_path / "second", models=models) as second:
        assert (second.scan(library).named, states(second)) == (2, expected)
    assert (real.write_xmp().written, suggested.exists()) == ([str(suggested)], False)


def test_a_tag_counts_once_and_never_overrules_a_review(real, library):
    tag(photo := library / "ada-0.jpg", "Adda")
    real.scan(library)
    tag(photo, "Ada")
    assert (real.scan(library).named, states(real)[1]) == (1, ADA)
    assert [(each.name, each.faces) for each in real.subjects()] == [("Ada", 1)]
    real.review(id_in(real, photo), subject="Cy")
    tag(photo, "Ada")
    assert (real.scan(library).warnings, states(real)[1]) == ([], ("confirmed", "Cy"))
    tag(photo, "Dee")
    [warning] = real.scan(library).warnings
    assert (warning.code, states(real)[1]) == ("overruled_tag", ("confirmed", "Cy"))


def test_a_tag_means_the_subject_who_was_renamed_or_is_spelled_otherwise(real, library):
    real.add_subject("Ben Élan")
    tag(library / "2019/ben-0.jpg", "ben elan")
    tag(library / "ada-0.jpg", "Countess")
    real.scan(library)
    real.update("Countess", name="Ada")
    tag(library / "ada-1.jpg", "Countess")
    real.scan(library)
    assert (states(real), len(real.subjects())) == ([("confirmed", "Ben Élan"), ADA, ADA], 2)
    assert len(real.write_xmp().written) >= 2
    assert "Countess" not in (library / "ada-1.jpg.xmp").read_text("utf-8")


@pytest.mark.parametrize("answer", [{"is_not": "Ada"}, {"subject": "Ada", "undo": True}])
def test_a_tag_that_was_taken_back_stays_so_when_the_photo_is_edited(real, library, answer):
    tag(photo := library / "2019/ben-0.jpg", "Ada")
    real.scan(library)
    real.review(id_in(real, photo), **answer)
    ImageEnhance.Brightness(opened(photo)).enhance(1.2).save(photo)
    done = real.scan(library)
    assert (done.embedded, done.named, states(real)[0]) == (1, 0, UNKNOWN)


def test_a_region_with_no_face_names_the_one_that_is_then_boxed(real, library, monkeypatch):
    tag(photo := library / "ada-0.jpg", "Ada")
    monkeypatch.setattr(Finder, "faces_of", lambda *_: [])
    [warning] = real.scan(photo).warnings
    assert "box it by hand" in warning.message
    added = real.add_sighting(real.photos()[0].id, FACE)
    assert ((added.state, added.subject), len(real.faces("Ada"))) == (ADA, 1)


def test_a_bad_sidecar_or_a_changed_photo_is_passed_over(real, library):
    (bad := library / "ada-0.jpg.xmp").write_text(text := f"<!DOCTYPE x []>{packet()}")
    assert [each.code for each in real.scan(library).warnings] == ["bad_tags"]
    real.review([each.id for each in real.sightings()], subject="Ada")
    with (library / "ada-1.jpg").open("ab") as file:
        file.write(b"more")
    (library / "2019/ben-0.jpg").unlink()
    done = real.write_xmp()
    assert (done.written, len(done.skipped), bad.read_text()) == ([], 3, text)
    real.scan(library)
    assert real.write_xmp().written == [str(library / "ada-1.jpg.xmp")]


def test_a_removed_name_does_not_stay_as_an_overruled_tag(real, library):
    for photo in "ada-0.jpg", "2019/ben-0.jpg":
        tag(library / photo, "Zebulon")
    real.scan(library)
    real.review(id_in(real, library / "2019/ben-0.jpg"), subject="Ben")
    real.remove("Zebulon")
    assert b"Zebulon" not in everything(parts_of(real).store.folder)
