"""A restored backup uses revision numbers again. Neither memory nor a cache may be taken in."""

import shutil

import pytest

from tests import drawn
from tests.models.places import contents


def named(gallery, person):
    return gallery.identify(drawn.face(person), threshold=0)[0].faces[0].subject


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize("further", [0, 2])
def test_a_running_gallery_notices(place, format, further):
    if format == 1:
        place.as_format_1()
    restore = place.back_up()
    with place.open() as running:
        [lost] = running.enroll("lost", drawn.face(20))
        revision = running.info().revision
        assert named(running, 20) == "lost"
        restore()
        with place.open() as other:
            other.enroll("new", drawn.face(21))
            for number in range(further):
                other.update("ada", metadata={"number": number})
            assert other.info().revision == revision + further
        assert named(running, 21) == "new"
        assert named(running, 20) != "lost"
    assert lost.id.encode() not in place.everything()


def test_a_cache_from_after_the_backup_is_not_used(place, tmp_path):
    """The two histories differ only in whose a face is, which no count or last face would show."""
    restore = place.back_up()
    with place.open() as gallery:
        gallery.merge("ada", "ben")
        gallery.identify(drawn.face(0))
    stale = shutil.copytree(place.folder / "cache", tmp_path / "stale")
    restore()
    with place.open() as gallery:
        gallery.merge("ada", "cy")
    shutil.copytree(stale, place.folder / "cache", dirs_exist_ok=True)
    with place.open() as gallery:
        assert named(gallery, 0) == "cy"


def test_a_cache_does_not_keep_a_face_that_the_restore_took_away(place):
    restore = place.back_up()
    with place.open() as gallery:
        lost = gallery.enroll("lost", [drawn.face(20, shot) for shot in range(3)])[0].id.encode()
    assert lost in b"".join(contents(place.folder / "cache").values())
    restore()
    place.open().close()
    assert lost not in place.everything()
