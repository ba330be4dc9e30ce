"""A server whose PostgreSQL is behind a pooler, frozen, locked or slow."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from sparseface import Gallery, UnavailableError
from sparseface.gallery import parts_of
from sparseface_service.compreface.operations import remove_subjects
from tests import drawn
from tests.models.places import Place
from tests.postgresql import pgbouncer
from tests.processes import eventually
from tests.service.test_operation import metrics
from tests.service.test_routes import ADA, seen


@pytest.fixture
def pooled(postgresql, database):
    if not pgbouncer():
        pytest.skip("needs pgbouncer")
    with postgresql.pooled(database) as url:
        yield url


@pytest.fixture
def impatient(monkeypatch):
    """The same deadlines, but shorter."""
    module = pytest.importorskip("sparseface.storage.postgres_connection")
    for name in "READER_SETTINGS", "WRITER_SETTINGS":
        monkeypatch.setattr(module, name, "SET LOCAL lock_timeout = '200ms'")
    monkeypatch.setattr(module, "LOCK_SECONDS", 0.2)
    monkeypatch.setattr(module, "SILENCE_SECONDS", 1)
    monkeypatch.setattr(module.WatchedConnection, "patience", 1)


def test_behind_pgbouncer(people, pooled, tmp_path):
    def enrol(person):
        gallery = (one, other)[person % 2]
        gallery.enroll(f"p{person}", drawn.face(person))
        return gallery.identify(drawn.face(person), threshold=0)[0].faces[0].subject

    with (
        Gallery.build(people, tmp_path / "a/faces", database=pooled) as one,
        Gallery.open(tmp_path / "b/faces", database=pooled) as other,
        ThreadPoolExecutor(4) as pool,
    ):
        assert list(pool.map(enrol, range(10, 30))) == [f"p{person}" for person in range(10, 30)]
        one.remove("ada")
        assert other.info().faces == 45


def test_a_frozen_database_gives_503_and_the_server_recovers(
    people, postgresql, database, tmp_path, serve
):
    Gallery.build(people, tmp_path / "faces", database=database).close()
    server = serve(tmp_path / "faces", database=database)
    assert metrics(server)["sparseface_gallery_available",] == 1
    calls = [
        ("POST", "/v1/identify", ADA),
        ("POST", "/v1/verify?subject=ada", ADA),
        ("POST", "/v1/faces?subject=ada", drawn.png(0, 9)),
        ("GET", "/v1/subjects", None),
        ("GET", "/readyz", None),
    ]

    def call(method, path, body):
        # If each waited for a deadline of its own, the writes alone would take over a minute.
        reply = server.http.request(method, path, content=body, timeout=45)
        return reply.status_code, reply.json()["code"]

    with postgresql.frozen(), ThreadPoolExecutor(60) as pool:
        replies = [pool.submit(call, *each) for each in calls * 12]
        known = metrics(server)
        assert server.http.get("/healthz").status_code == 200
        assert {reply.result() for reply in replies} == {(503, "no_database")}
    assert (known["sparseface_gallery_available",], known["sparseface_gallery_faces",]) == (0, 30)
    assert eventually(lambda: server.http.get("/readyz").status_code == 200)
    assert seen(server.http.post("/v1/identify", content=ADA)) == [("image-0", "ada")]
    assert server.http.post("/v1/faces?subject=ada", content=drawn.png(0, 9)).status_code == 201


@pytest.mark.parametrize("trouble", ["locked", "frozen behind a pooler"])
def test_other_stalls(people, postgresql, database, tmp_path, impatient, trouble, request):
    psycopg = pytest.importorskip("psycopg")
    url = database if trouble == "locked" else request.getfixturevalue("pooled")
    with Gallery.build(people, tmp_path / "gallery", database=url) as gallery:
        gallery.identify(ADA)
        with (
            psycopg.connect(database) as other,
            nullcontext() if trouble == "locked" else postgresql.frozen(),
        ):
            if trouble == "locked":
                other.execute("LOCK TABLE sparseface_gallery.gallery")
            for work in lambda: gallery.identify(ADA), gallery.info, lambda: gallery.remove("ada"):
                with pytest.raises(
                    UnavailableError, match="locked" if trouble == "locked" else "reached"
                ):
                    work()
        time.sleep(1)
        assert gallery.info().faces == 30


def test_a_lock_on_writing_leaves_searches_alone(people, database, tmp_path, impatient):
    with (
        Gallery.build(people, tmp_path / "gallery", database=database) as gallery,
        pytest.importorskip("psycopg").connect(database) as other,
    ):
        other.execute("LOCK TABLE sparseface_gallery.faces IN SHARE MODE")
        with pytest.raises(UnavailableError):
            gallery.remove("ada")
        assert gallery.identify(ADA)[0].faces[0].subject == "ada"


def test_a_writer_outwaits_another_and_a_long_erasure_is_no_stall(
    people, database, tmp_path, impatient
):
    place = Place(tmp_path / "gallery", database)
    with place.build(people) as gallery, place.open() as other, ThreadPoolExecutor() as pool:
        with parts_of(gallery).store.writing():
            renaming = pool.submit(other.update, "ada", name="Ada")
            time.sleep(1.5)
        assert renaming.result().name == "Ada"
        place.execute(
            "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS "
            "'BEGIN PERFORM pg_sleep(1.5); RETURN NULL; END';"
            "CREATE TRIGGER slow AFTER DELETE ON subjects EXECUTE FUNCTION slow()"
        )
        assert remove_subjects(gallery)[0] == 6
