"""The steps and the stop that `minimize` takes on images, against the general solver."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import aladmm
from aladmm import linop, minimize, prox

SHAPE = (32, 32)
PICTURE = np.pad(np.tri(16) * 0.5 + 0.5, 8).ravel()
BLUR = linop.Convolution(np.outer([1, 2, 1], [1, 2, 1]) / 16, SHAPE)
GRADIENT = linop.Gradient(SHAPE)


def dense(operator):
    return sp.csc_array(np.column_stack([operator @ unit for unit in np.eye(operator.shape[1])]))


@pytest.fixture(scope="module")
def stacked():
    return sp.vstack([dense(BLUR), dense(GRADIENT)]).tocsc()


@pytest.mark.parametrize("loss", ["squares", "outliers", "counts"])
@pytest.mark.parametrize(("penalty", "unit"), [("none", 1.0), ("sign", 1e6), ("box", 1e-6), ("norm", 1e3)])
def test_the_objective_is_within_the_tolerance(penalty, loss, unit, stacked, random):
    counts = random.poisson(30 * (BLUR @ PICTURE) + 1)
    h = {
        "squares": prox.SquaredL2(0.1, center=counts),
        "outliers": prox.L1(center=counts),
        "counts": prox.KullbackLeibler(counts, background=1.0),
    }[loss]

    def g(unit):
        box, sign, norm = prox.Bounds(0, 28 / unit), prox.Bounds(0), prox.L1(0.1 * unit)
        return {"none": prox.Zero(), "sign": sign, "box": box, "norm": norm}[penalty]

    general = prox.Blocks([h, prox.L21(0.3, size=2048)]), g(1.0), -1, stacked
    best = aladmm.solve(*general, tol=1e-5, threads=1).objective
    found = minimize([(h, unit * BLUR), (prox.L21(0.3 * unit), GRADIENT)], g(unit), tol=1e-4, threads=1)
    # A y that may be negative meets the edge of the divergence's domain, which slows the steps.
    assert found.status == "solved" and (
        found.iterations < 1000 or (loss == "counts" and g(1.0).lower is None)
    )
    assert_allclose(found.x, unit * stacked @ found.y / np.repeat([1, unit], [1024, 2048]), atol=1e-9)
    assert -1e-5 < found.objective / best - 1 < (found.gap or 1e-4) + 1e-5
    assert (found.gap is not None) == (penalty in ("box", "norm"))


def denoising(random):
    noisy = PICTURE + 0.1 * random.normal(size=PICTURE.size)
    return [(prox.L21(0.1), GRADIENT)], prox.SquaredL2(center=noisy)


def test_limits_observers_and_starts_hold(random):
    problem, seen = denoising(random), []
    found = minimize(*problem, tol=1e-4, history=True, callback=lambda step: seen.append(step.y))
    assert len(seen) == found.iterations and np.array_equal(seen[-1], found.y)
    assert found.history["objective"][-1] == pytest.approx(found.objective)
    assert minimize(*problem, tol=1e-4, start=found).iterations == 0
    short = minimize(*problem, tol=1e-4, max_iter=12)
    assert (short.status, short.iterations) == ("max_iterations", 12)
    assert short.gap >= 1 - found.objective / short.objective > 1e-4
    assert minimize(*problem, callback=lambda step: step.iteration == 2).status == "interrupted"


def test_the_general_solver_takes_over_what_the_steps_cannot_end(random):
    terms, g = denoising(random)
    found = minimize([*terms, (prox.L1(0.01, upper=0.8), 1)], g, tol=1e-4)
    best = minimize(terms, prox.Transformed(prox.SquaredL2(center=g.center, upper=0.8)), tol=1e-4)
    assert found.status == "solved" and found.objective > best.objective and found.y.max() < 0.801
    unbounded = minimize([(prox.L21(0.1), GRADIENT)], prox.Linear(np.ones(1024)), max_iter=30_000, threads=1)
    assert unbounded.status == "unbounded"


@pytest.mark.parametrize("width", [1.0, 2.5, 4.0])
def test_deconvolution_by_a_small_operator_ends(width, random):
    K = np.exp(-0.5 * (np.subtract.outer(np.arange(50), np.arange(50)) / width) ** 2)
    b = K @ (random.random(50) * (random.random(50) < 0.5)) + 0.01 * random.normal(size=50)
    solver = aladmm.Solver(prox.SquaredL2(center=b), prox.Bounds(0.0), -1, aslinearoperator(K))
    for center in (b, b[::-1] + 0.1):
        solver.update(f=prox.SquaredL2(center=center))
        found = solver.solve()
        assert found.status == "solved" and found.iterations < 700
        assert found.objective == pytest.approx(scipy.optimize.nnls(K, center)[1] ** 2 / 2, rel=1e-5)
