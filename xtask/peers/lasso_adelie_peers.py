"""adelie on the problems of the suite `lasso`. It needs NumPy 1, and so a process of its own."""

from typing import Any

import adelie
import frame
import numpy as np
import scipy.sparse
from frame import Array
from lasso_search import GAP, Timing, largest_gap, loosest, timed

DATA: dict[str, Any] = {}


def load(x: Any, y: Array) -> None:
    """Keep the data for the calls that follow."""
    DATA.update(x=x, y=y)


def _options(name: str, tol: float) -> dict[str, Any]:
    x, threads = DATA["x"], 2 if name == "adelie, 2 threads" else 1
    return {
        "X": adelie.matrix.sparse(x, n_threads=threads) if scipy.sparse.issparse(x) else x,
        "glm": adelie.glm.gaussian(DATA["y"]),
        "intercept": False,
        "early_exit": False,
        "progress_bar": False,
        "max_iters": 10**8,
        "n_threads": threads,
        "tol": tol,
    }


def solve(name: str, alphas: Array, share: float, limit: float) -> Timing | None:
    """Time one alpha or a path. adelie's tolerance is on the square of a step."""

    def gap_of(state: Any) -> float:
        coefs = state.betas.toarray().T
        return largest_gap(DATA["x"], DATA["y"], alphas, coefs) if coefs.shape[1] == len(alphas) else np.inf

    start = (GAP * share) ** 2
    return loosest(
        lambda tol: adelie.grpnet(lmda_path=alphas, **_options(name, tol)), gap_of, start, limit, 2
    )


def cross_validate(name: str, alphas: Array, tol: float, limit: float) -> float | None:
    """Time five folds. adelie makes the same grid itself, and leaves the last fit to its caller."""
    grid = {"min_ratio": alphas[-1] / alphas[0], "lmda_path_size": len(alphas)}
    return timed(lambda: adelie.cv_grpnet(n_folds=5, seed=0, **grid, **_options(name, tol)), limit)


if __name__ == "__main__":
    frame.serve(load, solve, cross_validate)
