"""Times a Lasso solver at the loosest tolerance whose answer has a relative duality gap of 1e-6."""

import math
import multiprocessing
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import frame
import numpy as np
from frame import Array

GAP = 1e-6
ATTEMPTS = 8
#: A run of this many seconds varies too little to be worth repeating.
STEADY = 0.5

# From a tolerance to the coefficients, with one column for each alpha.
Solve = Callable[[float], Any]
Timing = tuple[float, float]


def largest_gap(x: Any, y: Array, alphas: Array, coefs: Array) -> float:
    """Return the largest relative gap, with the best feasible multiple of each residual as the dual point."""
    weights = alphas * len(y)
    residuals = y[:, None] - x @ coefs
    squares, along = (residuals**2).sum(axis=0), y @ residuals
    objectives = squares / 2 + weights * np.abs(coefs).sum(axis=0)
    multiples = np.minimum(along / squares, weights / np.abs(x.T @ residuals).max(axis=0))
    return float((1 - multiples * (along - multiples * squares / 2) / objectives).max())


def _search(solve: Solve, gap_of: Callable[[Any], float], tol: float, power: float, out: Connection) -> None:
    """Send a message after each run: the best seconds and tolerance so far, or None."""
    best: Timing | None = None
    has_failed = False
    for _ in range(ATTEMPTS):
        start = time.perf_counter()
        answer = solve(tol)
        seconds = time.perf_counter() - start
        gap = gap_of(answer)
        if gap <= GAP and (best is None or seconds < best[0]):
            best = (seconds, tol)
        out.send(best)
        if not gap <= GAP:
            if best is not None:
                break
            has_failed = True
            tol *= min(max(0.7 * GAP / gap if math.isfinite(gap) else 0, 1e-2), 0.5) ** power
        elif has_failed or gap > GAP / 2:
            break
        else:
            tol *= 4**power
    if best is not None and best[0] < STEADY:
        passing = best[1]
        out.send((min(best[0], frame.best_time(lambda: solve(passing))[0]), passing))


def _in_child(work: Callable[[Connection], None], limit: float) -> Any:
    """Return the last message of `work`, which is stopped when `limit` seconds pass without one."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    warnings.simplefilter("ignore")
    child = context.Process(target=work, args=(sender,))
    child.start()
    sender.close()
    last = None
    try:
        while receiver.poll(limit):
            last = receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode != 0:
            raise RuntimeError("a solver failed: see above") from None
    child.kill()
    child.join()
    return last


def loosest(
    solve: Solve, gap_of: Callable[[Any], float], tol: float, limit: float, power: float = 1
) -> Timing | None:
    """Return the seconds and the tolerance, searching from `tol`. The gap goes as tol^(1 / power)."""
    timing: Timing | None = _in_child(lambda out: _search(solve, gap_of, tol, power, out), limit)
    return timing


def timed(work: Callable[[], Any], limit: float) -> float | None:
    """Return the least seconds that `work` takes, unless they are above `limit`."""
    seconds: float | None = _in_child(lambda out: out.send(frame.best_time(work)[0]), max(limit, 4))
    return seconds
