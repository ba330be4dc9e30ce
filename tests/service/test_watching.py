"""`serve --watch` with real parts: a server process, MediaMTX, Mosquitto and PostgreSQL."""

import io
import json
import resource
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

import pytest
from PIL import Image

from sparseface import Galleries, Gallery
from sparseface_service import Client
from sparseface_service.api import watching as routes
from sparseface_service.hosting import engine
from tests import doors, rtsp
from tests.broker import Mosquitto
from tests.frigate import Frigate
from tests.processes import eventually, sparseface

PASSWORD = "sesame4711"


@pytest.fixture
def home(tmp_path, models, lfw, cast):
    """Makes a gallery of two people."""

    def make(path=tmp_path / "home", database=None):
        with Gallery.create(path, features="photo", models=models, database=database) as gallery:
            for name, _ in cast[:2]:
                gallery.enroll(name, sorted((lfw / "enrol" / name).iterdir())[:3])
        return path

    return make


@pytest.fixture
def camera():
    with rtsp.Server(password=PASSWORD) as server, server.publish("door", doors.scene()) as door:
        yield door


@pytest.fixture
def receiver():
    with doors.Receiver() as running:
        yield running


@pytest.fixture
def watching(tmp_path, camera, receiver, serve, models, monkeypatch):
    """Starts a server that watches the camera, and announces to the receiver."""
    monkeypatch.setenv("DOOR_PASSWORD", PASSWORD)

    def start(gallery, *flags, of_camera="", more="", **settings):
        (file := tmp_path / "watch.toml").write_text(
            f'[cameras.door]\nurl = "{camera.url}"\nuser = "admin"\npassword = "${{DOOR_PASSWORD}}"\n'
            f'{of_camera}\n[[webhooks]]\nurl = "{receiver.url}"\n{more}'
        )
        return serve(gallery, "--watch", str(file), *flags, models=models, **settings)

    return start


def is_online(server, prefix="", **options):
    return all(
        c["online"] for c in server.http.get(f"{prefix}/v1/cameras", **options).json()["cameras"]
    )


def said(events):
    return [(each["event_type"], each["subject"]) for each in events]


@contextmanager
def followed(server, **headers):
    """Yield an iterator of each server-sent event's id and data."""

    def events(lines):
        for line in lines:
            if line.startswith("id: "):
                id = line[4:]
            elif line.startswith("data: "):
                yield id, json.loads(line[6:])

    with server.http.stream("GET", "/v1/events", headers=headers) as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        yield events(reply.iter_lines())


def test_visits_arrive_once_and_in_order_through_outages(
    home, watching, camera, receiver, cast, tmp_path
):
    (ada, one), (ben, other), _, (_, stranger) = cast
    with Mosquitto(tmp_path, login=("faces", PASSWORD)) as broker:
        mqtt = f'[mqtt]\nurl = "{broker.url}"\nuser = "faces"\npassword = "{PASSWORD}"'
        listener, server = broker.subscriber(), watching(gallery := home(), more=mqtt)
        assert eventually(lambda: b"online" in listener.payloads("sparseface/door/status"))
        with followed(server) as events:
            camera.play(doors.caller(one))
            first_id, first = next(events)
        assert eventually(lambda: receiver.events and listener.payloads("sparseface/door/event"))
        assert receiver.events[0]["id"] == first["id"]
        with Client(server.url) as client:
            assert [(each.name, each.error) for each in client.cameras()] == [("door", None)]
            assert Image.open(io.BytesIO(client.sighting_picture(first["id"]))).size == doors.SIZE
        assert (
            Image.open(io.BytesIO(server.http.get("/v1/cameras/door/frame").content)).size
            == doors.SIZE
        )
        assert 'sparseface_camera_online{camera="door"} 1.0' in server.http.get("/metrics").text

        broker.stop()
        receiver.is_down = True
        with followed(server, **{"Last-Event-ID": first_id}) as events:
            for photo in stranger, other:
                camera.play(doors.caller(photo))
                next(events)
            camera.is_off = True
            assert eventually(lambda: not is_online(server))
            commands = [
                path.read_bytes() for path in Path("/proc").glob(f"{server.process.pid}/cmdline")
            ]
            shown = server.http.get("/v1/cameras").text + server.http.get("/metrics").text
            server.process.terminate()  # The open stream must not hold it up.
            assert server.process.wait(30) == 0
        assert PASSWORD not in f"{server.log()}{shown}{commands}"

        server = watching(gallery, more=mqtt)
        broker.start()
        receiver.is_down, expected = False, [("known", ada), ("stranger", None), ("known", ben)]
        assert eventually(lambda: len(listener.payloads("sparseface/door/event")) >= 3)
        assert eventually(lambda: len(receiver.events) >= 3)
        with followed(server, **{"Last-Event-ID": "0"}) as events:
            stored = [event for _, event in islice(events, 3)]
        for sent in (
            receiver.events,
            list(map(json.loads, listener.payloads("sparseface/door/event"))),
        ):
            assert said(sent) == expected
            assert [(e["id"], e["time"]) for e in sent] == [(e["id"], e["time"]) for e in stored]
        assert any(ada.encode() in payload for payload in broker.retained().values())
        server.http.delete("/v1/subjects", params={"subject": ada})
        assert eventually(
            lambda: not any(ada.encode() in each for each in broker.retained().values())
        )


def test_a_full_disk_stops_neither_announcements_nor_searches(
    home, watching, camera, receiver, cast
):
    server, (ada, photo) = watching(home()), cast[0]
    assert eventually(lambda: is_online(server))
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))  # No file can grow.
    camera.play(doors.caller(photo))
    assert eventually(lambda: receiver.events)
    with Client(server.url) as client:
        assert (client.identify(photo)[0].faces[0].subject, client.sightings()) == (ada, [])
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
        assert eventually(client.sightings)
        assert [each.id for each in client.sightings()] == [each["id"] for each in receiver.events]


def test_one_replica_watches_and_another_takes_over(
    home, watching, camera, receiver, cast, database, tmp_path
):
    first = watching(home(tmp_path / "a/home", database), "--database", database)
    assert eventually(lambda: is_online(first))
    second = watching(tmp_path / "b/home", "--database", database)
    assert eventually(lambda: is_online(second))
    assert second.http.get("/v1/cameras/door/frame").json()["code"] == "no_picture"
    with followed(second) as events:
        camera.play(doors.caller(cast[0][1]))
        next(events)
        assert eventually(
            lambda: "waiting 0.0" in first.http.get("/metrics").text and receiver.events
        )
        first.process.kill()
        assert eventually(lambda: second.http.get("/v1/cameras/door/frame").is_success)
        camera.play(doors.caller(cast[1][1]))
        next(events)
    assert eventually(lambda: len(receiver.events) >= 2)
    assert said(receiver.events) == [("known", name) for name, _ in cast[:2]]


def test_many_galleries_with_a_folder_and_frigate(
    home, watching, camera, cast, lfw, tmp_path, receiver
):
    for name in "home", "shop":
        home(tmp_path / "all" / name)
    (photos := tmp_path / "photos").mkdir()
    with Mosquitto(tmp_path) as broker, Frigate() as frigate:
        more = f'[mqtt]\nurl = "{broker.url}"\n[[folders]]\npath = "photos"\ngallery = "shop"\n'
        more += f'[frigate]\nurl = "{frigate.url}"\nsub_labels = true\ngallery = "shop"'
        listener = broker.subscriber()
        server = watching(
            tmp_path / "all", "--many", of_camera='gallery = "home"', more=more, api_key="k"
        )
        assert server.http.get("/galleries/home/v1/events").status_code == 401
        with Client(f"{server.url}/galleries/shop", "k") as shop:
            assert eventually(
                lambda: [(c.name, c.online) for c in shop.cameras()] == [("frigate", True)]
            )
            assert eventually(lambda: listener.payloads("sparseface/status"))
            event = frigate.event("yard")
            listener.publish("frigate/events", event.show(doors.scene(cast[1][1])))
            assert eventually(lambda: event.sub_label and receiver.events)
            [visit] = receiver.events
            assert (event.sub_label[0], visit["source"], visit["gallery"]) == (
                cast[1][0],
                "yard",
                "shop",
            )
            shutil.copyfile(min((lfw / "probe" / cast[0][0]).iterdir()), photos / "new.jpg")
            assert eventually(lambda: shop.photos(cast[0][0]))
            (photos / "new.jpg").rename(photos / "renamed.jpg")
            assert eventually(lambda: shop.photos()[0].name == str(photos / "renamed.jpg"))
        with Client(f"{server.url}/galleries/home", "k") as other:
            assert ([each.name for each in other.cameras()], other.sightings()) == (["door"], [])


def test_streams_share_their_reading_and_end_with_their_key(serve_app, tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "_ASKED_EVERY", 0.05)
    with Galleries(tmp_path) as galleries:
        galleries.create("home")
        key = galleries.add_key("home")
        server, reads = serve_app(tmp_path, many=True, api_key="k"), []
        monkeypatch.setattr(engine, "events_after", lambda *_: reads.append(1) or (0, []))
        own, asks = routes.Streams.is_up_to_date, []
        monkeypatch.setattr(routes.Streams, "is_up_to_date", lambda *a: asks.append(1) or own(*a))
        with ExitStack() as stack:
            headers = {"Authorization": f"Bearer {key.key}"}
            streams = (
                server.http.stream("GET", "/galleries/home/v1/events", headers=headers)
                for _ in range(20)
            )
            replies = list(map(stack.enter_context, streams))
            assert eventually(lambda: len(asks) > 600)
            assert len(reads) < len(asks) / 3
            monkeypatch.setattr(routes, "_ALIVE_EVERY", 0.1)
            galleries.revoke_key("home", key.id)
            assert all(each.read().startswith(b"retry") for each in replies)


def test_what_cannot_be_watched_is_one_line_of_error(folder, tmp_path):
    (file := tmp_path / "watch.toml").write_text("keep_day = 1")
    assert "did you mean keep_days" in sparseface("serve", folder, "--watch", file, status=2).stderr
    sparseface("serve", tmp_path / "new", "--create", "--watch", file, status=2)
    assert not (tmp_path / "new").exists()
    file.write_text("")
    assert (
        "needs a gallery of photos" in sparseface("serve", folder, "--watch", file, status=2).stderr
    )


def test_the_demo(spawn, models):
    lines = spawn("demo", "--watch", "--once", "--port", "0", models=models).stdout.splitlines()
    events = [line.split("\t")[2:] for line in lines if "\tdoor\t" in line]
    assert ["known", "Person 7"] in events
    assert "stranger" in [type for type, _ in events]


@pytest.mark.slow
def test_a_server_that_watches_nothing_imports_no_watcher(built):
    code = "import sys, sparseface_service as s; s.create_app(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, built], text=True).split()
    assert "sparseface.watching.watch" in loaded
    assert not {"av", "paho", "scipy.optimize", "sparseface.watching.announcing"} & set(loaded)
