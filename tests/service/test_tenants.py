"""One gallery's changes, keys and troubles never reach another's."""

import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from sparseface import ConflictError, Galleries, Gallery, NotFoundError
from sparseface.live.writing import enrolment
from sparseface.storage import work_folders
from sparseface_service import Settings, create_app
from tests import drawn
from tests.postgresql import pgbouncer
from tests.processes import mounted

OWNER = {"x-api-key": "owner"}
KILLED = """
import pathlib, signal, sys
from sparseface import Galleries
from sparseface.storage import staging, work_folders
folder, operation, module, step = sys.argv[1:]
galleries = Galleries(pathlib.Path(folder))
setattr(globals()[module], step, lambda *_, **__: signal.raise_signal(signal.SIGKILL))
getattr(galleries, operation)("shop")
"""


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    return request.getfixturevalue("database") if request.param == "postgresql" else None


@pytest.fixture
def http(url, tmp_path):
    app = create_app(tmp_path, Settings(api_key="owner", database=url), many=True)
    with mounted(app) as client:
        client.headers.update(OWNER)
        client.put("/v1/galleries/shop").raise_for_status()
        yield client


@pytest.fixture
def while_reading(monkeypatch):
    """Does something once, after an enrolment has begun and before it writes."""

    def arrange(action):
        ready, once = enrolment.ready, threading.Lock()

        def interrupted(*arguments):
            if once.acquire(blocking=False):
                action()
            return ready(*arguments)

        monkeypatch.setattr(enrolment, "ready", interrupted)

    return arrange


def make_anew(http):
    http.delete("/v1/galleries/shop").raise_for_status()
    http.put("/v1/galleries/shop").raise_for_status()


def enrol(http, content, key="owner"):
    headers = {"x-api-key": key}
    return http.post("/galleries/shop/v1/faces?subject=ada", content=content, headers=headers)


def faces(http):
    return http.get("/galleries/shop/v1/gallery").json()["faces"]


@pytest.mark.parametrize(
    ("holder", "event", "status"),
    [("shop", "made anew", 401), ("owner", "made anew", 409), ("shop", "revoked", 401)],
)
def test_an_enrolment_under_way_fails_and_leaves_no_face(
    http, while_reading, holder, event, status, monkeypatch
):
    monkeypatch.setattr("sparseface_service.many.host.FRESH_SECONDS", 0)
    key = http.post("/v1/galleries/shop/keys", json={"write": True}).json()
    if event == "revoked":
        while_reading(lambda: http.delete(f"/v1/galleries/shop/keys/{key['id']}"))
    else:
        while_reading(lambda: make_anew(http))
    reply = enrol(http, drawn.png(0), key["key"] if holder == "shop" else "owner")
    assert (reply.status_code, faces(http)) == (status, 0)
    assert (enrol(http, drawn.png(0)).status_code, faces(http)) == (201, 1)


def test_a_change_belongs_to_the_gallery_that_its_upload_began_on(http, monkeypatch):
    from sparseface_service.bodies import uploads

    is_uploading, read_body = threading.Event(), uploads.read_body
    monkeypatch.setattr(
        uploads, "read_body", lambda *given: is_uploading.set() or read_body(*given)
    )

    def slowly():
        yield (png := drawn.png(0))[:99]
        assert is_uploading.wait(60)
        make_anew(http)
        yield png[99:]

    reply = enrol(http, slowly())
    assert (reply.status_code, reply.json()["code"], faces(http)) == (409, "gallery_replaced", 0)


def test_build_with_force_ends_an_enrolment_under_way(url, people, tmp_path, while_reading):
    def build():
        return Gallery.build(people, tmp_path / "g", force=True, database=url)

    with build() as gallery:
        while_reading(lambda: build().close())
        with pytest.raises(ConflictError, match="built anew"):
            gallery.enroll("new", drawn.face(7))
        assert gallery.info().faces == 30
        assert gallery.enroll("new", drawn.face(7))[0].id


def test_nothing_needs_two_connections_at_once(postgresql, database, tmp_path):
    if not pgbouncer():
        pytest.skip("needs pgbouncer")

    def lifetime(name):
        http.put(f"/v1/galleries/{name}").raise_for_status()
        key = http.post(f"/v1/galleries/{name}/keys", json={"write": True}).json()["key"]
        own = {"url": f"/galleries/{name}/v1/faces?subject=a", "headers": {"x-api-key": key}}
        http.post(**own, content=drawn.png(0)).raise_for_status()
        with Gallery.open(tmp_path / name, database=url) as gallery:
            gallery.tune()
            gallery.export(tmp_path / f"{name}.zip")
            gallery.remove("a")
        return http.delete(f"/v1/galleries/{name}").status_code

    with (
        postgresql.pooled(database, size=1) as url,
        ThreadPoolExecutor(6) as pool,
        mounted(create_app(tmp_path, Settings(api_key="owner", database=url), many=True)) as http,
    ):
        http.headers.update(OWNER)
        assert list(pool.map(lifetime, "abcdef")) == [204] * 6


def test_two_roles_in_one_database_keep_apart(database, tmp_path):
    def as_role(role):
        name = f"{role}_{database.rpartition('/')[2]}"
        with psycopg.connect(database, autocommit=True) as admin:
            admin.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'x'")
            admin.execute(f"GRANT CREATE ON DATABASE {admin.info.dbname} TO {name}")
        url = f"postgresql://{name}:x@{database.rpartition('@')[2]}"
        return Galleries(tmp_path / role, database=url)

    with as_role("one") as one, as_role("other") as other:
        assert other._folder.keys.grant(b"before there is any key") is None
        keys = {}
        for galleries, name in (one, "shop"), (other, "school"):
            galleries.create(name)
            keys[name] = galleries.add_key(name).key.encode()
        assert [[each.name for each in role.listed()] for role in (one, other)] == [
            ["shop"],
            ["school"],
        ]
        assert [one._folder.keys.grant(keys["school"]), other._folder.keys.grant(keys["shop"])] == [
            None,
            None,
        ]
        with pytest.raises(ConflictError, match="another role"):
            other.create("shop")
        with pytest.raises(NotFoundError):
            other.delete("shop")
        assert [one._folder.keys.grant(keys["shop"]), other._folder.keys.grant(keys["school"])] == [
            ("shop", False),
            ("school", False),
        ]


def test_a_locked_gallery_is_listed_as_locked_after_a_short_wait(database, tmp_path):
    with Galleries(tmp_path, database=database) as galleries:
        for name in "locked", "open":
            galleries.create(name)
        with psycopg.connect(database) as other:
            other.execute("LOCK TABLE sparseface_locked.gallery")
            locked, free = galleries.listed()
    assert ("has had it locked for 0.1 s" in locked.error.message, free.faces) == (True, 0)


@pytest.mark.parametrize(
    "moment", ["create work_folders locked", "create staging _claim", "delete staging sweep"]
)
@pytest.mark.slow
def test_what_a_killed_creation_or_deletion_leaves_is_cleared(moment, built, tmp_path):
    shutil.copytree(built, tmp_path / "kept")
    if moment.startswith("delete"):
        shutil.copytree(built, tmp_path / "shop")
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path, *moment.split()])
    assert (killed.returncode, len(list(tmp_path.iterdir())) > 1) == (-signal.SIGKILL, True)
    with work_folders.held(tmp_path, "coming") as in_use:
        (tmp_path / "coming").mkdir()
        Galleries(tmp_path).close()
        assert {each.name for each in tmp_path.iterdir()} == {"kept", "coming", in_use.name}
