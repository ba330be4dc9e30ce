import json
import select
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

import pytest

from sparseface.watching.announcing import mqtt, retained
from sparseface.watching.config import Mqtt
from sparseface.watching.events import UndeliveredError
from tests.broker import Mosquitto
from tests.models.watching.announcing.visits import ago, visit
from tests.processes import eventually

pytestmark = pytest.mark.slow

STATUS, EVENT, LAST = "sparseface/status", "sparseface/door/event", "sparseface/door/last"


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(mqtt, "RETURN_SECONDS", 0.05)
    monkeypatch.setattr(mqtt, "DISCOVERY_SECONDS", 0)
    monkeypatch.setattr(mqtt, "RETRY_SECONDS", (0.05, 0.05))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def connect():
    def connected(url, *, wait=True, **settings):
        came = threading.Event()
        broker = mqtt.Broker(Mqtt(url=url, **settings), came.set)
        stack.callback(broker.close)
        assert not wait or came.wait(30)
        return broker

    with ExitStack() as stack:
        yield connected


def insist(broker, event):
    """Do as the outbox does."""

    def delivered():
        with suppress(UndeliveredError):
            broker.deliver(event)
            return True
        return False

    assert eventually(delivered)


def ids(subscriber):
    subscriber.catch_up()
    return [json.loads(each)["id"] for each in subscriber.payloads(EVENT)]


def holds(mosquitto, text):
    return any(text.encode() in key.encode() + each for key, each in mosquitto.retained().items())


class Relay(BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.to)) as far:
            while data := (side := select.select([self.request, far], [], [])[0][0]).recv(2**16):
                if self.server.cuts(data):
                    return
                (self.request if side is far else far).sendall(data)


@contextmanager
def relay_to(mosquitto):
    """A way to the broker that drops the connection in place of any data that it `cuts`."""
    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads, relay.to, relay.cuts = True, mosquitto.port, lambda _: False
        relay.url = f"mqtt://127.0.0.1:{relay.server_address[1]}"
        threading.Thread(target=relay.serve_forever, args=[0.01]).start()
        try:
            yield relay
        finally:
            relay.shutdown()


def test_a_face_goes_before_its_event_and_neither_is_retained(mosquitto, connect):
    heard, broker, event = mosquitto.subscriber(), connect(mosquitto.url), visit("1", "李 {{")
    broker.show_camera(None, "door", True)
    broker.deliver(event)
    broker.deliver(event)
    assert eventually(lambda: heard.payloads(LAST))
    assert [each.topic for each in heard.messages[-3:]] == ["sparseface/door/face", EVENT, LAST]
    assert heard.payloads("sparseface/door/face") == [event.portrait]
    assert list(map(json.loads, heard.payloads(EVENT))) == [event.to_json()]
    kept = mosquitto.retained("sparseface/#")
    assert json.loads(kept.pop(LAST))["state"] == "李 {{"
    statuses = [STATUS, "sparseface/door/status"]
    assert kept == dict.fromkeys(statuses, b"online") | {"sparseface/door/stranger": b"OFF"}
    broker.close()
    assert eventually(lambda: [mosquitto.retained()[each] for each in statuses] == [b"offline"] * 2)


def test_a_late_event_neither_alarms_nor_becomes_the_last_person(mosquitto, connect):
    heard, broker = mosquitto.subscriber(), connect(mosquitto.url)
    for event in visit("1", "Ada"), visit("2", time=ago(600)), visit("3"):
        broker.deliver(event)
    assert eventually(lambda: heard.messages[-1].payload == b"ON")
    assert ids(heard) == ["1", "2", "3"]
    assert heard.payloads("sparseface/door/stranger") == [b"ON"]
    assert [json.loads(each)["state"] for each in heard.payloads(LAST)] == ["Ada", "stranger"]


def test_tls_and_the_login_are_checked_and_no_password_is_told(
    tmp_path, connect, caplog, monkeypatch
):
    with Mosquitto(tmp_path, login=("me", "s3cr@t"), tls=True) as mosquitto:
        heard, right = mosquitto.subscriber(), {"user": "me", "password": "s3cr@t"}
        for settings, cause in [
            (right, "certificate is not trusted"),
            ({"user": "me", "password": "s3cr", "verify_tls": False}, "user and the password"),
        ]:
            broker = connect(mosquitto.url, wait=False, **settings)
            with pytest.raises(UndeliveredError, match=cause) as raised:
                broker.deliver(visit("0"))
            broker.close()
            assert not raised.value.is_final
            assert caplog.text.count(cause) == 1
            assert "s3cr" not in caplog.text + str(raised.value)
        connect(mosquitto.url, verify_tls=False, **right).deliver(visit("1"))
        monkeypatch.setenv("SSL_CERT_FILE", str(mosquitto.certificate))
        connect(mosquitto.url.replace("//", "//me:s3cr%40t@")).deliver(visit("2"))
        assert ids(heard) == ["1", "2"]


def test_a_user_who_may_not_write_is_warned(tmp_path, connect, caplog):
    (tmp_path / "acl").write_text("topic read #\n")
    with Mosquitto(tmp_path, settings=[f"acl_file {tmp_path / 'acl'}"]) as mosquitto:
        connect(mosquitto.url)
        assert eventually(lambda: "let this user read and write sparseface/#" in caplog.text)


def test_all_comes_back_after_an_outage_and_on_a_birth(mosquitto, connect, monkeypatch):
    monkeypatch.setattr(mqtt, "RETURN_SECONDS", 1)
    heard = mosquitto.subscriber()
    mosquitto.stop()
    broker = connect(mosquitto.url, wait=False)
    broker.show_camera(None, "door", True)
    broker.show_subjects(None, {"Ada": ("door", ago(0))})
    with pytest.raises(UndeliveredError, match="connection refused"):
        broker.deliver(visit("1"))
    mosquitto.start()
    insist(broker, visit("1"))
    assert eventually(lambda: LAST in mosquitto.retained())
    before = mosquitto.retained()
    mosquitto.restart()
    assert eventually(lambda: mosquitto.retained() == before)
    assert ids(heard) == ["1"]
    heard.messages.clear()
    heard.publish("homeassistant/status", "online")
    assert eventually(lambda: {each.topic for each in heard.messages} >= set(before))
    assert len(before) == 7


# The first bytes of PUBLISH, PUBREC, PUBREL and PUBCOMP
@pytest.mark.parametrize("packet", [0x34, 0x50, 0x62, 0x70])
@pytest.mark.parametrize("forgets", [False, True])
def test_an_event_outlasts_a_drop_at_any_step(mosquitto, connect, monkeypatch, packet, forgets):
    monkeypatch.setattr(mqtt, "ANSWER_SECONDS", 0.05)
    heard, was_cut = mosquitto.subscriber(), threading.Event()

    def cuts(data):
        if was_cut.is_set() or not (b"/event" in data if packet == 0x34 else data[0] == packet):
            return False
        was_cut.set()
        if forgets:
            heard.catch_up()
            mosquitto.restart()
            heard.catch_up()
        return True

    with relay_to(mosquitto) as relay:
        broker = connect(relay.url)
        insist(broker, visit("0", camera="yard"))  # Now no other answer is on its way.
        relay.cuts = cuts
        for id in "12":
            insist(broker, visit(id)._replace(portrait=b""))
        assert was_cut.is_set()
        # Only a broker that has passed it on, and then lost both its answer and its memory, doubles it.
        assert ids(heard) == (["1", "1", "2"] if forgets and packet == 0x70 else ["1", "2"])


def test_a_living_replica_puts_a_dead_ones_will_right(mosquitto, connect):
    heard = mosquitto.subscriber(STATUS)
    with relay_to(mosquitto) as relay:
        dying, living = connect(relay.url), connect(mosquitto.url)
        living.deliver(visit("1"))
        relay.cuts = lambda _: True
        dying.show_camera(None, "door", True)
        assert eventually(lambda: heard.payloads(STATUS)[-2:] == [b"offline", b"online"])
        assert mosquitto.retained()[STATUS] == b"online"


def test_a_camera_that_has_gone_to_another_replica_is_left_to_it(mosquitto, connect, monkeypatch):
    monkeypatch.setattr(retained, "_LAPSE_SECONDS", 0.01)
    former = connect(mosquitto.url)
    former.show_camera(None, "door", True)
    time.sleep(0.02)
    former.close()
    assert eventually(lambda: mosquitto.retained().get(STATUS) == b"offline")
    assert mosquitto.retained()["sparseface/door/status"] == b"online"


def test_a_forgotten_visit_and_a_removed_subject_leave_nothing(mosquitto, connect):
    broker, then = connect(mosquitto.url), ago(600)
    broker.show_subjects(None, {"Ada": ("door", then), "Bob": ("yard", ago(0))})
    broker.deliver(visit("1", "Ada", time=then))
    broker.deliver(visit("2", "Bob", camera="yard"))
    assert eventually(lambda: len(mosquitto.retained("sparseface/+/last")) == 2)
    broker.show_subjects(None, {"Ada": None})
    assert eventually(lambda: list(mosquitto.retained("sparseface/#")) == [STATUS])
    assert holds(mosquitto, "Ada")
    assert not holds(mosquitto, "Bob")


@pytest.mark.parametrize("is_told_first", [False, True])
def test_what_went_while_we_were_not_running_is_deleted(mosquitto, connect, is_told_first):
    neighbour = connect(mosquitto.url, prefix="sparseface/garage")
    neighbour.show_camera("home", "ramp", True)
    neighbour.show_subjects("home", {"Neighbour": None})
    before, now = connect(mosquitto.url), ago(0)
    for name, is_online in ("door", True), ("shed", True), ("drive", None):
        before.show_camera("home", name, is_online)
    for gallery, names in ("home", ["Ada", "Bob"]), ("shop", ["Cyd"]), ("sold", ["Dee"]):
        before.show_subjects(gallery, dict.fromkeys(names, ("door", now)))
    before.deliver(visit("1", "Bob", gallery="home"))
    before.deliver(visit("2", camera="shed", gallery="home"))
    before.close()
    assert eventually(lambda: mosquitto.retained()[STATUS] == b"offline")
    after = connect(mosquitto.url, wait=not is_told_first)
    if not is_told_first:
        after.deliver(visit("3", camera="drive", gallery="home"))
    after.keep_only(["door"], ["home", "shop"])
    after.show_subjects("home", {"Ada": ("door", now)})
    assert eventually(lambda: not any(holds(mosquitto, each) for each in ("Bob", "Dee", "shed")))
    assert all(
        holds(mosquitto, each)
        for each in ("Ada", "Cyd", "drive (home)", "ramp (home)", "Neighbour")
    )


def test_what_is_unchanged_is_not_sent_again(mosquitto, connect):
    heard, broker, subjects = mosquitto.subscriber(), connect(mosquitto.url), {"Ada": None}
    for _ in range(3):
        broker.show_camera(None, "door", True)
        broker.show_camera(None, "door", None)
        broker.show_subjects(None, subjects)
    broker.deliver(visit("1"))
    heard.catch_up()
    topics = [each.topic for each in heard.messages if not each.topic.endswith("stranger")]
    assert len(topics) == len(set(topics)) > 5


def test_a_subscription_skips_what_is_retained_and_outlasts_all(mosquitto, connect, monkeypatch):
    frigate, got, logged = mosquitto.subscriber("none"), [], []
    monkeypatch.setattr(mqtt.log, "exception", logged.append)
    frigate.publish("frigate/events", "old", retain=True)
    broker = connect(mosquitto.url)
    broker.subscribe("frigate/events", lambda _: 1 / 0)
    broker.subscribe("frigate/events", got.append)
    broker.deliver(visit("1"))
    frigate.publish("frigate/events", "first")
    assert eventually(lambda: got)
    mosquitto.restart()
    frigate.catch_up()
    insist(broker, visit("2"))
    frigate.publish("frigate/events", "second")
    assert eventually(lambda: got == [b"first", b"second"])
    assert len(logged) == 2


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n" * 9])
def test_a_port_that_is_no_broker_is_reported_and_tried_again(connect, answer):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        broker = connect(f"mqtt://127.0.0.1:{server.getsockname()[1]}", wait=False)
        for _ in range(2):
            with server.accept()[0] as client:
                client.recv(1024)
                client.sendall(answer)
        with pytest.raises(UndeliveredError, match="check the url's"):
            broker.deliver(visit("1"))
