"""A kind that sparseface has never heard of, whole in this file: a face is the tint of a picture."""

import numpy as np
import pytest

from sparseface import Gallery, kinds
from sparseface.kinds.embeddings import CosineScale, EmbeddingKind, EmbeddingSettings, unit_rows
from sparseface.kinds.interface import NewFace, Probes, Reader
from sparseface.pictures.decoding import as_crop
from sparseface.pictures.inputs import attempt, decode
from sparseface.results import Failure
from sparseface.search.decision import Probe
from tests import drawn


class TintReader(Reader):
    def __init__(self, resources):
        super().__init__(resources.threads)
        self.embedding, self.max_pixels = {"network": "tint", "dimensions": 3}, resources.max_pixels

    def read_face(self, image):
        crop = decode(image, self.max_pixels, as_crop).pixels
        return NewFace(None, crop, crop.mean(axis=(0, 1)))

    def read_probes(self, images):
        faces = [attempt(self.read_face, image) for image in images]
        rows = [unit_rows([face.vector], 3) for face in faces if not isinstance(face, Failure)]
        return Probes(
            [face if isinstance(face, Failure) else [Probe(None)] for face in faces], rows
        )


class TintFeatureSettings(EmbeddingSettings):
    features = "tint"

    def scale(self, atoms, owners, held_out, subjects):
        return CosineScale(1.0, origin=0.5)

    def boundary(self, scale, scores, false_accept):
        return 0.95


class Tints(EmbeddingKind):
    name, features, settings_type = "tint", ("tint",), TintFeatureSettings

    def settings(self, embedding):
        return TintFeatureSettings("tint", dimensions=3, max_atoms=3, ridge=1.0)

    def owns(self, embedding):
        return embedding is not None and embedding["network"] == "tint"

    def claims(self, images, resources):
        return False

    def reader(self, contents, resources):
        return TintReader(resources)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(kinds, "KINDS", [Tints(), *kinds.KINDS])


def tinted(colour, shot=0):
    tint = {"red": (1, 0.1, 0.1), "green": (0.1, 1, 0.1), "blue": (0.1, 0.1, 1)}[colour]
    return (np.atleast_3d(drawn.face(0, shot))[:, :, :1] * tint).astype(np.uint8)


def names(gallery):
    results = gallery.identify([tinted(colour, 9) for colour in ("red", "green", "blue")])
    return [result.faces[0].subject for result in results]


def test_it_builds_enrols_identifies_and_exports(tmp_path):
    for colour in "red", "green":
        (folder := tmp_path / "source" / colour).mkdir(parents=True)
        for shot in range(2):
            (folder / f"{shot}.png").write_bytes(drawn.encoded(tinted(colour, shot)))
    with Gallery.build(tmp_path / "source", tmp_path / "gallery", features="tint") as gallery:
        assert names(gallery) == ["red", "green", None]
        gallery.enroll("blue", tinted("blue"))
        assert gallery.identify(b"")[0].error.code == "empty_image"
    with Gallery.open(tmp_path / "gallery") as gallery:
        assert names(gallery) == ["red", "green", "blue"]
        assert (gallery.info().features, gallery.info().network) == ("tint", "tint")
        gallery.export(tmp_path / "all.zip")
    with Gallery.build(tmp_path / "all.zip", tmp_path / "copy") as copy:
        assert (copy.info().features, names(copy)) == ("tint", ["red", "green", "blue"])
        assert copy.tune(features="gradients").network is None
