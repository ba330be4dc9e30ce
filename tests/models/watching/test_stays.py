"""From a camera's frames to stored and announced visits, with real faces and a pretended clock."""

import shutil
import time
from contextlib import ExitStack
from unittest.mock import Mock

import numpy as np
import pytest
from PIL import ImageFilter

from sparseface import Gallery, NotFoundError
from sparseface.gallery import parts_of, sightings_of
from sparseface.pictures.decoding import Picture
from sparseface.watching import config, outbox
from sparseface.watching import site as sites
from sparseface.watching.events import UndeliveredError
from sparseface.watching.keeper import Keeper
from sparseface.watching.outbox import Outbox
from sparseface.watching.site import Site
from sparseface.watching.stays import Stays
from sparseface.watching.visits import Judgement
from tests.models.places import everything
from tests.montage import frame, opened
from tests.processes import eventually

SIZE = 480, 250


class Door:
    """A camera, and the destination of its events."""

    name, is_away = "the test", False

    def __init__(self, gallery, stack, **settings):
        self.gallery, self.events, self.now = gallery, [], time.time() - 10_000
        self.outbox = Outbox([self])
        self.keeper = Keeper(None, sightings_of(gallery).upkeep, self.outbox)
        stack.callback(self.keeper.journal.close, 5)
        stack.callback(self.outbox.close, 5)
        self.settings = config.Camera(url="rtsp://door", **settings)
        self.restart()

    def wants(self, event):
        return True

    def deliver(self, event):
        if self.is_away:
            raise UndeliveredError("it is away")
        self.events.append(event)

    def close(self):
        pass

    def restart(self):
        self.stays = Stays("door", self.settings, self.keeper.finder, self.keeper)
        self.resume()

    def resume(self):
        self.said()
        with parts_of(self.gallery).store.reading() as records:
            self.stays.resume(records.visits.resumable("door", self.now - 60))

    def show(self, *photos, x=0, step=12, then=3):
        """Show three frames in which the people move, and then a still scene for some seconds."""
        for number in range(3):
            placed = [(photo, x + 230 * i + step * number, 0, 1) for i, photo in enumerate(photos)]
            self.now += 0.3
            self.stays.see(self.now, Picture(np.asarray(frame(SIZE, placed)[0]), *SIZE))
        for _ in range(round(then)):
            self.now += 1
            self.stays.see(self.now, None)

    def said(self):
        assert eventually(
            lambda: not (len(self.keeper.journal) or any(self.outbox.waiting().values()))
        )
        return [(each.type, each.sighting.subject) for each in self.events]

    def visits(self):
        self.said()
        return self.gallery.sightings(source="door")[::-1]


@pytest.fixture
def door(place_of_photos, monkeypatch):
    monkeypatch.setattr(outbox, "_FOR_STORING", 60)  # A busy machine must not send an event early.
    with ExitStack() as stack:
        yield lambda **settings: Door(place_of_photos, stack, **settings)


@pytest.fixture
def place_of_photos(tmp_path, models, lfw, cast):
    with Gallery.create(tmp_path / "home", features="photo", models=models) as gallery:
        for name, _ in cast[:2]:
            gallery.enroll(name, sorted((lfw / "enrol" / name).iterdir())[:3])
        yield gallery


def test_a_stay_is_one_visit_however_often_they_look_away(door, cast):
    (ada, one), *_, (_, stranger) = cast
    camera = door()
    revision, began = camera.gallery.info().revision, camera.now
    camera.show(one, stranger, then=0)
    assert camera.said() == [("known", ada)]  # within a second, while the stranger gets more time
    for _ in range(2):
        camera.show(one, stranger)
        camera.show(then=40)
        camera.restart()
    assert camera.said() == [("known", ada), ("stranger", None)]
    camera.show(then=30)
    camera.show(one)
    first, other, again = camera.visits()
    assert [first.subject, other.subject, again.subject] == [ada, None, ada]
    assert [each.sighting.id for each in camera.events] == [first.id, other.id, again.id]
    assert (
        first.time
        == time.strftime("%Y-%m-%dT%H:%M:%S", time.localtime(began + 0.3)) + first.time[-6:]
    )
    assert (
        camera.gallery.info().revision,
        camera.gallery.photos(),
        camera.gallery.photos(ada),
    ) == (revision, [], [])
    assert camera.gallery.sighting_image(first.id) == camera.events[0].portrait


def test_a_poor_face_is_kept_quietly_until_it_is_clear(door, cast):
    camera, stranger = door(), cast[3][1]
    camera.show(stranger.filter(ImageFilter.GaussianBlur(4)), then=12)
    [poor] = camera.visits()
    assert (camera.said(), poor.quality < 0.5) == ([], True)
    camera.show(stranger, x=24)
    [clear] = camera.visits()
    assert (camera.said(), clear.id, clear.quality >= 0.5) == ([("stranger", None)], poor.id, True)
    _, events = sightings_of(camera.gallery).events_after(0)
    assert [event["event_type"] for _, event in events] == [None, "stranger"]


def test_a_stranger_who_is_named_is_announced_by_name_next_time(door, cast, lfw):
    camera, photos = (
        door(),
        [opened(path) for path in sorted((lfw / "enrol" / cast[2][0]).iterdir())],
    )
    for photo in photos[:2]:
        camera.show(photo)
        camera.show(then=80)
    group = camera.visits()[0].stranger
    assert (camera.said(), camera.events[1].sighting.stranger) == ([("stranger", None)] * 2, group)
    camera.gallery.review(stranger=group, subject="Postman")
    camera.show(cast[2][1])
    assert camera.said()[2:] == [("known", "Postman")]


def test_a_poster_gives_one_visit_and_its_person_another(door, cast):
    camera, (ada, photo) = door(), cast[0]
    for _ in range(3):
        camera.show(photo, step=0, then=30)
        camera.show(then=200)  # The light is off.
        camera.restart()
    assert camera.said() == [("known", ada)]
    camera.show(photo, x=200)
    assert camera.said() == [("known", ada)] * 2


def test_an_ignored_face_gives_none_unless_it_moves(door, cast):
    camera, stranger = door(), cast[3][1]
    camera.show(stranger, step=0)
    camera.show(then=200)
    camera.gallery.review([camera.visits()[0].id], ignore=True)
    camera.resume()
    camera.show(stranger, step=0)
    camera.show(then=200)
    assert len(camera.visits()) == 1
    camera.show(stranger, step=25)
    assert len(camera.visits()) == 2


def test_a_fixture_that_moves_is_announced(door, cast):
    camera, stranger = door(), cast[3][1]
    camera.show(stranger, step=0, then=30)
    camera.show(then=200)
    camera.show(stranger, step=0)
    assert len(camera.said()) == 1
    camera.show(stranger, step=35)
    assert camera.said() == [("stranger", None)] * 2


def test_a_forgotten_poster_is_not_remembered(door, cast):
    camera, stranger = door(), cast[3][1]
    for _ in range(2):
        camera.show(stranger, step=0, then=30)
        camera.show(then=200)
        camera.resume()
        assert camera.gallery.forget([each.id for each in camera.visits()]) == 1
        camera.resume()


def test_a_renamed_subject_keeps_their_visit(door, cast):
    camera, (ada, photo) = door(), cast[0]
    camera.show(photo)
    camera.show(then=10)
    camera.said()
    camera.gallery.update(ada, name="Countess")
    camera.resume()
    camera.show(photo)
    assert [each.subject for each in camera.visits()] == ["Countess"]


def test_what_was_undelivered_is_sent_once_and_in_order(door, cast):
    camera = door()
    camera.is_away = True
    for name, (_, photo) in zip(["yard", "door", "yard"], cast[:2] + cast[3:], strict=True):
        camera.stays = Stays(name, camera.settings, camera.keeper.finder, camera.keeper)
        camera.show(photo)
    assert eventually(lambda: len(camera.keeper.journal) == 0)
    camera.keeper.send_undelivered(["door", "yard"])  # The leases were lost, and won again.
    assert camera.outbox.waiting() == {camera.name: 3}
    camera.outbox.close(5)
    later = door()
    later.keeper.send_undelivered(["door", "yard"])
    assert [subject for _, subject in later.said()] == [cast[0][0], cast[1][0], None]


def test_a_deleted_gallery_names_nobody(door, monkeypatch):
    monkeypatch.setattr(sites, "BEAT", 0.05)
    camera, broker, watcher = door(), Mock(), Mock()
    folder = parts_of(camera.gallery).store.folder
    makers = {"door": lambda: watcher}
    site = Site(config.Config(), camera.keeper, makers, ["door"], (camera.outbox, broker))
    with ExitStack() as stack:
        stack.callback(site.close, 5)
        stack.callback(site.stop)
        assert eventually(lambda: site.watchers and broker.show_subjects.called)
        shutil.move(folder, away := folder.with_name("away"))
        assert eventually(lambda: watcher.close.called)
        assert eventually(lambda: broker.show_subjects.call_args.args == (None, {}))
        assert site.cameras()[0].error == "its gallery is gone"
        shutil.move(away, folder)
        assert eventually(lambda: site.watchers)


def test_a_face_of_the_former_network_is_stored_by_the_new_one(door, cast):
    camera, (ada, photo) = door(), cast[0]
    camera.keeper.judge = lambda _: Judgement(ada, 1, "known")
    camera.gallery.tune(network="dlib")
    camera.keeper.refresh()
    camera.show(photo)
    assert eventually(lambda: [each.subject for each in camera.visits()] == [ada])


def test_only_the_region_is_watched(door, cast):
    camera = door(region=(0.5, 0, 1, 1))
    camera.show(cast[0][1], cast[1][1])
    assert camera.said() == [("known", cast[1][0])]


def test_visits_expire_by_who_they_are_of_and_leave_no_trace(door, cast):
    camera = door()
    gallery, folder = camera.gallery, parts_of(camera.gallery).store.folder
    camera.show(cast[0][1], cast[3][1])
    [upload] = gallery.identify(cast[3][1], remember=True)[0].faces
    known, stranger = camera.visits()
    traces = stranger.id.encode(), gallery.sighting_image(stranger.id)[-300:-100]
    assert all(each in everything(folder) for each in traces[:1])
    gallery.export(archive := folder.with_name("all.zip"))
    with Gallery.build(
        archive, folder.with_name("copy"), models=parts_of(gallery).resources.models
    ) as copy:
        assert copy.sighting_picture(known.id) == gallery.sighting_picture(known.id)
    site = Site(
        config.Config(keep_days=1, keep_strangers_days=0.1),
        camera.keeper,
        {},
        [],
        (camera.outbox, None),
    )
    is_erased = eventually(lambda: not any(each in everything(folder) for each in traces))
    site.stop()
    site.close(5)
    assert is_erased
    assert {each.id for each in gallery.sightings()} == {known.id, upload.sighting}
    with pytest.raises(NotFoundError):
        gallery.sighting_picture(stranger.id)
