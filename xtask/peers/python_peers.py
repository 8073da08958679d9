"""aladmm itself, called from Python, on the problems of the suite `lasso`."""

from typing import Any

import frame
from frame import Array
from lasso_search import GAP, largest_gap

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


if __name__ == "__main__":
    # The estimators are imported on first use, which is not to be timed.
    aladmm.Lasso()
    frame.serve(load, solve, cross_validate)
