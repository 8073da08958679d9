"""The estimators that choose α by cross-validation."""

from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _arrays
from .._arrays import Array, MatrixLike
from .._chunk import count_proportions, with_target
from .base import LinearModel
from .model import Fits, Model, grid, warn
from .paths import enet_path, lasso_path
from .splitting import Splitting

Self = TypeVar("Self", bound="Validated")


class Validated(Splitting, LinearModel):
    #: The α of the final fit.
    alpha_: float
    #: The α with the least error, and the largest whose error is within one standard error of that.
    alpha_min_: float
    alpha_1se_: float
    alphas_: Array
    #: The held-out error for each `l1_ratio` if there are several, each α and each fold.
    mse_path_: Array

    def fit(
        self: Self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Choose α on the folds, and fit all rows. With metadata routing, `params` go to the splitter."""
        self.mse_path_ = self._validate(X, y, params, sample_weight=sample_weight)
        return self

    def _validate(self, X: Any, y: Any, params: dict[str, Any], **own: Any) -> Array:
        """Set the fitted attributes, and return the held-out errors."""
        ratios = _arrays.vector("l1_ratio", np.atleast_1d(getattr(self, "l1_ratio", 1.0)))
        if len(ratios) == 0:
            raise ValueError("l1_ratio must hold at least one number")
        models = [Model.of(vars(self), ratio, X) for ratio in ratios]
        alphas = 100 if self.alphas is None else self.alphas
        # `n_alphas` is how scikit-learn took the number of values before version 1.7.
        count = getattr(self, "n_alphas", None)
        values = grid(alphas if count is None or np.ndim(alphas) else count, self.eps)
        rows = self._rows(X, y, **own, y_numeric=True)
        if not self.__sklearn_tags__().target_tags.multi_output:
            if rows.targets != 1:
                raise ValueError(f"y must be one column, not {rows.targets}")
            rows = rows.map(partial(with_target, 0))
        has_classes = models[0].family == "binomial" and not rows.total(count_proportions)
        rows = self._split(rows, has_classes, params, **own)
        results = [rows.cross_validate(model, values, bool(self.one_se)) for model in models]

        errors = np.array([result["fold_mse"] for result in results]).transpose(0, 2, 1)
        best = int(errors.mean(axis=2).min(axis=1).argmin())
        chosen, fit = results[best], Fits(**results[best]["fit"])
        has_own_grids = len(results) > 1 and isinstance(values, tuple)
        self.alphas_ = (
            np.array([result["alphas"] for result in results]) if has_own_grids else chosen["alphas"]
        )
        self.alpha_, self.alpha_min_, self.alpha_1se_ = fit.alpha[0], chosen["alpha_min"], chosen["alpha_1se"]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[best]
        self._store(fit)
        fit.warn_unless_solved(self.tol)
        failures = [result["status"] for result in results if result["status"] != "solved"]
        if failures and fit.status == ["solved"]:
            warn(failures[0], f"On some fold and alpha the gap is above tol={self.tol:g}")
        return np.squeeze(errors)


class ElasticNetCV(Validated):
    """`ElasticNet` with α, and `l1_ratio` if several are given, chosen by cross-validation.

    It takes the place of scikit-learn's. `alphas` gives the values, or how many to take from α_max down to
    `eps` × α_max. With `one_se` it takes the largest α whose error is within one standard error of the least,
    at the best `l1_ratio`. The folds share X and run side by side on `threads`, so `n_jobs` has no effect,
    nor has `verbose`. The other arguments are those of `ElasticNet`.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 0.5,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        n_alphas: int | None = None,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        one_se: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())


class LassoCV(Validated):
    """`Lasso` with α chosen by cross-validation, in place of scikit-learn's `LassoCV`.

    It is `ElasticNetCV` with `l1_ratio=1`, which describes the arguments.
    """

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        n_alphas: int | None = None,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        one_se: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())
