"""The solver in scikit-learn's terms, for pipelines and searches."""

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mplasso.kernels import Array
from mplasso.solvers import bmpl

try:
    from sklearn import base
    from sklearn.utils import validation
except ImportError as error:
    raise ImportError(
        "mplasso's estimators need scikit-learn. In sparseface's folder, run: "
        "pip install -e '.[sklearn]'"
    ) from error

_FLOATS = [np.float64, np.float32]


def _penalty(alpha: object) -> float:
    return float(validation.check_scalar(alpha, "alpha", Real, min_val=0))


def _weights(sample_weight: ArrayLike | None, count: int) -> Array:
    weights = np.asarray(1.0 if sample_weight is None else sample_weight, float)
    if weights.shape not in {(), (count,)}:
        raise ValueError(f"sample_weight must have shape {(count,)}, not {weights.shape}")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("sample weights must be finite, none negative and not all zero")
    return np.broadcast_to(weights, count)


class Lasso(base.MultiOutputMixin, base.RegressorMixin, base.BaseEstimator):  # type: ignore[misc]
    """Minimise ‖y − Xw − intercept‖²/(2·n_samples) + alpha·‖w‖₁, as scikit-learn's `Lasso` does.

    `tol` is the duality gap as a share of the objective at w = 0. `max_iter`, `rho` and `omega`
    are those of `smpl`. `fit` sets `coef_`, `intercept_`, `n_iter_` and `dual_gap_`.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        rho: int | None = None,
        omega: int = 1,
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.rho = rho
        self.omega = omega

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """X is dense (n_samples, n_features), and y is (n_samples,) or (n_samples, n_targets)."""
        A, given = validation.validate_data(
            self, X, y, dtype=_FLOATS, multi_output=True, y_numeric=True
        )
        B = given.reshape(len(A), -1).astype(A.dtype)
        weights = _weights(sample_weight, len(A)).astype(A.dtype)
        centre, offset = np.zeros(A.shape[1], A.dtype), np.zeros(B.shape[1], A.dtype)
        if self.fit_intercept:
            centre, offset = np.average(A, 0, weights), np.average(B, 0, weights)
            A, B = A - centre, B - offset
        if sample_weight is not None:
            A, B = A * np.sqrt(weights)[:, None], B * np.sqrt(weights)[:, None]
        total = float(weights.sum())
        solution = bmpl(
            A,
            B,
            lam=_penalty(self.alpha) * total,
            tol=0,
            gap_tol=self.tol,
            max_iter=self.max_iter,
            rho=self.rho,
            omega=self.omega,
        )
        coef = solution.coef.T.toarray()
        which = 0 if given.ndim == 1 else slice(None)
        self.coef_, self.intercept_ = coef[which], (offset - coef @ centre)[which]
        # scikit-learn counts the look that finds w = 0 optimal as an iteration.
        self.n_iter_ = np.maximum(solution.n_iter, 1)[which]
        self.dual_gap_ = solution.duality_gap[which] / total
        return self

    def predict(self, X: ArrayLike) -> Array:
        """`X @ coef_.T + intercept_`."""
        validation.check_is_fitted(self)
        samples = validation.validate_data(self, X, dtype=_FLOATS, reset=False)
        return np.asarray(samples @ self.coef_.T + self.intercept_)


class SparseCoder(base.ClassNamePrefixFeaturesOutMixin, base.TransformerMixin, base.BaseEstimator):  # type: ignore[misc]
    """Code each sample as a sparse combination of atoms, by `bmpl`.

    `dictionary` is (n_atoms, n_features). Without one, the samples given to `fit` are the atoms, as
    in classification by sparse representation. `alpha` is `bmpl`'s `lam`, on the same scale as the
    `transform_alpha` of scikit-learn's `SparseCoder`; the other parameters are `bmpl`'s own.
    """

    def __init__(
        self,
        dictionary: ArrayLike | None = None,
        *,
        alpha: float = 0.0,
        max_atoms: int | None = None,
        ridge: float = 0.0,
        rho: int | None = None,
        omega: int = 1,
        tol: float | None = None,
    ) -> None:
        self.dictionary = dictionary
        self.alpha = alpha
        self.max_atoms = max_atoms
        self.ridge = ridge
        self.rho = rho
        self.omega = omega
        self.tol = tol

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Set `components_`, the atoms."""
        samples = validation.validate_data(self, X, dtype=_FLOATS)
        given = samples if self.dictionary is None else self.dictionary
        atoms = validation.check_array(given, dtype=_FLOATS, order="C", copy=True)
        if atoms.shape[1] != samples.shape[1]:
            raise ValueError(
                f"X has {samples.shape[1]} features, and the dictionary {atoms.shape[1]}"
            )
        self.components_ = atoms
        self._n_features_out = len(atoms)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """The codes, (n_samples, n_atoms)."""
        validation.check_is_fitted(self)
        samples = validation.validate_data(self, X, dtype=_FLOATS, reset=False)
        solution = bmpl(
            self.components_.astype(samples.dtype, copy=False).T,
            samples.T,
            lam=_penalty(self.alpha),
            max_atoms=self.max_atoms,
            ridge=self.ridge,
            rho=self.rho,
            omega=self.omega,
            tol=self.tol,
        )
        return solution.coef.T.toarray()

    def inverse_transform(self, X: ArrayLike) -> Array:
        """The samples that these codes stand for."""
        validation.check_is_fitted(self)
        return np.asarray(validation.check_array(X, dtype=_FLOATS) @ self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
