"""Which visit a face joins, with made-up faces whose likenesses are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from sparseface.results import Box
from sparseface.watching import config
from sparseface.watching.stays import Stays
from sparseface.watching.visits import Judgement

# The cosines that two strangers reach at each rate.
COSINES = {1e-4: 0.5, 1e-3: 0.4, 2e-2: 0.25}


class Face:
    """A face whose `vector` is given by its first few numbers. It is judged to be `name`'s."""

    score, picture_size = 1, (1000, 1000)

    def __init__(self, vector, name=None, x=0, quality=0.9):
        self.direction = np.pad(vector, (0, 4 - len(vector))) / np.linalg.norm(vector)
        self.name, self.box, self.quality = name, Box(x, 0, 100, 100), quality

    def release_picture(self):
        pass


class Scene:
    """The finder and the register of a camera. Its pictures are lists of faces."""

    space = SimpleNamespace(
        likeness=lambda rate: SimpleNamespace(origin=0, boundary=COSINES[rate], cosine=float)
    )

    def __init__(self):
        self.stays = Stays("door", config.Camera(url="rtsp://door"), self, self)
        self.now, self.said, self.visits, self.writes = 1e9, [], 0, 0

    def faces_of(self, picture):
        return picture.faces

    def embedded(self, faces):
        return faces

    def judge(self, face):
        return Judgement.of(SimpleNamespace(subject=face.name, confidence=0), face.quality)

    def keep(self, visit, face, picture, who, is_new):
        self.visits += is_new
        if who.type and who.type not in visit.announced:
            visit.announced.add(who.type)
            self.said.append(who.subject or who.type)

    def touch(self, visit):
        self.writes += 1

    def show(self, seconds, *faces):
        for _ in range(round(2 * seconds)):
            self.now += 0.5
            self.stays.see(self.now, SimpleNamespace(faces=faces))

    def walk(self, vector, name=None, beside=()):
        for x in range(500, 800, 50):
            self.show(0.5, Face(vector, name, x), *beside)


@pytest.fixture
def scene():
    return Scene()


@pytest.mark.parametrize("first", ["Ada", None])
def test_a_stranger_first_seen_poorly_is_not_swallowed_by_another_visit(scene, first):
    scene.walk([1], first)
    scene.show(5)
    scene.show(12, Face([0.3, 1], quality=0.2))
    assert scene.visits == 1
    scene.show(3, Face([0, 1]))
    assert (scene.said, scene.visits) == ([first or "stranger", "stranger"], 2)


def test_one_who_was_long_in_poor_light_still_gets_time_to_be_named(scene):
    scene.show(12, Face([1], quality=0.2))
    scene.show(1, Face([1], quality=0.6))
    scene.show(1, Face([1], "Ada"))
    assert (scene.said, scene.visits) == (["Ada"], 1)


def test_a_poster_that_is_found_only_now_and_then_does_not_repeat(scene):
    for _ in range(3):
        for _ in range(3):
            scene.show(5, Face([1]))
            scene.show(10)
        scene.show(200)
    assert scene.visits == 1


def test_a_poster_that_is_half_hidden_for_a_moment_does_not_repeat(scene):
    for _ in range(3):
        scene.show(25, Face([1]))
        scene.show(0.5, Face([1], x=30))
        scene.show(200)
    assert scene.visits == 1


def test_a_photo_that_was_put_down_stops_the_writes_and_hides_nobody(scene):
    scene.walk([1], "Ada")
    scene.show(700, photo := Face([1], "Ada", x=850))
    writes = scene.writes
    scene.show(700, photo)
    assert scene.writes == writes
    scene.walk([1, 0.5], "Ada", beside=[photo])
    assert scene.said == ["Ada", "Ada"]


def test_someone_beside_their_own_photo_is_not_stored_at_every_frame(scene):
    for step in range(120):
        scene.show(0.5, Face([1], "Ada"), Face([1, 0.5], "Ada", 500 + 30 * (step % 2)))
    assert (scene.visits, scene.writes < 10) == (1, True)


def test_someone_who_waits_without_moving_keeps_their_visit(scene):
    scene.walk([1], "Ada")
    scene.show(100, Face([1], "Ada", x=750))
    scene.show(10)
    scene.show(3, Face([1], "Ada"))
    assert scene.visits == 1
