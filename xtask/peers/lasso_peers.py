"""scikit-learn, celer and skglm on the problems of the suite `lasso`."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import celer
import frame
import numpy as np
import scipy.sparse
import skglm
from frame import Array
from lasso_search import GAP, Solve, Timing, largest_gap, loosest, timed
from sklearn import linear_model
from sklearn.model_selection import KFold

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


def _validate(name: str, alphas: Array, tol: float) -> None:
    """Do what `LassoCV` does. skglm has no such estimator, and celer's fails with this scikit-learn."""
    x, y = DATA["x"], DATA["y"]

    def errors(split: tuple[Any, Any]) -> Any:
        train, test = split
        rows = x[train] if scipy.sparse.issparse(x) else np.asfortranarray(x[train])
        coefs = _solver(name, rows, y[train], alphas)(tol)
        return ((y[test, None] - x[test] @ coefs) ** 2).mean(axis=0)

    with ThreadPoolExecutor(2) as pool:
        least = np.argmin(sum(pool.map(errors, KFold(5).split(y))))
    _solver(name, x, y, alphas[[least]])(tol)


def cross_validate(name: str, alphas: Array, tol: float, limit: float) -> float | None:
    """Time five folds and the last fit, two folds at a time."""
    if name in ("celer", "skglm"):
        return timed(lambda: _validate(name, alphas, tol), limit)
    options = {"alphas": alphas, "cv": 5, "fit_intercept": False, "tol": tol, "n_jobs": 2, "max_iter": MANY}
    model = linear_model.LassoCV(precompute=name == "scikit-learn, Gram", **options)
    return timed(lambda: model.fit(DATA["x"], DATA["y"]), limit)


if __name__ == "__main__":
    frame.serve(load, solve, cross_validate)
