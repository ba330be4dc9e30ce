"""The service and the command are the library's first users, so few of their modules reach behind it."""

import grimp

MOST = 15


def test_few_modules_import_what_is_internal():
    packages = "sparseface_cli", "sparseface_service", "sparseface"
    graph = grimp.build_graph(*packages, cache_dir=None)
    importers = {
        importer
        for package in packages[1:]
        for importer in graph.find_modules_that_directly_import(f"{package}._internal")
    }
    assert 0 < len(importers) <= MOST, sorted(importers)
