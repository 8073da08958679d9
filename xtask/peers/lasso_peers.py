"""scikit-learn, celer and skglm on the problems of the suite `lasso`."""

from typing import Any

import celer
import frame
import numpy as np
import scipy.sparse
import skglm
from frame import Array
from lasso_search import GAP, Solve, Timing, largest_gap, loosest, timed
from sklearn import linear_model

MANY = 1_000_000
DATA: dict[str, Any] = {}


def load(x: Any, y: Array) -> None:
    """Keep the data for the calls that follow, and have skglm compile its code for this kind of matrix."""
    DATA.update(x=x, y=y)
    small = np.asfortranarray(np.random.default_rng(0).normal(size=(20, 40)))
    sample = scipy.sparse.csc_matrix(small) if scipy.sparse.issparse(x) else small
    for alphas in ([0.01], [0.1, 0.01]):
        _solver("skglm", sample, small[:, 0].copy(), np.array(alphas))(1e-8)


def _solver(name: str, x: Any, y: Array, alphas: Array) -> Solve:
    if name == "celer":
        options = {"max_iter": 1000, "max_epochs": MANY}
        return lambda tol: celer.celer_path(x, y, "lasso", alphas=alphas, tol=tol, prune=True, **options)[1]
    if name == "skglm":

        def model(tol: float) -> Any:
            return skglm.Lasso(alphas[0], fit_intercept=False, tol=tol, max_iter=1000)

        if len(alphas) == 1:
            return lambda tol: model(tol).fit(x, y).coef_[:, None]
        return lambda tol: model(tol).path(x, y, alphas)[1]
    precompute = name == "scikit-learn, Gram"
    return lambda tol: linear_model.lasso_path(
        x, y, alphas=alphas, precompute=precompute, copy_X=False, tol=tol, max_iter=MANY
    )[1]


def solve(name: str, alphas: Array, share: float, limit: float) -> Timing | None:
    """Time one alpha or a path. `share` is the least optimum over the objective at zero."""
    x, y = DATA["x"], DATA["y"]
    tol = GAP * (alphas.min() if name == "skglm" else share / 2)
    return loosest(_solver(name, x, y, alphas), lambda coefs: largest_gap(x, y, alphas, coefs), tol, limit)


def cross_validate(name: str, alphas: Array, tol: float, limit: float) -> float | None:
    """Time five folds and the last fit, two folds at a time. skglm has no such estimator."""
    if name == "skglm":
        return None
    shared = {"alphas": alphas, "cv": 5, "fit_intercept": False, "tol": tol, "n_jobs": 2}
    if name == "celer":
        model = celer.LassoCV(max_iter=1000, max_epochs=MANY, **shared)
    else:
        model = linear_model.LassoCV(precompute=name == "scikit-learn, Gram", max_iter=MANY, **shared)
    return timed(lambda: model.fit(DATA["x"], DATA["y"]), limit)


if __name__ == "__main__":
    frame.serve(load, solve, cross_validate)
