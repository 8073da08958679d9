"""Regularisation paths."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils import check_X_y

from .. import _arrays, _native
from .._arrays import MatrixLike
from .model import CONVERSION, Fits, Model, grid, is_plain
from .multi_task import multi_task_path


def enet_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: int | ArrayLike | None = None,
    precompute: Any = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    tol: float = 1e-4,
    max_iter: int = 1000,
    random_state: Any = None,
    selection: str = "cyclic",
    penalty_weights: ArrayLike | None = None,
    threads: int | None = None,
) -> tuple[Any, ...]:
    """Fit the elastic net without an intercept at each α, as scikit-learn's `enet_path` does.

    `alphas` gives the values, or how many to take from α_max down to `eps` × α_max. The result is the values
    in falling order, the coefficients with a column for each, the duality gaps, and if asked for the
    iterations. As in scikit-learn, the targets of a two-dimensional y share their nonzero features. The other
    arguments are those of `ElasticNet`.
    """
    options = {"tol": tol, "max_iter": max_iter, "selection": selection, "threads": threads}
    options |= {"positive": positive, "fit_intercept": False, "penalty_weights": penalty_weights}
    model, values = Model.of(options, l1_ratio), grid(n_alphas if alphas is None else alphas, eps)
    if not is_plain(X, y):
        _arrays.refuse_dask(X)
        X, y = check_X_y(X, y, multi_output=True, y_numeric=True, **CONVERSION)
    target = _arrays.floats("y", y)
    if target.ndim == 2:
        fits = multi_task_path(model, X, target, values)
    else:
        model = replace(model, start=None if coef_init is None else _arrays.vector("coef_init", coef_init))
        fits = Fits(**_native.lasso_path(model, (_arrays.matrix("X", X), target, None), values))
    fits.warn_unless_solved(tol)
    result = fits.alpha, fits.coef.T, fits.dual_gaps
    return (*result, fits.iterations) if return_n_iter else result


def lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: int | ArrayLike | None = None,
    precompute: Any = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    tol: float = 1e-4,
    max_iter: int = 1000,
    random_state: Any = None,
    selection: str = "cyclic",
    penalty_weights: ArrayLike | None = None,
    threads: int | None = None,
) -> tuple[Any, ...]:
    """Fit the Lasso without an intercept at each α. It is `enet_path` with `l1_ratio=1`."""
    return enet_path(**locals(), l1_ratio=1.0)
