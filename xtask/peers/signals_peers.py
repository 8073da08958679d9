"""Clarabel, scikit-image, PyProximal and NumPy on the problems of the suite `signals`.

Each peer is stopped as soon as it is accurate enough, by a check that is not on its clock.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import clarabel
import frame
import numpy as np
import pylops
import pyproximal
import scipy.ndimage
import scipy.sparse as sparse
from frame import Array
from pyproximal.optimization.primal import ADMML2, LinearizedADMM
from pyproximal.optimization.primaldual import AdaptivePrimalDual, PrimalDual
from skimage.restoration import denoise_tv_chambolle

#: The seconds that one run of scikit-image may take.
PATIENCE = 15.0


def clarabel_trend(series: Array, order: int, weight: float, objective: float) -> float | None:
    """Return the seconds of the faster of two programs, at the loosest tolerance that does."""
    n = len(series)
    d = sparse.eye(n, format="csr")
    for _ in range(order + 1):
        d = d[1:] - d[:-1]
    m, bends = d.shape[0], d @ series
    eye = sparse.eye(m)
    # The primal variables are x - series and a bound on each difference.
    primal = (
        sparse.block_diag([sparse.eye(n), sparse.csc_matrix((m, m))], format="csc"),
        np.r_[np.zeros(n), np.full(m, weight)],
        sparse.bmat([[d, -eye], [-d, -eye]], format="csc"),
        np.r_[-bends, bends],
    )
    dual = (
        sparse.triu(d @ d.T, format="csc"),
        -bends,
        sparse.vstack([eye, -eye], "csc"),
        np.full(2 * m, weight),
    )

    def solve(program: tuple[Any, ...], tol: float) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
        return clarabel.DefaultSolver(*program, [clarabel.NonnegativeConeT(2 * m)], settings).solve()

    times = []
    for program in (primal, dual):
        for tol in (1e-6, 1e-7, 1e-9):
            seconds, solution = frame.best_time(partial(solve, program, tol))
            found = np.asarray(solution.x)
            change = found[:n] if program is primal else -(d.T @ found)
            value = 0.5 * change @ change + weight * np.abs(bends + d @ change).sum()
            _check_not_better(value, objective, 1e-6)
            if value <= objective * (1 + 1e-6):
                times.append(seconds)
                break
            if times and seconds > times[0]:
                break
    return min(times, default=None)


def _check_not_better(value: float, certified: float, tol: float) -> None:
    if value < certified * (1 - tol):
        raise ValueError(f"the peer reached {value}, which is below aladmm's {certified} by more than {tol}")


def _variation(image: Array) -> float:
    steps = [np.diff(image, axis=k, append=image.take([-1], k)) for k in range(image.ndim)]
    return float(np.linalg.norm(steps, axis=0).sum())


def chambolle(pixels: Array, shape: list[int], weight: float, goal: float) -> tuple[float, float]:
    """Return the seconds of a run that barely reaches `goal`, and its error if it ran out of time."""
    image, optimum, steps, is_last = pixels.reshape(shape), goal / (1 + 1e-4), 30, False
    while True:
        run = partial(denoise_tv_chambolle, image, weight, eps=0, max_num_iter=steps)
        seconds, result = frame.best_time(run)
        value = 0.5 * ((result - image) ** 2).sum() + weight * _variation(result)
        _check_not_better(value, optimum, 1e-5)
        if value <= goal or is_last:
            return seconds, 0.0 if value <= goal else value / optimum - 1
        # The error falls more slowly than 1 / steps^1.6, so this does not overshoot.
        needed = 1.03 * steps * ((value - optimum) / (goal - optimum)) ** (1 / 1.6)
        affordable = steps * PATIENCE / seconds
        is_last = needed > affordable
        steps = int(min(needed, affordable))


class _StopError(Exception):
    """Ends a solver from its callback."""


class _Deblurring:
    """The problem in PyProximal's terms."""

    def __init__(self, pixels: Array, taps: Array, weight: float, goal: float) -> None:
        side, size = math.isqrt(len(pixels)), len(pixels)
        self.pixels, self.weight, self.goal, self.shape = pixels, weight, goal, (side, side)
        self.kernel = taps.reshape(math.isqrt(len(taps)), -1)
        self.blur = pylops.FunctionOperator(self._convolve, self._adjoint, size, size)
        self.gradient = pylops.Gradient(self.shape, kind="forward", edge=False)
        self.variation = pyproximal.L21(ndim=2, sigma=weight)
        self.stack = pylops.VStack([self.blur, self.gradient])
        self.terms = pyproximal.VStack([pyproximal.L2(b=pixels), self.variation], nn=[size, 2 * size])

    def _convolve(self, v: Array) -> Any:
        return scipy.ndimage.convolve(v.reshape(self.shape), self.kernel, mode="reflect").ravel()

    def _adjoint(self, v: Array) -> Any:
        margin = len(self.kernel) // 2
        spread = scipy.ndimage.correlate(np.pad(v.reshape(self.shape), margin), self.kernel, mode="constant")
        for _ in range(2):
            spread[margin : 2 * margin] += spread[:margin][::-1]
            spread[-2 * margin : -margin] += spread[-margin:][::-1]
            spread = spread[margin:-margin].T
        return spread.ravel()

    def race(self, method: str, step: float, patience: float) -> float:
        """Return the seconds to the goal, or infinity if `patience` seconds do not do."""
        spent, resumed, calls, reached = 0.0, time.perf_counter(), 0, False

        def watch(x: Array) -> None:
            nonlocal spent, resumed, calls, reached
            spent, calls = spent + time.perf_counter() - resumed, calls + 1
            if calls % 5 == 0:
                loss = 0.5 * ((self._convolve(x) - self.pixels) ** 2).sum()
                reached = loss + self.weight * _variation(x.reshape(self.shape)) <= self.goal
            if reached or spent > patience:
                raise _StopError
            resumed = time.perf_counter()

        # The stacked operator's squared norm is at most 9.
        free, other = pyproximal.Quadratic(), 0.99 / (9 * step)
        common = {"x0": self.pixels.copy(), "niter": 100_000, "callback": watch}
        split = (self.variation, self.blur, self.pixels, self.gradient)
        solvers: dict[str, Callable[..., Any]] = {
            "PrimalDual": partial(PrimalDual, free, self.terms, self.stack, tau=step, mu=other),
            "AdaptivePrimalDual": partial(
                AdaptivePrimalDual, free, self.terms, self.stack, tau=step, mu=other
            ),
            "LinearizedADMM": partial(LinearizedADMM, free, self.terms, self.stack, tau=1 / other, mu=step),
            "ADMML2": partial(ADMML2, *split, tau=10 * step, iter_lim=3),
        }
        try:
            solvers[method](**common)
        except _StopError:
            return spent if reached else math.inf
        return math.inf


def pyproximal_deblur(
    pixels: Array, goal: float, trial_pixels: Array, trial_goal: float, taps: Array, weight: float
) -> tuple[float, str] | None:
    """Return the seconds and name of the fastest of four methods, each with its best step on the trial."""
    trial = _Deblurring(trial_pixels, taps, weight, trial_goal)
    problem = _Deblurring(pixels, taps, weight, goal)
    finalists = []
    for method in ("PrimalDual", "LinearizedADMM", "ADMML2", "AdaptivePrimalDual"):
        best = (1.0, math.nan)
        for step in (3.0, 10.0, 1.0, 30.0):
            best = min(best, (trial.race(method, step, best[0]), step))
        if not math.isnan(best[1]):
            finalists.append((*best, method))
    fastest = (60.0, "")
    for _, step, method in sorted(finalists)[:2]:
        fastest = min(fastest, (problem.race(method, step, fastest[0]), method))
    return fastest if fastest[1] else None


def inexact_alm(values: Array, truth: Array, cols: int) -> float | None:
    """Return the seconds until the method of Lin, Chen and Ma recovers `truth` to 1e-4."""
    matrix, wanted = values.reshape(-1, cols), truth.reshape(-1, cols)
    start = time.perf_counter()
    weight, norm = 1 / math.sqrt(max(matrix.shape)), np.linalg.norm(matrix, 2)
    dual = matrix / max(norm, np.abs(matrix).max() / weight)
    low, penalty, spent = np.zeros_like(matrix), 1.25 / norm, 0.0
    for _ in range(100):
        shifted = matrix + dual / penalty
        rest = shifted - low
        outliers = rest - np.clip(rest, -weight / penalty, weight / penalty)
        left, singular, right = np.linalg.svd(shifted - outliers, full_matrices=False)
        rank = int((singular > 1 / penalty).sum())
        low = left[:, :rank] * (singular[:rank] - 1 / penalty) @ right[:rank]
        dual += penalty * (matrix - low - outliers)
        penalty *= 1.5
        spent += time.perf_counter() - start
        if np.linalg.norm(low - wanted) <= 1e-4 * np.linalg.norm(wanted):
            return spent
        start = time.perf_counter()
    return None


if __name__ == "__main__":
    frame.serve(clarabel_trend, chambolle, pyproximal_deblur, inexact_alm)
