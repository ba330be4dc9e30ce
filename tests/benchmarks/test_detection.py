"""Crowds give few phantoms, and the benchmark that counts them runs."""

import pytest

import detection


@pytest.fixture(autouse=True)
def _the_tests_models(models, monkeypatch):
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))


def test_crowds_give_few_phantoms_and_most_of_their_faces(shared):
    _, phantoms, found, _, profiles = next(detection.rows(shared / "data", measured=False, most=20))
    assert float(phantoms.split()[0]) <= 0.25
    assert float(found.partition("%")[0]) >= 85
    assert float(profiles.partition("%")[0]) >= 98


def test_the_table_has_both_detectors(shared, capsys):
    detection.measure(shared / "data", quick=True)
    _, _, product, plain = capsys.readouterr().out.strip().splitlines()
    assert product.startswith("| sparseface")
    assert plain.startswith("| plain YuNet")
    assert product.count(" to ") == plain.count(" to ") == 4
