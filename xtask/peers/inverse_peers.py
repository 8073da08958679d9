"""`aladmm.minimize`: its products beside a tuned iteration, and its time beside PyProximal."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import inverse_problems
import numpy as np
from frame import Array, serve
from inverse_problems import Problem
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

import aladmm

TOL = 1e-4
MOST_STEPS = 3000
#: Where the search for the best ratio of the primal step to the dual one begins.
FIRST_RATIOS = {
    "tomography": 0.002,
    "emission": 0.03,
    "impulse_noise": 0.042,
    "inpainting": 0.35,
    "enlarging": 1.4,
    "generalised_variation": 0.021,
    "photon_counts": 5.3,
    "mri": 1.3,
}
#: Takes the ratio of the steps, their number and a callback.
Method = Callable[[float, int, Any], Any]


class Counted:
    """An operator known only by its products, which it counts."""

    def __init__(self, operator: Any) -> None:
        self.forward, self.backward = operator.__matmul__, operator.T.__matmul__
        self.shape, self.dtype, self.products = operator.shape, operator.dtype, 0

    def matvec(self, v: Array) -> Any:
        self.products += 1
        return self.forward(v.ravel())

    def rmatvec(self, v: Array) -> Any:
        self.products += 1
        return self.backward(v.ravel())


def objective(problem: Problem, y: Array) -> float:
    y = y.ravel()
    return sum(h.value(K @ y) for h, K in problem[0]) + problem[1].value(y)


def optimum(problem: Problem) -> float:
    return aladmm.minimize(*problem, tol=TOL / 30, max_iter=MOST_STEPS, factor_memory=0, threads=1).objective


def verified(name: str, found: aladmm.Solution, best: float) -> dict[str, Any]:
    if found.status != "solved" or found.objective > best * (1 + TOL):
        raise RuntimeError(f"aladmm ended {name} as {found.status}, short of the accuracy")
    return {"name": name, "error": found.objective / best - 1}


def norm(operators: list[Any]) -> float:
    def gram(v: Array) -> Any:
        return sum(K.rmatvec(K.matvec(v)) for K in operators)

    square = LinearOperator((operators[0].shape[1],) * 2, gram, gram, dtype=operators[0].dtype)
    return float(1.01 * svds(square, 1, tol=0.05, return_singular_vectors=False, random_state=0)[0] ** 0.5)


def tuned(steps_to_arrive: Callable[[float, int], int | None], first: float) -> tuple[int, float]:
    """Return the fewest steps at any ratio, and that ratio. It moves from `first` while that gains."""
    best, ratio = steps_to_arrive(first, MOST_STEPS) or MOST_STEPS, first
    for factor in (2, 1 / 2, 2**0.5, 2**-0.5):
        while steps := steps_to_arrive(ratio * factor, best - 1):
            best, ratio = steps, ratio * factor
    if best == MOST_STEPS:
        print(f"No ratio near {first} arrives in {best} steps, so the next figure is a lower bound.")
    return best, ratio


def chambolle_pock(problem: Problem) -> Callable[[float], Iterator[Array]]:
    """Return the iterates for a ratio of steps, with each term's operator scaled to the norm 1."""
    (terms, g), operators = problem, [aslinearoperator(Counted(K)) for _, K in problem[0]]
    norms = [norm([K]) for K in operators]
    whole = norm([K / own for K, own in zip(operators, norms, strict=True)])

    def iterates(ratio: float) -> Iterator[Array]:
        y = ahead = np.zeros(operators[0].shape[1])
        duals = [np.zeros(K.shape[0]) for K in operators]
        while True:
            for (h, _), K, own, dual in zip(terms, operators, norms, duals, strict=True):
                step = 1 / (ratio * whole * own**2)
                dual += step * (K @ ahead)
                dual[:] = step * (dual / step - h.prox(dual / step, 1 / step))
            slope = sum(K.rmatvec(dual) for K, dual in zip(operators, duals, strict=True))
            new = g.prox(y - ratio / whole * slope, ratio / whole)
            y, ahead = new, 2 * new - y
            yield y

    return iterates


def products(name: str, side: int, with_peers: bool) -> dict[str, Any]:
    """Count the products each way of a whole solve, and of the tuned iteration until it reaches `TOL`."""
    problem = terms, g = getattr(inverse_problems, name)(side)
    counted, best = [(h, Counted(K)) for h, K in terms], optimum(problem)
    found = aladmm.minimize(counted, g, tol=TOL, threads=1, max_iter=MOST_STEPS)
    iterates = chambolle_pock(problem)

    def steps_to_arrive(ratio: float, most: int) -> int | None:
        steps = zip(range(1, most + 1), iterates(ratio), strict=False)
        return next((k for k, y in steps if k % 5 == 0 and objective(problem, y) <= best * (1 + TOL)), None)

    return verified(name, found, best) | {
        "ours": max(K.products for _, K in counted) / 2,
        "theirs": tuned(steps_to_arrive, FIRST_RATIOS[name])[0] if with_peers else None,
    }


def for_pyproximal(name: str, side: int) -> tuple[Problem, list[Method]]:
    """Return the problem that PyProximal gets, and its methods for it with PyLops's operators."""
    import pylops
    import pyproximal
    from pyproximal.optimization.primal import ProximalGradient
    from pyproximal.optimization.primaldual import PrimalDual

    terms, g = getattr(inverse_problems, name)(side)
    fit, shape, size = terms[0][0], (side, side), side * side

    def primal_dual(f: Any, h: Any, K: Any) -> Method:
        zero, length = np.zeros(size, K.dtype), norm([K])
        return lambda ratio, steps, watch: PrimalDual(
            f, h, K, zero, ratio / length, 1 / (ratio * length), niter=steps, callback=watch
        )

    if name == "mri":
        keep = pylops.Restriction(size, np.flatnonzero(inverse_problems.frequencies(side)), dtype=complex)
        fourier = pylops.signalprocessing.FFT2D(shape, engine="scipy", norm="ortho")
        # These wavelets are ours shifted by some pixels, so this problem has an optimum of its own.
        K = keep @ fourier @ pylops.signalprocessing.DWT2D(shape, wavelet="db4", level=4, dtype=complex).H
        K = pylops.aslinearoperator(LinearOperator(K.shape, K.matvec, K.rmatvec, dtype=complex))
        penalty, squares = pyproximal.L1(sigma=g.weight), pyproximal.L2(Op=K, b=fit.center)

        def fista(step: float, steps: int, watch: Any) -> Any:
            zero = np.zeros(size, complex)
            return ProximalGradient(
                squares, penalty, zero, tau=min(step, 1.3), niter=steps, acceleration="fista", callback=watch
            )

        return ([(fit, K)], g), [fista, primal_dual(penalty, pyproximal.L2(b=fit.center), K)]

    class Divergence(pyproximal.ProxOperator):
        """PyProximal has no Kullback–Leibler divergence, so this gives it the prox of the conjugate."""

        def __call__(self, v: Array) -> float:
            return 0.0

        def proxdual(self, v: Array, step: float) -> Array:
            a = v + step * fit.background
            return np.asarray(0.5 * (1 + a - np.sqrt((a - 1) ** 2 + 4 * step * fit.counts)))

    if name == "inpainting":
        loss, K = (
            pyproximal.L2(b=fit.center),
            pylops.Restriction(size, np.flatnonzero(terms[0][1].T @ np.ones(len(fit.center)))),
        )
    else:
        kernel = inverse_problems.gaussian(inverse_problems.PHOTON_BLUR)
        # PyLops pads with zeros where we mirror, so this problem too has an optimum of its own.
        loss, K = (
            Divergence(),
            pylops.signalprocessing.Convolve2D(shape, kernel, offset=(len(kernel) // 2,) * 2),
        )
    balance = 8**-0.5
    both = pyproximal.VStack(
        [loss, pyproximal.L21(2, terms[1][0].weight / balance)], nn=[K.shape[0], 2 * size]
    )
    stacked = pylops.VStack([K, pylops.Gradient(shape, sampling=1 / balance, kind="forward")])
    box = pyproximal.Box(g.lower, np.inf if g.upper is None else g.upper)
    return ([(fit, K), terms[1]], g), [primal_dual(box, both, stacked)]


def processor_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the lesser time of two runs on one thread, and the result."""
    from threadpoolctl import threadpool_limits

    times = []
    with threadpool_limits(1):
        for _ in range(2):
            start, result = time.process_time(), work()
            times.append(time.process_time() - start)
    return min(times), result


def seconds(name: str, side: int, with_peers: bool) -> dict[str, Any]:
    """Time aladmm to its own stop, and PyProximal for the steps that an untimed run needed to reach `TOL`."""
    problem = getattr(inverse_problems, name)(side)
    ours, found = processor_time(lambda: aladmm.minimize(*problem, tol=TOL, threads=1))
    result, times = verified(name, found, optimum(problem)), []
    if with_peers:
        problem, methods = for_pyproximal(name, side)
        goal = optimum(problem) * (1 + TOL)
        for method in methods:
            steps, ratio = tuned(
                partial(first_arrival, method, lambda y: objective(problem, y) <= goal), FIRST_RATIOS[name]
            )
            times.append(processor_time(partial(method, ratio, steps, None))[0])
    return result | {"ours": ours, "theirs": min(times, default=None)}


def first_arrival(
    method: Method, has_arrived: Callable[[Array], bool], ratio: float, most: int
) -> int | None:
    steps = 0

    def watch(y: Array) -> None:
        nonlocal steps
        steps += 1
        if steps % (1 + steps // 40) == 0 and has_arrived(y):
            raise StopIteration

    try:
        method(ratio, most, watch)
    except StopIteration:
        return steps
    return None


if __name__ == "__main__":
    serve(products, seconds)
