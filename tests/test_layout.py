"""Rules on how the code and its tests are laid out."""

import grimp

from tests.conftest import ROOT

MOST = 15


def test_few_modules_import_what_is_internal():
    """The service and the command are the library's first users, so few modules reach behind it."""
    packages = "sparseface_cli", "sparseface_service", "sparseface"
    graph = grimp.build_graph(*packages, cache_dir=None)
    importers = {
        importer
        for package in packages[1:]
        for importer in graph.find_modules_that_directly_import(f"{package}._internal")
    }
    assert 0 < len(importers) <= MOST, sorted(importers)


def test_the_fast_tests_cover_every_package(fast_files):
    subpackages = [each.parent.name for each in ROOT.glob("models/sparseface/*/__init__.py")]
    assert "vision" in subpackages
    places = [
        "solver",
        *(f"models/{name}" for name in subpackages),
        "models/test_gallery.py",
        *(f"service/test_{name}.py" for name in ("routes", "guards", "compreface", "many")),
        "cli",
    ]
    covered = {each for file in fast_files for each in (file, *file.parents)}
    assert [place for place in places if ROOT / "tests" / place not in covered] == []
