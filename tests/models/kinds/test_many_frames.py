"""A subject with many frames of one picture takes neither strangers nor the other subjects' faces."""

import numpy as np
import pytest
from PIL import Image

from sparseface import Gallery
from sparseface.learning.learned_metric import training_faces
from sparseface.learning.selection import _has_few_to_hold_out

MEMBERS, FRAMES = 20, 300


@pytest.fixture(scope="module")
def orl(shared):
    folder = shared / "data/ORL"
    return [[folder / f"s{who}/{shot}.pgm" for shot in range(1, 11)] for who in range(1, 41)]


@pytest.fixture(scope="module")
def frames(orl):
    """Synthetic frames of the first person: turned, shifted, brightened and noisy."""
    rng, made = np.random.default_rng(0), []
    with Image.open(orl[0][0]) as image:
        for turn, x, y, light in rng.uniform(-1, 1, (FRAMES, 4)):
            moved = image.rotate(6 * turn, Image.BILINEAR, translate=(4 * x, 4 * y), fillcolor=50)
            levels = np.asarray(moved) * (1 + light / 10) + rng.normal(0, 4, image.size[::-1])
            made.append(levels.clip(0, 255).astype(np.uint8))
    return made


def built(orl, folder, frames=()):
    rows = [(path, who) for who in range(MEMBERS) for path in orl[who][:2]]
    folder.mkdir()
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(path := folder / f"{number}.pgm")
        rows.append((path, 0))
    (folder / "list.csv").write_text("".join(f'"{path}",{who}\n' for path, who in rows))
    return Gallery.build(folder / "list.csv", folder / "gallery")


def answers(gallery, images):
    return [each.faces[0] for each in gallery.identify(images)]


def shares(gallery, orl):
    """The shares of the first person's faces found, of the others', and of strangers named."""
    named = [[face.subject for face in answers(gallery, paths[2:])] for paths in orl]
    found = [[name == str(who) for name in named[who]] for who in range(MEMBERS)]
    accepted = [name is not None for names in named[MEMBERS:] for name in names]
    return np.mean(found[0]), np.mean(found[1:]), np.mean(accepted)


@pytest.fixture(scope="module")
def without_frames(orl, tmp_path_factory):
    with built(orl, tmp_path_factory.mktemp("frames") / "none") as gallery:
        return shares(gallery, orl)


@pytest.mark.parametrize("is_tuned", [True, False], ids=["built at once", "enrolled since tuning"])
def test_many_frames_harm_nobody(orl, frames, without_frames, tmp_path, monkeypatch, is_tuned):
    monkeypatch.setattr("sparseface.learning.calibration.Calibration.is_outgrown", lambda *_: False)
    with built(orl, tmp_path / "faces", frames if is_tuned else ()) as gallery:
        if not is_tuned:
            gallery.enroll("0", frames[:-5])
            for frame in frames[-5:]:
                gallery.enroll("0", frame)
        heavy, others, strangers = shares(gallery, orl)
        assert heavy >= without_frames[0]
        assert others >= without_frames[1] - 0.05
        assert strangers <= 0.025
        assert len(gallery.faces("0")) == FRAMES + 2
        assert {face.subject for face in answers(gallery, frames)} == {"0"}
        probes = [paths[-1] for paths in orl]
        before = answers(gallery, probes)
    with Gallery.open(tmp_path / "faces/gallery") as gallery:
        assert [answers(gallery, probe)[0] for probe in probes] == before


def test_a_metric_is_not_learned_mostly_from_one_subject():
    owners = np.arange(20).repeat([2000] + [2] * 19)
    assert list(np.bincount(owners[training_faces(owners)])) == [4] + [2] * 19


def test_features_are_not_chosen_on_the_frames_of_one_subject():
    assert _has_few_to_hold_out(np.arange(20).repeat([75] + [1] * 19))
    assert not _has_few_to_hold_out(np.arange(20).repeat([75] + [2] * 19))
