"""Several galleries in one server: in a folder, and on PostgreSQL with replicas."""

import asyncio
import io
import json
import os
import re
import shutil
import socket
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import httpx
import psycopg
import pytest
from fastapi import FastAPI
from hypothesis import given
from hypothesis import strategies as st

from sparseface import Galleries, Gallery, SparsefaceError, UnavailableError
from sparseface_cli import main
from sparseface_service import Client, Settings, compreface, create_app
from sparseface_service.gate.admission import Admission
from tests import drawn
from tests.conftest import ROOT
from tests.models.places import everything
from tests.processes import ThreadServer, eventually, mounted, sparseface

PROBE = drawn.png(0, 9)
PUBLIC = {"/healthz"}


def holding(key):
    return {"x-api-key": key}


def add_key(http, name, **wanted):
    return http.post(f"/v1/galleries/{name}/keys", json=wanted).raise_for_status().json()


def identify(http, name, key=None):
    return http.post(f"/galleries/{name}/v1/identify", content=PROBE, headers=key and holding(key))


def named(reply):
    return reply.raise_for_status().json()["results"][0]["faces"][0]["subject"]


def metric(http, name, under=""):
    return float(re.search(rf"\n{re.escape(name)} (\S+)", http.get(f"{under}/metrics").text)[1])


soon = partial(eventually, seconds=30)


def as_owner(server):
    server.http.headers["authorization"] = "Bearer owner"
    return server.http


@pytest.fixture(scope="module")
def running(built, people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("many")
    with ThreadServer(folder, many=True, api_key="owner", read_key="viewer") as server:
        shutil.copytree(built, folder / "home")
        Gallery.build(people, folder / "secret-site").close()
        as_owner(server).patch(
            "/galleries/secret-site/v1/subjects?subject=ada", json={"name": "zed"}
        )
        yield server


@pytest.fixture
def http(running):
    return running.http


@pytest.fixture
def anyone(running):
    with httpx.Client(base_url=running.url, trust_env=False, timeout=60) as client:
        yield client


def test_a_gallery_is_made_used_listed_and_deleted(running, http):
    made = http.put("/v1/galleries/a_1", json={"features": "pixels", "false_accept": 0.05})
    assert made.status_code == 201
    assert made.json() == {"name": "a_1", "subjects": 0, "faces": 0, "features": "pixels"}
    assert http.put("/v1/galleries/a_1").status_code == 409
    key = add_key(http, "a_1", write=True)
    assert set(key) == {"id", "key"}
    with Client(f"{running.url}/galleries/a_1", key["key"]) as client:
        client.enroll("only-here", [drawn.png(0, shot) for shot in range(3)])
        assert client.identify(PROBE, threshold=0)[0].faces[0].subject == "only-here"
        assert client.info().false_accept == 0.05
    first = http.get("/v1/galleries?limit=1").json()
    assert (first["galleries"], first["next"]) == (
        [made.json() | {"subjects": 1, "faces": 3}],
        "a_1",
    )
    rest = http.get("/v1/galleries?after=a_1").json()
    assert ([each["name"] for each in rest["galleries"]], rest["next"]) == (
        ["home", "secret-site"],
        None,
    )
    assert key["key"].encode() not in everything(running.gallery)
    assert key["key"] not in http.get("/v1/galleries/a_1/keys").text + running.log()
    assert http.delete("/v1/galleries/a_1").status_code == 204
    assert not (running.gallery / "a_1").exists()
    assert not re.search(b"only-here|a_1", everything(running.gallery))
    assert http.delete("/v1/galleries/a_1").status_code == identify(http, "a_1").status_code == 404


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("Home", {}),
        ("x" * 64, {}),
        ("%2E%2E", {}),
        ("a%0A", {}),
        ("keys.db", {}),
        ("fine", {"features": "none"}),
        ("fine", {"false_accept": 2}),
        ("fine", {"feature": "photo"}),
        ("fine", {"network": "/etc/a.ONNX"}),
    ],
)
def test_a_wrong_name_or_setting_makes_nothing(running, http, name, body):
    before = set(running.gallery.iterdir())
    assert http.put(f"/v1/galleries/{name}", json=body).status_code == 422
    assert set(running.gallery.iterdir()) == before


def operations(document):
    for path, methods in document["paths"].items():
        yield from ((method.upper(), path) for method in methods)


def test_no_key_reads_changes_or_learns_of_another_gallery_by_any_route(http, anyone):
    http.put("/v1/galleries/mine", json={"features": "pixels"}).raise_for_status()
    key, other = add_key(http, "mine", write=True)["key"], add_key(http, "secret-site")["id"]
    face = http.get("/galleries/secret-site/v1/faces").json()["faces"][0]["id"]
    before = http.get("/galleries/secret-site/v1/gallery").json()
    own = list(operations(http.get("/galleries/home/openapi.json").json()))
    unlisted = [("GET", "/page/state"), ("GET", "/page/subjects"), ("POST", "/page/preview")]
    theirs = [
        (method, route.path.replace("{key}", key))
        for route in compreface.routes.routes.router.routes
        for method in route.methods - {"OPTIONS", "CONNECT", "TRACE"}
    ]
    assert len(own) > 15

    def call(method, path, name="", id=face):
        url = re.sub(r"\{\w+(:path)?\}", id, path.replace("{name}", name))
        body = PROBE if method == "POST" and "/keys" not in url else None
        reply = anyone.request(
            method, url, params={"subject": "zed", "into": "x"}, content=body, headers=holding(key)
        )
        return reply.status_code, reply.text

    for method, path in own + unlisted + theirs:
        there, absent = (call(method, f"/galleries/{n}{path}") for n in ("secret-site", "absent"))
        assert there == absent, (method, path)
        refusal = 404 if path.startswith("/api") else 401
        assert there[0] == (200 if path in PUBLIC else refusal), (method, path)
    for method, path in operations(http.get("/openapi.json").json()):
        replies = {call(method, path, name, other) for name in ("mine", "secret-site", "absent")}
        [(status, _)] = replies
        assert status == (200 if path in {"/healthz", "/readyz"} else 401), (method, path)
    reading = [(method, path) for method, path in own + unlisted + theirs if method != "DELETE"]
    for method, path in reading:
        for under in "/galleries/mine", "":
            assert "secret-site" not in call(method, under + path)[1]
    assert call("GET", "/api/v1/recognition/faces/{id}/img")[0] == 404
    assert call("DELETE", "/galleries/mine/v1/faces/{id}")[0] == 404
    assert http.get("/galleries/secret-site/v1/gallery").json() == before
    for path in "", "docs", "page/files/main.js":
        assert len({call("GET", f"/galleries/{n}/{path}") for n in ("secret-site", "absent")}) == 1
    http.delete("/v1/galleries/mine").raise_for_status()


def test_a_gallerys_metrics_count_only_its_own_requests(http):
    counter = 'sparseface_identifications_total{outcome="named"}'
    before = metric(http, counter, "/galleries/home")
    assert named(identify(http, "secret-site")) == "zed"
    assert metric(http, counter, "/galleries/home") == before
    assert metric(http, counter, "/galleries/secret-site") >= 1
    assert "process_" not in http.get("/galleries/home/metrics").text


def test_under_the_servers_own_api_the_key_chooses_the_gallery(running, http, anyone):
    def subjects(key):
        return anyone.get("/api/v1/recognition/subjects", headers=holding(key)).json()

    kept = "00000000-0000-0000-0000-000000000002"
    assert add_key(http, "secret-site", key=kept)["key"] == kept
    assert "zed" in subjects(kept)["subjects"]
    assert "ada" in subjects(add_key(http, "home")["key"])["subjects"]
    assert subjects("owner")["code"] == subjects("wrong")["code"] == 10
    for taken in kept, "owner", "viewer":
        assert http.post("/v1/galleries/home/keys", json={"key": taken}).status_code == 409
    assert http.post("/v1/galleries/home/keys", json={"key": " "}).status_code == 422
    face = http.get("/galleries/secret-site/v1/faces").json()["faces"][0]["id"]
    for under in "", "/galleries/secret-site":
        assert anyone.get(f"{under}/api/v1/static/{kept}/images/{face}").content[:4] == b"\x89PNG"
    assert kept not in running.log() + http.get("/metrics").text


def test_a_key_that_may_not_write_only_searches(http, anyone):
    for key in add_key(http, "home")["key"], "viewer":
        assert named(identify(anyone, "home", key)) == "ada"
        removal = anyone.delete("/galleries/home/v1/subjects?subject=ada", headers=holding(key))
        assert removal.status_code == 403
    anyone.headers.update(holding("viewer"))
    assert anyone.get("/v1/galleries").status_code == 200
    assert anyone.get("/v1/galleries/home/keys").status_code == 403
    assert anyone.delete("/v1/galleries/home").status_code == 403


def test_a_revoked_key_fails_at_once_even_in_a_request_that_it_began(running, http, anyone):
    key = add_key(http, "home", write=True)
    assert http.delete(f"/v1/galleries/secret-site/keys/{key['id']}").status_code == 404
    os.utime(running.gallery / "keys.db", (0, 0))  # The keys of a quiet file are remembered.
    with socket.create_connection(("127.0.0.1", running.port)) as slow:
        slow.sendall(
            "POST /galleries/home/v1/faces?subject=late HTTP/1.1\r\nHost: localhost\r\n"
            f"X-API-Key: {key['key']}\r\nContent-Length: {len(PROBE)}\r\n"
            "Expect: 100-continue\r\n\r\n".encode()
        )
        assert b" 100 " in slow.recv(1000)
        assert http.delete(f"/v1/galleries/home/keys/{key['id']}").status_code == 204
        assert identify(anyone, "home", key["key"]).status_code == 401
        time.sleep(0.1)
        slow.sendall(PROBE)
        assert b" 401 " in slow.recv(1000)
    assert key["id"] not in http.get("/v1/galleries/home/keys").text


def test_work_that_is_queued_when_its_key_is_revoked_is_not_done(running, http, anyone, built):
    folder = shutil.copytree(built, running.gallery / "queued")
    key = add_key(http, "queued", write=True)
    anyone.headers.update(holding(key["key"]))
    assert named(identify(anyone, "queued")) == "ada"
    with ThreadPoolExecutor(8) as crowd, closing(sqlite3.connect(folder / "gallery.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        (folder / "gallery.db").touch()
        rename = partial(
            http.patch, "/galleries/queued/v1/subjects?subject=cy", json={"name": "Cy"}
        )
        first = [crowd.submit(rename), crowd.submit(identify, http, "queued")]
        time.sleep(0.5)  # These two now occupy the gallery's threads.
        late = [crowd.submit(anyone.delete, "/galleries/queued/v1/subjects?subject=ben")]
        late += [crowd.submit(identify, anyone, "queued") for _ in range(2)]
        first.append(crowd.submit(identify, http, "queued"))
        time.sleep(0.5)
        http.delete(f"/v1/galleries/queued/keys/{key['id']}").raise_for_status()
    assert [each.result().status_code for each in first + late] == [200] * 3 + [401] * 3
    assert http.get("/galleries/queued/v1/gallery").json()["subjects"] == 6
    http.delete("/v1/galleries/queued").raise_for_status()


def test_no_work_of_a_request_goes_to_a_pool_that_galleries_share_unfairly():
    sources = (ROOT / "service/sparseface_service").rglob("*.py")
    of_server = (each for each in sources if each.parent.name != "client")
    assert [each.name for each in of_server if "to_thread" in each.read_text("utf-8")] == ["app.py"]


def test_a_key_can_follow_a_gallery_that_was_renamed(built, tmp_path):
    with Galleries(tmp_path) as galleries:
        folder = shutil.copytree(built, tmp_path / "before")
        galleries.add_key("before", key="fixed")
        folder.rename(tmp_path / "after")
        galleries.add_key("after", key="fixed")
        assert galleries._folder.keys.grant(b"fixed") == ("after", False)


def test_the_keys_of_a_gallery_that_is_gone_do_not_open_the_next(running, http, anyone):
    http.put("/v1/galleries/again")
    key = add_key(http, "again")["key"]
    shutil.rmtree(running.gallery / "again")
    assert identify(anyone, "again", key).status_code == 404
    http.put("/v1/galleries/again").raise_for_status()
    assert identify(anyone, "again", key).status_code == 401
    http.delete("/v1/galleries/again").raise_for_status()


def test_a_damaged_or_locked_gallery_fails_alone(running, http, built):
    for name in "broken", "locked":
        shutil.copytree(built, running.gallery / name)
    (running.gallery / "broken/gallery.db").write_bytes(b"x" * 5000)
    assert named(identify(http, "locked")) == "ada"
    with (
        ThreadPoolExecutor(24) as crowd,
        closing(sqlite3.connect(running.gallery / "locked/gallery.db")) as other,
    ):
        other.execute("BEGIN EXCLUSIVE")
        other.execute("UPDATE gallery SET revision = revision")
        (running.gallery / "locked/gallery.db").touch()
        waiting = [crowd.submit(identify, http, "locked") for _ in range(12)]
        waiting += [crowd.submit(http.get, "/galleries/locked/v1/faces") for _ in range(12)]
        assert identify(http, "broken").json()["code"] == "bad_gallery"
        listed = {each["name"]: each for each in http.get("/v1/galleries").json()["galleries"]}
        assert [listed[name]["faces"] for name in ("broken", "locked", "home")] == [None, None, 30]
        assert "damaged" in listed["broken"]["error"]["message"]
        assert named(identify(http, "home")) == "ada"
        assert http.get("/galleries/home/v1/faces").is_success
        assert http.get("/readyz").is_success
        assert not any(each.done() for each in waiting)
    assert all(each.result().is_success for each in waiting)
    for name in "broken", "locked":
        http.delete(f"/v1/galleries/{name}").raise_for_status()
        assert not (running.gallery / name).exists()


def delete_while_it_is_used(deleting, using, name):
    """Return the statuses that its users saw."""
    statuses, searched = set(), threading.Semaphore(0)

    def use(person):
        for shot in range(10_000):
            picture = drawn.png(person, 10 + shot)
            route = "identify" if person else "faces?subject=newcomer"
            reply = using.post(f"/galleries/{name}/v1/{route}", content=picture)
            statuses.add(reply.status_code)
            searched.release()
            if not reply.is_success:
                return

    with ThreadPoolExecutor(4) as crowd:
        users = [crowd.submit(use, person) for person in range(4)]
        assert all(searched.acquire(timeout=30) for _ in range(20))
        assert deleting.delete(f"/v1/galleries/{name}").status_code == 204
    assert not any(each.exception() for each in users)
    return statuses - {200, 201}


def test_deleting_one_that_is_in_use_is_clean(running, http, built):
    shutil.copytree(built, running.gallery / "doomed")
    assert delete_while_it_is_used(http, http, "doomed") == {404}
    assert not list(running.gallery.glob("*doomed*"))


def test_the_command_makes_the_folder_and_serves_it(built, tmp_path, serve):
    server = serve(tmp_path / "galleries", "--many", "--create", api_key="owner")
    shutil.copytree(built, tmp_path / "galleries/home")
    key = add_key(as_owner(server), "home")["key"]
    del server.http.headers["authorization"]
    assert named(identify(server.http, "home", key)) == "ada"
    assert eventually(lambda: '"gallery": "home"' in server.log())
    assert key not in server.log()


def test_idle_galleries_are_let_go(built, tmp_path, serve_app):
    for number in range(6):
        shutil.copytree(built, tmp_path / str(number))
    shutil.copytree(built, tmp_path / "Not Served")
    server = serve_app(tmp_path, many=True, max_loaded_bytes=8 * 2**20)
    http = server.http
    assert "'Not Served' is not served" in server.log()
    assert metric(http, "sparseface_loaded_galleries") == 0
    for number in [*range(6), 0]:
        assert named(identify(http, number)) == "ada"
        assert soon(lambda: 0 < metric(http, "sparseface_loaded_bytes") <= 8 * 2**20)
    assert 1 <= (loaded := metric(http, "sparseface_loaded_galleries")) < 6
    sparseface("galleries", "delete", tmp_path, "0")
    assert soon(lambda: metric(http, "sparseface_loaded_galleries") == loaded - 1)


def test_replicas_share_galleries_and_keys(database, people, tmp_path, serve):
    Gallery.build(people, tmp_path / "elsewhere/site-a", database=database).close()
    one, two = (
        serve(tmp_path / side, "--many", api_key="owner", database=database) for side in "ab"
    )
    first, second = as_owner(one), as_owner(two)
    with httpx.Client(base_url=two.url, trust_env=False, timeout=60) as anyone:
        assert identify(anyone, "site-a", "none yet").status_code == 401
        key = add_key(first, "site-a")
        assert named(identify(anyone, "site-a", key["key"])) == "ada"
        first.delete(f"/v1/galleries/site-a/keys/{key['id']}").raise_for_status()
        assert identify(anyone, "site-a", key["key"]).status_code == 401
    names = ["site_a", "x" * 63, *(f"g{number}" for number in range(10))]
    for name in names:
        first.put(f"/v1/galleries/{name}").raise_for_status()
        assert second.get(f"/galleries/{name}/v1/gallery").json()["faces"] == 0
    assert second.put("/v1/galleries/site-a").status_code == 409
    listed = second.get("/v1/galleries").json()["galleries"]
    assert [each["name"] for each in listed] == sorted(["site-a", *names])
    with psycopg.connect(database, autocommit=True) as sql:
        connections = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
        assert sql.execute(connections).fetchone()[0] < len(names) + 4
        sql.execute("DROP TABLE sparseface_g1.subjects, sparseface_g1.gallery CASCADE")
        assert second.get("/galleries/g1/v1/subjects").status_code == 503
        assert second.delete("/v1/galleries/g1").status_code == 204
        add_key(first, "site-a")
        assert list((tmp_path / "b/site-a").rglob("*.npy"))
        assert delete_while_it_is_used(first, second, "site-a") == {404}
        schemas = "SELECT count(*) FROM pg_namespace WHERE nspname ~ 'site_a_|_g1$'"
        assert sql.execute(schemas).fetchone() == (0,)
        assert sql.execute("SELECT count(*) FROM sparseface.keys").fetchone() == (0,)
    assert soon(lambda: not list(tmp_path.glob("[ab]/site-a")))


def test_a_frozen_database_lets_no_key_in_and_is_not_named(postgresql, database, tmp_path):
    settings = Settings(api_key="owner", database=database)
    with Galleries(tmp_path, database=database) as galleries:
        galleries.create("one")
        key = galleries.add_key("one").key
    with mounted(create_app(tmp_path, settings, many=True)) as http:
        assert http.get("/galleries/one/v1/gallery", headers=holding(key)).is_success
        with postgresql.frozen():
            replies = [http.get("/readyz"), identify(http, "one", key)]
        assert [each.status_code for each in replies] == [503, 503]
        assert not any("postgres" in each.text for each in replies)
        assert soon(lambda: http.get("/galleries/one/readyz", headers=holding(key)).is_success)


def test_it_can_be_mounted_under_a_prefix(built, tmp_path):
    shutil.copytree(built, tmp_path / "home")
    (outer := FastAPI()).mount("/faces", app := create_app(tmp_path, Settings(), many=True))
    with mounted(outer) as http, closing(app.state.host):
        assert named(http.post("/faces/galleries/home/v1/identify", content=PROBE)) == "ada"
        page = http.get("/faces/galleries/home", follow_redirects=True)
        assert (page.url.path, page.status_code) == ("/faces/galleries/home/", 200)
        assert http.get("/faces/galleries/home/docs/assets/swagger-ui.css").is_success
        assert "/galleries/NAME/" in http.get("/faces/v1/identify").json()["detail"]


@pytest.mark.parametrize("by", ["folder", "url"])
def test_the_command(running, tmp_path, by):
    place = running.url if by == "url" else tmp_path / "new"

    def run(verb, *arguments, status=0):
        return sparseface("galleries", verb, place, *arguments, status=status, api_key="owner")

    run("create", "cli", "--features", "vectors")
    assert "cli\t0\t0\tvectors" in run("list").stdout
    assert run("list", "--containing", "CL").stdout == "cli\t0\t0\tvectors\n"
    assert run("list", "--containing", "nothing").stdout == ""
    added = run("add-key", "cli", "--write", "--label", "Front door")
    assert "warning" not in added.stderr
    assert run("keys", "cli").stdout.endswith("Z\tFront door\n")
    secret = added.stdout.strip()
    [key] = map(json.loads, run("keys", "cli", "--json").stdout.splitlines())
    assert (key["write"], key["label"], len(secret)) == (True, "Front door", 48)
    assert "warning: this key is easy to guess" in run("add-key", "cli", "--key", "a").stderr
    assert "no key with that id" in run("revoke-key", "cli", "..", status=1).stderr
    run("revoke-key", "cli", key["id"])
    run("delete", "cli")
    assert "no gallery 'cli'" in run("delete", "cli", status=1).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_body_or_a_key_as_windows_saves_it(http, built, tmp_path, monkeypatch, encoding):
    body = json.dumps({"key": encoding}, indent=1).replace("\n", "\r\n") + "\r\n"
    reply = http.post("/v1/galleries/home/keys", content=body.encode(encoding))
    assert reply.json()["key"] == encoding
    shutil.copytree(built, tmp_path / "home")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("old-key\r\n".encode(encoding))))
    with pytest.raises(SystemExit):
        main(["galleries", "add-key", str(tmp_path), "home", "--key", "-"])
    with Galleries(tmp_path) as galleries:
        assert galleries._folder.keys.grant(b"old-key") == ("home", False)


def test_a_wrong_folder_is_one_line_of_error(built, tmp_path):
    assert "is itself a gallery" in sparseface("serve", built, "--many", status=1).stderr
    assert "with --many" in sparseface("serve", built.parent, status=1).stderr
    assert "no folder" in sparseface("serve", tmp_path / "typo", "--many", status=1).stderr


def test_keys_as_they_were_first_stored_still_open(built, tmp_path):
    shutil.copytree(built, tmp_path / "home")
    with closing(sqlite3.connect(tmp_path / "keys.db")) as database, database:
        database.execute("CREATE TABLE keys (id, gallery, digest, may_write, created)")
        digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
        database.execute("INSERT INTO keys VALUES ('1', 'home', ?, 1, '2026')", [digest])
    with Galleries(tmp_path) as galleries:
        assert galleries._folder.keys.grant(b"abc") == ("home", True)
        assert [key.id for key in galleries.keys("home")] == ["1"]


@given(st.lists(st.integers(1, 750), min_size=1, max_size=40), st.integers(4, 20))
def test_a_flood_leaves_room_in_the_queue(sizes, most):
    admission = Admission(Settings(max_queued_bytes=1000, max_queued_requests=most))

    async def flood():
        held = []
        for size in sizes:
            try:
                (await (ticket := admission.ticket("flooded")).__aenter__()).hold(size)
            except UnavailableError:
                await ticket.__aexit__(None, None, None)
            else:
                held.append(ticket)
        async with admission.ticket("quiet") as ticket:
            ticket.hold(250)
            with pytest.raises(SparsefaceError):
                ticket.hold(501)
        return held

    assert asyncio.run(flood())
