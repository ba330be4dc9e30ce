"""A probe may use only the nearest few atoms of a subject that has far more than the others."""

import numpy as np
import pytest

from sparseface.kinds.crops.settings import CropSettings
from sparseface.kinds.embeddings import unit_rows
from sparseface.search.coding import code
from sparseface.search.dictionary import NOBODY, Dictionary

SETTINGS = CropSettings("pixels", 8, 8, 1.0, 30, 0.1)


def random_rows(count, seed):
    return unit_rows(np.random.default_rng(seed).normal(size=(count, 64)), 64)


@pytest.fixture
def uneven():
    owners = np.random.default_rng(0).permutation(np.arange(8).repeat([3] * 5 + [6, 40, 600]))
    return Dictionary.of(random_rows(len(owners), 1), owners)


@pytest.mark.parametrize("sizes", [[1], [500], [1, 1, 4], [32, 40, 64], [300] * 4])
def test_an_even_gallery_has_no_excess(sizes):
    owners = np.arange(len(sizes)).repeat(sizes)
    assert Dictionary.of(random_rows(len(owners), 0), owners).excess is None


def test_each_subject_keeps_its_nearest_atoms_that_are_not_excluded(uneven):
    probes, rng = random_rows(20, 2), np.random.default_rng(3)
    exclude = [np.unique(rng.integers(len(uneven), size=50 * row)) for row in range(20)]
    barred = uneven.excess.barred(uneven.atoms, probes, 1, exclude)
    for probe, excluded, ours in zip(probes, exclude, barred, strict=True):
        order = np.argsort(-uneven.atoms @ probe)
        order = order[~np.isin(order, excluded)]
        kept = np.concatenate([order[uneven.owners[order] == each][:6] for each in range(8)])
        assert list(ours) == list(np.setdiff1d(np.arange(len(uneven)), kept))


def test_a_code_depends_on_neither_the_batch_nor_tombstones(uneven):
    probes = random_rows(300, 2)
    atoms = np.vstack([uneven.atoms, np.zeros((50, 64), np.float32)])
    with_tombstones = Dictionary.of(atoms, np.r_[uneven.owners, [NOBODY] * 50])
    together = code(uneven, SETTINGS, probes, None)
    alone = [code(with_tombstones, SETTINGS, probe[None], 1).best[0] for probe in probes]
    assert list(together.best) == alone
    assert len(with_tombstones.excess.places) == 640
