"""aladmm itself, called from Python, on the problems of the suite `lasso` and on text."""

from typing import Any

import frame
import numpy as np
import scipy.sparse
from frame import Array
from lasso_search import GAP, largest_gap
from sklearn import feature_extraction, linear_model, metrics

import aladmm

DATA: dict[str, Any] = {}


def load(x: Any, y: Array) -> None:
    """Keep the data for the calls that follow."""
    DATA.update(x=x, y=y)


def solve(alphas: Array) -> float:
    """Time one alpha through the estimator, or a path."""
    x, y = DATA["x"], DATA["y"]

    def coefs() -> Any:
        if len(alphas) == 1:
            return aladmm.Lasso(alphas[0], fit_intercept=False, tol=GAP).fit(x, y).coef_[:, None]
        return aladmm.lasso_path(x, y, alphas=alphas, tol=GAP)[1]

    seconds, answer = frame.best_time(coefs)
    assert largest_gap(x, y, alphas, answer) <= GAP
    return seconds


def cross_validate(alphas: Array) -> float:
    """Time five folds and the last fit."""
    model = aladmm.LassoCV(alphas=alphas, cv=5, fit_intercept=False, tol=GAP)
    return frame.best_time(lambda: model.fit(DATA["x"], DATA["y"]))[0]


def classify(classes: int) -> tuple[float, float]:
    """Time both default models on 10,000 texts of 60 words, of which one in eight belongs to the class."""
    random, rows, words = np.random.default_rng(0), 10_000, 20_000
    y, shares = random.integers(classes, size=rows), 1 / np.arange(1, words + 1) ** 0.9
    common = random.choice(words, (rows, 60), p=shares / shares.sum())
    own = random.integers(words, size=(classes, 100))[y[:, None], random.integers(100, size=common.shape)]
    columns = np.where(random.random(common.shape) < 1 / 8, own, common).ravel()
    counts = scipy.sparse.csr_matrix((np.ones(len(columns)), (np.arange(rows).repeat(60), columns)))
    x = feature_extraction.text.TfidfTransformer().fit_transform(counts)

    def objective(model: Any) -> float:
        return float(
            metrics.log_loss(y, model.predict_proba(x), normalize=False) + (model.coef_**2).sum() / 2
        )

    seconds, ours = frame.best_time(lambda: aladmm.LogisticRegression().fit(x, y))
    peer_seconds, theirs = frame.best_time(lambda: linear_model.LogisticRegression().fit(x, y))
    assert objective(ours) <= objective(theirs) * (1 + ours.tol)
    return seconds, peer_seconds


if __name__ == "__main__":
    # The estimators are imported on first use, which is not to be timed.
    aladmm.Lasso()
    frame.serve(load, solve, cross_validate, classify)
