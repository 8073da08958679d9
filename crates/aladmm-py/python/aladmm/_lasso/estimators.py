"""The estimators at one α."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin
from sklearn.utils.metadata_routing import UNUSED

from .. import _arrays
from .._arrays import MatrixLike
from .._chunk import with_target
from .base import LinearModel
from .model import Fits, Model
from .paths import enet_path

Self = TypeVar("Self", bound="ElasticNet")


class ElasticNet(MultiOutputMixin, LinearModel):
    """Linear regression with ℓ1 and ℓ2 penalties, in place of scikit-learn's `ElasticNet`.

    With sample weights s, penalty weights p and ρ = `l1_ratio`, it minimises

        Σᵢ sᵢ (yᵢ − xᵢ·w − c)² / (2 Σᵢ sᵢ)  +  alpha Σⱼ pⱼ (ρ |wⱼ| + (1 − ρ) wⱼ² / 2).

    A fit whose relative duality gap is above `tol` gives a `ConvergenceWarning`. `max_iter` limits the rounds
    of the working set. In `penalty_weights`, 0 leaves a feature unpenalised and infinity leaves it out.
    `standardize` penalises as if each feature had unit variance, and leaves `coef_` in the units of X.
    `threads` is by default one for each core. `precompute`, `copy_X`, `random_state` and `selection` have no
    effect: X is never changed, and the method is not random.
    """

    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012
    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int | None = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
    ) -> Self:
        """Fit each column of y. X is an array, a frame, a sparse matrix, or a Dask array or frame."""
        model, alpha = Model.of(vars(self), self.l1_ratio, X), _arrays.number("alpha", self.alpha)
        rows = self._rows(X, y, sample_weight, y_numeric=True, multi_output=True)
        starts, fits = self._warm_start(rows.targets), []
        for k in range(rows.targets):
            own = model if starts is None else replace(model, start=starts[k])
            fits.append(Fits(**rows.map(partial(with_target, k)).path(own, np.array([alpha]))))
        self._store(fits[0])
        if rows.has_columns and self.fit_intercept:
            self.intercept_ = np.array([fit.intercept[0, 0] for fit in fits])
        if len(fits) > 1:
            self.coef_ = np.array([fit.coef[0, 0] for fit in fits])
            self.dual_gap_, self.gap_ = np.array([(fit.dual_gap[0], fit.gap[0]) for fit in fits]).T.copy()
            self.n_iter_ = [fit.passes(self.max_iter)[0] for fit in fits]
        for fit in fits:
            fit.warn_unless_solved(self.tol)
        return self


class Lasso(ElasticNet):
    """Linear regression with an ℓ1 penalty, in place of scikit-learn's `Lasso`.

    It is `ElasticNet` with `l1_ratio=1`, which describes the arguments.
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())
