"""Several servers over one PostgreSQL."""

import shutil
import socket
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import pytest

from sparseface import Gallery, InvalidArgumentError, UnavailableError
from sparseface.gallery import parts_of
from sparseface.kinds.crops.settings import CropSettings
from sparseface.storage.address import Address
from sparseface.storage.records import Records
from sparseface_service import Client
from tests import drawn
from tests.postgresql import PASSWORD
from tests.processes import eventually, sparseface


@pytest.fixture
def replicas(serve, database, tmp_path):
    """Both are started at once, on an empty database."""
    with ThreadPoolExecutor() as pool:
        servers = list(
            pool.map(
                lambda host: serve(tmp_path / host / "faces", "--create", "--database", database),
                "ab",
            )
        )
    with Client(servers[0].url) as one, Client(servers[1].url) as other:
        yield servers, [one, other]
    assert not [server for server in servers if "s3cret" in server.log()]


def named(client, person, shot=0):
    return client.identify(drawn.face(person, shot), threshold=0)[0].faces[0].subject


def cached(folder):
    """A running server may be writing it anew."""
    while True:
        with suppress(FileNotFoundError):
            return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


def test_each_sees_the_others_changes_at_once_and_outlives_it(replicas):
    servers, clients = replicas
    acknowledged, enough = [], threading.Event()

    def write(side):
        for person in range(side, 24, 2):
            [face] = clients[side].enroll(f"p{person}", drawn.face(person))
            acknowledged.append(face.id)
            assert named(clients[1 - side], person) == f"p{person}"
            clients[1 - side].update(f"p{person}", name=f"q{person}")
            assert named(clients[side], person) == f"q{person}"
            acknowledged.append(clients[side].enroll("both", drawn.face(99, person // 2))[0].id)

    def write_until_killed():
        for shot in count(1):
            acknowledged.append(clients[0].enroll("q0", drawn.face(0, shot))[0].id)
            if shot == 5:
                enough.set()

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, (0, 1)))
        assert len(clients[0].faces("both")) == 12
        writing = pool.submit(write_until_killed)
        enough.wait(120)
        servers[0].process.kill()
        assert isinstance(writing.exception(), UnavailableError)
    assert set(acknowledged) <= {face.id for face in clients[1].faces()}
    clients[1].enroll("later", drawn.face(50))
    assert (named(clients[1], 50), named(clients[1], 0, 3)) == ("later", "q0")
    assert not list(servers[1].gallery.glob("gallery.db"))


def test_a_restart_of_the_database_and_an_erasure(replicas, postgresql, database):
    servers, (one, other) = replicas
    ids = [one.enroll(f"p{person}", drawn.face(person))[0].id for person in range(4)]
    postgresql.stop()
    try:
        away = servers[1].http.post("/v1/identify", content=drawn.png(0))
        assert (away.status_code, away.json()["code"]) == (503, "no_database")
        assert "s3cret" not in away.text
        assert servers[1].http.get("/healthz").status_code == 200
    finally:
        postgresql.start()
    other.enroll("after", drawn.face(7))
    assert (named(one, 7), named(other, 0)) == ("after", "p0")

    assert eventually(lambda: all(ids[0].encode() in cached(each.gallery) for each in servers))
    one.remove("p0")
    assert ids[0].encode() not in cached(servers[0].gallery)
    # The other is sent no request.
    assert eventually(lambda: ids[0].encode() not in (now := cached(servers[1].gallery)) and now)


def test_a_replica_catches_up_and_does_not_reload(people, database, tmp_path, monkeypatch):
    """Its features learn nothing. If a removal erased a learned metric, every atom would be made anew."""
    probes = [drawn.face(person, 9) for person in range(6)]
    with (
        Gallery.build(people, tmp_path / "a/faces", features="pixels", database=database) as one,
        Gallery.open(tmp_path / "b/faces", database=database) as other,
    ):
        other.identify(probes)
        gone = one.faces()[0].id
        one.enroll("ben", drawn.face(1, 7))
        one.remove_face(gone)
        expected = one.identify(probes, explain=True)
        made, atoms = [], CropSettings.atoms
        monkeypatch.setattr(
            CropSettings, "atoms", lambda self, crops: made.extend(crops) or atoms(self, crops)
        )
        assert gone.encode() in cached(tmp_path / "b")
        read, faces_after = [], Records.faces_after
        monkeypatch.setattr(
            Records, "faces_after", lambda *a: read.extend(rows := faces_after(*a)) or rows
        )
        assert other.identify(probes, explain=True) == expected
        assert sum(crop.shape == (80, 64) for crop in made) == len(read) == 1
        assert gone.encode() not in cached(tmp_path / "b")


@pytest.mark.parametrize("cut_short", [False, True])
def test_a_cache_that_was_left_behind_is_erased_when_next_used(
    people, database, tmp_path, cut_short
):
    with Gallery.build(people, tmp_path / "a/faces", database=database) as gallery:
        shutil.copytree(tmp_path / "a", tmp_path / "b")
        for name in drawn.NAMES:
            gallery.remove(name)
    if cut_short:
        (tmp_path / "b/faces/cache/manifest.json").unlink()
    with Gallery.open(tmp_path / "b/faces", database=database) as gallery:
        gallery.identify(drawn.face(0)) if cut_short else gallery.info()
    assert not cached(tmp_path / "b")


def test_an_erasure_reaches_what_a_killed_build_left_on_another_machine(people, database, tmp_path):
    with (
        Gallery.build(people, tmp_path / "a/faces", database=database) as one,
        Gallery.open(tmp_path / "b/faces", database=database) as other,
    ):
        other.identify(drawn.face(0))
        left = shutil.copytree(tmp_path / "a/faces", tmp_path / "b/.faces.building-x")
        (left / "lock").touch()
        one.remove("ada")
        other.identify(drawn.face(0))
        assert not left.exists()


def test_a_cache_is_written_as_soon_as_the_database_is_back(database, tmp_path, monkeypatch):
    def away(_):
        raise UnavailableError("the database is away", "no_database")

    def follow(gallery):
        parts_of(gallery).live.snapshot()
        parts_of(gallery).live.save()

    with Gallery.create(tmp_path / "g", features="pixels", database=database) as gallery:
        gallery.enroll("ada", [drawn.face(0, shot) for shot in range(6)])
        [face] = gallery.enroll("ada", drawn.face(0, 7))
        with monkeypatch.context() as patch:
            patch.setattr("sparseface.storage.store.Store.writing", away)
            follow(gallery)
        assert face.id.encode() not in cached(tmp_path)
        follow(gallery)
        assert face.id.encode() in cached(tmp_path)


def test_each_end_gives_up_on_a_machine_that_has_vanished(database, tmp_path):
    """Left to TCP's defaults, such a machine would keep the writers' lock for two hours."""
    with (
        Gallery.create(tmp_path / "g", database=database) as gallery,
        parts_of(gallery).store.writing() as records,
    ):
        driver = records._connection.connection.driver_connection
        for name in "tcp_keepalives_idle", "tcp_user_timeout":
            assert 0 < int(driver.execute(f"SHOW {name}").fetchone()[0]) <= 30_000
        assert driver.info.get_parameters()["tcp_user_timeout"] == "30000"


def test_every_command_takes_a_database(people, database, tmp_path):
    def run(command, *arguments, host="a", **options):
        place = tmp_path / host / "My Faces 100%"
        return sparseface(command, place, *arguments, "--database", database, **options)

    assert "there is no gallery" in run("info", status=1).stderr
    sparseface("build", people, tmp_path / "a/My Faces 100%", database=database)
    assert (
        "--force"
        in sparseface(
            "build", people, tmp_path / "b/My Faces 100%", database=database, status=1
        ).stderr
    )
    run("rename", "ada", "Ada", host="b")
    assert "\tAda\t" in run("identify", people / "ada/0.png").stdout
    run("export", tmp_path / "all.zip", host="c")
    assert "--database" in sparseface("info", tmp_path / "a/My Faces 100%", status=1).stderr
    assert (
        "there is no gallery"
        in sparseface("info", tmp_path / "a/other", database=database, status=1).stderr
    )
    for command in "verify", "enroll", "subjects", "metadata", "remove", "tune":
        assert "--database" in sparseface(command, "--help").stdout


def test_the_password_is_never_shown(postgresql, folder, tmp_path):
    right = postgresql.url("postgres")
    for place, url, status, says in [
        (tmp_path / "g", right.replace("s3cret", "s3cret!"), 1, "authentication failed"),
        (
            tmp_path / "g",
            f"postgres://ada:{PASSWORD}@127.0.0.1:{postgresql.port}/absent",
            1,
            '"absent"',
        ),
        (
            tmp_path / "g",
            f"postgresql://127.0.0.1:{postgresql.port}/d?user=a@b&password=s3cret",
            2,
            "written as %40",
        ),
        (tmp_path / "g", "postgresql://ada:s3cret/faces", 2, "must be a URL such as"),
        (tmp_path / "g", right + "?s3=1", 2, "no option that"),
        (tmp_path / "g", right.replace("postgresql", "mysql"), 2, "must be a URL such as"),
        (folder, right, 1, "a gallery of its own"),
        (right, "", 2, "goes after --database"),
    ]:
        said = sparseface("info", place, database=url, status=status).stderr
        assert (says in said, "s3cret" in said) == (True, False), said


@pytest.mark.parametrize(
    "url",
    [
        "ada@{}/d&password=s3cret",
        "{}/d;user=ada;password=s3cret",
        "{}/d password=s3cret",
        "{0}/d&password=s3cret@{0}",
        "{}/d?password:s3cret",
        "{}/d?password=x&s3cret",
        "{}/d?password=x&s3cret=1",
        "{}/d?sslpassword=s3cret%zz",
        "ada%3As3cret@{}/d",
        "ada:s3cret\udcff@{}/d",
        "ada:s3cret@{}/d%ff",
    ],
)
def test_a_mistyped_url_is_not_quoted(url, tmp_path):
    pytest.importorskip("psycopg")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = "postgresql://" + url.format(f"127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(InvalidArgumentError) as caught:
            Gallery.open(tmp_path / "g", database=url)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "url",
    [
        "postgres://u:a%40b@h/d?x=1",
        "postgresql+psycopg2://u:a@b@h/d?x=1",
        "postgresql://u@h/d?password=a%40b&x=1",
    ],
)
def test_the_forms_of_a_url(url):
    assert Address.parse(url) == Address("postgresql://u@h/d?x=1", "a@b")
    assert "a@b" not in repr(Address.parse(url))
