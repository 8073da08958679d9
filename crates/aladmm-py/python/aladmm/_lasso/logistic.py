"""Logistic regression at one value of C."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .. import _arrays, _scores
from .._arrays import Array, MatrixLike
from .._chunk import class_totals, with_class_weights, with_classes_numbered, with_weights_times
from .base import Linear
from .model import Fits, Model
from .rows import Rows

Self = TypeVar("Self", bound="Classifier")

#: A fit of at most this many entries is carried on to rounding, since that takes less time than checking its
#: arguments. Its result then does not depend on how the rows are stored, weighted or repeated.
_TINY = 2000
#: That of a class which a fold does not fit. Its probability is rounding, but scorers need it finite.
_UNSEEN_INTERCEPT = -36.0
_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")


class Classifier(ClassifierMixin, Linear):
    classes_: NDArray[Any]

    def decision_function(self, X: MatrixLike) -> Any:
        """Return the linear predictor of each class, or with two classes that of the second."""
        values = self._predict(X)
        return values[:, 0] if values.shape[1] == 1 else values

    def predict(self, X: MatrixLike) -> Any:
        """Return the likeliest class. For Dask data, this and the other predictions are Dask arrays."""
        check_is_fitted(self, "coef_")
        return self._predict(X, partial(_scores.likeliest, self.classes_))

    def predict_proba(self, X: MatrixLike) -> Any:
        """Return the probabilities, with a column for each of `classes_`."""
        return self._predict(X, _scores.probabilities)

    def predict_log_proba(self, X: MatrixLike) -> Any:
        """Return the logarithms of the probabilities."""
        return self._predict(X, _scores.log_probabilities)

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy. Dask data stays on its workers."""
        if _arrays.is_dask(X):
            return self._summed_score("accuracy", X, y, sample_weight)
        return float(super().score(X, y, sample_weight))

    def sparsify(self: Self) -> Self:
        """Store `coef_` as a sparse matrix."""
        check_is_fitted(self, "coef_")
        self.coef_ = scipy.sparse.csr_matrix(self.coef_)
        return self

    def densify(self: Self) -> Self:
        """Store `coef_` as an array."""
        check_is_fitted(self, "coef_")
        self.coef_ = self._dense_coef()
        return self

    def _summed_score(self, scoring: str, X: Any, y: Any, sample_weight: Any) -> float:
        rows = self._rows_to_score(X, y, sample_weight).map(partial(with_classes_numbered, self.classes_))
        return float(_scores.class_scores(rows, scoring, self._dense_coef()[None], self.intercept_[None])[0])

    def _model(self, l1_ratio: Any, X: Any) -> Model:
        """Check the arguments. `penalty` is how scikit-learn named the ratio before version 1.8."""
        if self.solver not in _SOLVERS:
            raise ValueError(f"solver has no effect, but must be one of {_SOLVERS}, not {self.solver!r}")
        if self.penalty not in ("deprecated", "elasticnet", "l1", "l2", None):
            raise ValueError(f"penalty must be 'l1', 'l2', 'elasticnet' or None, not {self.penalty!r}")
        if l1_ratio is None and self.penalty != "elasticnet":
            l1_ratio = 0.0
        return Model.of(vars(self), {"l1": 1.0, "l2": 0.0}.get(self.penalty, l1_ratio), X)

    def _numbered_rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Array | None]:
        """Find `classes_`. Return the rows with their classes numbered, and the class weights."""
        rows = self._rows(X, y, sample_weight)
        if isinstance(rows, Rows):
            check_classification_targets(rows.chunk.y)
        if sample_weight is not None and _arrays.is_uniform_weight(sample_weight):
            rows = rows.map(partial(with_weights_times, sample_weight))
        totals = _totals(rows)
        labels = sorted(totals)
        self.classes_ = np.array(labels, dtype=rows.chunk.y.dtype if isinstance(rows, Rows) else None)
        if len(labels) < 2:
            raise ValueError(f"a fit needs at least 2 classes, but y has only one class or none: {labels}")
        if len(labels) > 2 and not isinstance(rows, Rows):
            raise ValueError(f"y has {len(labels)} classes, but a fit on Dask takes only two")
        return rows.map(partial(with_classes_numbered, self.classes_)), self._class_weights(labels, totals)

    def _class_weights(self, labels: list[Any], totals: dict[Any, float]) -> Array | None:
        given = self.class_weight
        if given is None:
            return None
        if isinstance(given, str) and given == "balanced":
            mean = sum(totals.values()) / len(labels)
            return np.array([mean / totals[label] if totals[label] else 0.0 for label in labels])
        if not isinstance(given, dict):
            raise ValueError(f"class_weight must be a dictionary, 'balanced' or None, not {given!r}")
        if set(given) - set(labels) and set(labels) - set(given):
            raise ValueError(f"class_weight has the keys {list(given)}, but the classes are {labels}")
        weights = _arrays.vector("class_weight", [given.get(label, 1.0) for label in labels])
        if not (np.isfinite(weights).all() and weights.min() >= 0):
            raise ValueError("class_weight must be finite and not negative")
        return weights

    def _path(
        self,
        rows: Any,
        class_weights: Array | None,
        model: Model,
        Cs: Array,
        start: Any,
        is_fold: bool = False,
    ) -> Fits:
        """Fit at each C. scikit-learn's loss is a sum and not a mean, so α is 1 / (C Σᵢ sᵢ)."""
        if class_weights is not None:
            rows = rows.map(partial(with_class_weights, class_weights))
        totals, count = _totals(rows), len(self.classes_)
        present = np.array([number for number in range(count) if totals.get(number)], dtype=np.intp)
        if len(present) < (1 if is_fold else 2):
            raise ValueError(
                "a fit needs at least 2 classes, but the rows that have weight, or those that a fold fits, "
                f"hold only the classes {self.classes_[present].tolist()}"
            )
        alphas = 1 / (Cs * sum(totals.values()))
        model = replace(model, family="binomial" if count == 2 else "multinomial")
        if len(present) == count or not self.fit_intercept:
            return _solve(rows, replace(model, start=None if start is None else start.ravel()), alphas)
        # A class without weight has probability zero, and its rows may as well belong to another.
        rows = rows.map(partial(with_classes_numbered, present))
        coef = np.zeros((len(Cs), count, self.n_features_in_))
        intercept = np.full((len(Cs), count), _UNSEEN_INTERCEPT if is_fold else -np.inf)
        if len(present) == 1:
            # The intercepts alone fit one class, with no loss. With two, only the second has a predictor.
            intercept[:, present], zeros = 0, np.zeros(len(Cs))
            if count == 2:
                coef, intercept = coef[:, 1:], np.diff(intercept)
            return Fits(alphas, zeros, zeros, zeros, intercept, ["solved"] * len(Cs), [0] * len(Cs), coef, [])
        fits = _solve(rows.map(lambda chunk: replace(chunk, y=chunk.y.clip(0))), model, alphas)
        coef[:, present], intercept[:, present] = fits.coef, fits.intercept
        return replace(fits, coef=coef, intercept=intercept)

    def _store(self, fit: Fits) -> None:
        self.coef_, self.intercept_ = fit.coef[0], fit.intercept[0]
        self._store_certificate(fit)
        fit.warn_unless_solved(self.tol)


def _solve(rows: Any, model: Model, alphas: Array) -> Fits:
    if isinstance(rows, Rows) and np.prod(rows.chunk.X.shape) <= _TINY:
        settings = json.loads(model.settings)
        fits = Fits(**rows.path(replace(model, settings=json.dumps(settings | {"tol": 1e-16})), alphas))
        if "unbounded" not in fits.status and (fits.gap <= settings["tol"]).all():
            return replace(fits, status=["solved"] * len(alphas))
    return Fits(**rows.path(model, alphas))


def _totals(rows: Any) -> dict[Any, float]:
    totals: dict[Any, float] = defaultdict(float)
    for label, weight in rows.total(class_totals):
        totals[label] += weight
    return totals


class LogisticRegression(Classifier):
    """Logistic and multinomial regression with ℓ1 and ℓ2 penalties, in place of scikit-learn's.

    With sample weights s, penalty weights p and ρ = `l1_ratio`, it minimises

        C Σᵢ sᵢ (−log of the probability of yᵢ)  +  Σⱼ pⱼ (ρ |wⱼ| + (1 − ρ) wⱼ² / 2).

    The intercept is never penalised. `solver`, `dual`, `intercept_scaling`, `random_state`, `verbose` and
    `n_jobs` have no effect. The other arguments are those of `ElasticNet` and `SparseGLM`.
    """

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int | None = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        groups: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self: Self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the classes in y. X is an array, a frame, a sparse matrix, or a Dask array or frame."""
        model = self._model(self.l1_ratio, X)
        if not _arrays.number("C", self.C) > 0:
            raise ValueError(f"C must be above 0, not {self.C!r}")
        rows, class_weights = self._numbered_rows(X, y, sample_weight)
        start = self._warm_start(1 if len(self.classes_) == 2 else len(self.classes_))
        Cs = np.array([np.inf if self.penalty is None else self.C], dtype=np.float64)
        self._store(self._path(rows, class_weights, model, Cs, start))
        self.n_iter_ = np.array([self.n_iter_], dtype=np.int32)
        return self
