"""A gallery of an earlier format is read as it stands, and migrated by its first change."""

import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparseface import Gallery, NotFoundError
from sparseface.gallery import parts_of
from sparseface.storage.schema import FORMAT
from tests import drawn
from tests.models.places import FORMAT_1, FORMAT_2, PROBES, Place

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
