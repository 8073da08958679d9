"""PyProximal's linearized ADMM on the paper's Lasso."""

from typing import Any

import numpy as np
import pylops
import pyproximal
import scipy.sparse.linalg
from frame import Array, best_time, serve
from pyproximal.optimization.primal import LinearizedADMM


def relative_gap(design: Array, target: Array, weight: float, coef: Array) -> float:
    residual = target - design @ coef
    objective = residual @ residual / 2 + weight * np.abs(coef).sum()
    limit = weight / np.abs(design.T @ residual).max()
    dual = residual * np.clip(residual @ target / (residual @ residual), -limit, limit)
    return float(1 - (dual @ target - dual @ dual / 2) / objective)


def linearized_admm(design: Array, target: Array, weight: float, tol: float) -> float | None:
    """Seconds for a norm estimate and for the steps that the gap needs, which an untimed run counts."""

    def solve(steps: int, callback: Any = None) -> None:
        # Two digits of the norm are enough, given the margin of 1% in mu.
        start = np.ones(min(design.shape))
        norm = scipy.sparse.linalg.svds(design, k=1, tol=0.1, v0=start, return_singular_vectors=False)[0]
        penalty, loss = pyproximal.L1(sigma=weight), pyproximal.L2(b=target)
        operator, zero = pylops.MatrixMult(design), np.zeros(design.shape[1])
        LinearizedADMM(
            penalty, loss, operator, zero, tau=1.0, mu=0.99 / norm**2, niter=steps, callback=callback
        )

    gaps: list[float] = []

    class Reached(Exception):
        pass

    def watch(coef: Array) -> None:
        gaps.append(relative_gap(design, target, weight, coef))
        if gaps[-1] <= tol:
            raise Reached

    try:
        solve(2000, watch)
    except Reached:
        return best_time(lambda: solve(len(gaps)))[0]
    return None


serve(linearized_admm)
