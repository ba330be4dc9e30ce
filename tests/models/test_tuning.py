import numpy as np
import pytest
from PIL import Image

from sparseface import Gallery, InvalidArgumentError, tuning
from tests import drawn


def subject(gallery, image):
    return gallery.identify([image])[0].faces[0].subject


def test_an_empty_gallery_works_from_its_first_face(tmp_path):
    with Gallery.create(tmp_path / "g") as gallery:
        assert gallery.identify([drawn.face(0)], threshold=0)[0].faces[0].candidates == []
        assert gallery.info().features == "auto"
        for person in range(3):
            gallery.enroll(f"p{person}", [drawn.face(person)])
            probes = drawn.face(0, 1), drawn.face(person, 1), drawn.face(0, 1)[::-1]
            assert [subject(gallery, probe) for probe in probes] == ["p0", f"p{person}", None]
            assert (gallery.identify(drawn.face(0))[0].faces[0].sci is None) == (person == 0)
        assert gallery.info().expected.found is None
        assert "too little evidence" in gallery.info().expected.note
        for person in range(3):
            gallery.remove(f"p{person}")
        assert subject(gallery, drawn.face(0)) is None
        gallery.enroll("back", [drawn.face(0)[:64]])
        assert subject(gallery, drawn.face(0, 1)[:64]) == "back"


def test_it_is_tuned_again_as_it_grows(tmp_path):
    with Gallery.create(tmp_path / "g", false_accept=0.001) as gallery:
        for person in range(30):
            gallery.enroll(f"p{person}", [drawn.face(person, shot) for shot in range(8)])
    with Gallery.open(tmp_path / "g") as gallery:
        info = gallery.info()
    assert int(info.expected.note.split()[1]) > 240 / 1.2
    assert (info.false_accept, info.expected.accuracy) == (0.001, 1)


def test_tune_changes_the_features_for_every_reader(gallery, folder):
    with Gallery.open(folder) as other:
        assert subject(other, drawn.face(1, 9)) == "ben"
        for features in "pixels", "gradients":
            assert gallery.tune(features=features).features == features
            assert other.identify(drawn.face(1, 9)) == gallery.identify(drawn.face(1, 9))
            assert subject(other, drawn.face(1)) == "ben"
    assert gallery.tune(false_accept=0.1).features == "gradients"


def test_a_stricter_rate_lowers_confidence(gallery):
    def confidence(false_accept):
        gallery.tune(false_accept=false_accept)
        return gallery.identify(drawn.face(50))[0].faces[0].confidence

    assert confidence(0.2) > confidence(0.01) > confidence(1e-5)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda face: np.asarray(Image.fromarray(face).resize((300, 200))),
        lambda face: np.pad(face, ((0, 0), (20, 20))),
        lambda face: face[8:-8],
        lambda face: np.asarray(Image.fromarray(face).resize((32, 40))),
    ],
    ids=["stretched", "with margins", "cut square", "small"],
)
def test_a_probe_of_another_shape_is_fitted(gallery, reshape):
    assert [subject(gallery, reshape(drawn.face(person, 9))) for person in range(6)] == drawn.NAMES


def test_noise_and_a_wall_are_unknown(gallery):
    rng = np.random.default_rng(0)
    for image in (
        rng.integers(0, 256, (80, 64)),
        np.linspace(90, 130, 64) + rng.normal(0, 1, (80, 64)),
        np.indices((80, 64)).sum(0),
    ):
        assert subject(gallery, image) is None


def test_a_large_or_uneven_gallery_is_sampled_fairly():
    owners = np.r_[np.zeros(50_000, int), np.repeat(np.arange(1, 11), 4)]
    assert list(np.bincount(owners[tuning.sample(owners)])) == [136, *[4] * 10]
    owners = np.repeat(np.arange(20_000), 5)
    assert set(np.bincount(owners[tuning.sample(owners)])) == {0, 5}
    assert len(tuning.sample(owners)) == 1500


@pytest.mark.parametrize(
    "setting",
    [
        {"features": "deep"},
        {"size": "42"},
        {"size": (0, 5)},
        {"false_accept": 1},
        {"false_accept": 0},
    ],
)
def test_a_wrong_setting_makes_no_folder(people, tmp_path, setting):
    with pytest.raises(InvalidArgumentError):
        Gallery.build(people, tmp_path / "g", **setting)
    assert not list(tmp_path.iterdir())


def test_a_misfiled_crop_makes_nobody_a_stranger(yale, tmp_path):
    people = [sorted(folder.glob("*P00A*.pgm")) for folder in sorted(yale.glob("yaleB*"))]
    rows = [(path, who) for who, paths in enumerate(people[:19]) for path in paths[::6]]
    rows[0] = rows[0][0], 3
    (tmp_path / "list.csv").write_text("".join(f'"{path}",{who}\n' for path, who in rows))
    with Gallery.build(tmp_path / "list.csv", tmp_path / "gallery") as gallery:
        assert "misfiled" in gallery.info().expected.note
        named = [
            [each.faces[0].subject for each in gallery.identify(paths[1::6])] for paths in people
        ]
    assert np.mean([name == str(who) for who in range(19) for name in named[who]]) >= 0.95
    assert np.mean([name is not None for names in named[19:] for name in names]) <= 0.02


@pytest.mark.parametrize("misfiled", [0, 1, 20])
def test_misfiled_vectors_make_nobody_a_stranger(tmp_path, misfiled):
    rng = np.random.default_rng(0)
    people, subjects = rng.normal(size=(200, 64)), np.arange(200).repeat(5)
    vectors, probes = people[subjects] + rng.normal(0, 0.7, (2, 1000, 64))
    labels = subjects.copy()
    labels[rng.choice(1000, misfiled, replace=False)] = rng.integers(200, size=misfiled)
    np.savez(tmp_path / "faces.npz", vectors=vectors, subjects=labels)
    with Gallery.build(tmp_path / "faces.npz", tmp_path / "gallery") as gallery:
        assert ("misfiled" in gallery.info().expected.note) == (misfiled > 0)
        named = [each.faces[0].subject for each in gallery.identify(probes)]
        strangers = gallery.identify(rng.normal(size=(1000, 64)))
    assert np.mean(np.array(named) == subjects.astype(str)) >= 0.95
    assert np.mean([each.faces[0].subject is not None for each in strangers]) <= 0.02
