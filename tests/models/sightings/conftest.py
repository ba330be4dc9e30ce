"""Empty galleries, and a small library of real photos to scan."""

import shutil

import pytest

from sparseface import Gallery
from tests.models.places import Place
from tests.models.sightings.seen import assert_sound


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    """An empty gallery, in either database."""
    database = request.getfixturevalue("database") if request.param == "postgresql" else None
    Gallery.create(tmp_path / "gallery", database=database).close()
    return Place(tmp_path / "gallery", database)


@pytest.fixture
def either(place):
    """That gallery, open. Whatever a test does to it, it must stay sound."""
    with place.open() as gallery:
        yield gallery
        assert_sound(gallery)


@pytest.fixture
def gallery(tmp_path):
    """The same in SQLite alone, for logic that no database changes."""
    with Gallery.create(tmp_path / "gallery") as gallery:
        yield gallery
        assert_sound(gallery)


@pytest.fixture
def real(empty):
    """The same, with a network."""
    yield empty
    assert_sound(empty)


@pytest.fixture(scope="session")
def shots(lfw):
    """The paths of some photos of two people, in which nobody else is."""
    folders = {"ada": "Ann_Veneman", "ben": "Colin_Powell"}
    return {name: sorted((lfw / "enrol" / each).iterdir()) for name, each in folders.items()}


@pytest.fixture
def library(shots, tmp_path):
    """A folder with ada-0.jpg, ada-1.jpg and 2019/ben-0.jpg."""
    (folder := tmp_path / "photos").joinpath("2019").mkdir(parents=True)
    shutil.copyfile(shots["ada"][0], folder / "ada-0.jpg")
    shutil.copyfile(shots["ada"][1], folder / "ada-1.jpg")
    shutil.copyfile(shots["ben"][0], folder / "2019/ben-0.jpg")
    return folder
