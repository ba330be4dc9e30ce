"""Photos are scored against their network's background, which any gallery gains on opening."""

import shutil

import numpy as np
import pytest

from sparseface import Box, Gallery, NamedImage, SourceError, learn_background
from sparseface.gallery import parts_of
from sparseface.pictures.inputs import Vector
from sparseface.vision import backgrounds
from tests import drawn, model_copies
from tests.models.places import FORMAT_2, Place
from tests.processes import sparseface


def childhood(folder):
    return [path for path in sorted(folder.iterdir()) if int(path.name[4:6]) <= 12]


def names(results):
    return [face.subject for each in results for face in each.faces[:1]]


def test_a_child_seldom_lends_its_name_to_other_children(few, shared, models, tmp_path):
    """These are the children with most photos, of those whom the background was not learned from."""
    children = [
        childhood(shared / "data/FGNET" / each)
        for each in ("015", "031", "035", "065", "075", "081")
    ]
    found, named = [], []
    with Gallery.build(few, tmp_path / "gallery", models=models) as gallery:
        for own in children:
            others = [path for paths in children if paths is not own for path in paths[::2]]
            gallery.enroll("child", own[::2])
            found += names(gallery.identify(own[1::2]))
            named += names(gallery.identify(others))
            gallery.remove("child")
        vectors = np.array([each.faces[0].vector for each in gallery.embed(others)])
    assert found.count("child") >= 0.85 * len(found)
    assert named.count(None) >= 0.95 * len(named)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1)
    assert (
        np.mean(vectors @ vectors.T) > 0.15
    )  # `embed` gives the network's own, in which they are alike.


def test_one_to_one_does_not_depend_on_who_else_is_enrolled(fifty, empty, lfw):
    person = sorted((lfw / "enrol").iterdir())[0]
    probes = [
        *sorted((lfw / "probe" / person.name).iterdir()),
        *sorted((lfw / "strangers").iterdir())[:60],
    ]
    empty.enroll(person.name, sorted(person.iterdir()))
    alone, among = (
        gallery.verify(person.name, probes, false_accept=0.1) for gallery in (empty, fifty)
    )
    confidences = [[each.faces[0].confidence for each in results] for results in (alone, among)]
    assert confidences[0] == pytest.approx(confidences[1], abs=1e-5)
    assert min(confidences[0][:5]) > 0.9
    assert 1 <= sum(each >= 0.5 for each in confidences[0][5:]) <= 14
    assert alone.warning is None
    assert empty.compare(probes[0], probes[1], false_accept=1e-4).warning is None
    assert "beyond the evidence" in empty.compare(probes[0], probes[1], false_accept=1e-7).warning


def test_a_released_gallery_gains_it_on_opening_and_is_not_written_to(models, tmp_path):
    place = Place(shutil.copytree(FORMAT_2 / "photo", tmp_path / "old"))
    before = (place.folder / "gallery.db").read_bytes()
    probes = [NamedImage("", drawn.face(person, 3), Box(0, 0, 64, 80)) for person in range(4)]
    with place.open(models=models) as gallery:
        opened = gallery.identify(probes)
        assert "sparseface tune" in gallery.info().advice
    assert (place.folder / "gallery.db").read_bytes() == before
    with place.open(models=models) as gallery:
        assert gallery.identify(probes) == opened  # now from the cache
        assert gallery.tune().advice is None
        assert gallery.identify(probes) == opened


def test_a_network_of_ones_own_learns_one_and_loses_it_again(few, lfw, shared, tmp_path):
    models = model_copies.gather(tmp_path / "models", model_copies.YUNET, model_copies.ARCFACE)
    network, probes = models / model_copies.ARCFACE, sorted(lfw.glob("probe/*/*"))[:25:5]
    with (listing := tmp_path / "people.csv").open("w") as file:
        for folder in sorted((shared / "data/CFP").iterdir())[:32]:
            file.writelines(f"{path},{folder.name}\n" for path in sorted(folder.iterdir())[:3])

    def answers():
        with Gallery.open(tmp_path / "gallery", models=models) as gallery:
            return gallery.identify(probes)

    Gallery.build(few, tmp_path / "gallery", network=network, models=models).close()
    before = answers()
    said = sparseface("learn-background", listing, "--network", network, models=models).stdout
    [file] = models.glob("*.background.npz")
    assert f"of 32 people: {file}" in said
    assert answers() != before
    assert names(answers()) == [*(path.parent.name for path in probes[:4]), None]
    file.unlink()
    assert answers() == before


def test_too_few_people_are_refused_before_the_work(few, models):
    with pytest.raises(SourceError, match=r"needs 30 people .* has 4"):
        learn_background(few, models=models)
    assert not list(models.glob("*.npz"))
    assert backgrounds.find("sface.background.npz", models, 128)


def test_an_open_gallery_is_not_troubled_by_a_file_that_is_being_copied(few, tmp_path):
    models = model_copies.gather(tmp_path / "models", model_copies.YUNET, model_copies.SFACE)
    probe = sorted(few.glob("*/*"))[-1]
    with Gallery.build(few, tmp_path / "gallery", models=models) as gallery:
        before = gallery.compare(probe, probe)[0]
        gallery.identify(probe)
        (models / "sface.background.npz").write_bytes(b"half")
        gallery.remove(gallery.subjects()[0].name)
        assert (gallery.info().subjects, gallery.compare(probe, probe)[0]) == (3, before)
        assert names(gallery.identify(probe)) == [probe.parent.name]


def test_the_length_of_a_callers_vector_means_nothing(fifty, lfw):
    parts, [photo, *_] = parts_of(fifty), sorted(lfw.glob("probe/*/*"))
    vector = np.array(fifty.embed(photo)[0].faces[0].vector)
    short, probe = (NamedImage("v", Vector((each * vector).astype("f4"))) for each in (0.1, 1))
    [result] = parts.searcher_of_vectors.compare(parts.tuner.snapshot(), short, [probe], 0.5)
    assert result.faces[0].confidence > 0.999
