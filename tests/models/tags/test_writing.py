"""Sidecars are written as other programs read them, and keep what people and programs put there."""

import errno
import os
import stat
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparseface import Box, SourceError, StorageError, checks
from sparseface.tags import Companions, NamedFace
from tests.models.tags.tagged import (
    ADA,
    BEN,
    RATING,
    SIZE,
    beside,
    exiftool,
    microsoft,
    mwg,
    names,
    needs_exiftool,
    packet,
    photo_in,
    stored,
    tags_of,
    write,
)

ada, ben = NamedFace(ADA, "Ada"), NamedFace(BEN, "Ben")
maybe_ada, maybe_ben = (each._replace(is_suggested=True) for each in (ada, ben))
OTHERS = f"""{RATING}<!-- a note --><other:History><rdf:Seq><rdf:li>b</rdf:li><rdf:li>a</rdf:li>
</rdf:Seq></other:History>"""


@pytest.fixture
def photo(tmp_path):
    return photo_in(tmp_path)


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def names_by_exiftool(sidecar):
    tags = tags_of(sidecar)
    assert "Warning" not in tags
    return (
        [each.get("Name") for each in tags.get("RegionInfo", {}).get("RegionList", [])],
        [each.get("PersonDisplayName") for each in tags.get("RegionInfoMP", {}).get("Regions", [])],
    )


def as_digikam_rewrites(sidecar, *lists):
    """It deletes the regions, and writes its own. Other properties are kept."""
    exiftool(sidecar, "-overwrite_original", "-RegionInfo=", "-RegionInfoMP=", "-Rating=1")
    description = packet(*lists).split("\n", 2)[2].removesuffix("</rdf:RDF></x:xmpmeta>")
    sidecar.write_text(sidecar.read_text().replace("</rdf:RDF>", f"{description}</rdf:RDF>"))


@needs_exiftool
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exiftool_reads_regions_of_the_stored_pixels(orientation, tmp_path):
    photo = photo_in(tmp_path, orientation)
    assert write(photo, ada, NamedFace(BEN, None)) == tmp_path / "photo.jpg.xmp"
    width, height = SIZE[::-1] if orientation > 4 else SIZE
    area = dict(zip("XYWH", map(pytest.approx, stored(ADA, orientation)), strict=True))
    assert tags_of(tmp_path / "photo.jpg.xmp")["RegionInfo"] == {
        "AppliedToDimensions": {"W": width, "H": height, "Unit": "pixel"},
        "RegionList": [{"Name": "Ada", "Type": "Face", "Area": area | {"Unit": "normalized"}}],
    }
    assert names(photo) == ["Ada", None]


def test_nothing_is_written_in_a_dry_run_or_without_need(tmp_path):
    photo = photo_in(tmp_path, xmp=packet(mwg(("Ada", ADA))))
    assert write(photo, ada, ben, dry_run=True) == tmp_path / "photo.jpg.xmp"
    assert write(photo, ada, NamedFace(BEN, None), NamedFace(Box(900, 0, 9, 9), "Out")) is None
    assert list(tmp_path.iterdir()) == [photo]


@given(st.text(min_size=1).filter(lambda name: name.strip() and "\0" not in name))
def test_a_name_stays_text(tmp_path_factory, name):
    photo = photo_in(tmp_path_factory.mktemp("names"))
    write(photo, NamedFace(ADA, name), NamedFace(BEN, name, is_suggested=True))
    assert names(photo) == [checks.subject_name(name.strip()), None]


@needs_exiftool
def test_marks_survive_exiftool(photo):
    odd = "\"A\" <b> &amp; 'c'\n]]> \\ 李"
    sidecar = write(photo, NamedFace(ADA, f"{odd}\x01"), maybe_ben)
    exiftool(sidecar, "-overwrite_original", "-Rating=5")
    assert names_by_exiftool(sidecar) == ([f"{odd}\ufffd", "Ben"], [])
    assert names(photo) == [f"{odd}\x01", None]
    assert write(photo) == sidecar
    assert tags_of(sidecar)["Rating"] == 5
    assert "Ben" not in sidecar.read_text("utf-8")
    assert "Regions" not in sidecar.read_text("utf-8")


@needs_exiftool
def test_marks_survive_digikam_until_a_person_changes_the_name(photo):
    sidecar = write(photo, NamedFace(ADA, "A/da", is_suggested=True), maybe_ben)
    now = ("A\\da", Box(61, 121, 60, 40)), ("Bea", BEN)
    as_digikam_rewrites(sidecar, mwg(*now), microsoft(*now))
    assert names(photo) == [None, "Bea"]
    write(photo, maybe_ben)
    assert names_by_exiftool(sidecar) == (["Bea"], ["Bea"])


def test_a_suggestion_is_not_confirmed_by_turning_the_photo(tmp_path):
    write(photo_in(tmp_path), maybe_ada)
    sidecar, photo = tmp_path / "photo.jpg.xmp", photo_in(tmp_path, 3)
    sidecar.write_text(
        sidecar.read_text().replace(">0.300000<", ">0.7<").replace(">0.350000<", ">0.65<")
    )
    assert names(photo) == [None, None]


def test_a_suggestion_is_replaced_confirmed_and_taken_back(photo, tmp_path):
    write(photo, NamedFace(ADA, "Eve", is_suggested=True), ben)
    sidecar = write(photo, maybe_ada, ben)
    assert names(photo) == [None, "Ben"]
    assert "Eve" not in sidecar.read_text()
    write(photo, ada, ben)
    assert names(photo) == ["Ada", "Ben"]
    write(photo, ada, NamedFace(BEN, None, seen_as="Ben"))
    assert "Ben" not in sidecar.read_text()
    assert write(photo, dry_run=True) == sidecar
    assert write(photo) == sidecar
    assert list(tmp_path.iterdir()) == [photo]


@needs_exiftool
def test_all_else_is_kept_and_an_unnamed_region_gains_the_name(photo):
    regions = mwg(("", Box(0, 300, 50, 50)), ("", ADA), ("Rex", Box(200, 300, 50, 50)))
    regions = regions.replace('"Rex" m:Type="Face"', '"Rex" m:Type="Pet" m:Description="a dog"')
    sidecar = beside(photo, packet(OTHERS, regions).encode("utf-16"), "photo.JPG.XMP")
    sidecar.chmod(0o640)
    assert write(photo, ada, ben) == sidecar
    assert names_by_exiftool(sidecar) == (["Ada", "Rex", "Ben", ""], [])
    write(photo)
    assert names_by_exiftool(sidecar) == (["Rex", None, ""], [])
    tags = tags_of(sidecar)
    assert (tags["Rating"], tags["History"]) == (4, ["b", "a"])
    assert tags["RegionInfo"]["RegionList"][0]["Description"] == "a dog"
    assert "<!-- a note -->" in sidecar.read_text()
    assert stat.S_IMODE(sidecar.stat().st_mode) == 0o640


@needs_exiftool
@pytest.mark.parametrize("place", ["embedded", "photo.xmp"])
def test_a_new_sidecar_hides_nothing_and_goes_when_it_adds_nothing(place, tmp_path):
    lists = mwg(("Ada", ADA)), microsoft(("Ada", ADA))
    photo = photo_in(tmp_path, xmp=packet(*lists) if place == "embedded" else "")
    beside(photo, packet(OTHERS, *(lists if place == "photo.xmp" else ())), "photo.xmp")
    before = contents(tmp_path)
    sidecar = write(photo, ada, ben)
    assert names_by_exiftool(sidecar) == (["Ada", "Ben"], ["Ada"])
    assert tags_of(sidecar)["Rating"] == 4
    write(photo, ada)
    assert contents(tmp_path) == before


def test_a_sidecar_without_regions_gains_the_embedded_ones(tmp_path):
    photo = photo_in(tmp_path, xmp=packet(mwg(("Ada", ADA))))
    beside(photo, packet(RATING))
    write(photo, ben)
    assert names(photo) == ["Ada", "Ben"]


def test_a_suggestion_that_was_copied_into_the_photo_stays_one(photo, tmp_path):
    sidecar = write(photo, maybe_ada)
    photo_in(tmp_path, xmp=sidecar.read_text())
    sidecar.unlink()
    assert names(photo) == [None, None]
    assert write(photo) is None


@needs_exiftool
def test_a_name_is_changed_with_its_twins_only_if_it_was_seen(tmp_path):
    photo, opposite = photo_in(tmp_path, 3), Box(180, 240, 60, 40)
    both = ("Eve", ADA), ("Ben", opposite)  # The upright twins also fit when read as stored.
    sidecar = beside(photo, packet(mwg(*both, both[0], orientation=3), microsoft(*both)))
    before, other = contents(tmp_path), NamedFace(opposite, "Ben")
    assert write(photo, maybe_ada._replace(seen_as="Eve"), other) is None
    with pytest.raises(SourceError, match=r"photo\.jpg\.xmp: .*'Eve'.*scan the photo") as raised:
        write(photo, ada._replace(seen_as="Ava"), other, ben)
    assert (raised.value.code, contents(tmp_path)) == ("bad_tags", before)
    write(photo, ada._replace(seen_as="Eve"), other)
    assert write(photo) is None  # A person drew these.
    assert names_by_exiftool(sidecar) == (["Ada", "Ben", "Ada"], ["Ada", "Ben"])


@needs_exiftool
def test_a_microsoft_region_gains_the_twin_that_immich_reads(photo):
    sidecar = beside(photo, packet(microsoft(("Ada", ADA), ("", BEN))))
    write(photo, ada, maybe_ben)
    assert names_by_exiftool(sidecar) == (["Ada", "Ben"], ["Ada", "Ben"])
    assert names(photo) == ["Ada", None]
    write(photo)
    assert names_by_exiftool(sidecar) == (["Ada"], ["Ada", None])


def test_a_list_of_upright_regions_can_gain_one_of_the_stored_pixels(tmp_path):
    photo = photo_in(tmp_path, 6, packet(mwg(("Ada", ADA))))
    write(photo, ada, ben)
    assert names(photo) == ["Ada", "Ben"]


STATES = st.tuples(st.sampled_from([None, "Ada", "Ben"]), st.booleans())


@given(st.integers(1, 8), st.booleans(), st.lists(st.tuples(STATES, STATES), max_size=4))
def test_the_files_follow_the_gallery(tmp_path_factory, orientation, has_unnamed, history):
    regions = mwg(("", ADA), orientation=orientation) if has_unnamed else ""
    photo = photo_in(tmp_path_factory.mktemp("history"), orientation, packet(regions))
    for states in history:
        faces = zip((ADA, BEN), states, names(photo), strict=True)
        write(photo, *(NamedFace(box, *state, seen) for box, state, seen in faces))
        assert names(photo) == [None if is_suggested else name for name, is_suggested in states]
    write(photo)
    assert list(photo.parent.iterdir()) == [photo]


@pytest.mark.parametrize("name", ["photo.jpg.xmp", "photo.xmp"])
@pytest.mark.parametrize("content", ["<x:xmpmeta", f"<!DOCTYPE x>{packet()}"], ids=["cut", "DTD"])
def test_a_bad_sidecar_is_neither_replaced_nor_hidden(name, content, photo, tmp_path):
    beside(photo, content, name)
    before = contents(tmp_path)
    with pytest.raises(SourceError, match=f"{name}: its XML"):
        write(photo, ada)
    assert contents(tmp_path) == before


def test_damaged_marks_do_not_confirm_a_suggestion(photo):
    sidecar = write(photo, maybe_ada)
    sidecar.write_text(sidecar.read_text().replace('"area"', "area"))
    found = Companions().names(photo, photo.read_bytes(), SIZE, [ADA])
    assert (found.of_boxes, [each.code for each in found.problems]) == ([None], ["bad_tags"])


def test_a_full_disk_leaves_everything_as_it_was(photo, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(photo, ada)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match=r"photo\.jpg\.xmp: .*No space"):
        write(photo, ada, ben)
    assert contents(tmp_path) == before


def test_a_change_made_meanwhile_is_not_overwritten(photo, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: beside(photo, "theirs"))
    with pytest.raises(SourceError, match="just changed"):
        write(photo, ada)
    assert contents(tmp_path) == {"photo.jpg": photo.read_bytes(), "photo.jpg.xmp": b"theirs"}


def test_a_link_stays_a_link(photo):
    target = beside(photo, packet(RATING), "elsewhere.txt")
    (link := Path(f"{photo}.xmp")).symlink_to(target)
    write(photo, ada)
    assert link.is_symlink()
    assert "Ada" in target.read_text()


@needs_exiftool
@pytest.mark.parametrize("name", ["Chars.jpg.xmp", "flatxmp.xmp", "testimagedesc1.xmp"])
def test_real_sidecars_keep_all_that_they_say(name, shared, photo):
    def said():
        tags = tags_of(sidecar)
        return {key: each for key, each in tags.items() if not key.startswith(("File", "Marks"))}

    sidecar = beside(photo, (shared / "inputs/regions" / name).read_bytes())
    before, corner = said(), Box(0, 350, 40, 50)
    write(photo, NamedFace(corner, "Ada"))
    after = said()
    assert after["RegionInfo"]["RegionList"].pop()["Name"] == "Ada"
    assert after == before
