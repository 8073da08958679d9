"""Quantile regression, which the general solver fits."""

from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _arrays
from .._arrays import MatrixLike
from .._chunk import with_target
from .base import LinearModel
from .model import Fits, Model

Self = TypeVar("Self", bound="QuantileRegressor")


class QuantileRegressor(LinearModel):
    """A linear model of a quantile with an ℓ1 penalty, in place of scikit-learn's `QuantileRegressor`.

    With q = `quantile` and the errors e = y − Xw − c, it minimises the weighted mean of max(qe, (q − 1)e)
    plus alpha ‖w‖₁. `solver` and `solver_options` have no effect. `n_iter_` counts the steps of the general
    solver, and `gap_` is NaN where that proves none. The other arguments are those of `ElasticNet`.
    """

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: dict[str, Any] | None = None,
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        max_iter: int | None = None,
        tol: float = 1e-6,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self: Self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit one target. X is an array, a frame or a sparse matrix."""
        model = Model.of({**vars(self), "family": "quantile"}, 1.0)
        alphas = np.array([_arrays.number("alpha", self.alpha)])
        rows = self._rows(X, y, sample_weight, y_numeric=True)
        if rows.targets != 1:
            raise ValueError(f"y must be one column, not {rows.targets}")
        fit = Fits(**rows.map(partial(with_target, 0)).path(model, alphas))
        self._store(fit)
        fit.warn_unless_solved(self.tol)
        return self
