"""Of replicas on PostgreSQL, one holds each camera."""

from contextlib import ExitStack

from sparseface import Camera, Gallery
from sparseface.gallery import parts_of
from sparseface.watching.leases import BEAT, Leases


def test_another_takes_over_only_from_the_dead(database, tmp_path):
    Gallery.create(tmp_path / "home", database=database).close()
    door = Camera("door", True, None, None)
    with ExitStack() as stack:
        galleries = (
            stack.enter_context(Gallery.open(tmp_path / "home", database=database)) for _ in "ab"
        )
        first, second = (Leases(parts_of(each).store) for each in galleries)
        for _ in range(12):
            assert (first.renew({"door": door}), second.renew({"door": None})) == ({"door"}, set())
        assert second.elsewhere == {"door": door}
        beats = next(count for count in range(1, 99) if second.renew({"door": None}))
        assert 10 <= beats * BEAT <= 20
        assert first.renew({"door": door}) == set()
        second.release()
        assert first.renew({"door": None}) == {"door"}
