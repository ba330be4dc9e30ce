"""The galleries that the tests of several layers share."""

import shutil

import pytest

from sparseface import (
    Gallery,
)
from tests.models.places import Place


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, people, tmp_path):
    if request.param == "sqlite":
        return Place(request.getfixturevalue("folder"))
    shared = Place(tmp_path / "gallery", request.getfixturevalue("database"))
    shared.build(people).close()
    return shared


@pytest.fixture
def just_before(monkeypatch):
    """Does something once, as another process might, when a function is next called."""

    def arrange(owner, name, action):
        original = getattr(owner, name)

        def interrupted(*arguments, **options):
            monkeypatch.setattr(owner, name, original)
            action()
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, interrupted)

    return arrange


@pytest.fixture(scope="module")
def fifty(photo_gallery, models):
    with Gallery.open(photo_gallery, models=models) as gallery:
        yield gallery


@pytest.fixture
def empty(tmp_path, models):
    with Gallery.create(tmp_path / "empty", models=models) as gallery:
        yield gallery


@pytest.fixture(scope="module")
def few(lfw, tmp_path_factory):
    """A source of four people's photos."""
    folder = tmp_path_factory.mktemp("few")
    for person in sorted((lfw / "enrol").iterdir())[:4]:
        shutil.copytree(person, folder / person.name, copy_function=shutil.copyfile)
    return folder


@pytest.fixture
def no_extra(monkeypatch):
    for module in "sparseface.vision.catalogue", "sparseface.runtime.extras":
        monkeypatch.setattr(f"{module}.find_spec", lambda _: None)
