"""The keywords that all the solvers share, and how they become the kernels' rules."""

import math
from numbers import Integral, Real
from typing import Literal, TypedDict

import numpy as np

from mplasso.kernels.state import Rules
from mplasso.problem import Problem

_OFF = -1.0
_PAPER_TOL = 1e-5


class Options(TypedDict, total=False):
    """Keywords of `mpl`, `smpl`, `bmpl` and `path`. None always means the default.

    rule
        "correlation" (default) is the paper's: take the atoms most like the residual. "residual"
        takes the one atom that lowers the residual most, so `rho`, `omega` and `master` do not
        apply. It needs `lam == 0`, and coefficients of any sign.
    rho
        Atoms added per iteration. By default it is chosen from the shape of A, and may grow.
    max_atoms, max_iter
        Caps on the support and on the iterations. Only reaching `max_iter` warns.
    ridge
        The weight of ½‖x‖² in the objective; 0 by default.
    tol
        Stop once an iteration lowers the objective by no more than `tol·rho·‖b‖²`. By default 1e-5
        where `lam == 0` and off otherwise; 0 is off.
    gap_tol
        Where `lam > 0`, stop at a duality gap of `gap_tol·½‖b‖²`; 1e-6 by default.
    max_residual
        Stop once ‖b − Ax‖ is this small.
    max_correlation
        Admit only atoms with |aᵀ(b − Ax)| above this, and stop when there is none.
    master
        "exact" (default) updates a Cholesky factor. "iterative" is the paper's warm-started
        conjugate or proximal gradient. For a LASSO on a large sparse A, the default is
        coordinate descent.
    inner_tol
        The iterative master stops once a step gains this share of its total; 1e-3 by default.
    debias
        Refit the final support by plain least squares.
    threads
        By default, all the cores that the process may use. The result does not depend on it.
    """

    rule: Literal["correlation", "residual"] | None
    rho: int | None
    max_atoms: int | None
    max_iter: int | None
    ridge: float | None
    tol: float | None
    gap_tol: float | None
    max_residual: float | None
    max_correlation: float | None
    master: Literal["exact", "iterative"] | None
    inner_tol: float | None
    debias: bool | None
    threads: int | None


def settle(options: Options, omega: int, problem: Problem) -> Rules:
    """Check the options, and fill in the defaults for this problem."""
    m, n = problem.atoms.shape
    if unknown := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    master = options.get("master")
    if master not in {None, "exact", "iterative"}:
        raise ValueError(f"master must be 'exact' or 'iterative', not {master!r}")
    if not isinstance(options.get("debias"), bool | np.bool_ | None):
        raise TypeError(f"debias must be True or False, not {options['debias']!r}")

    if (rule := options.get("rule")) not in {None, "correlation", "residual"}:
        raise ValueError(f"rule must be 'correlation' or 'residual', not {rule!r}")

    def whole(name: str, default: int) -> int:
        return count(name, options.get(name), default)

    def real(name: str, default: float) -> float:
        return _amount(name, options.get(name), default)

    # Part I of the paper suggests n/(r·ln m) atoms at a time, with r of 5 or more.
    first_rho = max(1, round(min(n, m) / (8 * math.log(m + 1))))
    return Rules(
        rho=min(whole("rho", first_rho), m),
        max_rho=min(whole("rho", 8 * first_rho), m),
        omega=min(count("omega", omega, 1), m),
        max_atoms=min(whole("max_atoms", m), m),
        max_iter=min(whole("max_iter", max(1000, 10 * min(n, m))), 2**62),
        ridge=real("ridge", 0.0),
        tol=real("tol", 0.0),
        default_tol=real("tol", _PAPER_TOL),
        gap_tol=real("gap_tol", 1e-6),
        max_residual=real("max_residual", _OFF),
        max_correlation=real("max_correlation", _OFF),
        exact=master != "iterative",
        inner_tol=real("inner_tol", 1e-3),
        debias=bool(options.get("debias")),
        positive=problem.positive,
        chained=problem.is_chained,
        dimensions=n,
        eps=problem.eps,
    )


def count(name: str, value: object, default: int) -> int:
    """Check an option that must be a whole number, 1 or more, and return it or its default."""
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
    return int(value)


def _amount(name: str, value: object, default: float) -> float:
    if value is None:
        return default
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)
