"""Running a server: watching it, stopping it, killing it, and starving it of disk."""

import json
import os
import random
import re
import resource
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from sparseface import Gallery, StorageError, UnavailableError
from sparseface_service import Client
from tests import drawn
from tests.processes import Server, sparseface
from tests.service.test_guards import begin, last_words
from tests.service.test_routes import ADA, seen


def metrics(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def subject(client, person):
    return client.identify(drawn.face(person, 999))[0].faces[0].subject


def test_metrics_and_log_count_requests_and_name_nobody(folder, serve):
    server = serve(folder)
    server.http.post(
        "/v1/identify",
        files=[
            ("images", (f"ada-{i}.png", data)) for i, data in enumerate([ADA, drawn.png(50), b""])
        ],
    )
    server.http.post("/v1/verify?subject=ada", content=ADA)
    found = metrics(server)
    assert [
        found["sparseface_identifications_total", outcome]
        for outcome in ("named", "unknown", "failed")
    ] == [1, 1, 1]
    assert found["sparseface_requests_total", "POST", "/v1/identify", "200"] == 1
    assert (found["sparseface_gallery_faces",], found["sparseface_batch_images_sum",]) == (30, 4)
    assert all(
        found["sparseface_stage_seconds_sum", stage] > 0
        for stage in ("read", "decode", "solve", "reply")
    )
    lines = [json.loads(line) for line in server.log().splitlines() if line.startswith("{")]
    assert [(line["route"], line["status"], line["images"]) for line in lines[:2]] == [
        ("/v1/identify", 200, 3),
        ("/v1/verify", 200, 1),
    ]
    assert "ada" not in str(lines) + str(found)


def test_small_requests_share_a_solve_and_get_their_own_answers(folder, serve):
    server = serve(folder)

    def ask(i):
        return server.http.post(
            "/v1/identify",
            params={"top": 1 + i % 2},
            files={"images": (f"{i}", drawn.png(i % 6, 9))},
        ).json()

    alone = [ask(i) for i in range(60)]
    assert metrics(server)["sparseface_batch_images_count",] == 60
    with ThreadPoolExecutor(60) as pool:
        server.process.send_signal(signal.SIGSTOP)
        together = pool.map(ask, range(60))
        time.sleep(1)
        server.process.send_signal(signal.SIGCONT)
        assert list(together) == alone
    assert metrics(server)["sparseface_batch_images_count",] < 100


def test_the_docs_need_no_cdn(server):
    links = re.findall(r'(?:src|href)="([^"]+)"', server.http.get("/docs").text)
    assert len(links) >= 2
    assert all(
        link.startswith("./") and server.http.get(link[1:]).status_code == 200 for link in links
    )


def test_an_idle_connection_outlasts_a_clients_pool(built, serve):
    server = serve(built)
    request = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n"
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    connection.sendall(f"{request}\r\n".encode())
    time.sleep(httpx.Limits().keepalive_expiry + 1)
    connection.sendall(f"{request}Connection: close\r\n\r\n".encode())
    assert last_words(connection).count("HTTP/1.1 200") == 2


def test_sigterm_lets_a_request_finish(folder, serve):
    server = serve(folder)
    connection = begin(server, f"Content-Length: {len(ADA)}")
    server.http.get("/healthz")
    server.process.terminate()
    with pytest.raises(httpx.TransportError):  # noqa: PT012
        for _ in range(1000):
            server.http.get("/healthz")
            time.sleep(0.01)
    connection.sendall(ADA)
    assert '"subject":"ada"' in last_words(connection)
    assert server.process.wait(60) == 0


def test_it_sees_what_a_command_changes(tmp_path, people, serve):
    server = serve(tmp_path / "new", "--create", "--features", "gradients")
    with Client(server.url) as client:
        assert subject(client, 0) is None
        sparseface("enroll", server.gallery, "ada", people / "ada")
        assert (subject(client, 0), client.info().features) == ("ada", "gradients")
        sparseface("rename", server.gallery, "ada", "Ada")
        assert subject(client, 0) == "Ada"
        sparseface("build", people, server.gallery, "--force")
        assert subject(client, 1) == "ben"
        client.enroll("gus", drawn.face(6))
        sparseface("remove", server.gallery, "ben")
        assert (subject(client, 1), subject(client, 6)) == (None, "gus")


@pytest.mark.slow
def test_what_was_acknowledged_survives_kill_9(folder):
    rng, numbers = random.Random(0), count(100)
    enrolled, removed = {}, set()

    def write(client):
        with suppress(UnavailableError):
            for number in numbers:
                [result] = client.enroll(f"p{number}", drawn.face(number))
                enrolled[number] = result.id
                if number % 4 == 0:
                    del enrolled[number]
                    client.remove(f"p{number}")
                    removed.add(result.id)

    def search(client):
        with suppress(UnavailableError):
            for _ in range(100_000):
                assert subject(client, 0) == "ada"

    for _ in range(4):
        with Server(folder) as server, Client(server.url) as client, ThreadPoolExecutor() as pool:
            stored = {face.id for face in client.faces()}
            assert stored >= set(enrolled.values())
            assert not stored & removed
            workers = [pool.submit(work, client) for work in (write, write, search)]
            enough = len(enrolled) + 3  # Each writer may be about to take one back.
            while len(enrolled) < enough and not any(worker.done() for worker in workers):
                time.sleep(0.01)
            time.sleep(rng.uniform(0.2, 1))
            server.process.kill()
        assert [worker.result() for worker in workers] == [None] * 3
    with Gallery.open(folder) as gallery:
        assert len(enrolled) > 5
        assert [subject(gallery, number) for number in enrolled] == [
            f"p{number}" for number in enrolled
        ]


def test_a_full_disk_fails_the_write_alone(folder, serve):
    server, size = serve(folder), (folder / "gallery.db").stat().st_size
    faces = [drawn.face(6, shot) for shot in range(9)]
    with Client(server.url) as client:
        before = client.info()
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        with pytest.raises(StorageError, match="the disk has room"):
            client.enroll("gus", faces)
        assert (subject(client, 0), subject(client, 6), client.info()) == ("ada", None, before)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        client.enroll("gus", faces)
        assert subject(client, 6) == "gus"


def test_a_read_only_folder_is_served(folder, serve):
    as_a_user = (
        ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        if os.geteuid() == 0
        else []
    )
    if as_a_user and not shutil.which("setpriv"):
        pytest.skip("root can write anywhere, and there is no setpriv to stop it")
    shutil.rmtree(folder / "cache")
    (folder / "gallery.db").chmod(0o444)
    folder.chmod(0o555)
    server = serve(folder, prefix=as_a_user)
    assert server.http.post("/v1/faces?subject=gus", content=drawn.png(6)).status_code == 507
    assert server.http.delete("/v1/subjects?subject=ada").status_code == 507
    assert seen(server.http.post("/v1/identify", content=ADA)) == [("image-0", "ada")]
    folder.chmod(0o755)
