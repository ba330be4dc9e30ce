"""Following Frigate's events, against a stand-in."""

import json
import logging
import threading
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFilter

from sparseface import Box
from sparseface.errors import UnavailableError
from sparseface.pictures.inputs import NamedImage
from sparseface.results import is_poor
from sparseface.runtime.resources import Resources
from sparseface.vision.finder import Finder
from sparseface.watching import config
from sparseface.watching.frigate import Follower, crowd, follower, reports, stay
from sparseface.watching.frigate.choosing import face_of
from tests import drawn, montage, sites
from tests.frigate import VERSIONS, Frigate
from tests.processes import eventually

LOGIN = "ada", "s3/cr@t#pw"
LEFT, RIGHT = (40, 30, 210, 300), (340, 30, 510, 300)
WALL = Image.linear_gradient("L").resize((560, 300)).convert("RGB")


def scene(left=None, right=None):
    placed = [(photo, x, 0, 1) for photo, x in [(left, 0), (right, 300)] if photo]
    return montage.frame(WALL.size, placed)[0]


def blurred(photo, radius):
    return photo.filter(ImageFilter.GaussianBlur(radius))


def message(**fields):
    person = {"id": "1.5-a", "camera": "door", "label": "person", "frame_time": 1, "box": LEFT}
    return json.dumps({"type": "new", "after": person | fields}).encode()


class Door:
    """A doorway that knows some faces."""

    def __init__(self, finder=None, known=()):
        self.finder, self.known, self.visits, self.looks = finder, dict(known), [], 0

    def look(self, content):
        picture = self.finder.decoded(NamedImage("snapshot", content))
        faces = self.finder.embedded(self.finder.faces_of(picture))
        self.looks += 1
        return picture, faces

    def visit(self, camera, key, time, face, picture):
        likeness, name = max((float(face.direction @ v), k) for k, v in self.known.items())
        name = name if likeness > 0.4 else None
        self.visits.append(SimpleNamespace(camera=camera, key=key, time=time, face=face, name=name))
        return (name, likeness) if name else None


@pytest.fixture(scope="module")
def photos(cast):
    """Of Ada, Bob and a stranger."""
    return cast[0][1], cast[1][1], cast[3][1]


@pytest.fixture
def door(models, photos):
    door = Door(Finder(None, Resources(models=models, threads=1)))
    for name, photo in zip(["Ada", "Bob"], photos, strict=False):
        door.known[name] = door.look(drawn.encoded(photo, "PNG"))[1][0].direction
    door.looks = 0
    return door


@pytest.fixture
def follow(monkeypatch):
    """Starts a Frigate and its follower, which hurries."""
    monkeypatch.setattr(stay, "_PAUSE", 0.02)
    monkeypatch.setattr(follower, "_CHECK_WHEN_UP", 0.02)
    monkeypatch.setattr(follower, "_CHECK_WHEN_DOWN", 0.02)
    monkeypatch.setattr(follower, "_RETRIES", [0.02] * 5)
    with ExitStack() as stack:

        def start(door=None, frigate=None, run=lambda work: work(), **settings):
            frigate = stack.enter_context(frigate or Frigate())
            settings = config.Frigate(**{"url": frigate.url, "sub_labels": True} | settings)
            following = Follower(settings, door or Door(), run)
            stack.callback(following.close)
            following.is_active = True
            return frigate, following, following.topics["frigate/events"]

        yield start


def settle(following):
    assert eventually(lambda: not following._stays)


def a_few_checks(frigate):
    checks = frigate.count("/api/events?")
    assert eventually(lambda: frigate.count("/api/events?") > checks + 3)


@pytest.mark.parametrize("version", VERSIONS)
def test_clean_pictures_during_and_after_an_event(version, follow, door, photos):
    frigate, following, send = follow(door, Frigate(version))
    running, ended, ending = (frigate.event(camera) for camera in "abc")
    send(running.show(scene(photos[0]), LEFT))
    ended.show(scene(photos[1]), LEFT)
    send(ended.end())
    late = ending.show(scene(photos[0]), LEFT)
    ending.end()
    send(late)
    settle(following)
    names = {each.key: (each.camera, each.name) for each in door.visits}
    assert names == {running.id: ("a", "Ada"), ended.id: ("b", "Bob"), ending.id: ("c", "Ada")}
    assert [each.sub_label[0] for each in (running, ended)] == ["Ada", "Bob"]
    # Only the request that came too late was answered with a box, and the clean copy followed it.
    assert all(ending.id in path for path in frigate.drawn_on)
    assert frigate.count(f"{ending.id}/snapshot-clean")
    assert all(abs(datetime.now(UTC) - each.time).total_seconds() < 600 for each in door.visits)
    assert datetime.fromisoformat(following.state.last_frame).tzinfo


def test_one_visit_whatever_follows_and_no_label_for_a_stranger(follow, door, photos):
    frigate, following, send = follow(door, run=lambda work: threading.Thread(target=work).start())
    event = frigate.event()
    send(event.show(scene(photos[2]), LEFT))
    settle(following)
    asked = frigate.count(event.id)
    for payload in event.show(scene(photos[0]), LEFT), event.message(), event.end():
        send(payload)
    settle(following)
    assert [each.name for each in door.visits] == [None]
    assert (frigate.count(event.id), event.sub_label) == (asked, None)


def test_two_people_each_get_their_own_face(follow, door, photos):
    frigate, following, send = follow(door)
    left, right, picture = frigate.event(), frigate.event(), scene(*photos[:2])
    for payload in left.show(picture, LEFT), right.show(picture, RIGHT):
        send(payload)
    settle(following)
    assert {each.key: each.name for each in door.visits} == {left.id: "Ada", right.id: "Bob"}


def test_a_face_that_moves_into_an_old_box_is_not_taken(follow, door, photos):
    frigate, following, send = follow(door)
    turned_away, other = frigate.event(), frigate.event()
    for payload in turned_away.show(WALL, LEFT), other.show(scene(None, photos[1]), RIGHT):
        send(payload)
    assert eventually(lambda: other.sub_label)
    frigate.frames["door"] = scene(photos[1])
    a_few_checks(frigate)
    send(turned_away.end())
    settle(following)
    assert [each.key for each in door.visits] == [other.id]


def test_someone_who_turns_round_is_seen_with_no_new_snapshot(follow, door, photos):
    frigate, following, send = follow(door, Frigate(keeps_snapshots=False))
    send(frigate.event().show(WALL, LEFT))
    assert eventually(lambda: door.looks)
    frigate.frames["door"] = scene(photos[0])
    settle(following)
    assert [each.name for each in door.visits] == ["Ada"]


@pytest.mark.parametrize("ending", ["end", "silence", "offline"])
def test_the_best_poor_face_waits_for_the_end(ending, follow, door, photos, monkeypatch):
    frigate, following, send = follow(door)
    event = frigate.event()
    # The stranger's face is the sharpest, so it is chosen though the others resemble Ada.
    for photo in blurred(photos[0], 4), blurred(photos[2], 3), blurred(photos[0], 4):
        send(payload := event.show(scene(photo), LEFT))
        snapshot = reports.read(payload).snapshot
        assert eventually(lambda sent=snapshot: following._stays[event.id][0]._seen == sent)
    assert not door.visits
    if ending == "end":
        send(event.end())
    elif ending == "offline":
        following.topics["frigate/available"](b"offline")
    else:
        monkeypatch.setattr(crowd, "SILENCE", 0)
    settle(following)
    [visit] = door.visits
    assert (visit.name, is_poor(visit.face.quality)) == (None, True)


def test_a_slow_event_holds_up_no_other(follow, door, photos):
    frigate, following, send = follow(door)
    slow, quick, release = frigate.event("a"), frigate.event("b", "1 ?#%/x"), threading.Event()
    frigate.before = lambda request: slow.id in request.path and not release.wait(60)
    send(slow.show(scene(photos[0]), LEFT))
    send(quick.show(scene(photos[1]), LEFT))
    assert eventually(lambda: quick.sub_label)
    release.set()
    settle(following)
    assert [each.name for each in door.visits] == ["Bob", "Ada"]


def test_an_outage_loses_no_event(follow, door, photos):
    frigate, following, send = follow(door)
    frigate.is_down, event = True, frigate.event()
    event.show(scene(photos[0]), LEFT)
    send(event.end())
    assert eventually(
        lambda: frigate.count(event.id) and "cannot be reached" in str(following.state.error)
    )
    frigate.is_down = False
    assert eventually(lambda: event.sub_label and following.state.online)


def test_a_visit_and_its_label_are_retried(follow, door, photos):
    frigate, _, send = follow(door)
    outcomes, refusals = [("é" * 150, 0.0), None], [404, 502]

    def visit(*_):
        if outcome := outcomes.pop():
            return outcome
        raise UnavailableError("the database is away")

    door.visit, event = visit, frigate.event()
    frigate.before = lambda request: request.method == "POST" and refusals and refusals.pop()
    send(event.show(scene(photos[0]), LEFT))
    assert eventually(lambda: event.sub_label)
    assert event.sub_label == ["é" * 100, 0.01]


@pytest.mark.parametrize(("sub_labels", "lines"), [(True, 1), (False, 0)])
def test_a_viewer_is_told_once(sub_labels, lines, follow, door, photos, caplog):
    viewer = Frigate(login=LOGIN, role="viewer")
    _, following, send = follow(door, viewer, user="ada", password=LOGIN[1], sub_labels=sub_labels)
    for _ in range(2):
        send(viewer.event().show(scene(photos[0]), LEFT))
        viewer.frames.clear()
        settle(following)
    assert (len(door.visits), viewer.count("sub_label")) == (2, 2 * lines)
    assert caplog.text.count("role admin") == lines


def test_the_login_is_renewed_and_stays_secret(follow, caplog):
    caplog.set_level(logging.DEBUG)
    frigate = Frigate(login=LOGIN, tls=True)
    url = frigate.url.replace("//", "//ada:s3%2Fcr%40t%23pw@") + "/api/"
    _, following, _ = follow(None, frigate, url=url, verify_tls=False)
    assert eventually(lambda: following.state.online)
    token = frigate.tokens.pop()
    a_few_checks(frigate)
    assert (frigate.count("login"), following.state.online) == (2, True)
    assert not any(secret in caplog.text for secret in (token, LOGIN[1], "s3%2F"))
    assert not any("origin" in each.headers for each in frigate.asked)


@pytest.mark.parametrize(
    ("settings", "advice", "logins"),
    [({}, "give user and password", 0), ({"user": "ada", "password": "wrong"}, "refused", 1)],
)
def test_a_bad_login_is_not_hammered(settings, advice, logins, follow, caplog):
    frigate, following, _ = follow(None, Frigate(login=LOGIN), **settings)
    a_few_checks(frigate)
    assert not following.state.online
    assert advice in following.state.error
    assert (frigate.count("login"), caplog.text.count(advice)) == (logins, 1)


def test_a_self_signed_certificate_is_refused(follow):
    frigate, following, _ = follow(None, Frigate(tls=True))
    assert eventually(lambda: "verify_tls = false" in following.state.error)
    assert not frigate.asked


def test_the_proxy_is_used_but_not_for_this_machine(follow, monkeypatch):
    with sites.proxy(monkeypatch) as proxy:
        _, near, _ = follow()
        assert eventually(lambda: near.state.online)
        assert not proxy.asked
        _, far, _ = follow(url="http://frigate.invalid:5000")
        assert eventually(lambda: "answered 403" in far.state.error)
        far.close()


def test_an_inactive_replica_asks_nothing():
    with Frigate() as frigate:
        following = Follower(config.Frigate(url=frigate.url), Door(), lambda work: work())
        following.topics["frigate/events"](frigate.event().show(WALL))
        following.close()
    assert (frigate.asked, following.state.online) == ([], False)


def test_a_flood_of_events_is_bounded(follow, monkeypatch, caplog):
    monkeypatch.setattr(follower, "_MOST_STAYS", 3)
    monkeypatch.setattr(crowd, "_MOST", 10)
    _, following, send = follow()
    for id in range(50):
        send(message(id=str(id)))
    assert (len(following._stays), len(following._crowd._reports)) == (3, 10)
    assert caplog.text.count("too many events") == 1
    following.is_active = False
    settle(following)


@pytest.mark.parametrize(
    "payload",
    [
        *(b"", b"\xff", b"[]", b"[" * 10_000, b'{"type": "new", "after": null}'),
        *(message(label="dog"), message(false_positive=True), message(box=[1, 2])),
        *(message(frame_time=float("nan")), message(id="../config"), message(camera="\ud800")),
    ],
    ids=lambda payload: str(len(payload)),
)
def test_what_is_no_person_is_ignored(payload):
    assert reports.read(payload) is None


@given(st.text(st.sampled_from("/+# é") | st.characters(), min_size=1, max_size=80))
def test_a_camera_name_is_one_that_the_file_allows(name):
    if report := reports.read(message(camera=name, snapshot=None, unknown=[1])):
        assert config.Config(cameras={report.camera_name: {"url": "rtsp://camera"}}).cameras
    else:
        assert "." in name or not name.isprintable()


def test_whose_face_it_is():
    def face(x, y, quality=0.9):
        return SimpleNamespace(box=Box(x, y, 40, 40), quality=quality, score=0.8)

    person, own, beside = Box(100, 100, 120, 400), face(140, 105, 0.2), face(180, 130)
    assert face_of(person, [beside, own, face(400, 100)]) is own
    assert face_of(person, [beside], [Box(150, 125, 100, 380)]) is None
    assert face_of(person, [face(140, 400)]) is None  # a child in front
    assert face_of(person, [face(140, 105, 0.01), beside]) is None  # the back of a head
