"""A subject's share of a probe is what its own atoms explain."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparseface.kinds.crops.settings import CropSettings
from sparseface.search.coding import code
from sparseface.search.dictionary import Dictionary
from tests import drawn


@pytest.mark.parametrize("changes", [{}, {"products": None}], ids=["gram", "no gram"])
def test_each_subjects_share_is_that_of_its_own_atoms(changes):
    settings, owners = CropSettings("pixels", 16, 20, 0.8, 20, 0.003), np.arange(40) % 7
    atoms = settings.atoms([drawn.face(owner, shot) for shot, owner in enumerate(owners)])
    [probe] = settings.atoms([drawn.face(3, 99)])
    codes = code(replace(Dictionary.of(atoms, owners), **changes), settings, probe[None], None)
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
