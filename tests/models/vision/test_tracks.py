"""A track is one person, from their first sighting to their last."""

from collections import namedtuple

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFilter

from sparseface import Box, InvalidArgumentError, NamedImage
from sparseface.gallery import parts_of
from sparseface.kinds.embeddings import unit_rows
from sparseface.vision.spaces import Likeness
from sparseface.vision.tracks import Tracker
from tests.films import film, scene

SCALE = Likeness(boundary=0.3, origin=0.18)
Seen = namedtuple("Seen", "box score quality direction")


def spans(appearances):
    return [(each.subject, round(each.start, 1), round(each.end, 1)) for each in appearances]


def test_two_who_cross_do_not_swap(fifty, cast, tmp_path):
    (ada, one), (ben, other), *_ = cast
    pictures = [scene((one, x), (other, 400 - x)) for x in range(60, 341, 20)]
    found = list(fifty.appearances(film(tmp_path / "v.mp4", pictures)))
    assert sorted(spans(found)) == sorted([(ada, 0, 3), (ben, 0, 3)])
    assert {each.name for each in found} == {str(tmp_path / "v.mp4")}


def test_a_track_outlasts_a_turn_but_not_an_absence_or_a_cut(fifty, cast, tmp_path):
    (ada, photo), (ben, other), _, (_, stranger) = cast
    facing, turned = scene((photo, 100)), scene((photo.filter(ImageFilter.BoxBlur(60)), 100))
    elsewhere = [scene((each, 100), wall=(200, 180, 90)) for each in (photo, stranger, other)]
    pictures = [facing] * 2 + [turned] * 8 + [facing] * 2 + [scene()] * 18 + [facing] * 2
    pictures += [each for each in elsewhere for _ in range(2)]
    assert spans(fifty.appearances(film(tmp_path / "v.mp4", pictures))) == [
        (ada, 0, 2.4),
        (ada, 6, 6.4),
        (ada, 6.4, 6.8),  # after the cut
        (None, 6.8, 7.2),  # Each takes the last one's place, with no cut.
        (ben, 7.2, 7.6),
    ]


def test_a_pan_is_no_cut(fifty, cast, tmp_path):
    (ada, photo), *_ = cast
    colours = np.random.default_rng(0).integers(0, 255, (4, 24, 3), np.uint8)
    wall, pictures = Image.fromarray(colours).resize((1200, 200), Image.Resampling.BICUBIC), []
    for left in np.cumsum([0, 2, 4, 8, 16, 30, 30, 30]).tolist():
        pictures.append(wall.crop((left, 0, left + 400, 200)))
        pictures[-1].paste(photo.resize((130, 130)), (100, 30))
    assert spans(fifty.appearances(film(tmp_path / "v.mp4", pictures))) == [(ada, 0, 1.6)]


def test_a_small_face_in_a_large_picture(fifty, cast, tmp_path):
    (ada, photo), *_ = cast
    picture = scene(size=(1920, 1080))
    picture.paste(photo.resize((64, 64), Image.Resampling.LANCZOS), (1500, 800))
    [found] = fifty.appearances(film(tmp_path / "v.mp4", [picture] * 6))
    assert found.subject == ada
    assert (found.box.x, found.box.y) == pytest.approx((1520, 816), abs=6)


def test_real_clips(empty, shared):
    """Two of three faces are enrolled from one frame. The first is in both clips (model-labelled)."""
    with av.open(clip := shared / "data/video/walking.mp4") as container:
        picture = list(container.decode(video=0))[-1].to_image()
    boxes = sorted((face.box for face in empty.detect(picture)[0].faces), key=lambda box: box.x)
    for name, box in zip(["left", "middle"], boxes, strict=False):
        empty.enroll(name, NamedImage(name, picture, box))
    assert spans(empty.appearances(clip)) == [(name, 0, 3.4) for name in ("left", "middle", None)]
    tilting = empty.appearances(clip.with_name("two-heads.mp4"))
    assert spans(tilting) == [("left", 0, 4.6), (None, 0, 4.6)]


def test_the_back_of_a_head_is_nobody(fifty, shared, tmp_path):
    with av.open(shared / "data/video/backs.mp4") as container:
        frames = (each for each in container.decode(video=0) if 78.5 < each.time < 80.5)
        pictures = [each.to_image().crop((300, 0, 600, 200)) for each in frames][::2]
    assert sum(bool(each.faces) for each in fifty.detect(pictures)) > 2
    assert list(fifty.appearances(film(tmp_path / "v.mp4", pictures), threshold=0)) == []


def test_many_detections_do_not_help_a_stranger(fifty, lfw):
    """Their mean has less noise, which would bring it nearer to everyone."""
    strangers = fifty.embed(sorted((lfw / "strangers").iterdir())[:20])
    vectors = [each.faces[0].vector for each in strangers]
    vectors = parts_of(fifty).recogniser().finder.space.probes(vectors)
    noise = np.random.default_rng(0).normal(0, 0.06, (5, *vectors.shape))
    detections = np.array([unit_rows(vectors + each, vectors.shape[1]) for each in noise])

    def confidence(rows):
        return np.mean(
            [each.confidence for each in parts_of(fifty).recogniser().identify(rows, 0.5)]
        )

    means, single = detections.mean(axis=0), confidence(np.concatenate(detections))
    assert confidence(means) <= single < confidence(unit_rows(means, means.shape[1]))


@given(seed=st.integers(0, 999), count=st.integers(1, 5), missed=st.floats(0, 0.3))
def test_any_crowd_is_followed_person_by_person(seed, count, missed):
    random = np.random.default_rng(seed)
    people, tracker = np.eye(64)[:count], Tracker(SCALE)
    places, speeds = random.uniform(0, 300, (count, 2)), random.normal(0, 15, (count, 2))
    for step in range(15):
        vectors = unit_rows(people + random.normal(0, 0.04, people.shape), 64)
        faces = [
            Seen(Box(*place, 60, 60), 0.9, random.uniform(0.5, 1), vector)
            for place, vector in zip(places + step * speeds, vectors, strict=True)
        ]
        seen = [faces[i] for i in random.permutation(count) if not step or random.random() > missed]
        tracker.extend(seen, step / 5, (step + 1) / 5)
    followed = [
        {face.direction.argmax() for face in [*each.best, each.last]} for each in tracker.open
    ]
    assert sorted(map(sorted, followed)) == [[person] for person in range(count)]
    assert all(len(each.best) <= 5 for each in tracker.open)


def test_a_blur_does_not_carry_a_track_to_another_person():
    one, other = np.eye(2, dtype=np.float32)
    tracker = Tracker(SCALE)
    for step, (vector, quality) in enumerate([(one, 1), ((one + other) / 2**0.5, 0.1), (other, 1)]):
        tracker.extend([Seen(Box(0, 0, 60, 60), 0.9, quality, vector)], step / 5, step / 5)
    assert [each.detections for each in tracker.open] == [2, 1]


def test_a_gallery_of_crops_says_what_is_needed(gallery):
    with pytest.raises(InvalidArgumentError, match="needs a gallery of photos"):
        gallery.appearances("v.mp4")
