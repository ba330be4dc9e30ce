"""Large requests beside small ones, abandoned requests, and stopping under load."""

import json
import logging
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from sparseface.runtime import parallel, slices
from sparseface_service import Settings, create_app
from tests import drawn
from tests.processes import eventually, mounted
from tests.service.test_guards import begin, last_words
from tests.service.test_routes import ADA, seen, zipped

MANY = zipped({f"{shot}.png": drawn.png(7, shot % 5) for shot in range(2000)})


@pytest.fixture
def http(folder):
    with mounted(create_app(folder, Settings())) as client:
        client.get("/v1/gallery").raise_for_status()
        yield client


@pytest.fixture
def slowed(http, monkeypatch):
    """Makes the items of large requests slow, until `hurry` is set. Counts them as `given` and `done`."""
    each, items = parallel.each, SimpleNamespace(given=0, done=[], hurry=threading.Event())

    def slowly(function, given, threads):
        def slow(item):
            items.done.append(items.hurry.wait(0.3))
            return function(item)

        is_large = slices.is_sliced() and slices._job.get().priority is slices.Priority.BATCH
        items.given += is_large * len(given)
        return each(slow if is_large else function, given, threads)

    monkeypatch.setattr(parallel, "each", slowly)
    yield items
    items.hurry.set()


def test_an_abandoned_search_stops_and_is_logged_so(http, slowed, caplog):
    caplog.set_level(logging.INFO, "sparseface.requests")
    connection = begin(SimpleNamespace(port=http.base_url.port), f"Content-Length: {len(MANY)}")
    connection.sendall(MANY)
    assert eventually(lambda: slowed.done)
    connection.close()
    assert eventually(lambda: "abandoned" in caplog.text)
    slowed.hurry.set()
    time.sleep(0.5)
    line = json.loads(caplog.messages[-1])
    assert (line["status"], line["abandoned"], line["images"]) == (499, True, 2000)
    assert len(slowed.done) < slowed.given


def test_an_enrolment_is_made_even_if_its_caller_has_gone(http, slowed):
    with socket.create_connection(("127.0.0.1", http.base_url.port)) as connection:
        head = (
            f"POST /v1/faces?subject=new HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(MANY)}"
        )
        connection.sendall(f"{head}\r\n\r\n".encode() + MANY)
        assert eventually(lambda: slowed.done)
    time.sleep(0.2)
    slowed.hurry.set()
    assert eventually(lambda: http.get("/v1/gallery").json()["faces"] == 35)


@pytest.mark.parametrize("route", ["/v1/identify", "/v1/faces?subject=new"])
@pytest.mark.slow
def test_a_search_and_a_change_overtake_large_requests(http, slowed, route):
    with ThreadPoolExecutor() as pool:
        large = [pool.submit(http.post, route, content=MANY) for _ in range(3)]
        assert eventually(lambda: len(slowed.done) > 2)
        assert seen(http.post("/v1/identify", content=ADA))[0][1] == "ada"
        assert http.delete("/v1/subjects?subject=ben").is_success
        assert (len(slowed.done) < slowed.given, any(each.done() for each in large)) == (
            True,
            False,
        )
        slowed.hurry.set()
    assert [len(each.result().json()["results"]) for each in large] == [2000] * 3


def test_at_the_end_of_the_grace_a_search_gets_503_and_the_server_exits(
    photo_gallery, lfw, models, serve
):
    server = serve(photo_gallery, models=models, max_shutdown_seconds=0.5)
    photo = min((lfw / "strangers").iterdir()).read_bytes()
    body = zipped({f"{place}.jpg": photo for place in range(5000)})
    connection = begin(server, f"Content-Length: {len(body)}")
    connection.sendall(body)
    server.process.terminate()
    words = last_words(connection)
    assert (words.split()[1], '"code":"stopping"' in words) == ("503", True)
    assert server.process.wait(15) == 0


@pytest.mark.parametrize("second", [signal.SIGTERM, signal.SIGINT])
def test_a_second_signal_does_not_wait_for_the_grace(built, serve, second):
    server = serve(built, max_shutdown_seconds=600, max_stall_seconds=600)
    with begin(server, "Content-Length: 100"):
        server.http.get("/healthz")
        server.process.terminate()
        time.sleep(0.3)
        assert server.process.poll() is None
        server.process.send_signal(second)
        assert server.process.wait(15) == 0
