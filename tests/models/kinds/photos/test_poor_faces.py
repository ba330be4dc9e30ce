"""People are named in poor photos, and poor photos let no stranger in."""

import numpy as np
import pytest

from scripts.benchmarks import conditions
from sparseface import Gallery
from tests.montage import FACE, face_at, frame, opened, portraits


def altered(photos, condition):
    random = np.random.default_rng(0)
    return [condition(photo, random) for photo in photos]


def share_named(results):
    return np.mean([any(face.subject for face in each.faces) for each in results])


@pytest.fixture(scope="module")
def strangers(lfw):
    return [opened(path) for path in sorted(lfw.glob("strangers/*"))]


@pytest.mark.parametrize("name", ["dark", "night camera", "masked", "far", "sunglasses", "tilted"])
def test_people_are_found_and_strangers_are_not(fifty, lfw, strangers, name):
    """The bounds allow for these few photos. The benchmark has the figures."""
    names, photos = zip(*portraits(lfw, 50), strict=True)
    results = fifty.identify(altered(photos, conditions.CONDITIONS[name]))
    assert min(face.score for each in results for face in each.faces) >= 0.8
    named = ({face.subject for face in each.faces} for each in results)
    assert sum(name in each for name, each in zip(names, named, strict=True)) >= 45
    assert share_named(fifty.identify(altered(strangers[:50], conditions.CONDITIONS[name]))) <= 0.04


def test_quality_falls_with_the_picture(fifty, lfw):
    photos = [photo for _, photo in portraits(lfw, 10)]
    clean, night, doorbell = (
        np.median([each.faces[0].quality for each in fifty.identify(altered(photos, condition))])
        for condition in (conditions.clean, conditions.night_camera, conditions.doorbell)
    )
    assert 1 >= clean > 0.8 > night > doorbell >= 0
    assert doorbell < 0.5


def test_a_familys_doorbell_frames_let_no_stranger_in(few, lfw, models, strangers, tmp_path):
    with Gallery.build(few, tmp_path / "gallery", models=models) as gallery:
        for person in sorted(few.iterdir()):
            frames = altered(map(opened, sorted(person.iterdir())), conditions.doorbell)
            taken = [each for each in gallery.enroll(person.name, frames) if not each.error]
            assert len(taken) >= 4
            assert np.median([each.quality for each in taken]) < 0.5
        gallery.tune()
        assert share_named(gallery.identify(altered(strangers, conditions.doorbell))) <= 0.02
        names, photos = zip(*portraits(lfw, 4), strict=True)
        assert [face_at(each.faces, FACE).subject for each in gallery.identify(photos)] == [*names]


def test_tight_grey_crops_taken_as_photos_let_few_strangers_in(shared, models, tmp_path):
    people = sorted(path for path in (shared / "data/ORL").iterdir() if path.is_dir())
    shots = [sorted(person.iterdir()) for person in people]
    with Gallery.create(tmp_path / "gallery", features="photo", models=models) as gallery:
        for person, own in zip(people[:20], shots, strict=False):
            gallery.enroll(person.name, own[:4])
        gallery.tune()
        assert share_named(gallery.identify([own[-1] for own in shots[:20]])) >= 0.95
        named = [share_named(gallery.identify(own)) for own in shots[20:]]
        assert np.count_nonzero(named) <= 2  # One look-alike's pictures are 5% of the strangers'.


def test_a_person_is_named_twice_in_a_photo_only_if_both_matches_are_strong(fifty, lfw):
    name, photo = next(
        (name, photo)
        for name, photo in portraits(lfw, 20)
        for face in fifty.identify(altered([photo], conditions.doorbell))[0].faces[:1]
        if 0.6 < face.confidence < 0.8
    )
    mirrored, _ = frame((600, 300), [(photo, 0, 0, 1), (photo.transpose(0), 300, 0, 1)])
    assert [face.subject for face in fifty.identify(mirrored)[0].faces[:2]] == [name, name]
    [poor] = altered([photo], conditions.doorbell)
    alone = fifty.identify(poor)[0].faces[0]
    assert (alone.subject, alone.confidence < 0.9) == (name, True)
    both, boxes = frame((600, 300), [(photo, 0, 0, 1), (poor, 300, 0, 1)])
    clear, weak = (face_at(fifty.identify(both)[0].faces, box) for box in boxes)
    assert (clear.subject, weak.subject, weak.confidence < 0.5) == (name, None, True)
