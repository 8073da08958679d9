"""Regularisation paths."""

from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils import check_X_y

from .. import _arrays
from .._arrays import Array, MatrixLike
from .model import Fits, Model, grid
from .rows import rows_of


def _fit(
    model: Model, X: Any, y: Any, weights: Any, offset: Any, values: Any, start: Any
) -> tuple[Fits, Array, Array]:
    """Return the fits, and their coefficients and intercepts with the values of α along the last axis."""
    rows = rows_of(X, y, weights, offset, partial(check_X_y, multi_output=True, y_numeric=True))
    if rows.targets > 1:
        _arrays.refuse_dask(X)
    if start is not None:
        model = replace(model, start=_arrays.floats("coef_init", start).ravel())
    fits = Fits(**rows.path(model, values))
    targets: Any = slice(None) if rows.has_columns else 0
    return fits, fits.coef.transpose(1, 2, 0)[targets], fits.intercept.T[targets]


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
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = False,
    standardize: bool = False,
    threads: int | None = None,
) -> tuple[Any, ...]:
    """Fit the elastic net at each α, as scikit-learn's `enet_path` does.

    `alphas` gives the values, or how many to take from α_max down to `eps` × α_max. The result is the values
    in falling order, the coefficients with a column for each, the duality gaps, and if asked for the
    iterations. There is no intercept unless `fit_intercept` is set, and then the intercepts come last. As in
    scikit-learn, the targets of a two-dimensional y share their nonzero features. The other arguments are
    those of `ElasticNet`.
    """
    model, values = Model.of(locals(), l1_ratio, X), grid(n_alphas if alphas is None else alphas, eps)
    fits, coefs, intercepts = _fit(model, X, y, sample_weight, None, values, coef_init)
    fits.warn_unless_solved(tol)
    extras = [fits.iterations] * bool(return_n_iter), [intercepts] * model.fit_intercept
    return fits.alpha, coefs, fits.dual_gap, *extras[0], *extras[1]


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
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = False,
    standardize: bool = False,
    threads: int | None = None,
) -> tuple[Any, ...]:
    """Fit the Lasso at each α. It is `enet_path` with `l1_ratio=1`."""
    return enet_path(**locals(), l1_ratio=1.0)


def glm_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    family: str = "gaussian",
    power: float = 1.5,
    quantile: float = 0.5,
    delta: float = 1.0,
    l1_ratio: float = 1.0,
    eps: float = 1e-3,
    alphas: int | ArrayLike = 100,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    penalty_weights: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    max_iter: int | None = 1000,
    tol: float = 1e-4,
    threads: int | None = None,
) -> tuple[Array, Array, Array, Array]:
    """Fit the model of `SparseGLM` at each α of a grid like that of `enet_path`.

    The result is the values in falling order, the coefficients with a column for each, the duality gaps, and
    the intercepts.
    """
    model, values = Model.of(locals(), l1_ratio, X), grid(alphas, eps)
    fits, coefs, intercepts = _fit(model, X, y, sample_weight, offset, values, None)
    fits.warn_unless_solved(tol)
    return fits.alpha, coefs, fits.dual_gap, intercepts
