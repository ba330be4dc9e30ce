"""What a gallery learns from its own faces."""

import numpy as np
import pytest

from sparseface import Gallery
from sparseface.learning import selection
from tests import drawn


def test_a_stricter_rate_lowers_confidence(gallery):
    def confidence(false_accept):
        gallery.tune(false_accept=false_accept)
        return gallery.identify(drawn.face(50))[0].faces[0].confidence

    assert confidence(0.2) > confidence(0.01) > confidence(1e-5)


def test_a_large_or_uneven_gallery_is_sampled_fairly():
    owners = np.r_[np.zeros(50_000, int), np.repeat(np.arange(1, 11), 4)]
    assert list(np.bincount(owners[selection.sample(owners)])) == [136, *[4] * 10]
    owners = np.repeat(np.arange(20_000), 5)
    assert set(np.bincount(owners[selection.sample(owners)])) == {0, 5}
    assert len(selection.sample(owners)) == 1500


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
