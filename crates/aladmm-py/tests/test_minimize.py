"""Sums of terms, against CVXPY's optima for the same problems."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import aladmm
from aladmm import linop, minimize, prox

N = 12
STEP = sp.diags([np.r_[-np.ones(N - 1), 0], np.ones(N - 1)], [0, 1])
DOWN, ACROSS = sp.kron(STEP, sp.eye(N)), sp.kron(sp.eye(N), STEP)
SQUARE = np.pad(np.ones((6, 6)), 3).ravel()


def variation(u):
    return cp.sum(cp.norm(cp.vstack([DOWN @ u, ACROSS @ u]), axis=0))


def check(found, cost, rules=()):
    assert found.status == "solved"
    best = cp.Problem(cp.Minimize(cost), list(rules)).solve("CLARABEL")
    assert found.objective == pytest.approx(best, rel=1e-5)


def complex_normal(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


@pytest.mark.parametrize(
    "method", ["auto", "classic", "relaxed", "linearized", "indefinite", "oladmm", "adaptive"]
)
def test_three_terms_by_every_method(method, random):
    X, b, w = random.normal(size=(30, 20)), random.normal(size=30), cp.Variable(20)
    steps = np.diff(np.eye(20), axis=0)
    terms = [(prox.Huber(1.0, center=b), aslinearoperator(X)), (prox.L1(0.5), steps), (prox.L2(0.2), 1)]
    cost = cp.sum(cp.huber(X @ w - b)) / 2 + 0.5 * cp.tv(w) + 0.2 * cp.norm(w)
    check(minimize(terms, prox.Bounds(-0.2, 0.2), method=method), cost, [cp.abs(w) <= 0.2])


@pytest.mark.parametrize("background", [0.0, 0.5])
def test_photon_counts(background, random):
    K, u = 1.0 * (random.random((100, N * N)) < 0.1), cp.Variable(N * N, nonneg=True)
    counts = random.poisson(K @ (3 * SQUARE) + background)
    terms = [(prox.KullbackLeibler(counts, background), K), (prox.L21(0.3), linop.Gradient((N, N)))]
    check(
        minimize(terms, prox.Bounds(0.0)), cp.sum(cp.kl_div(counts, K @ u + background)) + 0.3 * variation(u)
    )


def test_entropy_and_a_barrier(random):
    K, u = random.random((5, 12)), cp.Variable(12)
    b = K @ random.random(12)
    check(minimize([(prox.Bounds(b, b), K)], prox.Entropy(2.0)), -2 * cp.sum(cp.entr(u)), [K @ u == b])
    check(
        minimize([(prox.NegLog(3.0), K)], prox.SquaredL2()), cp.sum_squares(u) / 2 - 3 * cp.sum(cp.log(K @ u))
    )


@pytest.mark.parametrize("opaque", [lambda K: K, aslinearoperator])
@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_terms_need_no_balancing(size, opaque, random):
    K, u = random.normal(size=(60, N * N)), cp.Variable(N * N)
    b, gradient = K @ SQUARE, sp.vstack([DOWN, ACROSS])
    terms = [
        (prox.SquaredL2(size**-2, center=size * b), opaque(size * K)),
        (prox.L21(size), opaque(gradient / size)),
    ]
    found = minimize(terms, factor_memory=0)
    check(found, cp.sum_squares(K @ u - b) / 2 + variation(u))
    assert found.iterations < 3000


def test_complex_samples_of_a_spectrum(random):
    mask, u = random.random((N, N)) < 0.4, cp.Variable(N * N, complex=True)
    F = np.kron(*[np.fft.fft(np.eye(N), norm="ortho")] * 2)[mask.ravel()]
    b = F @ (SQUARE * np.exp(0.03j * np.arange(N * N)))
    for operator in (F, sp.csr_array(F), aslinearoperator(F), linop.Fourier((N, N), mask=mask)):
        found = minimize([(prox.SquaredL2(center=b), operator)], prox.L1(0.05))
        assert found.y.dtype == complex
        check(found, cp.sum_squares(F @ u - b) / 2 + 0.05 * cp.norm1(u))


def test_norms_and_balls_see_the_modulus(random):
    K, b, u = random.normal(size=(8, 6)), complex_normal(random, 8), cp.Variable(6, complex=True)
    pairs = cp.sum(cp.norm(cp.vstack([cp.abs(u[:3]), cp.abs(u[3:])]), axis=0))
    for g, cost, rules in [
        (prox.LInf(2.0), 2 * cp.max(cp.abs(u)), []),
        (prox.L2(center=1.0, size=6), cp.norm(cp.abs(u - 1)), []),
        (prox.L21(0.5), 0.5 * pairs, []),
        (prox.GroupL2([0, 1, 2, 0, 1, 2], 0.5), 0.5 * pairs, []),
        (prox.L1Ball(0.7), 0, [cp.norm1(u) <= 0.7]),
        (prox.L2Ball(0.3, center=b[:6]), 0, [cp.norm(cp.abs(u - b[:6])) <= 0.3]),
    ]:
        terms = [(prox.L1(np.arange(1, 9), center=b), K), (prox.SquaredL2(np.arange(6)), 2)]
        found = minimize(terms, g)
        check(found, np.arange(1, 9) @ cp.abs(K @ u - b) + 2 * np.arange(6) @ cp.abs(u) ** 2 + cost, rules)
        assert_allclose(found.x, np.r_[K @ found.y, 2 * found.y], atol=1e-4)
        assert minimize(terms, g, start=found).iterations <= found.iterations / 2


def test_a_curve_of_convergence(random, capsys):
    X, b, seen = random.normal(size=(60, 100)), random.normal(size=60), []

    def cost(w):
        return ((X @ w - b) ** 2).sum() / 2 + 5 * abs(w).sum()

    def watch(step):
        assert not step.y.flags.writeable
        seen.append(cost(step.y))

    problem = [(prox.SquaredL2(center=b), X)], prox.L1(5.0)
    found = minimize(
        *problem, method="adaptive", start=np.ones(100), callback=watch, history=True, verbose=True
    )
    assert seen[-1] == pytest.approx(found.objective) and seen[0] > 2 * seen[-1]
    assert_allclose(found.history["objective"], seen)
    assert {len(curve) for curve in found.history.values()} == {found.iterations}
    assert found.history["primal_residual"][-1] < 1e-5 and (found.history["beta"] == 1).all()
    assert f"solved after {found.iterations} steps" in capsys.readouterr().out

    plain = minimize(*problem, method="adaptive", start=np.ones(100))
    assert plain.history is None and plain.iterations == found.iterations
    assert minimize(*problem, callback=lambda step: step.iteration == 3).status == "interrupted"


def test_an_array_starts_any_solve(random):
    problem = prox.SquaredL2(center=random.normal(size=9)), prox.Zero(), -1, random.normal(size=(9, 4))
    start, settings = np.full(4, 1e3), {"method": "linearized", "max_iter": 1}
    for found in (
        aladmm.solve(*problem, start=start, **settings),
        aladmm.Solver(*problem, start=start, **settings).solve(),
        aladmm.Solver(*problem, **settings).solve(start=start),
    ):
        assert np.abs(found.y).max() > 100


def test_a_function_known_only_by_its_prox(random):
    X, b = random.normal(size=(30, 20)), random.normal(size=30)
    own = prox.Custom(prox=lambda v, step: np.sign(v) * np.maximum(np.abs(v) - 2 * step, 0))
    best = minimize([(prox.SquaredL2(center=b), X)], prox.L1(2.0)).y
    for found in (
        minimize([(prox.SquaredL2(center=b), X)], own),
        minimize([(prox.SquaredL2(center=b), X), (own, 1)]),
        aladmm.solve(prox.SquaredL2(center=b), own, -1, X),
    ):
        assert found.status == "solved" and np.isnan(found.objective) and found.gap is None
        assert_allclose(found.y, best, atol=1e-4)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ([], {}, "at least one term"),
        ((prox.L1(), np.eye(2)), {}, "term 1 is no pair"),
        ([(np.eye(2), prox.L1())], {}, "of term 1"),
        ([(prox.L1(), 2)], {}, "nothing has a size"),
        ([(prox.L1(), np.eye(3)), (prox.L1(), np.eye(4))], {}, "term 2 has 4 columns.* 3"),
        ([(prox.L1(), np.eye(3)), (prox.L1(), 1j * np.eye(4))], {}, "term 2 has 4 columns.* 3"),
        ([(prox.L1(), 1), (prox.L1(center=np.ones(5)), np.eye(3))], {}, "term 2 takes 5 .* 3"),
        ([(prox.L1(center=1j * np.ones(5)), np.eye(3))], {}, "term 1 takes 5 .* 3"),
        ([(prox.L21(), np.eye(3))], {}, "term 1 is not defined on 3"),
        ([(prox.L1(), np.eye(3))], {"g": prox.L1(np.ones(2))}, "g takes 2 .* 3"),
        ([(prox.L1(), np.eye(3))], {"start": np.ones(2)}, "start has 2 .* 3"),
        ([(prox.L1(), np.diag([1, np.nan]))], {}, "row 2, column 2 of the operator of term 1"),
        ([(prox.Huber(), linop.Fourier(4))], {}, "term 1 is Huber"),
        ([(prox.L1(), linop.Fourier(4))], {"g": prox.L1(lower=0)}, "g is L1 with bounds"),
    ],
)
def test_faults_name_their_term(terms, options, message):
    with pytest.raises(ValueError, match=message):
        minimize(terms, **options)
