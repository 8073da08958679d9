"""The estimators for counts, amounts, groups, bounds and offsets."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from .. import _arrays, _scores
from .._arrays import Array, MatrixLike
from .._chunk import with_target
from .base import LinearModel
from .model import Fits, Model
from .validated import Validated

Self = TypeVar("Self", bound="SparseGLM")
SelfCV = TypeVar("SelfCV", bound="SparseGLMCV")


def _is_binomial(model: "_Generalized") -> bool:
    return bool(model.family == "binomial")


class _Generalized(LinearModel):
    # Estimators that were pickled before there were these arguments lack them.
    power, quantile, delta, scoring = 1.5, 0.5, 1.0, "deviance"

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Any:
        """Return the fitted target: a count, an amount, a probability, or else the linear predictor."""
        return self._predict(X, partial(_scores.means, self.family), offset)

    @available_if(_is_binomial)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: MatrixLike, offset: ArrayLike | None = None) -> Any:
        """Return the probabilities of 0 and of 1, in two columns. Only the binomial family has it."""
        return self._predict(X, _scores.two_probabilities, offset)

    @available_if(_is_binomial)  # type: ignore[untyped-decorator]
    def decision_function(self, X: MatrixLike, offset: ArrayLike | None = None) -> Any:
        """Return the logarithm of the odds of 1. Only the binomial family has it."""
        return self._predict(X, offset=offset)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return D², the share of the deviance that is explained. For a family without a link it is R²."""
        rows = self._rows_to_score(X, y, sample_weight, offset)
        return _scores.explained(rows, self.family, self.coef_, self.intercept_, self.power)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family not in ("gaussian", "quantile", "huber")
        return tags


class SparseGLM(_Generalized):
    """A generalised linear model with an elastic-net or group penalty, bounds and an offset.

    With η = x·w + c + offset, it minimises Σᵢ sᵢ ℓ(yᵢ, ηᵢ) / Σᵢ sᵢ plus the penalty of `ElasticNet`.

    `family` gives ℓ. It is half the deviance for "gaussian", "binomial" (y is 0, 1 or a proportion),
    "poisson", "gamma" and "tweedie", whose `power` lies between 1 and 2. The last three have the log link.
    "quantile" is the pinball loss at `quantile`, and "huber" is linear beyond an error of `delta`.

    `groups` has a label for each feature, and makes the ℓ1 term Σ √(size of g) ‖w_g‖ over the groups g.
    `lower` and `upper` bound the coefficients, with one number, one for each feature, or a dictionary by the
    names of a frame's columns. With groups they must allow zero. The other arguments are those of
    `ElasticNet`.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        family: str = "gaussian",
        power: float = 1.5,
        quantile: float = 0.5,
        delta: float = 1.0,
        l1_ratio: float = 1.0,
        groups: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit one target. X is an array, a frame, a sparse matrix, or a Dask array or frame."""
        model, alpha = Model.of(vars(self), self.l1_ratio, X), _arrays.number("alpha", self.alpha)
        rows = self._rows(X, y, sample_weight, offset, y_numeric=True)
        if rows.targets != 1:
            raise ValueError(f"y must be one column, not {rows.targets}")
        start = self._warm_start(1)
        model = replace(model, start=None if start is None else start.ravel())
        fit = Fits(**rows.map(partial(with_target, 0)).path(model, np.array([alpha])))
        self._store(fit)
        fit.warn_unless_solved(self.tol)
        return self


class SparseGLMCV(_Generalized, Validated):
    """`SparseGLM` with α, and `l1_ratio` if several are given, chosen by the deviance on held-out rows.

    The arguments are those of `SparseGLM` and `ElasticNetCV`. Folds of two classes are stratified, and
    `scoring="roc_auc"` chooses by the area under their ROC curve.
    """

    #: The held-out deviance for each `l1_ratio` if there are several, each α and each fold. Under "roc_auc"
    #: it is 1 less the area.
    deviance_path_: Array

    def __init__(
        self,
        *,
        family: str = "gaussian",
        power: float = 1.5,
        quantile: float = 0.5,
        delta: float = 1.0,
        l1_ratio: ArrayLike = 1.0,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        cv: Any = None,
        one_se: bool = False,
        scoring: str = "deviance",
        groups: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(
        self: SelfCV,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> SelfCV:
        """Choose α on the folds, and fit all rows. With metadata routing, `params` go to the splitter."""
        if self.scoring not in ("deviance", "roc_auc"):
            raise ValueError(f"scoring must be 'deviance' or 'roc_auc', not {self.scoring!r}")
        self.deviance_path_ = self._validate(X, y, params, sample_weight=sample_weight, offset=offset)
        return self
