"""The solver in scikit-learn's terms, for pipelines and searches."""

from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import diags_array

from mplasso.arguments import MatrixLike, is_sparse, penalties
from mplasso.kernels import Array
from mplasso.problem import pose
from mplasso.solvers import bmpl, path
from mplasso.sparse_atoms import SparseAtoms

try:
    from sklearn import base, model_selection
    from sklearn.utils import validation
except ImportError as error:
    raise ImportError(
        "mplasso's estimators need scikit-learn. In sparseface's folder, run: "
        "pip install -e '.[sklearn]'"
    ) from error

_INPUT = {"dtype": [np.float64, np.float32], "accept_sparse": ["csc", "csr"]}


def _penalty(alpha: object) -> float:
    return float(validation.check_scalar(alpha, "alpha", Real, min_val=0))


def _weights(sample_weight: ArrayLike | None, count: int) -> Array:
    weights = np.asarray(1.0 if sample_weight is None else sample_weight, float)
    if weights.shape not in {(), (count,)}:
        raise ValueError(f"sample_weight must have shape {(count,)}, not {weights.shape}")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("sample weights must be finite, none negative and not all zero")
    return np.broadcast_to(weights, count)


class _Regression(NamedTuple):
    """A weighted regression with an intercept, as a plain problem for the solver."""

    A: Any
    B: Array
    centre: Array  # the weighted means of the features, and `offset` of the targets; or zeros
    offset: Array
    total: float  # of the weights

    @classmethod
    def of(cls, X: Any, y: Array, sample_weight: ArrayLike | None, fit_intercept: bool) -> Self:
        """Centre and weigh the samples. A sparse X is centred only within the solver's products."""
        dtype = np.float64 if is_sparse(X) else X.dtype
        B = y.reshape(len(y), -1).astype(dtype)
        weights = _weights(sample_weight, len(B)).astype(dtype)
        total, roots = float(weights.sum()), np.sqrt(weights)
        centre, offset = np.zeros(X.shape[1], dtype), np.zeros(B.shape[1], dtype)
        if fit_intercept:
            centre = X.T @ weights / total if is_sparse(X) else np.average(X, 0, weights)
            offset = np.average(B, 0, weights)
        if is_sparse(X):
            A = X if sample_weight is None else diags_array(roots) @ X
            A = SparseAtoms(A, roots / total**0.5 if fit_intercept else None)
        else:
            A = X - centre if fit_intercept else X
            A = A if sample_weight is None else A * roots[:, None]
        return cls(A, (B - offset) * roots[:, None], centre, offset, total)


class _LinearModel(base.RegressorMixin, base.BaseEstimator):  # type: ignore[misc]
    def predict(self, X: MatrixLike) -> Array:
        """`X @ coef_.T + intercept_`."""
        validation.check_is_fitted(self)
        samples = validation.validate_data(self, X, **_INPUT, reset=False)
        return np.asarray(samples @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Lasso(base.MultiOutputMixin, _LinearModel):  # type: ignore[misc]
    """Minimise ‖y − Xw − intercept‖²/(2·n_samples) + alpha·‖w‖₁, as scikit-learn's `Lasso` does.

    `tol` is the duality gap as a share of the objective at w = 0. `max_iter`, `rho`, `omega` and
    `positive` are those of `smpl`. With `warm_start`, a fit starts from the one before. `fit` sets
    `coef_`, `intercept_`, `n_iter_` and `dual_gap_`.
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
        positive: bool = False,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.rho = rho
        self.omega = omega
        self.positive = positive
        self.warm_start = warm_start

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """X is (n_samples, n_features), dense or sparse. y is (n_samples,) or (n_samples, n_targets)."""
        samples, given = validation.validate_data(
            self, X, y, **_INPUT, multi_output=True, y_numeric=True
        )
        A, B, centre, offset, total = _Regression.of(
            samples, given, sample_weight, self.fit_intercept
        )
        last = np.atleast_2d(getattr(self, "coef_", [])).T
        solution = bmpl(
            A,
            B,
            lam=_penalty(self.alpha) * total,
            positive=self.positive,
            start=last if self.warm_start and last.shape == (len(centre), len(offset)) else None,
            tol=0,
            gap_tol=self.tol,
            max_iter=self.max_iter,
            rho=self.rho,
            omega=self.omega,
        )
        coef = solution.coef.T.toarray().astype(samples.dtype, copy=False)
        which = 0 if given.ndim == 1 else slice(None)
        self.coef_ = coef[which]
        self.intercept_ = (offset - coef @ centre).astype(samples.dtype)[which]
        # scikit-learn counts the look that finds w = 0 optimal as an iteration.
        self.n_iter_ = np.maximum(solution.n_iter, 1)[which]
        self.dual_gap_ = solution.duality_gap[which] / total
        return self


class LassoCV(_LinearModel):
    """A `Lasso` whose alpha is chosen by cross-validation along a path, as in scikit-learn.

    `alphas` are the values to try, or how many: those then fall from the least at which w is zero
    to `eps` times that. `cv` is a number of folds, 5 by default, or a splitter. Beside `Lasso`'s
    attributes, `fit` sets `alpha_`, `alphas_` and `mse_path_`, which is (n_alphas, n_folds).
    """

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: int | ArrayLike = 100,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        cv: Any = None,
        positive: bool = False,
    ) -> None:
        self.eps = eps
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.positive = positive

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """X is (n_samples, n_features), dense or sparse, and y is (n_samples,)."""
        samples, targets = validation.validate_data(self, X, y, **_INPUT, y_numeric=True)
        weights = None if sample_weight is None else _weights(sample_weight, len(targets))
        folds = list(model_selection.check_cv(self.cv).split(samples, targets))
        self.alphas_ = self._grid(_Regression.of(samples, targets, weights, self.fit_intercept))
        self.mse_path_ = np.transpose(
            [self._errors(samples, targets, weights, *fold) for fold in folds]
        )
        self.alpha_ = float(self.alphas_[self.mse_path_.mean(1).argmin()])
        shared = {name: getattr(self, name) for name in ("fit_intercept", "tol", "max_iter")}
        best = Lasso(self.alpha_, positive=self.positive, **shared).fit(samples, targets, weights)
        self.coef_, self.intercept_ = best.coef_, best.intercept_
        self.n_iter_, self.dual_gap_ = best.n_iter_, best.dual_gap_
        return self

    def _grid(self, whole: _Regression) -> Array:
        """The alphas to try, falling."""
        if isinstance(self.alphas, Integral):
            count = validation.check_scalar(self.alphas, "alphas", Integral, min_val=1)
            validation.check_scalar(self.eps, "eps", Real, min_val=0, include_boundaries="neither")
            top = pose(whole.A, whole.B, 0.0, None, None, None, self.positive).largest_useful_lam()
            return np.geomspace(1, self.eps, count) * max(top / whole.total, np.finfo(float).tiny)
        alphas = penalties("alphas", self.alphas)
        if alphas.ndim != 1 or not len(alphas):
            raise ValueError(f"alphas must be a count, or one number or more, not {self.alphas!r}")
        return np.sort(alphas.astype(float))[::-1]

    def _errors(self, X: Any, y: Array, weights: Array | None, train: Array, test: Array) -> Array:
        """The mean squared error on one fold, for each alpha."""
        seen, unseen = (None if weights is None else weights[each] for each in (train, test))
        A, B, centre, offset, total = _Regression.of(X[train], y[train], seen, self.fit_intercept)
        coef = path(
            A,
            B[:, 0],
            self.alphas_ * total,
            positive=self.positive,
            tol=0,
            gap_tol=self.tol,
            max_iter=self.max_iter,
        ).coef
        predicted = X[test] @ coef
        predicted = predicted.toarray() if is_sparse(predicted) else predicted
        errors = predicted + (offset - centre @ coef) - y[test, None]
        return np.asarray(np.average(errors**2, 0, unseen))


class SparseCoder(base.ClassNamePrefixFeaturesOutMixin, base.TransformerMixin, base.BaseEstimator):  # type: ignore[misc]
    """Code each sample as a sparse combination of atoms, by `bmpl`.

    `dictionary` is (n_atoms, n_features). Without one, the samples given to `fit` are the atoms, as
    in classification by sparse representation. `alpha` is `bmpl`'s `lam`, on the same scale as the
    `transform_alpha` of scikit-learn's `SparseCoder`; the other parameters are `bmpl`'s own.
    """

    def __init__(
        self,
        dictionary: MatrixLike | None = None,
        *,
        alpha: float = 0.0,
        max_atoms: int | None = None,
        ridge: float = 0.0,
        rho: int | None = None,
        omega: int = 1,
        tol: float | None = None,
        positive: bool = False,
        rule: Literal["correlation", "residual"] = "correlation",
    ) -> None:
        self.dictionary = dictionary
        self.alpha = alpha
        self.max_atoms = max_atoms
        self.ridge = ridge
        self.rho = rho
        self.omega = omega
        self.tol = tol
        self.positive = positive
        self.rule = rule

    def fit(self, X: MatrixLike, y: object = None) -> Self:
        """Set `components_`, the atoms."""
        samples = validation.validate_data(self, X, **_INPUT)
        given = samples if self.dictionary is None else self.dictionary
        atoms = validation.check_array(given, **_INPUT, order="C", copy=True)
        if atoms.shape[1] != samples.shape[1]:
            raise ValueError(
                f"X has {samples.shape[1]} features, and the dictionary {atoms.shape[1]}"
            )
        self.components_ = atoms
        self._n_features_out = atoms.shape[0]
        return self

    def transform(self, X: MatrixLike) -> Array:
        """The codes, (n_samples, n_atoms)."""
        validation.check_is_fitted(self)
        samples = validation.validate_data(self, X, **_INPUT, reset=False)
        solution = bmpl(
            self.components_.astype(samples.dtype, copy=False).T,
            samples.T,
            lam=_penalty(self.alpha),
            max_atoms=self.max_atoms,
            ridge=self.ridge,
            rho=self.rho,
            omega=self.omega,
            tol=self.tol,
            positive=self.positive,
            rule=self.rule,
        )
        return solution.coef.T.toarray()

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The samples that these codes stand for."""
        validation.check_is_fitted(self)
        samples = validation.check_array(X, **_INPUT) @ self.components_
        return np.asarray(samples.toarray() if is_sparse(samples) else samples)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
