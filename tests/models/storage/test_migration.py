"""A gallery of an earlier format is read as it stands, and migrated by its first change."""

import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparseface import Box, Gallery, NamedImage, NotFoundError
from sparseface.gallery import parts_of, sightings_of
from sparseface.storage.schema import FORMAT
from tests import drawn
from tests.models.places import FORMAT_1, FORMAT_2, PROBES, Place
from tests.models.sightings.seen import assert_sound, ids_of

KILLED = """
import os, sys
from sparseface import Gallery
from sparseface.storage import migration

migrate = migration.migrate
migration.migrate = lambda connection: (migrate(connection), os.kill(os.getpid(), 9))
Gallery.open(sys.argv[1], database=sys.argv[2] or None).update("ada", name="Ada")
"""


@pytest.fixture
def old(place):
    place.as_format_1()
    return place


def format_of(place):
    return place.value("SELECT format FROM gallery")


def test_reading_leaves_it_alone_and_the_first_change_migrates_it(old):
    before = old.answers()
    with old.open() as watching, old.open() as gallery:
        watching.identify(PROBES)
        with pytest.raises(NotFoundError):
            gallery.remove("nobody")
        assert format_of(old) == 1
        gallery.update("ada", metadata={"born": 1815})
        assert format_of(old) == FORMAT
        after = watching.identify(PROBES, explain=True)
    assert (list(after), after.revision) == (list(before), before.revision + 1)


@pytest.mark.parametrize("features", ["contrast", "vectors"])
@pytest.mark.parametrize("format", [FORMAT_1, FORMAT_2], ids=lambda path: path.name)
def test_the_released_files_migrate(tmp_path, format, features):
    place = Place(shutil.copytree(format / features, tmp_path / "gallery"))
    with place.open() as gallery, parts_of(gallery).writer.pinned():  # Its history must go on.
        faces = gallery.faces()
        gallery.remove("no face")
        gallery.add_subject("new")
    with place.open() as gallery:
        assert (gallery.faces(), format_of(place)) == (faces, FORMAT)


@pytest.mark.parametrize("format", [FORMAT_1, FORMAT_2], ids=lambda path: path.name)
def test_the_released_files_have_no_sightings_until_the_first_migrates_them(
    tmp_path, format, models
):
    place = Place(shutil.copytree(format / "photo", tmp_path / "gallery"))
    image, file = NamedImage("new", drawn.face(0), Box(0, 0, 64, 80)), place.folder / "gallery.db"
    (photos := tmp_path / "photos").mkdir()
    with place.open(models=models) as gallery:
        faces, revision, before = gallery.faces(), gallery.info().revision, file.read_bytes()
        assert gallery.sightings("007") == gallery.strangers() == gallery.photos("007") == []
        assert gallery.look_up(image) == gallery.write_xmp().written == []
        assert gallery.forget(source=photos) == gallery.forget(before=2020) == 0
        assert gallery.scan(photos).files == sightings_of(gallery).overview().sightings == 0
        gallery.export(tmp_path / "all.zip")
        assert file.read_bytes() == before
        [face] = gallery.identify(image, remember=True)[0].faces
        assert (ids_of(gallery.sightings()), format_of(place)) == ([face.sighting], FORMAT)
        assert (gallery.faces(), gallery.info().revision) == (faces, revision)
        assert_sound(gallery)


@pytest.mark.slow
def test_a_kill_in_the_middle_leaves_format_1_whole(old):
    before = old.answers()
    command = [sys.executable, "-c", KILLED, old.folder, old.database or ""]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    assert (old.answers(), format_of(old)) == (before, 1)
    with old.open() as gallery:
        gallery.update("ada", name="Ada")
    assert format_of(old) == FORMAT


def test_several_begin_at_once(old):
    def begin(person):
        with old.open() as gallery:
            gallery.enroll(f"p{person}", drawn.face(person))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(begin, range(10, 14)))
    with old.open() as gallery:
        assert (gallery.info().faces, format_of(old)) == (34, FORMAT)


def test_a_build_replaces_it(old, people):
    old.build(people, force=True).close()
    assert (format_of(old), len(old.answers())) == (FORMAT, len(PROBES))


def test_other_roles_keep_their_rights(people, database, tmp_path):
    place, role = Place(tmp_path / "gallery", database), '"the 100% reader"'
    place.build(people).close()
    place.as_format_1()
    place.execute(f"CREATE ROLE {role}; GRANT USAGE ON SCHEMA sparseface_gallery TO {role}")
    place.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA sparseface_gallery TO {role}")
    with place.open() as gallery:
        gallery.remove("ada")
    as_reader = f"{database}?options=-crole%3Dthe%5C%20100%25%5C%20reader"
    with Gallery.open(tmp_path / "other/gallery", database=as_reader) as gallery:
        assert gallery.identify(PROBES[1], threshold=0)[0].faces[0].subject == "ben"
