"""A race means something only if the rivals work."""

import numpy as np
import pytest

from baselines import aiht, debias, fista, ompr, pgh, romp, sp, stomp, swcgp
from mplasso import mpl
from paper_setting import LARGE_LAM, dictionary, pose
from synthetic import RECOVERED, relative_gap, rmse

RIVALS = {
    "FISTA": lambda p: debias(p.A, p.b, fista(p.A, p.b, p.lam).coef),
    "PGH": lambda p: debias(p.A, p.b, pgh(p.A, p.b, p.lam).coef),
    "ROMP": lambda p: romp(p.A, p.b, p.k_hat),
    "StOMP": lambda p: stomp(p.A, p.b),
    "SWCGP": lambda p: swcgp(p.A, p.b),
    "SP": lambda p: sp(p.A, p.b, p.k_hat),
    "AIHT": lambda p: aiht(p.A, p.b, p.k_hat),
    "OMPR": lambda p: ompr(p.A, p.b, p.k_hat),
    "OMPRA": lambda p: ompr(p.A, p.b, p.k_hat, eta=None),
}


def easy(dtype=np.float64):
    return pose(dictionary(256, 1024, dtype), 12, LARGE_LAM, kind="Bernoulli")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", RIVALS)
def test_recovers_an_easy_signal_in_the_precision_of_the_dictionary(name, dtype):
    problem = easy(dtype)
    found = RIVALS[name](problem)
    assert rmse(found, problem.truth) <= RECOVERED
    assert found.dtype == dtype


@pytest.mark.slow
def test_the_libraries_recover_an_easy_signal_with_our_lam():
    libraries = pytest.importorskip("baselines.libraries", reason="needs skglm and celer")
    p = easy()
    assert rmse(libraries.omp(p.A, p.b, p.k_hat), p.truth) <= RECOVERED
    for lasso in libraries.skglm_lasso, libraries.celer_lasso:
        found = lasso(p.A, p.b, p.lam)
        assert relative_gap(p.A, p.b, found, p.lam) < 1e-3
        assert rmse(debias(p.A, p.b, found), p.truth) <= RECOVERED


@pytest.mark.parametrize("descend", [fista, pgh])
def test_proximal_gradient_finds_the_lasso_optimum(descend):
    p = easy()
    found = descend(p.A, p.b, p.lam, tol=1e-7)
    assert relative_gap(p.A, p.b, found.coef, p.lam) < 1e-7
    assert found.coef == pytest.approx(mpl(p.A, p.b, lam=p.lam, gap_tol=1e-12).coef, abs=1e-6)
    assert found.history[-1][1] == pytest.approx(p.objective(found.coef))


@pytest.mark.parametrize("descend", [fista, pgh])
def test_a_lam_above_every_correlation_gives_zero_at_once(descend):
    p = easy()
    found = descend(p.A, p.b, 2 * np.abs(p.A.T @ p.b).max())
    assert not found.coef.any()
    assert len(found.history) == 1


def test_debiasing_fits_exactly_with_more_atoms_than_dimensions():
    p = easy()
    assert p.A @ debias(p.A, p.b, np.ones(p.A.shape[1])) == pytest.approx(p.b)
