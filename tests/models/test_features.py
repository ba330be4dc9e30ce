"""Each kernel beside its NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from sparseface.coding import code
from sparseface.dictionary import Dictionary
from sparseface.features.kinds import KINDS
from sparseface.features.recipe import CropRecipe, shrunk
from sparseface.images.crops import grey
from tests import drawn

FACE = grey(drawn.face(0))
sizes = pytest.mark.parametrize(
    "picture", [FACE[:h, :w].astype("f", order="C") for h, w in [(80, 64), (37, 22), (4, 5)]]
)


def unit(values):
    return values.ravel() / np.linalg.norm(values)


def blur(values, sigma):
    return gaussian_filter(values, sigma, mode="nearest", truncate=3)


@pytest.mark.parametrize(("width", "height"), [(16, 20), (21, 33), (64, 80), (4, 4)])
def test_shrinking_averages_over_boxes(width, height):
    fine = np.repeat(np.repeat(FACE, height, 0), width, 1)
    expected = fine.reshape(height, 80, width, 64).mean((1, 3))
    assert_allclose(shrunk([FACE], [[(1.0, 1.0)]], width, height)[0], expected, rtol=1e-4)


@sizes
def test_contrast(picture):
    detail = np.log(picture + 1) - blur(np.log(picture + 1), 1)
    assert_allclose(
        KINDS["contrast"].vectors(picture[None])[0],
        unit(detail / (np.sqrt(blur(detail**2, 1)) + 0.01)),
        atol=1e-4,
    )


@sizes
def test_gradients(picture):
    dy, dx = np.gradient(np.log(picture + 1))
    size, angle = np.hypot(dx, dy), np.arctan2(dy, dx)
    leaning = [size / (size + 0.03) * np.cos(angle - i * np.pi / 4).clip(0) ** 4 for i in range(8)]
    pooled = np.sqrt([blur(each, 2.4)[2::4, 2::4] for each in leaning])
    expected = unit(np.r_[unit(np.stack([dx, dy]) / (size + 0.01)), unit(pooled - pooled.mean(0))])
    assert_allclose(KINDS["gradients"].vectors(picture[None])[0], expected, atol=1e-4)


@pytest.mark.parametrize("changes", [{}, {"products": None}], ids=["gram", "no gram"])
def test_each_subjects_share_is_that_of_its_own_atoms(changes):
    recipe, owners = CropRecipe("pixels", 16, 20, 0.8, 20, 0.003), np.arange(40) % 7
    atoms = recipe.atoms([drawn.face(owner, shot) for shot, owner in enumerate(owners)])
    [probe] = recipe.atoms([drawn.face(3, 99)])
    codes = code(replace(Dictionary.of(atoms, owners), **changes), recipe, probe[None], None)
    own = {owner: owners[codes.atoms] == owner for owner in owners[codes.atoms]}
    shares = {
        owner: 1 - np.sum((probe - codes.weights[mine] @ atoms[codes.atoms[mine]]) ** 2)
        for owner, mine in own.items()
    }
    ranked = sorted(shares, key=shares.get, reverse=True)
    assert list(codes.subjects[: codes.counts[0]]) == ranked
    assert_allclose(codes.shares[: codes.counts[0]], [shares[owner] for owner in ranked], atol=1e-5)
    assert_allclose(
        codes.concentration,
        max(np.abs(codes.weights[mine]).sum() for mine in own.values())
        / np.abs(codes.weights).sum(),
        1e-5,
    )


def test_a_dictionary_that_grew_and_shrank_equals_one_made_at_once():
    atoms = np.random.default_rng(0).standard_normal((300, 50)).astype("f")
    first = grown = Dictionary.of(atoms[:10], np.arange(10))
    for start in range(10, 300, 29):
        grown = grown.extended(atoms[start : start + 29], np.arange(start, start + 29), None)
    kept = np.arange(0, 300, 3)
    assert np.array_equal(grown.only(kept, kept).gram, Dictionary.of(atoms[kept], kept).gram)
    assert_allclose(first.gram, atoms[:10] @ atoms[:10].T, atol=1e-4)
