"""The estimators for several targets that share their nonzero features."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _arrays
from .._arrays import MatrixLike
from .base import LinearModel
from .model import Fits, Model
from .paths import enet_path, lasso_path
from .validated import Validated

Self = TypeVar("Self", bound="MultiTaskElasticNet")


class _MultiTask(LinearModel):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def _rows(self, X: Any, y: Any, sample_weight: Any, offset: Any = None, **checks: bool) -> Any:
        _arrays.refuse_dask(X)
        rows = super()._rows(X, y, sample_weight, y_numeric=True, multi_output=True)
        if not rows.has_columns:
            single = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"y must have a column for each target. For mono-task outputs, use {single}")
        return rows

    def _store(self, fit: Fits) -> None:
        self.coef_, self.intercept_ = fit.coef[0], fit.intercept[0] if self.fit_intercept else 0.0
        self._store_certificate(fit)


class MultiTaskElasticNet(_MultiTask):
    """Linear regression of several targets on the same few features, in place of scikit-learn's.

    With Wⱼ the coefficients of feature j for all targets, and ρ = `l1_ratio`, it minimises

        Σᵢ sᵢ ‖yᵢ − Wxᵢ − c‖² / (2 Σᵢ sᵢ)  +  alpha Σⱼ pⱼ (ρ ‖Wⱼ‖ + (1 − ρ) ‖Wⱼ‖² / 2).

    The arguments are those of `ElasticNet`.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self: Self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the columns of y together. X is an array, a frame or a sparse matrix."""
        model, alpha = Model.of(vars(self), self.l1_ratio, X), _arrays.number("alpha", self.alpha)
        rows = self._rows(X, y, sample_weight)
        start = self._warm_start(rows.targets)
        model = replace(model, start=None if start is None else start.ravel())
        fit = Fits(**rows.path(model, np.array([alpha])))
        self._store(fit)
        # scikit-learn keeps the bound that it held its gap against.
        self.eps_ = self.tol * fit.objective[0]
        fit.warn_unless_solved(self.tol)
        return self


class MultiTaskLasso(MultiTaskElasticNet):
    """`MultiTaskElasticNet` with `l1_ratio=1`, in place of scikit-learn's `MultiTaskLasso`."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())


class MultiTaskElasticNetCV(_MultiTask, Validated):
    """`MultiTaskElasticNet` with α chosen by cross-validation. The arguments are those of `ElasticNetCV`."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 0.5,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        n_alphas: int | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        one_se: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())


class MultiTaskLassoCV(_MultiTask, Validated):
    """`MultiTaskLasso` with α chosen by cross-validation. The arguments are those of `LassoCV`."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        n_alphas: int | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        one_se: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())
