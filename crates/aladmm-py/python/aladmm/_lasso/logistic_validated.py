"""Logistic regression with C chosen by cross-validation."""

import copy
import inspect
import numbers
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer

from .. import _arrays, _scores
from .._arrays import Array, MatrixLike
from .logistic import Classifier
from .model import Fits
from .splitting import Splitting

Self = TypeVar("Self", bound="LogisticRegressionCV")


class LogisticRegressionCV(Splitting, Classifier):
    """`LogisticRegression` with C, and one of `l1_ratios`, chosen by a score on held-out rows.

    It takes the place of scikit-learn's. `Cs` gives the values, or how many to take from 1e-4 to 1e4. The
    default `scoring` is accuracy, and the folds are stratified. The default "warn" of three arguments means
    what it does in scikit-learn 1.9, without the warning. With `refit=False` the coefficients are a mean over
    the folds, and so have no `gap_`. With `one_se` it takes the least C whose score is within one standard
    error of the best, at the best ratio.
    """

    # Estimators that were pickled before there was this argument lack it.
    one_se = False

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        l1_ratios: Any = "warn",
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str = "deprecated",
        scoring: Any = "warn",
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int | None = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Any = None,
        use_legacy_attributes: bool | str = "warn",
        one_se: bool = False,
        groups: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
        standardize: bool = False,
        threads: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(
        self: Self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Choose C on the folds, and fit all rows. With metadata routing, `params` go to the splitter."""
        has_ratios = not (
            self.l1_ratios is None or (isinstance(self.l1_ratios, str) and self.l1_ratios == "warn")
        )
        ratios = list(_arrays.vector("l1_ratios", self.l1_ratios)) if has_ratios else [None]
        models, Cs = [self._model(ratio, X) for ratio in ratios], self._grid()
        if not models or self.penalty is None:
            raise ValueError("l1_ratios must hold at least one number, and penalty cannot be None")
        if self.one_se and not self.refit:
            raise ValueError("one_se needs refit=True, since without it each fold chooses its own C")
        self._scoring(X)
        rows, class_weights = self._numbered_rows(X, y, sample_weight)
        paths, scored = [], []
        for train, test in self._split(rows, True, params, sample_weight=sample_weight).each_fold():
            paths.append(
                [self._path(train, class_weights, model, Cs, None, is_fold=True) for model in models]
            )
            scored.append([self._held_out_scores(self._scoring(X), test, path) for path in paths[-1]])
        worst = max((path for fold in paths for path in fold), key=Fits.worst_gap)
        worst.warn_unless_solved(self.tol)

        # The axes are the fold, the ratio and C, and for the coefficients then the class and the feature.
        scores, passes = (
            np.array(scored),
            np.array([[path.passes(self.max_iter) for path in fold] for fold in paths]),
        )
        coefs = np.array([[np.dstack([path.coef, path.intercept]) for path in fold] for fold in paths])
        # Of equal scores, that of the least C wins.
        candidates = scores.sum(axis=0, keepdims=True) if self.refit else scores
        at_C, at_ratio = np.divmod([own.T.argmax() for own in candidates], len(models))
        if self.one_se:
            at_C = np.array([_simplest(scores[:, at_ratio[0]], Cs, at_C[0])])
        chosen = coefs[np.arange(len(paths)), at_ratio, at_C].mean(axis=0)
        if self.refit:
            self._store(self._path(rows, class_weights, models[at_ratio[0]], Cs[at_C], chosen[:, :-1]))
        else:
            self.coef_, self.intercept_ = chosen[:, :-1], chosen[:, -1]
            self.gap_ = self.dual_gap_ = np.nan
        self.Cs_, self.l1_ratios_ = Cs, np.array(ratios)
        self.C_: Any = float(Cs[at_C].mean())
        self.l1_ratio_: Any = float(np.mean([models[k].l1_ratio for k in at_ratio]))
        self.scores_: Any = scores
        self.coefs_paths_: Any = coefs if self.fit_intercept else coefs[..., :-1]
        self.n_iter_ = passes
        if self.use_legacy_attributes:
            self._use_legacy_shapes(has_ratios)
        return self

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the score that `scoring` names."""
        scoring = self._scoring(X)
        if _arrays.is_dask(X):
            return self._summed_score(scoring, X, y, sample_weight)
        return _call_scorer(scoring, self, X, y, sample_weight)

    def _grid(self) -> Array:
        if isinstance(self.Cs, numbers.Integral):
            return np.logspace(-4, 4, _arrays.count("Cs", self.Cs, 1))
        Cs = _arrays.vector("Cs", self.Cs)
        if not (len(Cs) and (Cs > 0).all()):
            raise ValueError("Cs must be one or more numbers above 0")
        return Cs.copy()

    def _scoring(self, X: Any) -> Any:
        scoring = "accuracy" if self.scoring in (None, "warn") else self.scoring
        if _arrays.is_dask(X) and scoring not in _scores.SUMMED_SCORES:
            raise ValueError(f"on Dask, scoring must be one of {_scores.SUMMED_SCORES}, not {scoring!r}")
        get_scorer(scoring)
        return scoring

    def _held_out_scores(self, scoring: Any, rows: Any, path: Fits) -> Array:
        if scoring in _scores.SUMMED_SCORES:
            return _scores.class_scores(rows, scoring, path.coef, path.intercept)
        model, chunk, scores = copy.copy(self), replace(rows.chunk, y=self.classes_[rows.chunk.y]), []
        model.__dict__.pop("feature_names_in_", None)
        for coef, intercept in zip(path.coef, path.intercept, strict=True):
            model.coef_, model.intercept_ = coef, intercept
            scores.append(_call_scorer(scoring, model, chunk.X, chunk.y, chunk.weights))
        return np.array(scores)

    def _use_legacy_shapes(self, has_ratios: bool) -> None:
        """Repeat the attributes for each class, as scikit-learn does before version 1.10."""

        def arranged(values: Any) -> Any:
            return values.swapaxes(1, 2) if has_ratios else values[:, 0]

        labels = self.classes_[-len(self.coef_) :]
        self.C_ = np.full(len(labels), self.C_)
        self.l1_ratio_ = np.full(len(labels), self.l1_ratio_ if has_ratios or not self.refit else None)
        self.scores_ = {label: arranged(self.scores_) for label in labels}
        self.coefs_paths_ = {label: arranged(self.coefs_paths_[..., k, :]) for k, label in enumerate(labels)}
        self.n_iter_ = arranged(self.n_iter_)[None]


def _simplest(scores: Array, Cs: Array, best: int) -> int:
    """Return the position of the least C within one standard error of the best. A row is a fold."""
    means, folds = scores.mean(axis=0), len(scores)
    error = scores[:, best].std() / np.sqrt(max(folds - 1, 1))
    return int(min([best, *np.flatnonzero(means >= means[best] - error)], key=lambda at: Cs[at]))


def _call_scorer(scoring: Any, model: Any, X: Any, y: Any, weights: Any) -> float:
    scorer = get_scorer(scoring)
    arguments = (
        list(inspect.signature(scorer._score_func).parameters) if hasattr(scorer, "_score_func") else []
    )
    if "labels" in arguments:
        # y may lack a class, so the metric is told them all, as scikit-learn does.
        known = {"labels": model.classes_}
        if "pos_label" in arguments and len(model.classes_) == 2:
            known["pos_label"] = model.classes_[-1]
        scorer = copy.copy(scorer)
        scorer._kwargs = known | scorer._kwargs
    return float(scorer(model, X, y, **({} if weights is None else {"sample_weight": weights})))
