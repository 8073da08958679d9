"""Compressed sensing, with one SciPy operator for every solver.

Each is timed to the same error of the objective, for as many steps as an untimed run has shown that to need.
The peers get the norm of the operator for nothing, and the best of several methods and step sizes.
aladmm gets only the tolerance.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
from frame import Array, best_time, serve
from scipy.sparse.linalg import LinearOperator

import aladmm
from aladmm import prox

MOST_STEPS = 4000

#: Takes that many steps and returns the point. The second argument, if given, sees the point after each step.
Run = Callable[[int, Callable[[Array], None] | None], Array]


class Race:
    def __init__(
        self, f: prox.Function, g: prox.Function, b: Any, objective: Callable[[Array], float], tol: float
    ) -> None:
        self.solve, self.tol = partial(aladmm.minimize, [(f, b)], g), tol
        self.best = self.solve(tol=tol / 100, max_iter=2000).y
        self.arrived: Callable[[Array], bool] = lambda y: objective(np.asarray(y)) <= goal
        goal = objective(self.best) * (1 + tol)

    def ours(self) -> dict[str, float | None]:
        seconds, solution = best_time(lambda: self.solve(tol=self.tol, max_iter=MOST_STEPS))
        if not self.arrived(solution.y):
            raise RuntimeError(f"aladmm ended as {solution.status}, short of the accuracy")
        steps = self.first_arrival(
            lambda steps: self.solve(max_iter=steps, tol=self.tol).y, solution.iterations
        )
        ours = best_time(lambda: self.solve(max_iter=steps, tol=self.tol))[0]
        return {"ours": ours, "with_stop": seconds if solution.status == "solved" else None}

    def first_arrival(self, run: Callable[[int], Array], most: int) -> int:
        """Search from below for the fewest steps that arrive, since an objective may rise again."""
        too_few, enough = 0, 32
        while enough < most and not self.arrived(run(enough)):
            too_few, enough = enough, enough * 5 // 4
        enough = min(enough, most)
        while enough - too_few > 1 + enough // 30:
            steps = (too_few + enough) // 2
            too_few, enough = (too_few, steps) if self.arrived(run(steps)) else (steps, enough)
        return enough

    def fastest(self, methods: Iterable[Iterable[Run]]) -> float | None:
        """Return the least seconds of any method, each in the variant that needs the fewest steps."""
        times = []
        for variants in methods:
            best: tuple[int, Run] | None = None
            for run in variants:
                if steps := self.count(run, best[0] if best else MOST_STEPS):
                    best = steps, run
            if best:
                times.append(best_time(partial(best[1], best[0], None))[0])
        return min(times, default=None)

    def count(self, run: Run, most: int) -> int | None:
        steps = 0

        def watch(y: Array) -> None:
            nonlocal steps
            steps += 1
            if steps % (5 if steps > 200 else 1) == 0 and self.arrived(y):
                raise StopIteration

        try:
            run(most, watch)
        except StopIteration:
            return steps
        return None


def for_scico(operator: Any) -> Any:
    import jax
    from scico import linop

    jax.config.update("jax_enable_x64", True)
    rows, cols = operator.shape

    def product(apply: Any, size: int) -> Any:
        result = jax.ShapeDtypeStruct((size,), np.float64)
        return lambda v: jax.pure_callback(lambda v: apply(np.asarray(v)), result, v)

    forward, adjoint = product(operator.matvec, rows), product(operator.rmatvec, cols)
    return linop.LinearOperator((cols,), (rows,), forward, adjoint, np.float64, np.float64, jit=True)


def scico_run(solver: Any) -> Run:
    """Start each run from the solver's first state, so that its compiled functions serve again."""
    first = dict(vars(solver))

    def run(steps: int, watch: Callable[[Array], None] | None) -> Array:
        vars(solver).update(first)
        for _ in range(steps):
            solver.step()
            if watch:
                watch(solver.x)
        return np.asarray(solver.x)

    return run


def sensing(with_peers: bool) -> dict[str, Any]:
    """min ½‖Cy − b‖² + w‖y‖₁, for a quarter of a cosine transform, and a y that spans 60 decibels."""
    random, size = np.random.default_rng(1), 1 << 16
    rows = np.sort(random.choice(size, size // 4, replace=False))

    def adjoint(v: Array) -> Any:
        whole = np.zeros(size)
        whole[rows] = v
        return scipy.fft.idct(whole, norm="ortho")

    c = LinearOperator(
        (len(rows), size), lambda y: scipy.fft.dct(y, norm="ortho")[rows], adjoint, dtype=float
    )
    signal = (random.random(size) < 0.04) * random.choice([-1, 1], size) * 1e3 ** random.random(size)
    b, weight = c @ signal + 0.05 * random.normal(size=len(rows)), 0.05

    def objective(y: Array) -> float:
        return float(np.sum((c @ y - b) ** 2) / 2 + weight * np.abs(y).sum())

    race = Race(prox.SquaredL2(center=b), prox.L1(weight), c, objective, 1e-6)
    if not with_peers:
        return race.ours() | {"peers": [None] * 3}
    import pylops
    import pyproximal
    import spgl1
    from pyproximal.optimization import primal, primaldual
    from scico import functional, loss, optimize
    from scico import numpy as snp

    operator, jax_operator, zero = pylops.aslinearoperator(c), for_scico(c), np.zeros(size)
    penalty, jax_penalty = pyproximal.L1(sigma=weight), weight * functional.L1Norm()
    ratios = [100, 60, 160]

    def fista(step: float, steps: int, watch: Any) -> Any:
        squares = pyproximal.L2(Op=operator, b=b)
        return primal.ProximalGradient(
            squares, penalty, zero, tau=step, niter=steps, acceleration="fista", callback=watch
        )

    def primal_dual(ratio: float, steps: int, watch: Any) -> Any:
        squares = pyproximal.L2(b=b)
        return primaldual.PrimalDual(
            penalty, squares, operator, zero, ratio, 0.99 / ratio, niter=steps, callback=watch
        )

    def scico_methods() -> Iterator[Iterable[Run]]:
        squares = loss.SquaredL2Loss(snp.array(b), jax_operator)
        # JAX cannot differentiate through SciPy.
        squares.grad = lambda y: jax_operator.adj(jax_operator(y) - b)
        yield [scico_run(optimize.AcceleratedPGM(squares, jax_penalty, 1.0, snp.array(zero)))]
        squares = loss.SquaredL2Loss(snp.array(b))
        yield (scico_run(optimize.PDHG(jax_penalty, squares, jax_operator, r, 0.99 / r)) for r in ratios)

    def spectral(form: dict[str, float], steps: int) -> Any:
        tolerances = {"opt_tol": 1e-12, "bp_tol": 1e-12, "ls_tol": 1e-12}
        return spgl1.spgl1(c, b, iter_lim=steps, **form, **tolerances)[0]

    logging.disable(logging.WARNING)
    # spgl1 bounds the norm or the residual instead, and is told those of the solution.
    times = []
    for form in [
        {"tau": float(np.abs(race.best).sum())},
        {"sigma": float(np.linalg.norm(c @ race.best - b))},
    ]:
        run = partial(spectral, form)
        if enough := next((steps for steps in (250, 1000) if race.arrived(run(steps))), None):
            times.append(best_time(partial(run, race.first_arrival(run, enough)))[0])
    methods = [
        [partial(fista, step) for step in (1.0, 1.3)],
        [partial(primal_dual, ratio) for ratio in ratios],
    ]
    return race.ours() | {
        "peers": [race.fastest(methods), race.fastest(scico_methods()), min(times, default=None)]
    }


if __name__ == "__main__":
    serve(sensing)
