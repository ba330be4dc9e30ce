"""Every search sees the latest change, whoever made it and whenever."""

import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparseface import (
    ConflictError,
    Gallery,
    NotFoundError,
)
from sparseface.gallery import parts_of
from sparseface.kinds.crops.settings import CropSettings
from sparseface.storage.sqlite import Sqlite
from sparseface.storage.store import Store
from sparseface_service.compreface.operations import remove_listed, rename
from tests import drawn
from tests.models.places import PROBES


@pytest.fixture
def gallery(place):
    with place.open() as opened:
        yield opened


def test_a_new_face_costs_one_atom(gallery, monkeypatch):
    gallery.identify(PROBES)
    made, atoms = [], CropSettings.atoms
    monkeypatch.setattr("sparseface.search.dictionary.gram_matrix", None)
    monkeypatch.setattr(
        CropSettings,
        "atoms",
        lambda settings, crops: made.extend(crop.shape for crop in crops) or atoms(settings, crops),
    )
    gallery.enroll("ada", drawn.face(0, 7))
    assert made.count((80, 64)) == 1


def test_anothers_change_is_seen_while_our_own_is_being_published(gallery, place, monkeypatch):
    gallery.identify(PROBES)
    atoms, searches = CropSettings.atoms, []

    def meanwhile(settings, crops):
        monkeypatch.undo()
        assert pool.submit(gallery.identify, PROBES).result(60)[0].faces[0].subject == "ada"
        with place.open() as other:
            other.update("ada", name="Ada")
        searches.append(pool.submit(gallery.identify, PROBES))
        wait(searches, timeout=0.5)
        return atoms(settings, crops)

    with ThreadPoolExecutor() as pool:
        monkeypatch.setattr(CropSettings, "atoms", meanwhile)
        gallery.enroll("ben", drawn.face(1, 7))
    assert searches[0].result()[0].faces[0].subject == "Ada"


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(st.sampled_from("eeemmfsanc"), st.integers(0, 3), st.integers(0, 3)), max_size=14
    )
)
def test_catching_up_ends_where_a_fresh_start_does(place, tmp_path, changes):
    """A reader looks now and then, and so does one that starts from an old cache."""
    np.savez(tmp_path / "v.npz", vectors=np.eye(9) + 0.1, subjects=np.arange(9) % 4)
    place.build(tmp_path / "v.npz", force=True).close()
    shutil.copytree(place.folder / "cache", tmp_path / "old", dirs_exist_ok=True)

    def state(gallery):
        now = parts_of(gallery).tuner.snapshot()
        assert now.dictionary.owners.tolist() == now.faces["subject"].tolist()
        return now.faces.tolist(), now.dictionary.atoms.tolist(), now.names

    with place.open() as writer, place.open() as reader:
        state(reader)
        for step, (kind, one, other) in enumerate(changes):
            with suppress(NotFoundError, ConflictError, IndexError):
                {
                    "e": lambda a, b, step: writer.enroll(a, np.eye(9)[step % 9] + 0.1),
                    "m": lambda a, b, _: rename(writer, a, b),
                    "f": lambda a, b, _: writer.remove_face(writer.faces(a)[-1].id),
                    "s": lambda a, b, _: writer.remove(a),
                    "a": lambda a, b, _: remove_listed(
                        writer, [each.id for each in writer.faces(a)]
                    ),
                    "n": lambda a, b, _: writer.add_subject(a),
                    "c": lambda a, b, _: state(reader),
                }[kind](str(one), str(other), step)
        info, caught_up = writer.info(), state(reader)
        assert (info.subjects, info.faces) == (len(writer.subjects()), len(writer.faces()))
    for cache in tmp_path / "old", None:
        shutil.rmtree(place.folder / "cache")
        shutil.copytree(cache, place.folder / "cache") if cache else None
        with place.open() as fresh:
            assert state(fresh) == caught_up


def test_a_face_that_is_removed_while_another_catches_up(gallery, place, just_before):
    expected = gallery.identify(PROBES)
    with place.open() as other:
        [face] = other.enroll("new", drawn.face(7))
        just_before(Store, "crops", lambda: other.remove_face(face.id))
        assert list(gallery.identify(PROBES)) == list(expected)


@pytest.mark.parametrize("work", ["identify", "export", "tune"])
def test_two_galleries_are_never_mixed(place, tmp_path, just_before, work):
    """One replaces the other, with the same keys, between two transactions of a long read."""

    def rebuild(subjects):
        np.savez(tmp_path / "v.npz", vectors=np.eye(len(subjects)), subjects=list(subjects))
        place.build(tmp_path / "v.npz", force=True).close()

    if work != "tune":
        rebuild("ab")
        shutil.rmtree(place.folder / "cache")
    just_before(Store, "crops" if work == "tune" else "vectors", lambda: rebuild("xyz"))
    with place.open() as gallery:
        if work != "identify":
            with pytest.raises(ConflictError, match="was replaced"):
                gallery.export(tmp_path / "all.zip") if work == "export" else gallery.tune()
        assert [each.faces[0].subject for each in gallery.identify(np.eye(3), 0)] == list("xyz")


def test_a_write_that_waited_for_a_build_is_refused_and_the_next_goes_to_the_new_file(
    folder, people, just_before
):
    def rebuild():
        Gallery.build(people, folder, features="pixels", force=True).close()

    with Gallery.open(folder) as gallery:
        just_before(Sqlite, "writing", lambda: just_before(Sqlite, "_begin", rebuild))
        with pytest.raises(ConflictError, match="built anew"):
            gallery.update("ada", name="Eve")
        gallery.update("ada", name="Ada")
        assert (gallery.info().features, gallery.subjects()[0].name) == ("pixels", "Ada")
