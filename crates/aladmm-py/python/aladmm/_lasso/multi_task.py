"""The path for targets that share their nonzero features, stated for the general solver."""

import json

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .. import prox
from .._arrays import Array, MatrixLike
from .._solve import solve
from .model import Fits, Model

#: A step of the general solver does far less than a round of the working set, which `max_iter` counts.
_STEPS_PER_ROUND = 100
#: The KKT error bounds the gap only loosely, so it is taken this much lower.
_MARGIN = 1e-2
#: Up to this many numbers, the matrix is repeated for each target, which lets the solver factorise it.
_MOST_REPEATED = 2_000_000


def multi_task_path(model: Model, X: MatrixLike, Y: Array, grid: tuple[int, float] | Array) -> Fits:
    """Minimise ‖Y − XW‖² / 2n + α (ρ Σⱼ ‖Wⱼ‖ + (1 − ρ) ‖W‖² / 2) at each α, over the rows Wⱼ."""
    if model.positive or model.penalty_weights is not None:
        raise ValueError("positive and penalty_weights need a one-dimensional y")
    (rows, features), tasks, ratio = X.shape, Y.shape[1], model.l1_ratio
    pulls = np.linalg.norm(X.T @ Y, axis=1) / rows
    if not np.isfinite(pulls).all():
        raise ValueError("X must be finite, without NaN or inf")
    if not 0 <= ratio <= 1 or (ratio == 0 and isinstance(grid, tuple)):
        raise ValueError(
            f"l1_ratio must lie between 0 and 1, and above 0 unless alphas are given, not {ratio}"
        )
    alphas = pulls.max() / ratio * np.geomspace(1, grid[1], grid[0]) if isinstance(grid, tuple) else grid
    if not (len(alphas) and np.isfinite(alphas).all() and alphas.min() >= 0):
        raise ValueError("alphas must be one or more finite numbers, none negative")

    settings = json.loads(model.settings)
    tol = settings["tol"]
    settings |= {
        "tol": max(tol * _MARGIN, 1e-12),
        "max_iter": settings.get("max_iter", 1000) * _STEPS_PER_ROUND,
    }
    design, groups = _design(X, tasks), np.repeat(np.arange(features), tasks)
    center = np.concatenate([Y.ravel(), np.zeros(features * tasks)])
    coef, solution, outcomes = np.zeros((len(alphas), features, tasks)), None, []
    for W, alpha in zip(coef, alphas, strict=True):
        l1, l2 = rows * alpha * ratio, rows * alpha * (1 - ratio)
        if alpha * ratio < pulls.max():
            loss = prox.SquaredL2(np.repeat([1.0, l2], [Y.size, W.size]), center=center)
            solution = solve(loss, prox.GroupL2(groups, l1), -1.0, design, start=solution, **settings)
            W[:] = solution.y.reshape(W.shape)
        outcomes.append((*_assess(X, Y, W, l1, l2), solution))
    objective, gap, solutions = zip(*outcomes, strict=True)
    failure = ["max_iterations" if s and s.status == "max_iterations" else "stalled" for s in solutions]
    status = ["solved" if own <= tol else cause for own, cause in zip(gap, failure, strict=True)]
    iterations = [solution.iterations if solution else 0 for solution in solutions]
    return Fits(
        alphas, np.array(objective) / rows, np.array(gap), np.zeros(len(gap)), status, iterations, coef
    )


def _design(X: MatrixLike, tasks: int) -> MatrixLike:
    """The map from W to XW above W, with the matrices flattened row by row."""
    (rows, features), size = X.shape, X.shape[1] * tasks
    if X.size * tasks <= _MOST_REPEATED:
        repeated = scipy.sparse.kron(X, scipy.sparse.identity(tasks))
        return scipy.sparse.vstack([repeated, scipy.sparse.identity(size)], format="csc")
    return LinearOperator(
        (rows * tasks + size, size),
        lambda w: np.concatenate([(X @ w.reshape(features, tasks)).ravel(), w]),
        lambda v: (X.T @ v[:-size].reshape(rows, tasks)).ravel() + v[-size:],
        dtype=np.float64,
    )


def _assess(X: MatrixLike, Y: Array, W: Array, l1: float, l2: float) -> tuple[float, float]:
    """Return n times the objective, and the relative gap to a multiple of the residual as the dual point."""
    residual = Y - X @ W
    squares, pulls = (residual**2).sum(), np.linalg.norm(X.T @ residual, axis=1)
    objective = squares / 2 + l1 * np.linalg.norm(W, axis=1).sum() + l2 * (W**2).sum() / 2
    multiple = l1 / pulls.max() if l2 == 0 and pulls.max() > l1 else 1.0
    dual = multiple * (residual * Y).sum() - multiple**2 * squares / 2
    if l2 > 0:
        dual -= (np.maximum(pulls - l1, 0) ** 2).sum() / (2 * l2)
    return objective, (objective - dual) / objective if objective > dual else 0.0
