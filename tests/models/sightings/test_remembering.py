"""`identify(remember=True)` and `look_up`."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from sparseface import ImageError, InvalidArgumentError, NamedImage
from tests.models.sightings.seen import ids_of
from tests.montage import FACE, frame, opened

BLANK = Image.new("RGB", (90, 90))


def test_nothing_is_remembered_unless_asked_for(real, shots):
    real.enroll("Ada", shots["ada"][:2])
    both, _ = frame(
        (500, 250), [(opened(shots[who][2]), x, 0, 1) for who, x in [("ada", 0), ("ben", 250)]]
    )
    images = [
        BLANK,
        both,
        b"no image",
        NamedImage("a\0\udce9", shots["ada"][3], FACE),
        np.ones(128),
    ]
    plain = real.identify(images, explain=True)
    assert real.sightings() == []
    kept = real.identify(images, explain=True, remember=True, source="door")
    faces = [face for each in kept for face in each.faces]
    assert [replace(r, faces=[replace(f, sighting=None) for f in r.faces]) for r in kept] == plain
    assert {(s.id, s.box, s.subject, s.source) for s in real.sightings()} == {
        (face.sighting, face.box, face.subject, "door") for face in faces
    }
    assert (len(faces), len(real.photos()), real.info().revision) == (3, 2, plain.revision)
    assert all(each.time for each in real.sightings())


def test_the_first_sighting_makes_a_gallery_one_of_photos(real, shots):
    real.identify(shots["ada"][:2], remember=True)
    assert ((info := real.info()).features, info.network, info.revision) == ("photo", "sface", 1)
    assert [each.source for each in real.sightings()] == ["upload"] * 2
    assert real.enroll("Ada", np.ones(8))[0].error
    real.enroll("Ada", shots["ada"][2])
    assert len(real.sightings("Ada")) == 2


@pytest.mark.parametrize(
    "wrong", [{"remember": False}, {"source": ""}, {"source": "x" * 501}, {"source": 7}]
)
def test_a_wrong_source(gallery, wrong):
    with pytest.raises(InvalidArgumentError, match=r"^source "):
        gallery.identify(BLANK, **{"remember": True, "source": "door"} | wrong)


def test_a_face_is_looked_up_whether_named_or_not(real, shots):
    assert real.look_up(shots["ada"][0]) == []
    seen = real.identify([*shots["ada"][:3], shots["ben"][0]], remember=True)
    first, second, third, _ = (each.faces[0].sighting for each in seen)
    real.review([first], subject="Ada")
    assert sorted(ids_of(real.look_up(shots["ada"][3]))) == sorted([first, second, third])
    assert ids_of(real.look_up(shots["ada"][1], limit=1)) == [second]
    real.forget([second])
    assert sorted(ids_of(real.look_up(shots["ada"][1]))) == sorted([first, third])
    for wrong in BLANK, b"no image":
        with pytest.raises(ImageError):
            real.look_up(wrong)
    with pytest.raises(InvalidArgumentError, match="exactly one image"):
        real.look_up(shots["ada"][:2])
